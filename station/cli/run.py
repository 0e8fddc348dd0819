"""`station run`: test a board, then diagnose it."""

import argparse
from pathlib import Path

from diagnosis import STRATEGIES
from station.cli import launch
from station.cli.arguments import add_injection, add_model_limits, chance, seconds
from station.setup.job import Job, Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "board",
        nargs="?",
        default="",
        metavar="BOARD",
        help="a netlist (simulated) or a fixture file; leave it out to choose in the UI",
    )
    parser.add_argument("--serial", help="the board's serial number, for the record")
    parser.add_argument("--top", metavar="MODULE", help="the top module of a Verilog or BLIF file")
    reach = parser.add_mutually_exclusive_group()
    reach.add_argument("--manual", action="store_true", help="probe a netlist's board by hand")
    reach.add_argument("--simulate", action="store_true", help="simulate a fixture's board")
    parser.add_argument("--outputs-only", action="store_true", help="probe no inner net")
    vectors = parser.add_argument_group("vectors").add_mutually_exclusive_group()
    vectors.add_argument("--vector", help="use this one alone: a=1,b=0, or bits in input order")
    vectors.add_argument("--vectors", type=Path, metavar="CSV", help="use your own")
    vectors.add_argument(
        "--test-time-limit",
        type=seconds,
        default=Job.test_time_limit,
        metavar="SECONDS",
        help="for generating them (default %(default)g)",
    )
    strategy = parser.add_argument_group("strategy")
    strategy.add_argument(
        "--strategy", default="focus", metavar="NAME", help=f"one of: {', '.join(STRATEGIES)}"
    )
    add_model_limits(strategy)
    add_injection(parser)
    parser.add_argument(
        "--noise", type=chance, default=0.0, metavar="P", help="invert simulated readings by chance"
    )
    parser.add_argument(
        "--learn-priors",
        action="store_true",
        help="suspect first what was proven on earlier boards of this design",
    )
    launch.add_arguments(parser)


def main(args: argparse.Namespace) -> int:
    job = Job(
        board=args.board,
        serial=args.serial,
        strategy=args.strategy,
        seed=args.seed,
        vector=args.vector,
        vectors_file=str(args.vectors.resolve()) if args.vectors else None,
        top=args.top,
        manual=args.manual,
        simulate=args.simulate,
        outputs_only=args.outputs_only,
        inject=tuple(args.inject),
        random_faults=args.random_faults,
        noise=args.noise,
        max_faults=args.max_faults,
        time_limit=args.time_limit,
        memory_limit=args.memory_limit,
        test_time_limit=args.test_time_limit,
    )
    request = Request(job, args.records, learn_priors=args.learn_priors)
    return launch.launch(request, args).exit_code
