"""`station runs` and `report`: the commands that read records."""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from diagnosis.errors import listing, plural, refusal
from diagnosis.model.spelling import as_shown
from station.cli.arguments import add_records_folder, whole
from station.escaping import printable
from station.outcome import Outcome
from station.present.reports.export import FORMATS, print_report, write_report
from station.present.table import table_lines
from station.present.wording import title
from station.records.history import (
    RUNNING,
    UNFINISHED,
    FailingPart,
    Summary,
    failing_parts,
    find_record,
    read_history,
)

_RUNS_SHOWN, _PARTS_SHOWN, _UNREADABLE_SHOWN = 20, 10, 5


def runs_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filters", "Names ignore letter case, and * is any text.")
    group.add_argument("--serial", help="boards with this serial number")
    group.add_argument("--design", help="the design file's name, without its suffix")
    group.add_argument("--part", help="runs that said to replace this part: U3, or 74HC00")
    group.add_argument(
        "--outcome",
        action="append",
        choices=[*map(str, Outcome), UNFINISHED, RUNNING],
        help="runs that ended this way (repeatable)",
    )
    group.add_argument("--since", type=_day, metavar="DAY", help="begun on or after YYYY-MM-DD")
    group.add_argument("--until", type=_day, metavar="DAY", help="begun on or before YYYY-MM-DD")
    boards = group.add_mutually_exclusive_group()
    boards.add_argument("--real", action="store_true", help="leave out simulated boards")
    boards.add_argument("--simulated", action="store_true", help="leave out real boards")
    parser.add_argument(
        "--limit",
        type=whole(0),
        metavar="N",
        help=f"list the latest N runs (default {_RUNS_SHOWN}; with --json, all)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_records_folder(parser)


def runs(args: argparse.Namespace) -> int:
    history = read_history(args.records)
    runs = [run for run in history.runs if _is_wanted(run, args)]
    parts = failing_parts(runs)
    for problem in history.unreadable[:_UNREADABLE_SHOWN]:
        print(f"Left out: {printable(problem)}", file=sys.stderr)
    if more := len(history.unreadable[_UNREADABLE_SHOWN:]):
        print(f"... and {more:,} more, which --json lists", file=sys.stderr)
    if args.json:
        listed = list(map(_as_json, runs[: args.limit]))
        found = {"runs": listed, "total": len(runs), "parts": list(map(asdict, parts))}
        print(json.dumps({**found, "unreadable": history.unreadable}))
    elif runs:
        limit = _RUNS_SHOWN if args.limit is None else args.limit
        print(*_run_lines(runs, limit), *_part_lines(parts), sep="\n")
    else:
        print(f"No run{' matches' if history.runs else 's'} in {args.records}")
    return 0


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a day as YYYY-MM-DD") from None


def _is_wanted(run: Summary, args: argparse.Namespace) -> bool:
    header, day = run.header, run.header.at.astimezone().date()
    return (
        _matches(args.serial, header.serial or "")
        and _matches(args.design, header.design)
        and _matches(args.part, *(name for r in run.replaced for name in (r.part or "", r.value)))
        and (not args.outcome or run.state in args.outcome)
        and (args.since or day) <= day <= (args.until or day)
        and not (args.real if header.simulated else args.simulated)
    )


def _matches(pattern: str | None, *names: str) -> bool:
    if pattern is None:
        return True
    only_stars = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
    return any(fnmatchcase(name.casefold(), only_stars) for name in names)


def _as_json(run: Summary) -> dict[str, Any]:
    header = run.header
    return {
        "name": run.path.stem,
        "record": str(run.path),
        "started": header.at.isoformat(timespec="seconds"),
        "serial": header.serial,
        "design": header.design,
        "fingerprint": header.fingerprint,
        "simulated": header.simulated,
        "outcome": run.state,
        "partial": bool(run.result and run.result.partial),
        "chips": asdict(run.result.chips) if run.result and run.result.chips else None,
        "faults": [{"net": f.net, "part": f.part, "pin": f.pin} for f in run.faults],
        "repairs": run.result.as_json()["repairs"] if run.result else [],
        "probes": run.result.probes if run.result else None,
    }


def _run_lines(runs: Sequence[Summary], limit: int) -> Iterator[str]:
    if shown := runs[:limit]:
        yield from table_lines([_printable(_run_row(run)) for run in shown])
    if len(shown) < len(runs):
        yield f"{len(shown):,} of {plural(len(runs), 'run')}; --limit lists more"


def _run_row(run: Summary) -> dict[str, str]:
    design = run.header.design
    chips = run.result.chips if run.result else None
    return {
        "run": run.path.stem,
        "design": f"{design} (simulated)" if run.header.simulated else design,
        "serial": run.header.serial or "-",
        "outcome": title(run.result) if run.result else run.state,
        "tested": f"{chips.tested:,} of {chips.total:,}" if chips else "-",
        "repairs": listing([str(repair) for repair in run.result.repairs], 3) if run.result else "",
    }


def _part_lines(parts: Sequence[FailingPart]) -> Iterator[str]:
    for simulated, boards in ((False, "real"), (True, "simulated")):
        if shown := [part for part in parts if part.simulated == simulated][:_PARTS_SHOWN]:
            yield f"\nParts that fail most, on {boards} boards:"
            yield from table_lines([_printable(_part_row(part)) for part in shown])


def _part_row(part: FailingPart) -> dict[str, str]:
    return {
        "part": f"{part.part} {part.value}".strip(),
        "design": part.design,
        "boards": f"{part.boards:,} of {part.tested:,}",
    }


def _printable(row: dict[str, str]) -> dict[str, str]:
    return {key: printable(as_shown(text)) for key, text in row.items()}


def report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        help="a record's path, name or the start of its name (default: the latest)",
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="default: by the output's suffix, or else html"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="default: standard output; on a terminal, a ticket is saved as RUN.html",
    )
    add_records_folder(parser)


def report(args: argparse.Namespace) -> int:
    record = _latest(args.records) if args.run is None else find_record(args.run, args.records)
    output, form = args.output, args.format or "html"
    if output is None and form == "html" and sys.stdout.isatty():
        output = Path(f"{record.stem}.html")
    if output is None:
        print_report(record, sys.stdout.buffer, form)
    else:
        write_report(record, output, args.format)
        print(f"Wrote {output}", file=sys.stderr)
    return 0


def _latest(folder: Path) -> Path:
    if runs := read_history(folder).runs:
        return runs[0].path
    raise refusal(f"there is no run in {folder}", "Give a record's path, or use --records.")
