"""`station demo`: diagnose a shipped board with a hidden fault."""

import argparse

from station.cli import launch
from station.folders import shipped_folder
from station.outcome import Outcome
from station.setup.job import Job, Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=4, help="another seed hides another fault")
    parser.add_argument("--strategy", default="focus", metavar="NAME")
    launch.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    board = str(shipped_folder() / "demo.kicad_pcb")
    job = Job(board, serial="DEMO", strategy=args.strategy, seed=args.seed, random_faults=1)
    outcome = launch.launch(Request(job, args.records), args)
    # The board is meant to fail, and finding its fault is the demo's success.
    return 0 if outcome is Outcome.FAIL else outcome.exit_code
