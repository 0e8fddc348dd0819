"""What the readings show: which cells are proven, and what is still unexplained."""

from collections.abc import Mapping, Sequence
from itertools import islice, product

from diagnosis.model.vectors import lanes, union
from diagnosis.nets.evidence import Evidence
from diagnosis.nets.proof import is_proven

# Past this many tries, a vector stays unexplained, and the proven cells are read under it.
# It is every combination of five proven cells.
_MOST_EXPLANATIONS_TRIED = 32


class Situation:
    """The board simulated with every read net forced at its reading.

    Nets are indices into `netlist.circuit`, and words have one bit for each vector. With one
    vector, every word is simply 0 or 1. It describes the evidence as it was when it was built.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.netlist = evidence.netlist
        self.circuit = evidence.netlist.circuit
        self.ones = evidence.ones
        self.forced = {
            net: (evidence.known[net], evidence.high[net])
            for net in self.circuit.cell_nets
            if evidence.known[net]
        }
        """For each cell whose output is fixed under some vectors: (those vectors, its word)."""
        self.levels: list[int] = []
        """Each net's reading or, where it has none, its level if no further cell is broken."""
        self.unknown: dict[int, int] = {}
        """Where a net cannot be predicted, as it floats or hangs on an unread sensed net."""
        self.discrepancies = self._simulate(self.forced)
        """The read cells, not yet proven, whose reading differs from their computed output."""
        self.proven: dict[int, int] = {}
        """For each proven cell, a vector that proves it."""
        for net, word in self.discrepancies.items():
            vector = next((v for v in lanes(word) if is_proven(evidence, net, v)), None)
            if vector is not None:
                self.proven[net] = vector
        self.discrepancies = self._without_proven(self.discrepancies)
        self._explain_by_proven_cells()

    def can_probe(self, net: int) -> bool:
        return bool(self.evidence.unasked(net))

    def expected(self, net: int, vector: int = 0) -> int | None:
        return None if self.unknown.get(net, 0) >> vector & 1 else self.levels[net] >> vector & 1

    def predicted(self, net: int, vectors: Sequence[int]) -> tuple[int | None, ...]:
        """Like `expected`, but from the nets behind this one even where it was read."""
        word, unknown = self.levels[net], self.unknown.get(net, 0)
        if net >= self.circuit.first_cell:
            word = self.circuit.evaluators[net](self.levels, self.ones)
        elif self.circuit.nets[net] in self.netlist.sensed:
            unknown = self.ones
        return tuple(None if unknown >> vector & 1 else word >> vector & 1 for vector in vectors)

    def _without_proven(self, discrepancies: dict[int, int]) -> dict[int, int]:
        return {net: word for net, word in discrepancies.items() if net not in self.proven}

    def _simulate(self, forced: Mapping[int, tuple[int, int]]) -> dict[int, int]:
        """Set `levels` and `unknown`, and give every cell's discrepancies."""
        circuit, evidence, ones = self.circuit, self.evidence, self.ones
        free = range(circuit.first_cell)
        self.levels = circuit.simulate(evidence.high[: circuit.first_cell], ones, forced)
        if circuit.can_float or any(evidence.known[net] != ones for net in free):
            given = [(evidence.known[n] ^ evidence.high[n], evidence.high[n]) for n in free]
            bounds = circuit.bounds(given, ones, forced)
            bounds[circuit.first_cell :] = [
                circuit.output_bounds(net, bounds, ones) for net in circuit.cell_nets
            ]
            self.unknown = {
                n: b for n, (low, high) in enumerate(bounds) if (b := ones ^ low ^ high)
            }
        discrepancies = {}
        for net in forced:
            wrong = circuit.evaluators[net](self.levels, ones) ^ self.levels[net]
            if wrong := wrong & evidence.known[net] & ~self.unknown.get(net, 0):
                discrepancies[net] = wrong
        return discrepancies

    def _explain_by_proven_cells(self) -> None:
        """A proven cell may output anything where it was not read: find levels that fit."""
        known, high, ones = self.evidence.known, self.evidence.high, self.ones
        loose = [net for net in self.proven if known[net] != ones]
        if not loose:
            return
        # The first guess is that a cell which has shown only one level is stuck at it.
        guess = {
            net: ones if high[net] == known[net] else self.levels[net] if high[net] else 0
            for net in loose
        }
        chosen, remaining = dict(guess), ones
        for flips in islice(product((0, ones), repeat=len(loose)), _MOST_EXPLANATIONS_TRIED):
            trial = {n: guess[n] ^ flip & ~known[n] for n, flip in zip(loose, flips, strict=True)}
            left = self._simulate(self.forced | {net: (ones, word) for net, word in trial.items()})
            explained = remaining & ~union(self._without_proven(left).values())
            for net in loose:
                chosen[net] ^= (chosen[net] ^ trial[net]) & explained
            remaining ^= explained
            if not remaining:
                break
        self.forced |= {net: (ones, word) for net, word in chosen.items()}
        self.discrepancies = self._without_proven(self._simulate(self.forced))
