"""One run of one board: test, diagnose, confirm, make safe. It reports only by events."""
