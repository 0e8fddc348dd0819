"""The readings so far. They are taken from the ledger, so undo and resume need nothing more."""

from collections.abc import Callable, Iterator, Sequence

from diagnosis import Session
from diagnosis.errors import listing
from drivers.base import Reading
from station.names import plural
from station.present import wording
from station.present.ui.live.logic import predicted
from station.present.ui.live.view import Row
from station.run import events
from station.run.ledger import Attempt, Ledger


class Log:
    def __init__(self, ledger: Ledger, by_hand: Callable[[str], bool]) -> None:
        self._ledger = ledger
        self._by_hand = by_hand
        self._expected: dict[str, dict[int, int | None]] = {}
        self._rows: dict[tuple[int, int, int], Row] = {}
        self._failing: list[str] | None = None

    def expect(self, net: str, vectors: Sequence[int]) -> tuple[int | None, ...]:
        """Note what is expected of the net now, which its readings are later judged by."""
        situation, index = self._ledger.session.situation, self._ledger.netlist.require(net)
        levels = predicted(situation, index, vectors)
        self._expected.setdefault(net, {}).update(zip(vectors, levels, strict=True))
        return levels

    def judge_test(self) -> None:
        """Find the failing outputs, before probes explain them away."""
        if self._failing is None:
            situation, netlist = self._ledger.session.situation, self._ledger.netlist
            wrong = {netlist.nets[net] for net in (*situation.discrepancies, *situation.proven)}
            self._failing = [net for net in netlist.outputs if net in wrong]

    def recall(self, history: Sequence[events.Event]) -> None:
        """Judge the readings of a resumed run by what was known when each was taken."""
        then = Log(Ledger(Session(self._ledger.netlist, [])), self._by_hand)
        for event in history:
            match event:
                case events.Touched(net, vectors):
                    then.judge_test()
                    then.expect(net, vectors)
                case events.Measured("test", net, vectors) if self._by_hand(net):
                    then.expect(net, vectors)
            then._ledger.apply(event)
        self._expected, self._failing = then._expected, then._failing

    def rows(self) -> tuple[Row, ...]:
        return tuple(self._oldest_first())[::-1]

    def _oldest_first(self) -> Iterator[Row]:
        steps = self._ledger.steps
        wired = {net for net in {step.net for step in steps} if not self._by_hand(net)}
        tested = sum(len(step.read) for step in steps if not step.is_probe and step.net in wired)
        if tested:
            yield self._test_row(tested)
        for step in steps:
            if step.read and (step.is_probe or step.net not in wired):
                key = id(step), len(step.read), self._ledger.unstable[step.net]
                if key not in self._rows:
                    self._rows[key] = self._row(step)
                yield self._rows[key]
            if step.skipped:
                yield Row(step.net, "skipped", None)

    def _test_row(self, readings: int) -> Row:
        if self._failing is None:
            return Row(None, f"{plural(readings, 'reading')} so far", None)
        if self._failing:
            return Row(None, f"wrong at {listing(self._failing, 4)}", False)
        return Row(None, f"no wrong level in {plural(readings, 'reading')}", None)

    def _row(self, step: Attempt) -> Row:
        ledger, net = self._ledger, step.net
        index, known = ledger.netlist.circuit.index[net], self._expected.get(net, {})
        readings = {
            vector: ledger.details.get((net, vector), Reading(ledger.evidence.level(index, vector)))
            for vector in step.read
        }
        expected = {vector: known.get(vector) for vector in readings}
        agreed = [readings[v].level == level for v, level in expected.items() if level is not None]
        return Row(net, wording.sweep_summary(readings, expected), all(agreed) if agreed else None)
