"""Start a run, in the UI or as plain lines. `demo`, `run` and `resume` all come through here."""

import argparse
import os
import sys

from diagnosis.errors import refusal
from station.cli.arguments import add_records_folder
from station.outcome import Outcome
from station.setup.job import Request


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
        from station.present.ui.launch import run_in_ui

        return run_in_ui(request)
    if not request.job.board:
        raise refusal("no board was named", "Give a netlist or a fixture file: station run BOARD.")
    from station.present.plain.launch import run_plainly

    return run_plainly(request, as_json=args.json)
