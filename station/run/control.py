"""How a run is steered and stopped: by a person, or by a signal."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from diagnosis import Proposal
from drivers import Point
from station.run.events import CheckProposed, LiftProposed


class Aborted(KeyboardInterrupt):
    """End the run. Like Ctrl-C, it passes through every `except Exception`."""


def abort() -> None:
    """A handler for `on_ending_signal`."""
    raise Aborted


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

    def approve_lift(self, lift: LiftProposed) -> None:
        """Called before a pin is lifted or put back, in the same way."""

    def checkpoint(self) -> None:
        """Called between readings and during long work. It may block or raise `Aborted`."""


_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
# Windows' events for a closed console, a log-off and a shutdown, and its name for stdin.
_CLOSING_EVENTS = (2, 5, 6)
_STANDARD_INPUT = -10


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
        with _closing_as_ctrl_c(_kernel32()) if numbers else nullcontext():
            yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def _kernel32() -> Any:
    if sys.platform == "win32":
        return ctypes.WinDLL("kernel32")
    return None


@contextmanager
def _closing_as_ctrl_c(kernel32: Any) -> Iterator[None]:
    """Windows ends a process whose console closes once its handler returns, or after 5 s.

    A handler from `signal` returns before any Python code has run. This one waits for the block.
    """
    if kernel32 is None:
        yield
        return
    has_ended = threading.Event()

    def hold_open(event: int) -> bool:
        if event not in _CLOSING_EVENTS or has_ended.is_set():
            return False
        signal.raise_signal(signal.SIGINT)
        # The main thread cannot act on the signal while it waits for a typed line.
        kernel32.CancelIoEx(ctypes.c_void_p(kernel32.GetStdHandle(_STANDARD_INPUT)), None)
        has_ended.wait()
        return True

    prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)
    callback = prototype(hold_open)
    kernel32.GetStdHandle.restype = ctypes.c_void_p
    kernel32.SetConsoleCtrlHandler(callback, True)
    try:
        yield
    finally:
        has_ended.set()
        kernel32.SetConsoleCtrlHandler(callback, False)
