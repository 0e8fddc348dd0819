"""Read the grounds of a verdict again. A reading that changes proves nothing.

All of one proof is read under one application of its vector, so a board with state or a loose
contact cannot pass off readings from different moments as a contradiction.
"""

from collections.abc import Iterator, Mapping

from diagnosis.evidence.proof import is_proven, proof_of
from diagnosis.model.vectors import lanes, lowest_lane
from drivers.base import SKIPPED
from drivers.operator import Operator
from station.run.acquiring import Acquirer
from station.run.events import Reread, Subscriber, Touched, Unstable
from station.run.ledger import Ledger
from station.setup.pace import Pace

_HAND_ROUNDS_IF_UNSTABLE = 3


class Confirmer:
    def __init__(
        self, reader: Acquirer, pace: Pace, ledger: Ledger, operator: Operator, emit: Subscriber
    ) -> None:
        self._reader = reader
        self._pace = pace
        self._ledger = ledger
        self._operator = operator
        self._emit = emit

    def proofs(self, *, by_hand: bool) -> bool:
        """Check one new proof, if there is one. Those that need a hand probe wait for the end."""
        ledger = self._ledger
        for net, vector in self._unchecked_proofs():
            proof = proof_of(ledger.evidence, net, vector)
            fixed = {*ledger.netlist.rails, *ledger.skipped}
            levels = {
                name: level
                for name, level in proof.readings.items()
                if name not in fixed and self._pace.reaches(name)
            }
            by_probe = [name for name in levels if self._pace.by_hand(name)]
            if by_probe and not by_hand:
                continue
            question = f"Read the proof for {proof.cell} again ({len(by_probe)} by hand)?"
            agreed = not by_probe or self._operator.confirm(question)
            wired = {name: level for name, level in levels.items() if name not in by_probe}
            rounds = self._pace.rounds(wired) * (2 if ledger.unstable else 1)
            hand_rounds = agreed * (_HAND_ROUNDS_IF_UNSTABLE if ledger.unstable else 1)
            passes = [levels] * hand_rounds + [wired] * (rounds - hand_rounds)
            if all(self._holds(wanted, vector) for wanted in passes):
                complete = agreed and all((name, vector) in ledger.reread_nets for name in levels)
                self._emit(Reread(proof.cell, vector, complete))
            return True
        return False

    def _unchecked_proofs(self) -> Iterator[tuple[int, int]]:
        checked = {net for net, _ in standing_proofs(self._ledger)}
        proven = self._ledger.session.situation.proven
        return ((net, vector) for net, vector in proven.items() if net not in checked)

    def discrepancies(self) -> bool:
        """Check wired readings that no proof explains: one a net, or all once noise was seen."""
        ledger, checked = self._ledger, False
        names = ledger.netlist.nets
        for net, word in ledger.session.situation.discrepancies.items():
            name = names[net]
            if self._pace.by_hand(name) or (
                self._reader.has_state and net in ledger.evidence.volatile
            ):
                continue
            for vector in lanes(word) if ledger.unstable else [lowest_lane(word)]:
                level = ledger.evidence.level(net, vector)
                if level is not None and (name, vector) not in ledger.reread_nets:
                    checked = True
                    for _ in range(2):
                        if not self._holds({name: level}, vector):
                            break
        return checked

    def _holds(self, levels: Mapping[str, int], vector: int) -> bool:
        ledger = self._ledger
        for net, level in levels.items():
            is_new = net in ledger.netlist.inputs and level == ledger.vectors[vector][net]
            is_new &= (net, vector) not in ledger.reread_nets
            reading = self._reader.read("confirm", net, vector)
            if reading == SKIPPED or reading.level == level:
                continue
            if is_new:
                # The input is not at the level it is driven to, so the gates behind it are
                # innocent. From here on it counts at the level it is read at.
                wanted = range(len(ledger.vectors))
                cheap = self._pace.sweep_size(net) >= len(wanted)
                self._emit(Touched(net, tuple(wanted) if cheap else (vector,)))
            else:
                self._emit(Unstable(net, vector))
            return False
        return True


def standing_proofs(ledger: Ledger) -> Iterator[tuple[int, int]]:
    """The (cell, vector) pairs that were checked and are still a proof."""
    for name, vector in ledger.reread:
        net = ledger.netlist.circuit.index[name]
        if is_proven(ledger.evidence, net, vector):
            yield net, vector
