"""A run in its own thread, and what passes between it and the screen. No Textual here."""
