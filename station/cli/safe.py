"""`station safe`: make a bench safe, whatever state it and its files are in."""

import argparse
import sys
from pathlib import Path

from diagnosis import InputError, Netlist
from drivers.base import DriverError
from drivers.manual import ManualDriver
from station.present.plain.progress import ProgressLine
from station.present.plain.prompts import TerminalOperator
from station.run.control import on_ending_signal
from station.setup.fixture.load import load_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fixture", type=Path, metavar="FIXTURE")


def main(args: argparse.Namespace) -> int:
    plan, problems = load_plan(args.fixture)
    operator = TerminalOperator(Netlist((), (), ()), ProgressLine())
    # Every wait is bounded, so a signal is not allowed to leave the job half done.
    with on_ending_signal(lambda: None):
        failures = plan.bench(operator).rescue()
    wirings = [each.wiring for each in plan.connections() if each.driver is not ManualDriver]
    for wiring in wirings:
        if wiring.name not in failures:
            print(f"{wiring.name}: safe")
    if not any(wiring.power for wiring in wirings):
        print("No instrument switches this board's power: switch it off by hand.")
    if failures:
        lines = [f"{name}: {reason}" for name, reason in failures.items()]
        raise DriverError("\n".join([*lines, *map(str, problems), "Make the rest safe by hand."]))
    if problems:
        print("Whatever these lines describe may still be live:", file=sys.stderr)
        raise InputError(*problems)
    return 0
