"""From the engine's verdict and the test's coverage to a run's result."""

from dataclasses import replace

from diagnosis import Netlist
from diagnosis.atpg.chips import grade_chips
from diagnosis.engine.engine import Engine
from station.names import uncovered
from station.outcome import Outcome
from station.run.ledger import Ledger
from station.run.result import CoverageCounts, Result
from station.setup.board import Board
from station.setup.pace import VectorPlan


def interim(netlist: Netlist, ledger: Ledger, outcome: Outcome, error: str | None = None) -> Result:
    """For a run that was cut short: its counts, and no accusation."""
    return Result(
        outcome,
        probes=ledger.probes(netlist),
        vectors=len(ledger.log.bits),
        confirmations=ledger.confirmations,
        error=error,
        continuity_checks=sum(check.joined is not None for check in ledger.checks),
        lifts=sum(lift.is_done for lift in ledger.lifts),
        still_lifted=ledger.log.lifted,
    )


def result_of(board: Board, engine: Engine, ledger: Ledger, plan: VectorPlan) -> Result:
    netlist, verdict = engine.netlist, engine.verdict()
    graded = engine.coverage(plan.undetectable, plan.missed, with_joints=not verdict.has_failed)
    chips, untested = grade_chips(netlist, graded.by_chip)
    result = replace(
        interim(netlist, ledger, Outcome.FAIL),
        findings=verdict.findings,
        faults=verdict.faults,
        suspects=verdict.suspects,
        inseparable=verdict.inseparable,
        repairs=verdict.repairs,
        candidates=verdict.candidates,
        deciding_check=verdict.deciding_check,
        uncovered=uncovered(netlist),
        chips=chips,
        untested=untested,
        gate_level=not netlist.has_pins,
    )
    if verdict.has_failed:
        return result
    escaped = tuple(map(str, board.faults))
    result = replace(result, coverage=CoverageCounts.of(graded), escaped=escaped)
    if why := board.why_no_pass(chips.share, graded.share):
        return replace(result, outcome=Outcome.ERROR, error=why, too_little=True)
    return replace(result, outcome=Outcome.PASS)
