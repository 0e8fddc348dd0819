"""`station resume`: continue a run that was cut short."""

import argparse
from dataclasses import replace

from station.cli import launch
from station.records.history import find_record, latest_unfinished
from station.records.record import read_record
from station.setup.job import Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        help="a record's path, name or the start of its name (default: the latest unfinished)",
    )
    parser.add_argument("--board", metavar="FILE", help="the netlist or fixture, if it has moved")
    launch.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    folder = args.records
    path = latest_unfinished(folder) if args.run is None else find_record(args.run, folder)
    job = read_record(path).started.job
    request = Request(replace(job, board=args.board or job.board), folder, resume=path)
    return launch.launch(request, args).exit_code
