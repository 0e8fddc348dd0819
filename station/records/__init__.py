"""A JSON Lines file for each run, and the one way to start a run: `prepare`."""

from station.records.preparing import ReadyRun, prepare

__all__ = ["ReadyRun", "prepare"]
