"""`station wires`: print a probe board's wiring table, and check each wire with the probe."""

import argparse
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from diagnosis import Netlist
from diagnosis.errors import refusal
from diagnosis.model.spelling import as_shown
from drivers.operator import Placing
from drivers.probeboard import ProbeBoardDriver
from station.names import checklist_lines
from station.outcome import Outcome
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.present.table import table_lines
from station.run.control import Aborted, Undo, abort, on_ending_signal
from station.setup.board import FIXTURE_SUFFIXES, read_board
from station.setup.job import Job
from station.setup.pace import Pace, plan_vectors
from station.setup.probe_wires import wires_of, wiring_rows
from station.setup.wire_check import WireCheck

_NEW_FIXTURE = "`station init DESIGN --probe-board mega` writes one."


def wires_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fixture", type=Path, metavar="FIXTURE", help="a fixture file")
    parser.add_argument(
        "--table", action="store_true", help="print the wiring table, and check nothing"
    )


def wires(args: argparse.Namespace) -> int:
    if args.fixture.suffix.lower() not in FIXTURE_SUFFIXES:
        raise refusal("this is not a fixture file", _NEW_FIXTURE, args.fixture)
    board, progress = read_board(Job(str(args.fixture))), ProgressLine()
    assert board.fixture
    netlist, operator = board.netlist, _WireOperator(board.netlist, progress)
    bench = board.fixture.plan.bench(operator, netlist)
    probe = next((each for each in bench.probers if isinstance(each, ProbeBoardDriver)), None)
    if probe is None:
        message = "no probe board is named under 'unwired', so there is no probe to check with"
        raise refusal(message, f"Name it there. {_NEW_FIXTURE}", args.fixture)
    found = wires_of(netlist, probe.wiring.drive, probe.wiring.sense)
    print("\n".join(table_lines(list(wiring_rows(netlist, probe.settings, found)))), flush=True)
    if args.table:
        return 0
    if lines := checklist_lines(netlist.preparation.checklist, simulated=False):
        operator.tell("\n".join(lines))
        if not operator.request("Do all of that"):
            raise Aborted
    plan = plan_vectors(board, Pace(board.suited(bench)), progress)
    states: Counter[str] = Counter()
    with on_ending_signal(abort):
        try:
            bench.open()
            for verdict in operator.check.run(bench, probe, plan):
                states[verdict.state] += 1
                why = f": {verdict.why}." if verdict.why else ""
                print(as_shown(f"{verdict.state.upper():<6} {verdict.subject}{why}"), flush=True)
        except BaseException:
            # The first trouble is the one to tell of.
            with suppress(Exception):
                bench.make_safe()
            raise
        else:
            bench.make_safe()
        finally:
            bench.close()
    counts = ", ".join(f"{states[state]} {state}" for state in ("good", "bad", "unsure"))
    if states["bad"]:
        advice = "Fix the first bad wire and check again, since it can make others read bad too."
    elif states["unsure"]:
        advice = f"Trace the unsure ones by eye. Next: station run {args.fixture}"
    else:
        advice = f"Next: station run {args.fixture}"
    print(f"{counts}. {advice}")
    return (Outcome.FAIL if states["bad"] else Outcome.PASS).exit_code


class _WireOperator(TerminalOperator):
    def __init__(self, netlist: Netlist, progress: ProgressLine) -> None:
        super().__init__(netlist, progress)
        self.check = WireCheck(netlist, self.request)

    def place(self, placing: Placing) -> bool:
        return self.check.place(placing)

    def _ask(self, question: str, is_pressed: Callable[[], bool] | None = None) -> str:
        while True:
            try:
                return super()._ask(question, is_pressed)
            except Undo:
                self.tell("There is nothing to undo here: run the check again afterwards.")
