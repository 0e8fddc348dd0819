"""Turn a run's events into views. All of this happens in the run's thread.

The screen looks at `view` when it likes, so a flood of events costs it nothing.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from diagnosis import Proposal, Suspect
from diagnosis.engine.engine import Engine
from diagnosis.errors import listing, plural
from diagnosis.places import output_place, short_place
from drivers import Point, Reading
from station.outcome import Outcome
from station.present import wording
from station.present.ui.live.logic import levels_at_cell, levels_at_pin
from station.present.ui.live.scope import Scope
from station.present.ui.live.view import Question, QuestionKind, Row, Target, View
from station.run import events
from station.run.ledger import Ledger, Visit
from station.run.result import Result
from station.setup.pace import Pace

if TYPE_CHECKING:
    from station.run.runner import Run

_SECONDS_BETWEEN_LOGS = 0.2


class Log:
    def __init__(self, engine: Engine, ledger: Ledger, by_hand: Callable[[str], bool]) -> None:
        self._engine, self._ledger = engine, ledger
        self._by_hand = by_hand
        self._expected: dict[str, dict[int, int | None]] = {}
        self._rows: dict[tuple[int, int, int], Row] = {}
        self._failing: list[str] | None = None

    def expect(self, net: str, vectors: Sequence[int]) -> tuple[int | None, ...]:
        """Note what is expected of the net now, which its readings are later judged by."""
        levels = self._engine.expected(net, vectors)
        self._expected.setdefault(net, {}).update(zip(vectors, levels, strict=True))
        return levels

    def judge_test(self) -> None:
        """Find the failing outputs, before probes explain them away."""
        if self._failing is None:
            engine = self._engine
            wrong = {*engine.discrepancies(), *(proof.cell for proof in engine.proofs())}
            wrong |= {point.net for point in engine.failing_points()}
            self._failing = [net for net in engine.netlist.outputs if net in wrong]

    def recall(self, history: Sequence[events.Event]) -> None:
        """Judge the readings of a resumed run by what was known when each was taken."""
        ledger = Ledger()
        then = Log(self._engine.reading(ledger.log), ledger, self._by_hand)
        for event in history:
            match event:
                case events.Touched(net, vectors, points):
                    then.judge_test()
                    if not points:
                        then.expect(net, vectors)
                case events.Checked() | events.Lifted():
                    then.judge_test()
                case events.Measured("test", net, vectors) if self._by_hand(net):
                    then.expect(net, vectors)
            ledger.apply(event)
        self._expected, self._failing = then._expected, then._failing

    def rows(self) -> Iterator[Row]:
        """Oldest first."""
        visits = self._ledger.visits
        wired = {
            net for net in {v.point.net for v in visits if not v.is_probe} if not self._by_hand(net)
        }
        tested = sum(
            len(visit.read) for visit in visits if not visit.is_probe and visit.point.net in wired
        )
        if tested:
            yield self._test_row(tested)
        for visit in visits:
            if visit.check:
                yield _check_row(visit.check)
            if visit.lift:
                yield Row(visit.point, wording.lift_answer(visit.lift), None)
            if visit.read and visit.while_lifted:
                yield self._lifted_row(visit)
            elif visit.read and (visit.is_probe or visit.point.net not in wired):
                key = id(visit), len(visit.read), self._ledger.log.unstable[visit.point.net]
                if key not in self._rows:
                    self._rows[key] = self._row(visit)
                yield self._rows[key]
            if visit.skipped:
                yield Row(visit.point, "skipped", None)

    def _test_row(self, readings: int) -> Row:
        if self._failing is None:
            return Row(None, f"{plural(readings, 'reading')} so far", None)
        if self._failing:
            return Row(None, f"wrong at {listing(self._failing, 4)}", False)
        return Row(None, f"no wrong level in {plural(readings, 'reading')}", None)

    def _row(self, visit: Visit) -> Row:
        point, pads = visit.point, visit.touched.points if visit.touched else ()
        again = "read again: " if visit.touched and visit.touched.again else ""
        if pads[1:]:
            agreed = {pad: wording.agrees(*self._found(visit, pad)) for pad in pads}
            known = [good for good in agreed.values() if good is not None]
            summary = again + wording.clip_summary(agreed)
            return Row(point, summary, all(known) if known else None, f"Clip {point.part}")
        found = self._found(visit, point)
        summary = wording.sweep_summary(*found, self._engine.netlist.clocked)
        # An output of the test is read at its connector or its LED, and not at its chip.
        output = "" if visit.is_probe else point.net
        return Row(point, again + summary, wording.agrees(*found), output)

    def _lifted_row(self, visit: Visit) -> Row:
        taken = self._ledger.lifted_readings(visit.point)
        healthy = dict(zip(taken, self._engine.healthy(visit.point, [*taken]), strict=True))
        summary = wording.sweep_summary(taken, healthy, self._engine.netlist.clocked)
        return Row(visit.point, f"while lifted: {summary}", wording.agrees(taken, healthy))

    def _found(self, visit: Visit, at: Point) -> tuple[dict[int, Reading], dict[int, int | None]]:
        """What was read and what was expected, by vector."""
        taken = self._ledger.log.readings.get(at, {})
        readings = {vector: taken[vector] for vector in visit.read if vector in taken}
        if visit.touched and visit.touched.points:
            return readings, dict(zip(readings, self._engine.healthy(at, [*readings]), strict=True))
        return readings, self._expected.get(at.net, {})


def _check_row(check: events.Checked) -> Row:
    should_be_joined = check.first.net == check.second.net
    good = None if check.joined is None else check.joined == should_be_joined
    summary = f"to {check.second}: {wording.JOINED[check.joined]}"
    return Row(check.first, summary, good, str(check.first))


class Tracker:
    def __init__(self) -> None:
        self.view = View()
        self._proposal: Proposal | None = None
        self._log_due = 0.0

    def follow(self, run: "Run", history: Sequence[events.Event]) -> None:
        """Call this before the run starts."""
        self._engine, self._ledger, self._netlist = run.engine, run.ledger, run.engine.netlist
        self._pace = Pace(run.driver)
        self._log = Log(run.engine, run.ledger, self.by_hand)
        self._scope = Scope(run.engine, run.ledger, history)
        if history:
            self._log.recall(history)
        self._show(board=run.board, netlist=self._netlist, resumed=bool(history))
        self._show(sequences=len(self._scope.timeline.lengths))
        self._show(reaches_pins=self._netlist.has_pins and run.engine.reaches_pins)
        self._show_log()

    def by_hand(self, where: str | Point) -> bool:
        return self._pace.by_hand(where)

    def __call__(self, event: events.Event) -> None:
        self._scope.follow(event)
        match event:
            case events.VectorsAdded():
                self._show(sequences=len(self._scope.timeline.lengths))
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
            case events.CheckProposed():
                self._check_proposed(event)
            case events.LiftProposed():
                self._lift_proposed(event)
            case events.Touched():
                self._touched(event)
            case events.Measured() if event.purpose != "witness":
                self._measured(event)
            case events.Checked() | events.Lifted():
                self._show(probing=False)
                self._show_log()
            case events.Undone() | events.CheckUndone() | events.LiftUndone():
                self._proposal = None
                self._show(probing=False, suspects=(), cones=(), logic=None)
                self._show_signals()
                self._show_log()
            case events.Finished(result):
                if result.outcome in (Outcome.PASS, Outcome.FAIL):
                    self._log.judge_test()
                    self._show_signals(result)
                self._drop_present_step()
                self._show_log()
                self._show(probing=False)

    def before_asking(self, question: Question) -> None:
        if question.point and question.kind in (QuestionKind.READ, QuestionKind.PLACE):
            self._aim_by_hand(question.point, question.kind is QuestionKind.PLACE)
        elif question.bus:
            step = self._ledger.applied or 0
            for net in question.bus.nets:
                self._log.expect(net, [step])
            if self.view.sequences:
                self._show(signals=self._scope.before_reading(Point(question.bus.nets[0]), step))
        else:
            self._drop_present_step()
            if question.kind is QuestionKind.CONFIRM:
                self._show_proven()
        self._show_log()

    def _drop_present_step(self) -> None:
        """The waveform says "now" only while a reading is asked for."""
        if self.view.signals and self.view.signals.now is not None:
            self._show_signals()

    def _proposed(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self._log.judge_test()
        if not proposal.points:
            self._log.expect(proposal.net, proposal.vectors)
        points = proposal.points or (Point(proposal.net),)
        target = Target(points, proposal.reason, proposal.expected)
        self._show(target=target, probing=True, suspects=proposal.suspects, cones=proposal.cones)
        self._show_signals()
        self._show_logic(points[0], proposal.about, proposal.vectors)

    def _check_proposed(self, check: events.CheckProposed) -> None:
        self._proposal = None
        self._log.judge_test()
        target = Target((check.first, check.second), check.reason, is_check=True)
        self._show(target=target, probing=True, suspects=check.suspects, cones=())
        self._show_signals()
        self._show_logic(check.first, None, range(len(self._ledger.log.bits)))

    def _lift_proposed(self, lift: events.LiftProposed) -> None:
        self._proposal = None
        self._log.judge_test()
        target = Target((lift.point,), lift.reason, lifts=lift.lifted)
        self._show(target=target, probing=True, suspects=lift.suspects, cones=())
        self._show_logic(lift.point, None, range(len(self._ledger.log.bits)))

    def _touched(self, touch: events.Touched) -> None:
        net, proposal = touch.net, self._proposal
        if proposal is None or (proposal.net, proposal.points) != (net, touch.points):
            is_input = net in self._netlist.inputs and not touch.points
            reason = "it is not at the level it is driven to" if is_input else "you chose it"
            points = touch.points or (Point(net),)
            self._show(target=Target(points, reason, self._expect(points[0], touch.vectors)))
            if points[0].pin:
                self._show_logic(points[0], None, touch.vectors)
        self._proposal = None
        self._show(probing=True, task="Reading", share=None)

    def _expect(self, point: Point, vectors: Sequence[int]) -> tuple[int | None, ...]:
        """The search at pins compares with a healthy board, and that on nets with its readings."""
        touch = self._ledger.touch
        if touch and touch.touched and touch.touched.points:
            return self._engine.healthy(point, vectors)
        return self._log.expect(point.net, vectors)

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

    def _aim_by_hand(self, point: Point, is_placing: bool) -> None:
        """A person reads one vector at a time, in the test and the second reading too."""
        ledger, vector, target = self._ledger, self._ledger.applied or 0, self.view.target
        touch, net, points = ledger.touch, point.net, (point,)
        if touch is None and self._is_reread(net, vector):
            reason = "read it once more, to be sure"
            self._show(target=Target(points, reason, (self._engine.level(net, vector),)))
            return
        if touch is None:
            unit = wording.unit(self._netlist.clocked)
            reason = f"the test reads this output; {unit} {vector + 1} of {len(ledger.log.bits)}"
        elif target and target.lifts is None and target.points[0].net == touch.point.net:
            reason = target.reason
        else:
            reason = "it was being probed when the run stopped"
        pads = touch.touched.points if touch and touch.touched else ()
        # A driver with a capture of its own names only the net.
        at = point if point.pin else next((pad for pad in pads if pad.net == net), point)
        shown = pads if is_placing and pads[1:] else (at,)
        marked = shown if touch else (output_place(self._netlist, at),)
        self._show(target=Target(marked, reason, self._expect(shown[0], [vector])))
        if self.view.sequences:
            self._show(signals=self._scope.before_reading(shown[0], vector))
        if logic := self.view.logic:
            self._show_logic(at, logic.output.point.net, [vector])

    def _is_reread(self, net: str, vector: int) -> bool:
        return not (self._netlist.clocked or self._engine.unread_vectors(net) >> vector & 1)

    def _show_proven(self) -> None:
        """The last proposal's suspects are out of date once a proof is up for a second reading."""
        is_at_pins = any(suspect.repair for suspect in self.view.suspects)
        if not is_at_pins and (proofs := self._engine.proofs()):
            suspects = tuple(Suspect(proof.cell, 1.0) for proof in proofs)
            logic = levels_at_cell(self._engine, proofs[0].cell, [proofs[0].vector])
            self._show(suspects=suspects, logic=logic, target=None)

    def _show_logic(self, point: Point, about: str | None, vectors: Sequence[int]) -> None:
        if signals := self.view.signals:
            wrong = (signal.wrong.intersection(vectors) for signal in signals.ranked)
            vectors = sorted(next(filter(None, wrong), vectors))[:1]
        if point.pin:
            self._show(logic=levels_at_pin(self._engine, self._ledger, point, about, vectors))
        else:
            is_cell = about in self._netlist.circuit.index and not self._netlist.clocked
            self._show(
                logic=levels_at_cell(self._engine, about, vectors) if about and is_cell else None
            )

    def _show_signals(self, result: Result | None = None) -> None:
        if self.view.sequences:
            self._show(signals=self._scope.latest(result))

    def _show_log(self) -> None:
        self._show(rows=tuple(self._log.rows())[::-1], probes=self._ledger.probes(self._netlist))
        self._show(lifted=self._ledger.log.lifted)
        self._log_due = time.monotonic() + _SECONDS_BETWEEN_LOGS

    def _show(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
