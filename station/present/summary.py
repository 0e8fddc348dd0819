"""What `station check` learns about a board without touching it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from diagnosis import Netlist
from diagnosis.atpg.chips import ChipCounts, UntestedChip, grade_chips
from diagnosis.atpg.grading import Coverage, coverage, isolation
from diagnosis.atpg.sequence_isolation import sequence_isolation
from diagnosis.atpg.sequences import all_but, grade
from diagnosis.atpg.written import two_way_nets
from diagnosis.errors import Problem, plural
from diagnosis.limits import Deadline, Progress
from diagnosis.model.elements import Point
from diagnosis.places import place
from diagnosis.simulation.replay import laid_out, step_codes
from station.folding import folded_hazards, folded_notes, ranges
from station.names import checklist_lines, notes, uncovered
from station.present.wording import chips_tested, left_out, size
from station.run.result import CoverageCounts
from station.setup.board import Board
from station.setup.pace import VectorPlan

_MOST_NAMES, _MOST_HAZARDS = 64, 6
_JOINT_TITLES = {
    "opens": "Open input pins, floating low or high",
    "bridges": "Bridges between neighbouring pads, low or high winning",
}


def describe(board: Board) -> dict[str, Any]:
    netlist, levels = board.netlist, board.levels
    sockets = netlist.assembly.sockets.values() if netlist.assembly and netlist.clocked else ()
    return {
        "design": netlist.name,
        "checklist": netlist.preparation.checklist,
        "gates": len(netlist.cells),
        "parts": len(netlist.parts),
        "inputs": netlist.inputs,
        "outputs": netlist.outputs,
        "clocked": netlist.clocked,
        "two_way": two_way_nets(netlist),
        "with_state": [socket.reference for socket in sockets if socket.chip.bits],
        "sensed": netlist.sensed,
        "rails": dict(netlist.rails),
        "held": dict(netlist.held),
        "wired": board.fixture.wired_nets if board.fixture else (),
        "unsafe": list(dict.fromkeys(hazard.description for hazard in netlist.hazards)),
        "logic": {"family": levels.family, **asdict(levels.thresholds), "why": levels.why},
        "uncovered": uncovered(netlist),
        "notes": notes(netlist),
    }


def judge(board: Board, plan: VectorPlan, progress: Progress) -> dict[str, Any]:
    """How much a run's vectors detect, and how well the wired nets alone isolate it."""
    netlist = board.netlist
    outputs = [net for net in netlist.outputs if net not in netlist.unreachable]
    wired = list(dict.fromkeys((*outputs, *(board.fixture.wired_nets if board.fixture else ()))))
    if netlist.clocked:
        return _judge_sequences(board, plan, outputs, wired, Deadline(progress))
    observed = dict.fromkeys(outputs, (1 << len(plan.vectors)) - 1)
    graded = coverage(netlist, plan.vectors, observed, plan.undetectable)
    cells = [cell.name for cell in netlist.cells]
    isolated = isolation(netlist, plan.vectors, wired, cells, progress=progress)
    return {
        "vectors": len(plan.vectors),
        **_covered(netlist, graded),
        "isolation": asdict(isolated),
    }


def _judge_sequences(
    board: Board, plan: VectorPlan, outputs: list[str], wired: list[str], deadline: Deadline
) -> dict[str, Any]:
    """No fault is shown to be undetectable, so each one that is not detected counts as missed."""
    netlist = board.netlist
    tables = np.split(step_codes(netlist, plan.steps), np.cumsum(plan.lengths[:-1], dtype=int))
    deadline.report("Grading the sequences")
    replay = laid_out(netlist, tables)
    read = {Point(net): replay.ones for net in outputs}
    if plan.by_hand is not None and board.fixture:
        for net in set(outputs) - set(board.fixture.wired_nets):
            chosen = (replay.sequences[number] for number in plan.by_hand.get(net, ()))
            read[Point(net)] = replay.word(at for sequence in chosen for at in sequence)
    graded = grade(replay, read, deadline) if plan.missed is None else all_but(netlist, plan.missed)
    return {
        "vectors": len(plan.steps),
        "sequences": len(plan.lengths),
        **_covered(netlist, graded),
        "isolation": asdict(sequence_isolation(netlist, tables, wired, deadline)),
    }


def _covered(netlist: Netlist, graded: Coverage) -> dict[str, Any]:
    return {"coverage": asdict(CoverageCounts.of(graded)), **chip_facts(netlist, graded.by_chip)}


def chip_facts(netlist: Netlist, detected: Mapping[str, int]) -> dict[str, Any]:
    chips, untested = grade_chips(netlist, detected)
    return {"chips": asdict(chips), "untested": list(map(asdict, untested))}


