"""A JSON Lines file for each run, and the one way to start a run: `prepare`."""
