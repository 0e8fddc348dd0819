"""`station structure` and `generate`: the paper's view of a circuit, and new circuits."""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from diagnosis import Netlist, load_netlist
from diagnosis import generate as arithmetic
from diagnosis.generate import bench_text
from diagnosis.model.spelling import as_shown
from diagnosis.nets.paper.cost import estimates
from diagnosis.nets.paper.random_circuits import random_circuit
from diagnosis.nets.paper.survey import Survey
from station.present.table import table_lines
from station.writing import write_new

_SIZES = {
    "gates": "gates",
    "cones": "cones",
    "abstraction": "abstraction size",
    "clones": "clones",
    "abstraction_after_cloning": "abstraction after cloning",
}
_COLUMNS = {
    "most_inputs": "max. inputs",
    "abstraction": "abstraction",
    "measurement_points": "measurement points",
    "abstraction_cost": "AC",
    "isolation_cost": "IC",
    "expected_cost": "EDC",
}


def structure_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("netlist", metavar="NETLIST", type=Path, help="a design file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def structure(args: argparse.Namespace) -> int:
    netlist = load_netlist(args.netlist)
    for note in netlist.notes:
        print(as_shown(f"note: {note}"), file=sys.stderr)
    facts = _facts(netlist)
    print(json.dumps(facts) if args.json else _text(netlist.name, facts))
    return 0


def _facts(netlist: Netlist) -> dict[str, Any]:
    survey = Survey(netlist)
    rows = [asdict(row) | {"expected_cost": row.expected_cost} for row in estimates(survey.cloned)]
    return {**survey.sizes(), "estimates": rows}


def _text(name: str, facts: dict[str, Any]) -> str:
    lines = [name, *(f"  {label:26}{facts[key]:8}" for key, label in _SIZES.items())]
    lines += [f"  {'cloning time':26}{facts['cloning_seconds']:8.2f} s", ""]
    lines.append("Estimated probes for one fault, with clones, as the widest cones are destroyed:")
    lines += table_lines(
        [{title: row[key] for key, title in _COLUMNS.items()} for row in facts["estimates"]]
    )
    lines.append(
        "AC: abstraction cost. IC: isolation cost. EDC: expected diagnostic cost, their sum."
    )
    return "\n".join(lines)


_ARITHMETIC = {
    "adder": (arithmetic.adder, "ripple-carry adder", "(cout, s) = a + b + cin"),
    "multiplier": (arithmetic.multiplier, "array multiplier", "p = a * b"),
    "alu": (arithmetic.alu, "arithmetic and logic unit", arithmetic.ALU_BEHAVIOUR),
}


def generate_arguments(parser: argparse.ArgumentParser) -> None:
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="a new file (default: standard output)"
    )
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    for name, (_, title, _) in _ARITHMETIC.items():
        kind = kinds.add_parser(name, help=title, allow_abbrev=False, parents=[common])
        kind.add_argument("width", metavar="BITS", type=int, help="the width of each operand")
    job = "gates and ten-gate cones, wired at random"
    kind = kinds.add_parser("random", help=job, allow_abbrev=False, parents=[common])
    kind.add_argument("components", metavar="N", type=int, help="how many gates and cones")
    kind.add_argument("cones", metavar="P", type=float, help="the percentage that are cones")
    kind.add_argument("inputs", metavar="I", type=int, help="the most inputs of a gate")
    kind.add_argument(
        "--seed", type=int, default=0, help="another number gives another circuit (default 0)"
    )


def generate(args: argparse.Namespace) -> int:
    text = bench_text(*_circuit(args))
    if args.output is None:
        sys.stdout.write(text)
    else:
        write_new(args.output, text)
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
