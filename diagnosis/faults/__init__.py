"""What can be wrong with a board, how that is written, and the repair for it."""
