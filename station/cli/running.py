"""`station run`, `demo` and `resume`: the commands that start a run, in the UI or as lines."""

import argparse
from dataclasses import fields, replace
from pathlib import Path

from diagnosis import STRATEGIES
from diagnosis.errors import refusal
from diagnosis.nets.paper.exact.compilers import check_compiler
from station.cli import has_terminal
from station.cli.arguments import (
    add_clocked,
    add_injection,
    add_model_limits,
    add_prepared,
    add_records_folder,
    chance,
    seconds,
)
from station.cli.compiler import add_compiler
from station.folders import shipped_folder
from station.outcome import Outcome
from station.records.history import find_record, latest_unfinished
from station.records.record import read_record
from station.setup.job import Job, Request
from station.setup.symptom import EXAMPLE

_STRATEGY_HELP = f"how the next probe is chosen: {', '.join(STRATEGIES)} (default focus)"


def run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "board",
        nargs="?",
        default="",
        metavar="BOARD",
        help="a fixture file, or a design file, which is simulated unless you add --manual; "
        "leave it out to choose on the start screen",
    )
    parser.add_argument("--serial", help="the board's serial number, for the record")
    add_clocked(parser)
    add_prepared(parser)
    parser.add_argument("--top", metavar="MODULE", help="the top module of a Verilog or BLIF file")
    reach = parser.add_mutually_exclusive_group()
    reach.add_argument(
        "--manual", action="store_true", help="test a real board by hand, with no fixture file"
    )
    reach.add_argument(
        "--simulate", action="store_true", help="simulate a fixture's board, and use no instrument"
    )
    parser.add_argument(
        "--outputs-only", action="store_true", help="read the outputs only, and list the suspects"
    )
    parser.add_argument(
        "--symptom", metavar="TEXT", help=f'start from what you saw, as in "{EXAMPLE}"'
    )
    vectors = parser.add_argument_group("test vectors").add_mutually_exclusive_group()
    vectors.add_argument(
        "--vector", help="test with this one vector: a=1,b=0, or bits in input order"
    )
    vectors.add_argument(
        "--vectors", type=Path, metavar="CSV", help="test with the vectors in this file"
    )
    vectors.add_argument(
        "--test-time-limit",
        type=seconds,
        default=Job.test_time_limit,
        metavar="SECONDS",
        help="the time allowed for generating the test (default %(default)g)",
    )
    strategy = parser.add_argument_group("strategy")
    strategy.add_argument("--strategy", default="focus", metavar="NAME", help=_STRATEGY_HELP)
    add_model_limits(strategy)
    add_compiler(strategy)
    add_injection(parser)
    parser.add_argument(
        "--noise",
        type=chance,
        default=0.0,
        metavar="P",
        help="invert each simulated reading with probability P",
    )
    parser.add_argument(
        "--learn-priors",
        action="store_true",
        help="suspect first the parts that were replaced on earlier boards of this design",
    )
    _add_output(parser)


def run(args: argparse.Namespace) -> int:
    # The flags are named after the job's fields.
    given = {key.name: getattr(args, key.name) for key in fields(Job) if key.name in args}
    given["inject"] = tuple(args.inject)
    job = Job(**given, vectors_file=str(args.vectors.resolve()) if args.vectors else None)
    request = Request(job, args.records, learn_priors=args.learn_priors)
    return _launch(request, args).exit_code


def demo_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--clocked", action="store_true", help="use the clocked example, a timer, and not the ALU"
    )
    parser.add_argument("--seed", type=int, default=5, help="another number hides another fault")
    parser.add_argument("--strategy", default="focus", metavar="NAME", help=_STRATEGY_HELP)
    add_compiler(parser)
    _add_output(parser)


def demo(args: argparse.Namespace) -> int:
    board = str(shipped_folder() / ("timer.kicad_pcb" if args.clocked else "demo.kicad_pcb"))
    job = Job(
        board,
        serial="DEMO",
        strategy=args.strategy,
        compiler=args.compiler,
        seed=args.seed,
        random_faults=1,
    )
    outcome = _launch(Request(job, args.records), args)
    # The board is meant to fail, and finding its fault is the demo's success.
    return 0 if outcome is Outcome.FAIL else outcome.exit_code


def resume_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        help="a record's path, name or the start of its name (default: the latest unfinished)",
    )
    parser.add_argument(
        "--board", metavar="FILE", help="the design or fixture file, if it has moved"
    )
    _add_output(parser)


def resume(args: argparse.Namespace) -> int:
    folder = args.records
    path = latest_unfinished(folder) if args.run is None else find_record(args.run, folder)
    job = read_record(path).started.job
    request = Request(replace(job, board=args.board or job.board), folder, resume=path)
    return _launch(request, args).exit_code


def _add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--plain", action="store_true", help="print plain lines, and do not use the full screen"
    )
    group.add_argument("--json", action="store_true", help="print the result as one JSON object")
    add_records_folder(parser)


def _launch(request: Request, args: argparse.Namespace) -> Outcome:
    """The outcome of the last run."""
    check_compiler(request.job.compiler)
    if has_terminal() and not (args.plain or args.json):
        from station.present.ui.launch import run_in_ui

        return run_in_ui(request)
    if not request.job.board:
        raise refusal("no board was named", "Give a design or a fixture file: station run BOARD.")
    from station.present.plain.printer import run_plainly

    return run_plainly(request, as_json=args.json)
