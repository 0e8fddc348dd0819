"""`station bench`: measure strategies on simulated faults."""

import argparse
import csv
import io
import json
from dataclasses import replace
from pathlib import Path

from diagnosis import STRATEGIES
from diagnosis.errors import refusal
from diagnosis.faults.drawing import HARD_KINDS, PIN_KINDS
from diagnosis.nets.registry import why_combinational
from station.benchmark.measuring import SUITES, Suite, measure
from station.cli.arguments import add_clocked, add_model_limits, whole
from station.cli.compiler import add_compiler, measured_compiler
from station.escaping import csv_cell
from station.folders import shipped_folder
from station.outcome import Outcome
from station.present.plain.prompts import ProgressLine
from station.present.table import Row, table_lines
from station.setup.board import FIXTURE_SUFFIXES, load_board
from station.setup.job import Job
from station.writing import OutputFile, WriteError, input_files


def bench_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "netlists", nargs="*", metavar="NETLIST", help="default: the shipped boards that fit"
    )
    parser.add_argument(
        "--measure",
        choices=SUITES,
        default="probes",
        help="; ".join(f"{name}: {suite.about}" for name, suite in SUITES.items()),
    )
    parser.add_argument("--faults", type=whole(1), nargs="+", metavar="N", help="faults at once")
    parser.add_argument(
        "--kinds",
        nargs="+",
        choices=(*PIN_KINDS, *HARD_KINDS, "hard"),
        metavar="KIND",
        help=f"for repairs and effort on a board with chips: any of {', '.join(PIN_KINDS)} "
        f"(the default), and {', '.join(HARD_KINDS)}, or hard for those five",
    )
    parser.add_argument(
        "--clip", action="store_true", help="for repairs: one touch reads all pins of a chip"
    )
    add_clocked(parser, "for sequences, and for repairs on a board design with chips")
    parser.add_argument(
        "--cases", type=whole(1, 10**5), default=50, help="cases for each row (default 50)"
    )
    parser.add_argument("--seed", type=int, default=0, help="another number draws other cases")
    parser.add_argument("--jobs", type=whole(1, 60), help="processes (default: one per core)")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the table here")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    group = parser.add_argument_group("strategies")
    group.add_argument(
        "--strategy",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"any of: {', '.join(STRATEGIES)} (default: focus)",
    )
    add_model_limits(group)
    add_compiler(group)


def bench(args: argparse.Namespace) -> int:
    suite = SUITES[args.measure]
    if args.clip and args.measure != "repairs":
        raise refusal("--clip does not apply to this measure", "Add --measure repairs.")
    pattern = "*.bench"
    if args.kinds:
        suite, pattern = _with_kinds(suite, args.kinds), "demo.kicad_pcb"
    if suite.clocked or args.clocked:
        pattern = "timer.kicad_pcb"
    paths = args.netlists or sorted(map(str, shipped_folder().glob(pattern)))
    clocked = suite.clocked if args.clocked is None else args.clocked
    compiler = measured_compiler(args.compiler)
    jobs = [
        Job(
            path,
            strategy=strategy,
            seed=args.seed,
            simulate=True,
            outputs_only=suite.outputs_only,
            max_faults=args.max_faults,
            time_limit=args.time_limit,
            memory_limit=args.memory_limit,
            compiler=compiler,
            # A fixture file says so itself.
            clocked=args.clocked if Path(path).suffix.lower() in FIXTURE_SUFFIXES else clocked,
        )
        for path in dict.fromkeys(paths)
        for strategy in dict.fromkeys(args.strategy or ["focus"])
    ]
    # Whatever is wrong should come out now, and not after an hour's work.
    for job in jobs:
        _check_fit(args.measure, job, needs_chips=bool(args.kinds))
    progress = ProgressLine()
    output = _output(args.csv, jobs) if args.csv else None
    counts = list(dict.fromkeys(args.faults or suite.faults))
    rows = measure(suite, jobs, counts, args.cases, args.jobs, progress, args.clip)
    progress.clear()
    if all(row.get("cases") == 0 for row in rows):
        cure = "Ask for fewer faults, or check the outputs."
        raise refusal("no drawn faults show at an output", cure)
    print(json.dumps({"rows": rows}) if args.json else "\n".join(table_lines(rows)))
    if output:
        output.write(_as_csv(rows).encode())
    return Outcome.FAIL.exit_code if any(r.get("wrong") or r.get("errors") for r in rows) else 0


def _with_kinds(suite: Suite, names: list[str]) -> Suite:
    if not suite.board_kinds:
        raise refusal("--kinds does not apply to this measure", "Add --measure repairs or effort.")
    kinds = [kind for name in names for kind in (HARD_KINDS if name == "hard" else (name,))]
    return replace(suite, board_kinds=lambda _: list(dict.fromkeys(kinds)))


def _check_fit(name: str, job: Job, needs_chips: bool) -> None:
    netlist, wanted = load_board(job).netlist, SUITES[name].clocked
    if needs_chips and not netlist.has_pins:
        message = "--kinds needs a board with chips, and this is a netlist of gates"
        raise refusal(message, "Give a KiCad design, or leave out --kinds.", netlist.path)
    if wanted and not netlist.clocked:
        cure = "Use --measure coverage. In a fixture for a board with state, say `clocked: true`."
        raise refusal(f"--measure {name} needs a clocked board", cure, netlist.path)
    if wanted is False and netlist.clocked:
        message = f"--measure {name} works on vectors, and this board is clocked"
        raise refusal(message, "Use --measure repairs or sequences.", netlist.path)
    if why := why_combinational(job.strategy, netlist):
        raise refusal(why, "Leave out --strategy.", netlist.path)


def _output(path: Path, jobs: list[Job]) -> OutputFile:
    try:
        output = OutputFile(path, (file for job in jobs for file in input_files(job)))
        output.check_writable()
    except WriteError as error:
        raise error.as_bad_input() from None
    return output


def _as_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(csv_cell(v) if isinstance(v, str) else v for v in row.values())
    return text.getvalue()
