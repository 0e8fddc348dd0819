"""A run as lines of text, for a pipe or a terminal without the UI."""
