"""The limits of one diagnosis, and its signs of life."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from diagnosis.strategies.base import Options, StrategyError

PROGRESS_INTERVAL = 0.1


class Budget:
    """The clock runs only while the strategy works, not while a probe is being made."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._spent = 0.0
        self._started = self._reported = time.monotonic()

    @contextmanager
    def running(self) -> Iterator[None]:
        self._started = time.monotonic()
        try:
            yield
        finally:
            self._spent += time.monotonic() - self._started

    def check(self, task: str, share: float | None = None) -> None:
        """Report progress, which may cancel by raising, and raise if the time is up."""
        now = time.monotonic()
        if now - self._reported >= PROGRESS_INTERVAL:
            self._reported = now
            self.options.progress(task, share)
        if self._spent + now - self._started > self.options.time_limit:
            limit = f"the time limit of {self.options.time_limit:g} s"
            raise over_limit(f"{limit} ran out while {task}")

    def check_memory(self, task: str, used_bytes: int) -> None:
        if used_bytes > self.options.memory_limit * 2**20:
            raise over_limit(
                f"the memory limit of {self.options.memory_limit} MB ran out while {task}"
            )

    def notify(self, message: str) -> None:
        if self.options.notify:
            self.options.notify(message)


def over_limit(what: str) -> StrategyError:
    return StrategyError(f"{what}. Raise the limit, or use the strategy focus.")
