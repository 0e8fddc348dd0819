"""Time limits for long work, and how it reports that it is alive."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic

Progress = Callable[[str, float | None], None]
"""Called several times a second with what is being done and, if known, the share done.

It cancels the work by raising; the work cleans up and lets the exception through.
"""


def silent(task: str, share: float | None) -> None:
    """A `Progress` that shows nothing."""


_REPORT_SECONDS = 0.1


class OutOfTime(Exception):
    """Raised by `Clock.tick` once the limit has passed."""


class Clock:
    def __init__(self, progress: Progress, limit: float = inf) -> None:
        self._progress = progress
        self._start = monotonic()
        self._limit = limit
        self._next_report = 0.0
        self._task = ""
        self._share: float | None = None
        self.ran_out = False

    @property
    def elapsed(self) -> float:
        return monotonic() - self._start

    def report(self, task: str, share: float | None = None) -> None:
        self._task, self._share = task, share
        self.breathe()

    def breathe(self) -> None:
        """Report progress if that is due, whatever the limit."""
        if self.elapsed >= self._next_report:
            self._next_report = self.elapsed + _REPORT_SECONDS
            self._progress(self._task, self._share)

    def tick(self) -> None:
        elapsed = monotonic() - self._start
        if elapsed >= self._next_report:
            self.breathe()
        if elapsed >= self._limit:
            self.ran_out = True
            raise OutOfTime

    @contextmanager
    def keeping(self, seconds: float) -> Iterator[None]:
        """Cut the block short if that is needed to keep `seconds` for what follows it."""
        limit = self._limit
        self._limit -= seconds
        try:
            yield
        except OutOfTime:
            pass
        finally:
            self._limit = limit
