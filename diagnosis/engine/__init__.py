"""The diagnosis of one board. `Session` is the only way in."""
