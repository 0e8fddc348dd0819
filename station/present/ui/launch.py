"""Carry out runs in the UI, and leave the last verdict on the terminal."""

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from diagnosis.model.spelling import as_shown
from station.outcome import Outcome
from station.present.ui.app import RunSeries, StationApp
from station.present.wording import verdict_lines
from station.run.control import on_ending_signal
from station.setup.job import Request

# How soon a closed terminal is noticed.
_TERMINAL_POLL_SECONDS = 0.2


def run_in_ui(request: Request) -> Outcome:
    """However the application ends, this waits until the bench is safe."""
    series = RunSeries()
    app = StationApp(request, series)
    with on_ending_signal(series.end):
        try:
            with on_closed_terminal(series.end):
                app.run()
        finally:
            runs = series.close()
            for run in runs:
                lines = [*verdict_lines(run.result, run.view.sequences)] if run.result else []
                if run.record:
                    lines.append(f"Record: {run.record}")
                print(*map(as_shown, [*lines, *run.desk.instructions]), sep="\n", flush=True)
    if app.failure:
        raise app.failure
    return runs[-1].result.outcome if runs and runs[-1].result else Outcome.ABORTED


@contextmanager
def on_closed_terminal(handler: Callable[[], None]) -> Iterator[None]:
    """Let a run end safely when its terminal is closed. A thread polls, as no signal may come."""
    leaving = threading.Event()

    def watch() -> None:
        while not leaving.wait(_TERMINAL_POLL_SECONDS):
            if not os.isatty(0):
                handler()

    threading.Thread(target=watch, name="terminal", daemon=True).start()
    # Textual draws on this stream. If a write failed, its queue would fill and block for ever.
    stream = vars(sys)["__stderr__"]
    if sys.platform != "win32":
        raw = io.BufferedWriter(_IgnoringWriteErrors(stream.fileno(), "w", closefd=False))
        vars(sys)["__stderr__"] = io.TextIOWrapper(raw, stream.encoding, "replace")
    try:
        yield
    finally:
        leaving.set()
        vars(sys)["__stderr__"] = stream
        if not os.isatty(0):
            for output in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), output)


class _IgnoringWriteErrors(io.FileIO):
    def write(self, data: Any, /) -> int:
        with suppress(OSError):
            return super().write(data)
        return len(data)
