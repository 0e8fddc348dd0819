"""`station check`: validate and summarise a board, listing every problem at once."""

import argparse
import io
import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from diagnosis.model.spelling import as_shown
from station.cli.arguments import add_clocked, add_prepared, seconds
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.present.summary import chip_facts, describe, judge, summary_lines
from station.setup.board import read_board
from station.setup.job import Job
from station.setup.pace import Pace, plan_vectors
from station.setup.vectors.sequences import write_sequences
from station.setup.vectors.table import write_vectors
from station.writing import OutputFile, input_files


def check_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("board", metavar="BOARD", help="a design or a fixture file")
    add_clocked(parser)
    add_prepared(parser)
    parser.add_argument("--top", metavar="MODULE", help="the top module of a Verilog or BLIF file")
    parser.add_argument(
        "--vectors", metavar="CSV", help="grade the vectors in this file, and generate none"
    )
    depth = parser.add_mutually_exclusive_group()
    depth.add_argument(
        "--quick", action="store_true", help="generate no test, and so give no coverage"
    )
    depth.add_argument(
        "--write-vectors", type=Path, metavar="CSV", help="save the test in this file"
    )
    parser.add_argument(
        "--test-time-limit",
        type=seconds,
        default=Job.test_time_limit,
        metavar="SECONDS",
        help="the time allowed for generating the test (default %(default)g)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def check(args: argparse.Namespace) -> int:
    job = Job(args.board, top=args.top, clocked=args.clocked, vectors_file=args.vectors)
    output = OutputFile(args.write_vectors, input_files(job)) if args.write_vectors else None
    board = read_board(replace(job, prepared=args.prepared, test_time_limit=args.test_time_limit))
    facts, progress = describe(board), ProgressLine()
    netlist, operator = board.netlist, TerminalOperator(board.netlist, progress)
    if board.release_refusal:
        # Even a quick check tells if this bench cannot play the file.
        board.driver(operator)
    if (netlist.cells or netlist.clocked) and not args.quick:
        plan = plan_vectors(board, Pace(board.driver(operator)), progress)
        facts |= judge(board, plan, progress)
        facts["notes"] += [plan.note] if plan.note else []
        if output:
            text = io.StringIO()
            if netlist.clocked:
                write_sequences(text, netlist, plan.steps, plan.lengths)
            else:
                write_vectors(text, netlist, plan.vectors)
            output.write(text.getvalue().encode())
    elif not args.quick:
        facts |= chip_facts(netlist, {})
    progress.clear()
    if args.json:
        print(json.dumps(facts))
    else:
        print("\n".join(_fitted(map(as_shown, summary_lines(board, facts)))))
    return 0


def _fitted(lines: Iterable[str]) -> Iterator[str]:
    """On a terminal, long lines break between words and keep their indent."""
    width = shutil.get_terminal_size().columns
    wrapper = textwrap.TextWrapper(width, subsequent_indent=" " * 5, break_on_hyphens=False)
    return map(wrapper.fill, lines) if sys.stdout.isatty() else iter(lines)
