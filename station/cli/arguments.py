"""Arguments and argument types that several commands share."""

import argparse
from collections.abc import Callable
from math import inf
from pathlib import Path

from diagnosis.faults.text import MEMORY_FORMS, NET_FORMS, PART_FORMS
from station.folders import records_folder
from station.setup.job import Job


def add_records_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--records",
        type=Path,
        default=records_folder(),
        metavar="DIR",
        help="the folder that keeps a record of each run (default: in your data folder)",
    )


def add_clocked(
    parser: argparse.ArgumentParser,
    default: str = "on a board design with chips, unless you give vectors",
) -> None:
    parser.add_argument(
        "--clocked",
        action=argparse.BooleanOptionalAction,
        help=f"test flip-flops, counters and memory too, step by step (default: {default})",
    )


def add_prepared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prepared",
        action=argparse.BooleanOptionalAction,
        help="assume that the checklist of `station check` is done: oscillators and CPUs "
        "unplugged, jumpers set (default: on a board with chips, whenever --clocked applies)",
    )


def add_model_limits(group: argparse._ArgumentGroup) -> None:
    """The options of the strategies that compile a model."""
    group.add_argument(
        "--max-faults",
        type=whole(1),
        metavar="K",
        help="for a strategy from Siddiqi and Huang's paper: assume at most K faults",
    )
    add_limits(group)


def add_limits(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--time-limit",
        type=seconds,
        default=Job.time_limit,
        metavar="SECONDS",
        help="the time that one of the paper's strategies may take (default %(default)g)",
    )
    group.add_argument(
        "--memory-limit",
        type=whole(1),
        default=Job.memory_limit,
        metavar="MB",
        help="the memory that one of the paper's strategies may take (default %(default)d)",
    )


def whole(least: int, most: int = 10**9) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most}")
        return int(text)

    return parse


def seconds(text: str) -> float:
    if not 0 < _number(text) < inf:
        raise argparse.ArgumentTypeError("give a number of seconds above 0")
    return float(text)


def chance(text: str) -> float:
    if not 0 <= _number(text) <= 1:
        raise argparse.ArgumentTypeError("give a number from 0 to 1")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return -1.0


def add_injection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("faults on a simulated board")
    group.add_argument(
        "--inject",
        action="append",
        default=[],
        metavar="FAULT",
        help=f"simulate this fault: {NET_FORMS}; on a board with chips also {PART_FORMS}; "
        f"in a memory {MEMORY_FORMS}; "
        "add @0.3 for an intermittent one (repeatable)",
    )
    group.add_argument(
        "--random-faults",
        type=whole(0),
        default=0,
        metavar="N",
        help="simulate N random faults, which stay hidden until the verdict",
    )
    group.add_argument(
        "--seed", type=int, default=0, help="another number gives other random choices (default 0)"
    )
