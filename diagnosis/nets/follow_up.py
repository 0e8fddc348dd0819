"""What is worth trying once no strategy has a probe left to propose."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from diagnosis.atpg.separation import separating_vector
from diagnosis.faults.kinds import Fault, StuckNet
from diagnosis.limits import Progress
from diagnosis.model.elements import deciding_pins
from diagnosis.model.vectors import Vector, as_bits, lanes
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice
from diagnosis.nets.strategies.sweep.strategy import best_probe
from diagnosis.nets.strategies.sweep.weighing import groups

# These bound the effort on a board which never repeats itself.
_MOST_REPEATS_OF_ONE_VECTOR, _MOST_REPEATS = 2, 12
# Each rival costs a SAT call.
_MOST_RIVALS = 30


def narrowing_probe(situation: Situation, sweep_size: Callable[[str], int] | None) -> Choice | None:
    """Where a proof is out of reach: a probe that may yet prove a suspect, or rule some out."""
    if not any(map(situation.can_probe, situation.circuit.cell_nets)):
        return None
    choices = (best_probe(situation, target, sweep_size) for target, _ in groups(situation))
    return next(filter(None, choices), None)


def unread_enable(situation: Situation, bus: int, vector: int) -> int | None:
    """For a bus that floats although it should be driven: a net that enables its driver."""
    cell, pins = situation.circuit.cells[bus], situation.circuit.pins[bus]
    if cell is None or cell.driven is None:
        return None
    levels = [situation.expected(pin, vector) for pin in pins]
    # The enable alone decides this stand-in, so its deciding pins are the enable's.
    enable = replace(cell, function=cell.driven, driven=None)
    needed = (pins[at] for at in deciding_pins(enable, levels, range(len(pins))))
    return next((pin for pin in needed if situation.evidence.unasked(pin) >> vector & 1), None)


def vector_to_repeat(situation: Situation) -> Vector | None:
    """On a board with state, a failing vector is applied afresh and then held while probing."""
    evidence = situation.evidence
    rows = [as_bits(situation.netlist, vector) for vector in evidence.vectors]
    counts = Counter(rows)
    if len(rows) - len(counts) >= _MOST_REPEATS:
        return None
    words = (word for net, word in situation.discrepancies.items() if net in evidence.volatile)
    failing = [vector for word in words for vector in lanes(word)]
    vector = min(failing, key=lambda vector: counts[rows[vector]], default=None)
    if vector is None or counts[rows[vector]] > _MOST_REPEATS_OF_ONE_VECTOR:
        return None
    return evidence.vectors[vector]


def separating_vectors(
    situation: Situation, alike: dict[frozenset[Fault], bool], progress: Progress
) -> tuple[list[Vector], bool]:
    """New vectors that tell the suspects apart as stuck-at faults, and whether none can exist.

    `alike` remembers, for each pair that was tried, whether it was proven inseparable.
    """
    netlist, evidence = situation.netlist, situation.evidence
    within = [netlist.nets[n] for n in netlist.circuit.cell_nets if n not in evidence.unreachable]
    found: dict[str, Vector] = {}
    inseparable = True
    for _, rivals in groups(situation):
        faults = [
            StuckNet(netlist.nets[h.cell], h.stuck_at) for h in rivals if h.stuck_at is not None
        ]
        inseparable &= len(faults) == len(rivals) and rivals[0].exact
        for other in faults[1 : None if rivals[0].exact else _MOST_RIVALS]:
            pair = frozenset((faults[0], other))
            if pair not in alike and len(found) < _MOST_RIVALS:
                progress("Looking for vectors that tell the suspects apart", None)
                separation = separating_vector(netlist, faults[0], other, within)
                alike[pair] = separation.proven_alike
                if separation.vector:
                    found[as_bits(netlist, separation.vector)] = separation.vector
            inseparable &= alike.get(pair, False)
    return [vector for vector in found.values() if vector not in evidence.vectors], inseparable
