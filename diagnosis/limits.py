"""Time limits for long work, and how it reports its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import inf
from time import monotonic

Progress = Callable[[str, float | None], None]
"""Called several times a second with what is being done and, if known, the share done.

It cancels the work by raising; the work cleans up and lets the exception through.
"""

Clock = Callable[[], float]

# Often enough for a progress bar and for Ctrl-C.
REPORT_SECONDS = 0.1


def silent(task: str, share: float | None) -> None:
    """A `Progress` that shows nothing."""


class OutOfTime(Exception):
    """Raised by `Deadline.check` once the limit has passed."""


class Deadline:
    """Counts from its creation. Long work calls `check` often."""

    def __init__(
        self, progress: Progress = silent, seconds: float = inf, clock: Clock | None = None
    ) -> None:
        self._progress, self._limit, self._clock = progress, seconds, clock or monotonic
        self._start = self._paused = self._clock()
        self._next_report = 0.0
        self.task = ""
        self._share: float | None = None
        self.ran_out = False
        self.effort = 0
        """The work done so far, in about microseconds. It is the same on every computer."""

    @property
    def elapsed(self) -> float:
        return self._clock() - self._start

    def report(self, task: str, share: float | None = None) -> None:
        """Say what is being done, whatever the limit."""
        self.task, self._share = task, share
        self._report_if_due(self.elapsed)

    def check(self, task: str | None = None, share: float | None = None) -> None:
        """Report progress, by default on the last task, and raise if the time is up."""
        if task is not None:
            self.task, self._share = task, share
        elapsed = self._clock() - self._start
        self._report_if_due(elapsed)
        if elapsed >= self._limit:
            self.ran_out = True
            raise self.error()

    def spend(self, effort: int) -> None:
        """Count some work, and `check`."""
        self.effort += effort
        self.check()

    def error(self) -> Exception:
        """What `check` raises."""
        return OutOfTime()

    @contextmanager
    def running(self) -> Iterator[None]:
        """For work that comes in turns: the time before and between these blocks is not counted."""
        self._start += self._clock() - self._paused
        try:
            yield
        finally:
            self._paused = self._clock()

    @contextmanager
    def reserving(self, seconds: float) -> Iterator[None]:
        """Cut the block short if that is needed to leave `seconds` for what follows it."""
        limit = self._limit
        self._limit -= seconds
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self._limit = limit

    def _report_if_due(self, elapsed: float) -> None:
        if elapsed >= self._next_report:
            self._next_report = elapsed + REPORT_SECONDS
            self._progress(self.task, self._share)


NO_DEADLINE = Deadline()
