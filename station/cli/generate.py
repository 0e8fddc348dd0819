"""`station generate`: write a random or an arithmetic circuit as .bench text."""

import argparse
import sys
from pathlib import Path

from diagnosis import Netlist
from diagnosis import generate as arithmetic
from diagnosis.errors import refusal
from diagnosis.generate import bench_text
from diagnosis.paper.random_circuits import random_circuit

_ARITHMETIC = {
    "adder": (arithmetic.adder, "ripple-carry adder", "(cout, s) = a + b + cin"),
    "multiplier": (arithmetic.multiplier, "array multiplier", "p = a * b"),
    "alu": (arithmetic.alu, "arithmetic and logic unit", arithmetic.ALU_BEHAVIOUR),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    for name, (_, title, _) in _ARITHMETIC.items():
        kind = _add_kind(kinds.add_parser(name, help=title, allow_abbrev=False))
        kind.add_argument("width", metavar="BITS", type=int, help="the width of each operand")
    job = "gates and ten-gate cones, wired at random"
    kind = _add_kind(kinds.add_parser("random", help=job, allow_abbrev=False))
    kind.add_argument("components", metavar="N", type=int, help="how many gates and cones")
    kind.add_argument("cones", metavar="P", type=float, help="the percentage that are cones")
    kind.add_argument("inputs", metavar="I", type=int, help="the most inputs of a gate")
    kind.add_argument("--seed", type=int, default=0, help="(default: 0)")


def _add_kind(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="a new file (default: standard output)"
    )
    return parser


def main(args: argparse.Namespace) -> int:
    text = bench_text(*_circuit(args))
    if args.output is None:
        sys.stdout.write(text)
        return 0
    try:
        with args.output.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise refusal("the file exists", "Remove it, or name another.", args.output) from None
    except OSError as error:
        message = f"cannot be written ({error.strerror})"
        raise refusal(message, "Check the path.", args.output) from None
    return 0


def _circuit(args: argparse.Namespace) -> tuple[Netlist, str]:
    """The circuit, and a header that says what it is and how to make it again."""
    if args.kind == "random":
        netlist = random_circuit(args.components, args.cones, args.inputs, args.seed)
        words = f"{args.components} {args.cones:g} {args.inputs} --seed {args.seed}"
        about = f"A random circuit of {args.components} components, {args.cones:g} % of them cones."
    else:
        make, title, behaviour = _ARITHMETIC[args.kind]
        netlist, words = make(args.width), str(args.width)
        about = f"{args.width}-bit {title}. Numbers are unsigned, and bit 0 is the low bit."
        about += f"\n{behaviour}"
    return netlist, f"{about}\nWritten by: station generate {args.kind} {words}"
