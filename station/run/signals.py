"""Turn the signals that end a process into one orderly abort."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
