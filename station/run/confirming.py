"""Read the grounds of a verdict again. A reading that changes proves nothing.

All of one proof is read under one application of its vector, so a board with state or a loose
contact cannot pass off readings from different moments as a contradiction.
"""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from diagnosis.checks import RereadProof, RereadWrong
from diagnosis.engine.engine import Engine
from diagnosis.errors import plural
from drivers import Operator, Point
from station.run import events
from station.run.acquiring import Acquirer
from station.run.ledger import Ledger
from station.setup.pace import Pace

# On a board that has shown a changing level, one that flickers agrees three times in 1 case of 8.
_HAND_ROUNDS_IF_UNSTABLE = 3


@runtime_checkable
class RereadingOperator(Protocol):
    """One who words the offer for a person. Any other is asked as scripts are."""

    def offer_rereading(self, gate: str, count: int) -> bool: ...


def for_scripts(gate: str, count: int) -> str:
    return f"Read the proof for {gate} again ({count} by hand)?"


def rereading_question(gate: str, count: int) -> str:
    nets = f"{plural(count, 'net')} at that gate"
    return f"{gate} looks faulty. To rule out a slip or a loose wire, check {nets} first?"


class Confirmer:
    def __init__(
        self,
        acquirer: Acquirer,
        pace: Pace,
        engine: Engine,
        ledger: Ledger,
        operator: Operator,
        emit: events.Subscriber,
    ) -> None:
        self._acquirer, self._pace = acquirer, pace
        self._engine, self._ledger = engine, ledger
        self._operator, self._emit = operator, emit

    def proof(self, check: RereadProof) -> None:
        log, levels = self._ledger.log, check.levels
        by_hand = [net for net in levels if self._pace.by_hand(net)]
        wired = {net: level for net, level in levels.items() if net not in by_hand}
        rounds, hand_rounds = self._pace.rounds(wired), 1
        if log.unstable:
            rounds, hand_rounds = 2 * rounds, _HAND_ROUNDS_IF_UNSTABLE
        if by_hand and not self._offer(check.cell, len(by_hand)):
            hand_rounds = 0
        passes = [levels] * hand_rounds + [wired] * (rounds - hand_rounds)
        if all(self._holds(wanted, check.vector) for wanted in passes):
            is_complete = all((net, check.vector) in log.read_again for net in levels)
            self._emit(events.Reread(check.cell, check.vector, hand_rounds > 0 and is_complete))

    def _offer(self, gate: str, count: int) -> bool:
        if isinstance(self._operator, RereadingOperator):
            return self._operator.offer_rereading(gate, count)
        return self._operator.confirm(for_scripts(gate, count))

    def wrong_readings(self, check: RereadWrong) -> None:
        for net, vector in check.readings:
            level = self._engine.level(net, vector)
            if level is not None and self._holds({net: level}, vector):
                self._holds({net: level}, vector)

    def _holds(self, levels: Mapping[str, int], vector: int) -> bool:
        ledger, driven = self._ledger, self._engine.steps[vector]
        for net, level in levels.items():
            was_assumed = driven.get(net) == level and (net, vector) not in ledger.log.read_again
            self._acquirer.capture([("confirm", Point(net))], [vector])
            taken = ledger.measurements[-1]
            if taken.is_skip or taken.readings[vector].level == level:
                continue
            if was_assumed:
                # The input is not at the level it is driven to, so the gates behind it are
                # innocent. From here on it counts at the level it is read at.
                wanted = range(len(ledger.log.bits))
                cheap = self._pace.sweep_size(net) >= len(wanted)
                self._emit(events.Touched(net, tuple(wanted) if cheap else (vector,)))
            else:
                self._emit(events.Unstable(net, vector))
            return False
        return True
