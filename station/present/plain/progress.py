"""Show on stderr that long work is alive."""

import shutil
import sys
import time


class ProgressLine:
    """On a terminal one line is redrawn. Elsewhere a line is added now and then."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._width = 0
        self._postpone()

    def __call__(self, task: str, share: float | None) -> None:
        if time.monotonic() < self._due:
            return
        text = f"{task}..." if share is None else f"{task}: {share:.0%}"
        if self._live:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:<{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)
        self._postpone()

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
        self._postpone()

    def _postpone(self) -> None:
        self._due = time.monotonic() + (0.2 if self._live else 3.0)
