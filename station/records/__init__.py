"""A JSON Lines file for each run, and the one way to start a run: `prepare`."""

from station.records.preparing import Prepared, prepare

__all__ = ["Prepared", "prepare"]