def summary_lines(board: Board, facts: dict[str, Any]) -> Iterator[str]:
    """What to do comes first, then what the test is worth, and then how the board was read."""
    netlist = board.netlist
    yield f"{facts['design']}: {_size(netlist)}"
    if "chips" in facts:
        yield from _chip_lines(board, facts)
    if checklist := list(checklist_lines(facts["checklist"], simulated=False)):
        yield from ("", *checklist)
    own = folded_notes(netlist.notes)
    to_do = [_as_sentence(note, netlist) for note in own if note.cure]
    untested = [UntestedChip(**chip) for chip in facts.get("untested", ())]
    hazards = folded_hazards(netlist.hazards)
    if hazards[_MOST_HAZARDS:]:
        hazards[_MOST_HAZARDS:] = ["and more, which --json lists"]
    test = list(_judgement_lines(netlist, facts)) if "coverage" in facts else []
    test += [f"Note: {note}" for note in facts["notes"][len(netlist.notes) :]]
    sections = {
        "To look at, most important first": [f"{n}. {text}" for n, text in enumerate(to_do, 1)],
        "Left out of the test": [block.heading for block in left_out(facts["uncovered"], untested)],
        "The test": [*test, *(f"It avoids this: {text}" for text in hazards)],
        "The board as it was read": [
            *_net_lines(facts),
            f"Logic levels: {board.levels}",
            *(f"Note: {_as_sentence(note, netlist)}" for note in own if not note.cure),
        ],
    }
    for heading, lines in sections.items():
        if lines:
            yield from ("", heading, *(f"  {line}" for line in lines))


def _size(netlist: Netlist) -> str:
    if not netlist.has_pins:
        return size(netlist)
    chips = plural(sum(part.is_logic for part in netlist.parts.values()), "chip")
    among = f"{chips} among {plural(len(netlist.parts), 'part')}"
    return f"{among}, clocked" if netlist.clocked else among


def _chip_lines(board: Board, facts: dict[str, Any]) -> Iterator[str]:
    chips = ChipCounts(**facts["chips"])
    tested = chips_tested(chips, gate_level=not board.netlist.has_pins)
    if why := board.why_no_pass(chips.share, facts.get("coverage", {}).get("share", 0)):
        # A run may detect more than this, by what it reads on the sensed nets.
        yield f"{tested}. A good board {'may' if facts['sensed'] else 'would'} not pass: {why}."
    elif chips.tested < chips.total:
        yield f"{tested}, so a pass would be partial."
    else:
        yield f"{tested}."


def _as_sentence(note: Problem, netlist: Netlist) -> str:
    """The design's file is named only where a line of it is meant."""
    is_plain = note.path == netlist.path and note.line is None
    return str(replace(note, path=Path(note.path.name) if note.path and not is_plain else None))


def _net_lines(facts: dict[str, Any]) -> Iterator[str]:
    for title, names in {
        "Inputs": facts["inputs"],
        "Outputs": facts["outputs"],
        "Two-way": facts["two_way"],
        "With state": facts["with_state"],
        "Rails": [f"{net}={level}" for net, level in facts["rails"].items()],
        "Held": [f"{net}={level}" for net, level in facts["held"].items()],
        "Wired": facts["wired"],
        "Not predicted": facts["sensed"],
    }.items():
        if names:
            shown = list(islice(ranges(names), _MOST_NAMES + 1))
            if len(shown) > _MOST_NAMES:
                shown[-1] = "..."
            yield f"{title} ({len(names):,}): {', '.join(shown)}"


def _judgement_lines(netlist: Netlist, facts: dict[str, Any]) -> Iterator[str]:
    covered, isolated = facts["coverage"], facts["isolation"]
    luck = ", not counting those that depend on unpredicted nets" if facts["sensed"] else ""
    detect = "detects" if facts["vectors"] == 1 else "detect"
    found = (
        f"{detect} {covered['detected']:,} of {plural(covered['total'], 'stuck-at fault')}{luck}"
    )
    if facts["clocked"]:
        steps = f"{plural(facts['vectors'], 'step')} in {plural(facts['sequences'], 'sequence')}"
        yield f"{steps} {found}"
    else:
        vectors = plural(facts["vectors"], "vector")
        yield f"{vectors} {found}; {covered['undetectable']:,} are undetectable"
    for key, title in _JOINT_TITLES.items():
        if counts := covered[key]:
            missed = counts["total"] - counts["detected"] - counts["undetectable"]
            yield (
                f"{title}: {counts['detected']:,} of {counts['total']:,} detected; "
                f"{counts['undetectable']:,} are undetectable, {missed:,} missed"
            )
    if not isolated["detected"]:
        return
    nets = "the wired nets" if facts["wired"] else "the outputs"
    yield (
        f"Without probing, {nets} leave {isolated['mean_group']:.2f} suspects on average and "
        f"{isolated['largest_group']} at most{' (estimated)' if isolated['sampled'] else ''}. "
        f"They narrow {isolated['alone']:.0%} of the faults to one part, "
        f"and prove {isolated['provable']:.0%}."
    )
    for number, point in enumerate(isolated["test_points"]):
        where = place(netlist, point["net"])
        too = " too" if number else ""
        yield f"  Wiring {where}{too} would cut that to {point['mean_group']:.2f}."
