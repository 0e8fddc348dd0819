"""The readings so far. They are taken from the ledger, so undo and resume need nothing more."""

from collections.abc import Callable, Iterator, Sequence

from diagnosis import Session
from diagnosis.errors import listing
from station.names import plural
from station.present import wording
from station.present.ui.live.view import Row
from station.run import events
from station.run.ledger import Ledger, Visit


class Log:
    def __init__(self, session: Session, ledger: Ledger, by_hand: Callable[[str], bool]) -> None:
        self._session, self._ledger = session, ledger
        self._by_hand = by_hand
        self._expected: dict[str, dict[int, int | None]] = {}
        self._rows: dict[tuple[int, int, int], Row] = {}
        self._failing: list[str] | None = None

    def expect(self, net: str, vectors: Sequence[int]) -> tuple[int | None, ...]:
        """Note what is expected of the net now, which its readings are later judged by."""
        levels = self._session.expected(net, vectors)
        self._expected.setdefault(net, {}).update(zip(vectors, levels, strict=True))
        return levels

    def judge_test(self) -> None:
        """Find the failing outputs, before probes explain them away."""
        if self._failing is None:
            session = self._session
            wrong = {*session.discrepancies(), *(proof.cell for proof in session.proofs())}
            self._failing = [net for net in session.netlist.outputs if net in wrong]

    def recall(self, history: Sequence[events.Event]) -> None:
        """Judge the readings of a resumed run by what was known when each was taken."""
        session = Session(self._session.netlist, [])
        then = Log(session, Ledger((), session), self._by_hand)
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
        visits = self._ledger.visits
        wired = {net for net in {visit.net for visit in visits} if not self._by_hand(net)}
        tested = sum(
            len(visit.read) for visit in visits if not visit.is_probe and visit.net in wired
        )
        if tested:
            yield self._test_row(tested)
        for visit in visits:
            if visit.read and (visit.is_probe or visit.net not in wired):
                key = id(visit), len(visit.read), self._ledger.unstable[visit.net]
                if key not in self._rows:
                    self._rows[key] = self._row(visit)
                yield self._rows[key]
            if visit.skipped:
                yield Row(visit.net, "skipped", None)

    def _test_row(self, readings: int) -> Row:
        if self._failing is None:
            return Row(None, f"{plural(readings, 'reading')} so far", None)
        if self._failing:
            return Row(None, f"wrong at {listing(self._failing, 4)}", False)
        return Row(None, f"no wrong level in {plural(readings, 'reading')}", None)

    def _row(self, visit: Visit) -> Row:
        net, known = visit.net, self._expected.get(visit.net, {})
        readings = {vector: self._ledger.readings[net][vector] for vector in visit.read}
        expected = {vector: known.get(vector) for vector in readings}
        agreed = [readings[v].level == level for v, level in expected.items() if level is not None]
        return Row(net, wording.sweep_summary(readings, expected), all(agreed) if agreed else None)
