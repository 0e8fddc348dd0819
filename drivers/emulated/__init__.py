"""SCPI instruments that exist only on loopback, wired to a simulated board.

They are written from the manuals' account of each instrument, traps included, and share no
commands with drivers/visa/models.yaml, so that a slip in either one shows.
"""
