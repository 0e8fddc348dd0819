"""Outlive the terminal: a run must end in order even when its window was closed."""

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_LOOK_SECONDS = 0.2


@contextmanager
def on_closed_terminal(handler: Callable[[], None]) -> Iterator[None]:
    """Not every process hears of it by a signal, so a thread looks as well."""
    leaving = threading.Event()

    def watch() -> None:
        while not leaving.wait(_LOOK_SECONDS):
            if not os.isatty(0):
                handler()

    threading.Thread(target=watch, name="terminal", daemon=True).start()
    # Textual draws on this stream. If a write failed, its queue would fill and block for ever.
    stream = vars(sys)["__stderr__"]
    if sys.platform != "win32":
        raw = io.BufferedWriter(_Forgiving(stream.fileno(), "w", closefd=False))
        vars(sys)["__stderr__"] = io.TextIOWrapper(raw, stream.encoding, "replace")
    try:
        yield
    finally:
        leaving.set()
        vars(sys)["__stderr__"] = stream
        if not os.isatty(0):
            for output in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), output)


class _Forgiving(io.FileIO):
    def write(self, data: Any, /) -> int:
        with suppress(OSError):
            return super().write(data)
        return len(data)
