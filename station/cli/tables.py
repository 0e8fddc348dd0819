"""`station tables`: rebuild the paper's tables, with our figures beside its own."""

import argparse
import json
import sys
from dataclasses import asdict, replace
from pathlib import Path

from diagnosis import STRATEGIES
from diagnosis.errors import listing, refusal
from station.benchmark.paper.comparing import LEGEND, RowResult, result_lines
from station.benchmark.paper.experiments import ISCAS_85, Experiment, Setting
from station.benchmark.paper.rebuilding import ProgressFile, rebuild
from station.benchmark.paper.tables import TABLES, PaperTable, TableRow
from station.cli.arguments import add_limits, whole
from station.cli.compiler import add_compiler, measured_compiler
from station.folders import tables_file
from station.outcome import Outcome
from station.present.plain.prompts import ProgressLine
from station.writing import WriteError

_FILES_NAMED = 4


def tables_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help="1 to 12, or c6288 (default: 1 to 12)"
    )
    parser.add_argument(
        "--iscas",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="the folder of c432.bench to c7552.bench, for all but Tables 8 to 12 (default: here)",
    )
    parser.add_argument(
        "--cases", type=whole(1, 10**4), default=50, help="for each figure (default 50)"
    )
    parser.add_argument(
        "--vectors",
        type=whole(1, 10**4),
        default=256,
        metavar="N",
        help="tried on the faults of a case before others are drawn; "
        "fewer favour faults that show easily (default 256)",
    )
    parser.add_argument("--seed", type=int, default=0, help="another number draws other cases")
    parser.add_argument(
        "--every-input",
        action="store_true",
        help="as published, also probe the inputs of a gate or cone that a proof can do without",
    )
    add_compiler(parser)
    parser.add_argument("--jobs", type=whole(1, 60), help="processes (default: one per core)")
    parser.add_argument(
        "--progress",
        type=Path,
        metavar="FILE",
        help="keeps the finished cases, to go on from (default: in the user's data folder)",
    )
    parser.add_argument("--show", action="store_true", help="print what is kept, and run nothing")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    group = parser.add_argument_group("only some figures")
    group.add_argument(
        "--circuits", nargs="+", choices=ISCAS_85, metavar="NAME", help="of ISCAS-85"
    )
    group.add_argument(
        "--strategy",
        nargs="+",
        choices=STRATEGIES,
        metavar="NAME",
        help="only the figures for these strategies",
    )
    group.add_argument("--faults", nargs="+", type=whole(1), metavar="N", help="faults at once")
    add_limits(parser.add_argument_group("limits of a case, with time in CPU seconds"))


def tables(args: argparse.Namespace) -> int:
    chosen = _chosen(args)
    experiments = [each for t in chosen.values() for row in t.rows for each in row.experiments]
    limits = args.time_limit, args.memory_limit
    compiler = measured_compiler(args.compiler)
    setting = Setting(args.iscas, args.seed, args.vectors, *limits, args.every_input, compiler)
    _check_files(experiments, setting)
    file = ProgressFile(args.progress or tables_file(), setting)
    if not args.show:
        if not args.progress:
            file.path.parent.mkdir(parents=True, exist_ok=True)
        _rebuild(experiments, file, args)

    def samples(experiment: Experiment) -> list[dict[str, float]]:
        return file.samples(experiment)[: experiment.samples(args.cases)]

    try:
        results = {n: [RowResult.of(row, samples) for row in t.rows] for n, t in chosen.items()}
    except KeyError:
        raise file.damage() from None
    if args.json:
        print(json.dumps({"tables": {n: [*map(asdict, rows)] for n, rows in results.items()}}))
    else:
        for name, rows in results.items():
            heading = f"Table {name}" if name.isdigit() else name
            print(f"{heading}: {chosen[name].title}", "", *result_lines(rows), "", sep="\n")
        print(LEGEND)
    if wrong := sum(each.wrong for rows in results.values() for r in rows for each in r.results):
        print(f"station: healthy gates were accused: {wrong}", file=sys.stderr)
        return Outcome.FAIL.exit_code
    return 0


def _chosen(args: argparse.Namespace) -> dict[str, PaperTable]:
    chosen = {}
    for name in args.tables or filter(str.isdigit, TABLES):
        if name not in TABLES:
            raise refusal(f"there is no table '{name}'", "Give 1 to 12, or c6288.")
        if rows := [part for row in TABLES[name].rows if (part := _wanted(row, args))]:
            chosen[name] = replace(TABLES[name], rows=rows)
    if not chosen:
        cure = "Leave out --circuits, --strategy or --faults."
        raise refusal("these tables have no row of that kind", cure)
    return chosen


def _wanted(row: TableRow, args: argparse.Namespace) -> TableRow | None:
    if args.circuits and row.labels.get("circuit") not in args.circuits:
        return None
    if not (args.strategy or args.faults):
        return row
    results = {
        experiment: figures
        for experiment, figures in row.results.items()
        if (not args.strategy or experiment.strategy in args.strategy)
        and (not args.faults or experiment.faults in args.faults)
    }
    return replace(row, results=results) if results else None


def _check_files(experiments: list[Experiment], setting: Setting) -> None:
    files = dict.fromkeys(setting.file(name) for e in experiments for name in e.circuits.files)
    if missing := [file.name for file in files if not file.is_file()]:
        raise refusal(
            f"this folder lacks {listing(missing, _FILES_NAMED)}",
            "The ISCAS-85 circuits are not shipped: give --iscas their folder. "
            "Tables 8 to 12 need none.",
            setting.folder.absolute(),
        )


def _rebuild(experiments: list[Experiment], file: ProgressFile, args: argparse.Namespace) -> None:
    progress = ProgressLine()
    try:
        rebuild(experiments, args.cases, file, args.jobs, progress)
    except WriteError as error:
        raise error.as_bad_input() from None
    except KeyboardInterrupt:
        progress.clear()
        advice = "Run the command again to go on, or add --show to see them."
        print(f"The finished cases are in {file.path}. {advice}", file=sys.stderr)
        raise
    finally:
        progress.clear()
