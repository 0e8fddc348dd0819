"""Start a run, in the UI or as plain lines. `demo`, `run` and `resume` all come through here."""

import argparse
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from diagnosis.netlist.errors import refusal
from station.arguments import add_records_folder
from station.outcome import Outcome
from station.run.job import Job


@dataclass(frozen=True)
class Request:
    job: Job
    records: Path
    """The folder for new records."""
    resume: Path | None = None
    """The record that the first run continues."""
    learn_priors: bool = False
    """Take each run's priors from the proven faults of earlier boards in `records`."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--plain", action="store_true", help="print lines; do not open the UI")
    group.add_argument("--json", action="store_true", help="print the result as one JSON object")
    add_records_folder(parser)


def wants_ui(args: argparse.Namespace) -> bool:
    # The UI is drawn on stderr.
    on_terminal = all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))
    return on_terminal and os.environ.get("TERM") != "dumb" and not (args.plain or args.json)


def launch(request: Request, args: argparse.Namespace) -> Outcome:
    """The outcome of the last run."""
    if wants_ui(args):
        from station.ui.launch import run_in_ui

        return run_in_ui(request)
    if not request.job.board:
        raise refusal("no board was named", "Give a netlist or a fixture file: station run BOARD.")
    from station.plain.launch import run_plainly

    return run_plainly(request, as_json=args.json)
