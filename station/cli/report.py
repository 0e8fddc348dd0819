"""`station report`: export a run as an HTML repair ticket, JUnit XML or CSV."""

import argparse
import sys
from pathlib import Path

from diagnosis.errors import refusal
from station.cli.arguments import add_records_folder
from station.present.reports import FORMATS, print_report, write_report
from station.records.history import find_record, read_history


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        help="a record's path, name or the start of its name (default: the latest)",
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="default: by the output's suffix, or else html"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="default: standard output; on a terminal, a ticket is saved as RUN.html",
    )
    add_records_folder(parser)


def main(args: argparse.Namespace) -> int:
    record = _latest(args.records) if args.run is None else find_record(args.run, args.records)
    output, form = args.output, args.format or "html"
    if output is None and form == "html" and sys.stdout.isatty():
        output = Path(f"{record.stem}.html")
    if output is None:
        print_report(record, sys.stdout.buffer, form)
    else:
        write_report(record, output, args.format)
        print(f"Wrote {output}", file=sys.stderr)
    return 0


def _latest(folder: Path) -> Path:
    if runs := read_history(folder).runs:
        return runs[0].path
    raise refusal(f"there is no run in {folder}", "Give a record's path, or use --records.")
