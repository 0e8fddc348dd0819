"""Turn a run's events into views. All of this happens in the run's thread.

The screen looks at `view` when it likes, so a flood of events costs it nothing.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from diagnosis import Proposal, Suspect
from diagnosis.engine.board_session import BoardSession
from diagnosis.errors import listing
from diagnosis.model.vectors import union
from station.names import plural, short_place
from station.outcome import Outcome
from station.present import wording
from station.present.ui.live.view import (
    CellLevels,
    Level,
    Question,
    QuestionKind,
    Row,
    Target,
    View,
)
from station.run import events
from station.run.ledger import Ledger, Visit
from station.setup.pace import Pace


class Log:
    def __init__(
        self, session: BoardSession, ledger: Ledger, by_hand: Callable[[str], bool]
    ) -> None:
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
        session = self._session.fresh()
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

    def rows(self) -> Iterator[Row]:
        """Oldest first."""
        visits = self._ledger.visits
        wired = {net for net in {visit.point.net for visit in visits} if not self._by_hand(net)}
        tested = sum(
            len(visit.read) for visit in visits if not visit.is_probe and visit.point.net in wired
        )
        if tested:
            yield self._test_row(tested)
        for visit in visits:
            if visit.read and (visit.is_probe or visit.point.net not in wired):
                key = id(visit), len(visit.read), self._ledger.unstable[visit.point.net]
                if key not in self._rows:
                    self._rows[key] = self._row(visit)
                yield self._rows[key]
            if visit.skipped:
                yield Row(visit.point.net, "skipped", None)

    def _test_row(self, readings: int) -> Row:
        if self._failing is None:
            return Row(None, f"{plural(readings, 'reading')} so far", None)
        if self._failing:
            return Row(None, f"wrong at {listing(self._failing, 4)}", False)
        return Row(None, f"no wrong level in {plural(readings, 'reading')}", None)

    def _row(self, visit: Visit) -> Row:
        net, known = visit.point.net, self._expected.get(visit.point.net, {})
        readings = {vector: self._ledger.readings[visit.point][vector] for vector in visit.read}
        expected = {vector: known.get(vector) for vector in readings}
        agreed = [readings[v].level == level for v, level in expected.items() if level is not None]
        return Row(net, wording.sweep_summary(readings, expected), all(agreed) if agreed else None)


if TYPE_CHECKING:
    from station.run.runner import Run

_SECONDS_BETWEEN_LOGS = 0.2


class Tracker:
    def __init__(self) -> None:
        self.view = View()
        self._proposal: Proposal | None = None
        self._log_due = 0.0

    def follow(self, run: "Run", history: Sequence[events.Event]) -> None:
        """Call this before the run starts."""
        self._session, self._ledger, self._netlist = run.session, run.ledger, run.session.netlist
        self._pace = Pace(run.driver)
        self._log = Log(run.session, run.ledger, self.by_hand)
        if history:
            self._log.recall(history)
        self._show(board=run.board, netlist=self._netlist, resumed=bool(history))
        self._show_log()

    def by_hand(self, net: str) -> bool:
        return self._pace.by_hand(net)

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.Working(task, share):
                self._show(task=task, share=share)
            case events.Connected(identities):
                self._show(identities=identities)
            case events.Noted(text):
                path = self._netlist.path
                note = text.replace(str(path), path.name) if path else text
                self._show(notes=(*self.view.notes, note))
            case events.HandedOver():
                self._show(notes=(*self.view.notes, str(event)), cones=())
            case events.Proposed(proposal):
                self._proposed(proposal)
            case events.Touched(net, vectors):
                self._touched(net, vectors)
            case events.Measured():
                self._measured(event)
            case events.Undone():
                self._proposal = None
                self._show(probing=False, suspects=(), cones=(), logic=None)
                self._show_log()
            case events.Finished(result):
                if result.outcome in (Outcome.PASS, Outcome.FAIL):
                    self._log.judge_test()
                self._show_log()
                self._show(probing=False)

    def before_asking(self, question: Question) -> None:
        if question.net and question.kind in (QuestionKind.READ, QuestionKind.PLACE):
            self._aim_by_hand(question.net)
        elif question.kind is QuestionKind.CONFIRM:
            self._show_proven()
        self._show_log()

    def _proposed(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self._log.judge_test()
        self._log.expect(proposal.net, proposal.vectors)
        self._show(
            target=Target(proposal.net, proposal.reason, proposal.expected),
            probing=True,
            suspects=proposal.suspects,
            cones=proposal.cones,
            logic=self._levels_round(proposal.about, proposal.vectors) if proposal.about else None,
        )

    def _touched(self, net: str, vectors: tuple[int, ...]) -> None:
        if self._proposal is None or self._proposal.net != net:
            is_input = net in self._netlist.inputs
            reason = "it is not at the level it is driven to" if is_input else "you chose it"
            self._show(target=Target(net, reason, self._log.expect(net, vectors)))
        self._proposal = None
        self._show(probing=True, task="Reading", share=None)

    def _measured(self, event: events.Measured) -> None:
        touch = self._ledger.touch
        if event.purpose == "confirm":
            place = short_place(self._netlist, event.net)
            self._show(task=f"Reading {place} again", share=None, probing=False)
        elif touch:
            self._show(share=len(touch.read) / (len(touch.read) + len(touch.unread)))
        elif self.view.probing:
            self._show(probing=False)
        if (event.purpose == "probe" and not touch) or time.monotonic() > self._log_due:
            self._show_log()

    def _aim_by_hand(self, net: str) -> None:
        """A person reads one vector at a time, in the test and the second reading too."""
        ledger, vector, target = self._ledger, self._ledger.applied or 0, self.view.target
        if ledger.touch is None and not self._session.can_probe(net) >> vector & 1:
            before = self._session.level(net, vector)
            self._show(target=Target(net, "a proof counts when it reads the same twice", (before,)))
            return
        if ledger.touch is None:
            reason = f"the test reads every output; vector {vector + 1} of {len(ledger.bits)}"
        elif target and target.net == net:
            reason = target.reason
        else:
            reason = "it was being probed when the run stopped"
        self._show(target=Target(net, reason, self._log.expect(net, [vector])))
        if self.view.logic:
            self._show(logic=self._levels_round(self.view.logic.output.net, [vector]))

    def _show_proven(self) -> None:
        """The last proposal's suspects are out of date once a proof is up for a second reading."""
        if proofs := self._session.proofs():
            suspects = tuple(Suspect(proof.cell, 1.0) for proof in proofs)
            logic = self._levels_round(proofs[0].cell, [proofs[0].vector])
            self._show(suspects=suspects, logic=logic, target=None)

    def _levels_round(self, name: str, vectors: Sequence[int]) -> CellLevels:
        """Under the most telling of `vectors`: one where this cell, or else the board, is wrong."""
        session, netlist, wrong = self._session, self._netlist, self._session.discrepancies()
        own, failing = wrong.get(name, 0), union(wrong.values())
        vector = max(vectors, key=lambda vector: (own >> vector & 1, failing >> vector & 1))

        def level(net: str) -> Level:
            driven = net in netlist.inputs or net in netlist.rails
            return Level(
                net, session.expected(net, [vector])[0], session.level(net, vector), driven
            )

        cell = netlist.cell(name)
        return CellLevels(vector, tuple(map(level, cell.inputs if cell else ())), level(name))

    def _show_log(self) -> None:
        self._show(rows=tuple(self._log.rows())[::-1], probes=self._ledger.probes(self._netlist))
        self._log_due = time.monotonic() + _SECONDS_BETWEEN_LOGS

    def _show(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
