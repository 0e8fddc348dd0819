"""How a run is steered and stopped: by a person, or by a signal."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from diagnosis import Proposal
from drivers import Point
from station.run.events import CheckProposed


class Aborted(KeyboardInterrupt):
    """End the run. Like Ctrl-C, it passes through every `except Exception`."""


class Redirect(Exception):
    """Leave the present question or probe, and do something else."""


class Undo(Redirect):
    """Take back the last reading made by hand, or the last automatic probe."""


class Skip(Redirect):
    """Leave this net or pin out of the run."""

    def __init__(self, where: str | Point) -> None:
        self.point = Point(where) if isinstance(where, str) else where


class ProbeInstead(Redirect):
    def __init__(self, where: str | Point) -> None:
        self.point = Point(where) if isinstance(where, str) else where


class Supervisor:
    """Lets a run go straight through. A UI overrides it to step, pause and quit."""

    def approve(self, proposal: Proposal) -> None:
        """Called before each probe. It may block, and may raise `Redirect` or `Aborted`."""

    def approve_check(self, check: CheckProposed) -> None:
        """Called before each continuity check, in the same way."""

    def checkpoint(self) -> None:
        """Called between readings and during long work. It may block or raise `Aborted`."""


_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@contextmanager
def on_ending_signal(handler: Callable[[], None]) -> Iterator[None]:
    """Only the main thread gets signals; in any other, this does nothing."""
    numbers = [getattr(signal, name) for name in _ENDING if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup a closed terminal is meant to be ignored.
    hang_up = getattr(signal, "SIGHUP", None)
    numbers = [n for n in numbers if n != hang_up or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: handler()) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
