"""`station check`: validate and summarise a board, listing every problem at once."""

import argparse
import json
from pathlib import Path

from station.cli.arguments import add_clocked, seconds
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.present.summary import describe, judge, summary_lines
from station.setup.board import read_board
from station.setup.job import Job
from station.setup.pace import Pace, plan_vectors
from station.setup.vectors.table import write_vectors


def check_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("board", metavar="BOARD", help="a netlist or a fixture file")
    add_clocked(parser)
    parser.add_argument("--top", metavar="MODULE", help="the top module of a Verilog or BLIF file")
    depth = parser.add_mutually_exclusive_group()
    depth.add_argument("--quick", action="store_true", help="leave out coverage and isolation")
    depth.add_argument("--write-vectors", type=Path, metavar="CSV", help="save the test vectors")
    parser.add_argument(
        "--test-time-limit",
        type=seconds,
        default=5.0,
        metavar="SECONDS",
        help="for generating vectors (default %(default)g)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def check(args: argparse.Namespace) -> int:
    board = read_board(
        Job(args.board, top=args.top, clocked=args.clocked, test_time_limit=args.test_time_limit)
    )
    facts, progress = describe(board), ProgressLine()
    if board.netlist.cells and not args.quick:
        pace = Pace(board.driver(TerminalOperator(board.netlist, progress)))
        plan = plan_vectors(board, pace, progress)
        facts |= judge(board, plan, progress)
        facts["notes"] += [plan.note] if plan.note else []
        if args.write_vectors:
            with args.write_vectors.open("w", encoding="utf-8", newline="") as file:
                write_vectors(file, board.netlist, plan.vectors)
    progress.clear()
    print(json.dumps(facts) if args.json else "\n".join(summary_lines(board.netlist, facts)))
    return 0
