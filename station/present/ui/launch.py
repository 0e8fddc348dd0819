"""Carry out runs in the UI, and leave the last verdict on the terminal."""

from station.outcome import Outcome
from station.present.plain.printer import verdict_lines
from station.present.ui.app import StationApp
from station.present.ui.live.shift import Shift
from station.present.ui.live.worker import Worker
from station.present.ui.terminal import on_closed_terminal
from station.run.control import on_ending_signal
from station.setup.job import Request


def run_in_ui(request: Request) -> Outcome:
    """However the application ends, this waits until the bench is safe."""
    shift = Shift()
    app = StationApp(request, shift)
    with on_ending_signal(shift.end):
        try:
            with on_closed_terminal(shift.end):
                app.run()
        finally:
            runs = shift.close()
            for run in runs:
                _report(run)
    if app.failure:
        raise app.failure
    return runs[-1].result.outcome if runs and runs[-1].result else Outcome.ABORTED


def _report(run: Worker) -> None:
    lines = [*verdict_lines(run.result)] if run.result else []
    lines += [f"Record: {run.record}"] * bool(run.record)
    print(*lines, *run.desk.instructions, sep="\n", flush=True)
