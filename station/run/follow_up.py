"""What is worth trying once the engine has no probe left to propose."""

from collections import Counter
from dataclasses import replace

from diagnosis import Proposal
from diagnosis.atpg import separating_vector
from diagnosis.faults import stuck_at
from diagnosis.limits import Progress
from diagnosis.model.elements import deciding_pins
from diagnosis.model.vectors import Vector, as_bits, lanes
from diagnosis.strategies.sweep.weighing import groups
from station.run.conclusion import invalid_readings
from station.run.ledger import Ledger

_MOST_REPEATS_OF_ONE_VECTOR, _MOST_REPEATS = 2, 12
_MOST_RIVALS = 30


def enable_probe(ledger: Ledger) -> Proposal | None:
    """A bus that floats although it should be driven: follow its enable."""
    situation, circuit = ledger.session.situation, ledger.netlist.circuit
    for name, (vector, *_) in invalid_readings(ledger).items():
        cell = ledger.netlist.cell(name)
        if cell is None or cell.driven is None:
            continue
        pins = circuit.pins[circuit.index[name]]
        levels = [situation.expected(pin, vector) for pin in pins]
        # The enable alone decides this stand-in, so its deciding pins are the enable's.
        enable = replace(cell, function=cell.driven, driven=None)
        for position in deciding_pins(enable, levels, range(len(pins))):
            if ledger.evidence.unasked(pins[position]) >> vector & 1:
                reason = f"it enables the driver of {name}, which has no valid level"
                return Proposal(cell.inputs[position], (vector,), (levels[position],), reason)
    return None


def vector_to_repeat(ledger: Ledger) -> Vector | None:
    """On a board with state, a failing vector is applied afresh and then held while probing."""
    situation, volatile = ledger.session.situation, ledger.evidence.volatile
    rows = [as_bits(ledger.netlist, vector) for vector in ledger.vectors]
    counts = Counter(rows)
    if len(rows) - len(counts) >= _MOST_REPEATS:
        return None
    failing = [
        v for n, word in situation.discrepancies.items() if n in volatile for v in lanes(word)
    ]
    vector = min(failing, key=lambda vector: counts[rows[vector]], default=None)
    if vector is None or counts[rows[vector]] > _MOST_REPEATS_OF_ONE_VECTOR:
        return None
    return ledger.vectors[vector]


class SuspectSeparator:
    """Finds vectors that tell the remaining suspects apart, taken as stuck-at faults."""

    def __init__(self, ledger: Ledger, progress: Progress) -> None:
        self._ledger = ledger
        self._progress = progress
        self._alike: dict[frozenset[object], bool] = {}
        self.inseparable = False
        """Whether the last search showed that no such vector exists."""

    def vectors(self) -> list[Vector]:
        netlist, evidence = self._ledger.netlist, self._ledger.evidence
        within = [
            netlist.nets[n] for n in netlist.circuit.cell_nets if n not in evidence.unreachable
        ]
        found: dict[str, Vector] = {}
        self.inseparable = True
        for _, rivals in groups(self._ledger.session.situation):
            faults = [
                stuck_at(netlist.nets[h.cell], h.stuck_at) for h in rivals if h.stuck_at is not None
            ]
            self.inseparable &= len(faults) == len(rivals) and rivals[0].exact
            for other in faults[1 : None if rivals[0].exact else _MOST_RIVALS]:
                pair = frozenset((faults[0], other))
                if pair not in self._alike and len(found) < _MOST_RIVALS:
                    self._progress("Looking for vectors that tell the suspects apart", None)
                    separation = separating_vector(netlist, faults[0], other, within)
                    self._alike[pair] = separation.proven_alike
                    if separation.vector:
                        found[as_bits(netlist, separation.vector)] = separation.vector
                self.inseparable &= self._alike.get(pair, False)
        return [vector for vector in found.values() if vector not in evidence.vectors]
