"""What `station check` learns about a board without touching it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from diagnosis import Netlist
from diagnosis.atpg.grading import coverage, isolation
from diagnosis.errors import listing
from diagnosis.limits import Progress
from station.names import notes, place, plural, uncovered
from station.run.result import CoverageCounts
from station.setup.board import Board
from station.setup.pace import VectorPlan

_MOST_NAMES = 64
_JOINT_TITLES = {
    "opens": "Open input pins, floating low or high",
    "bridges": "Bridges between neighbouring pads, low or high winning",
}


def describe(board: Board) -> dict[str, Any]:
    netlist = board.netlist
    return {
        "design": netlist.name,
        "gates": len(netlist.cells),
        "parts": len(netlist.parts),
        "inputs": netlist.inputs,
        "outputs": netlist.outputs,
        "sensed": netlist.sensed,
        "rails": dict(netlist.rails),
        "held": dict(netlist.held),
        "wired": board.fixture.wired_nets if board.fixture else (),
        "unsafe": list(dict.fromkeys(hazard.description for hazard in netlist.hazards)),
        "uncovered": uncovered(netlist),
        "notes": notes(netlist),
    }


def judge(board: Board, plan: VectorPlan, progress: Progress) -> dict[str, Any]:
    """How much a run's vectors detect, and how well the wired nets alone isolate it."""
    netlist = board.netlist
    outputs = [net for net in netlist.outputs if net not in netlist.unreachable]
    observed = dict.fromkeys(outputs, (1 << len(plan.vectors)) - 1)
    graded = coverage(netlist, plan.vectors, observed, plan.undetectable)
    wired = list(dict.fromkeys((*outputs, *(board.fixture.wired_nets if board.fixture else ()))))
    cells = [cell.name for cell in netlist.cells]
    isolated = isolation(netlist, plan.vectors, wired, cells, progress=progress)
    return {
        "vectors": len(plan.vectors),
        "coverage": asdict(CoverageCounts.of(graded)),
        "isolation": asdict(isolated),
    }


def summary_lines(netlist: Netlist, facts: dict[str, Any]) -> Iterator[str]:
    parts = f" in {plural(facts['parts'], 'part')}" if facts["parts"] else ""
    yield f"{facts['design']}: {plural(facts['gates'], 'gate')}{parts}"
    for title, names in {
        "Inputs": facts["inputs"],
        "Outputs": facts["outputs"],
        "Rails": [f"{net}={level}" for net, level in facts["rails"].items()],
        "Held": [f"{net}={level}" for net, level in facts["held"].items()],
        "Wired": facts["wired"],
        "Sensed, not predicted": facts["sensed"],
    }.items():
        if names:
            yield f"{title} ({len(names):,}): {listing(names, _MOST_NAMES)}"
    yield from (f"Never applied: {reason}" for reason in facts["unsafe"])
    yield from (f"Not covered: {part}" for part in facts["uncovered"])
    yield from (f"Note: {note}" for note in facts["notes"])
    if "coverage" in facts:
        yield from _judgement_lines(netlist, facts)


def _judgement_lines(netlist: Netlist, facts: dict[str, Any]) -> Iterator[str]:
    covered, isolated = facts["coverage"], facts["isolation"]
    luck = ", not counting those behind sensed nets" if facts["sensed"] else ""
    yield (
        f"Test: {plural(facts['vectors'], 'vector')} detect {covered['detected']:,} of "
        f"{plural(covered['total'], 'stuck-at fault')}{luck}; "
        f"{covered['undetectable']:,} are undetectable"
    )
    for key, title in _JOINT_TITLES.items():
        if counts := covered[key]:
            missed = counts["total"] - counts["detected"] - counts["undetectable"]
            yield (
                f"{title}: {counts['detected']:,} of {counts['total']:,} detected{luck}; "
                f"{counts['undetectable']:,} are undetectable, {missed:,} missed"
            )
    if not isolated["detected"]:
        return
    nets = "the wired nets" if facts["wired"] else "the outputs"
    yield (
        f"Isolation by {nets} alone{' (sampled)' if isolated['sampled'] else ''}: "
        f"{isolated['mean_group']:.1f} suspects on average, {isolated['largest_group']} at most; "
        f"{isolated['alone']:.0%} of faults down to one part, {isolated['provable']:.0%} proven"
    )
    for point in isolated["test_points"]:
        yield f"  add a test point at {place(netlist, point['net'])}: {point['mean_group']:.2f}"
