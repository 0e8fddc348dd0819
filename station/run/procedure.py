"""The order of a run's work. Each step is chosen from the ledger, so undo and resume are free."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import dropwhile

from diagnosis import Proposal
from diagnosis.checks import (
    Continuity,
    HandOver,
    Lift,
    MoreTest,
    NewVectors,
    RereadProof,
    RereadWrong,
)
from diagnosis.engine.engine import Engine
from diagnosis.model.reading import SKIPPED
from diagnosis.model.vectors import Step, as_bits, lanes, union
from diagnosis.nets.registry import DEFAULT, why_combinational
from diagnosis.places import place
from drivers import Driver, Operator, Point
from drivers.operator import ReviewingOperator
from station.run import events
from station.run.acquiring import Acquirer
from station.run.conclusion import result_of
from station.run.confirming import Confirmer
from station.run.control import ProbeInstead, Redirect, Skip, Supervisor
from station.run.ledger import Ledger
from station.run.result import Result
from station.setup.board import Board
from station.setup.pace import Pace, VectorPlan, plan_vectors

# If so many more readings leave a proof's rivals standing, as other drivers of a bus can be,
# then the rest of a person's test is not worth its work.
_MOST_LATER_READINGS = 24


class Procedure:
    def __init__(
        self,
        board: Board,
        driver: Driver,
        engine: Engine,
        ledger: Ledger,
        operator: Operator,
        supervisor: Supervisor,
        emit: events.Subscriber,
    ) -> None:
        self._board, self._engine, self._ledger = board, engine, ledger
        self._supervisor, self._emit = supervisor, emit
        self._pace = Pace(driver)
        self._acquirer = Acquirer(driver, engine, ledger, emit)
        self._confirmer = Confirmer(self._acquirer, self._pace, engine, ledger, operator, emit)
        self._plan = VectorPlan(())
        self._operator = operator
        self._is_symptom_due = not ledger.begun
        self._is_lift_in_doubt = ledger.log.lifted is not None
        """A run that stopped with a pin lifted said to put it back, which may have been done."""

    def prepare(self) -> None:
        """Settle the vectors. This needs no instrument, so the board is not kept waiting."""
        why = why_combinational(self._board.job.strategy, self._board.netlist)
        if why and DEFAULT not in self._ledger.handed_to:
            self._emit(events.HandedOver(DEFAULT, why, lasting=True))
        self._plan = plan_vectors(
            self._board, self._pace, self._progress, bool(self._ledger.log.bits)
        )
        if self._plan.note:
            self._emit(events.Noted(self._plan.note))
        if (symptom := self._board.symptom) and symptom.remark:
            self._emit(events.Noted(symptom.remark))
        if not self._ledger.log.bits:
            self._add(self._plan.steps, self._plan.lengths, self._plan.reads)
        if tuple(self._engine.steps) != self._plan.steps and self._engine.netlist.clocked:
            # A resumed run keeps its own steps, and what the plan says of others does not hold.
            self._plan = VectorPlan(())
        if not self._acquirer.plan_test(self._plan.by_hand, self._plan.has_reset):
            # The coverage is then worked out from the readings that were taken.
            self._plan = replace(self._plan, missed=None)

    def carry_out(self) -> Result:
        redirects: list[Redirect] = []
        while True:
            try:
                if redirects:
                    # Undoing a lift asks a question, whose answer may be another redirect.
                    self._obey(redirects.pop())
                elif not self._step():
                    self._review()
                    result = result_of(self._board, self._engine, self._ledger, self._plan)
                    return replace(result, stopped_early=self._acquirer.is_test_left)
            except Redirect as redirect:
                redirects.append(redirect)

    def _step(self) -> bool:
        """Do the next thing. False when nothing is left."""
        if lifted := self._ledger.log.lifted:
            return self._step_while_lifted(lifted)
        if touch := self._ledger.touch:
            self._acquirer.sweep(touch)
            return True
        self._check_symptom()
        self._acquirer.test(self._engine.has_gone_wrong)
        self._progress("Choosing the next check", None)
        match check := self._engine.next_check():
            case Proposal():
                self._probe(check)
            case Continuity():
                self._check_continuity(check)
            case Lift(point) if point in self._ledger.log.skipped:
                self._emit(events.Lifted(point, check.lifted, is_done=False))
            case Lift():
                self._lift(check)
            case RereadProof():
                self._confirmer.proof(check)
            case RereadWrong():
                self._confirmer.wrong_readings(check)
            case NewVectors(vectors, are_tested):
                self._add(vectors, reads=() if are_tested else ((),) * len(vectors))
            case HandOver(why):
                self._emit(events.HandedOver(DEFAULT, why, lasting=True))
            case MoreTest():
                return self._test_on(check)
        return check is not None

    def _step_while_lifted(self, point: Point) -> bool:
        """The board is another now, so only that pin is read. All else waits until it is back."""
        log, touch = self._ledger.log, self._ledger.touch
        check = None if touch else self._engine.next_check()
        if not (touch or check):
            return False
        is_probe = isinstance(check, Proposal) and check.points[:1] == (point,)
        if not (touch or is_probe) or point in log.skipped or point in log.not_lifted:
            reason = check.reason if isinstance(check, Lift) and not check.lifted else ""
            self._lift(Lift(point, False, reason or "the search goes on with the pin in place"))
            return log.lifted is None
        if self._is_lift_in_doubt:
            self._lift(Lift(point, True, "it was lifted when the run stopped, and is to be read"))
        elif touch:
            self._acquirer.sweep(touch)
        elif isinstance(check, Proposal):
            self._probe(check)
        return True

    def _lift(self, lift: Lift) -> None:
        suspects = self._engine.leading_suspects()
        proposed = events.LiftProposed(lift.point, lift.lifted, lift.reason, suspects)
        self._emit(proposed)
        try:
            self._supervisor.approve_lift(proposed)
        except Skip:
            self._emit(events.Lifted(lift.point, lift.lifted, is_done=False))
        else:
            self._acquirer.lift(lift.point, lift.lifted)
        self._is_lift_in_doubt = False

    def _check_symptom(self) -> None:
        if not (self._is_symptom_due and (symptom := self._board.symptom)):
            return
        self._acquirer.test_first(symptom.outputs, 0 if symptom.vector else None)
        self._is_symptom_due = False
        if self._ledger.begun and not (self._engine.has_failed() or self._ledger.log.invalid):
            self._emit(events.Noted("the board does not show the symptom, so the test goes on"))

    def _test_on(self, check: MoreTest) -> bool:
        """False if none of the test is left."""
        engine, ledger = self._engine, self._ledger
        if not self._acquirer.is_test_left:
            return False
        failures, taken = engine.failures(), len(ledger.measurements)
        is_bounded = check.has_proof and bool(ledger.planned)
        self._acquirer.test(
            lambda: engine.failures() != failures or (is_bounded and self._has_tested_on_enough())
        )
        return len(ledger.measurements) > taken

    def _has_tested_on_enough(self) -> bool:
        later = dropwhile(lambda visit: not visit.is_probe, self._ledger.visits)
        readings = sum(not (visit.is_probe or visit.check or visit.lift) for visit in later)
        return readings >= _MOST_LATER_READINGS

    def _review(self) -> None:
        """A continuity check is believed, so a slip in the last one must not be final at once."""
        visits = [v for v in self._ledger.visits if v.check or v.read or v.skipped]
        check = visits[-1].check if visits else None
        if not (check and isinstance(self._operator, ReviewingOperator)):
            return
        if check.joined is not None:
            answer = "continuity" if check.joined else "no continuity"
            self._operator.review(f"You found {answer} from {check.first} to {check.second}")

    def _check_continuity(self, check: Continuity) -> None:
        suspects = self._engine.leading_suspects()
        proposed = events.CheckProposed(check.first, check.second, check.reason, suspects)
        self._emit(proposed)
        try:
            self._supervisor.approve_check(proposed)
        except Skip:
            self._emit(events.Checked(check.first, check.second, None))
        else:
            self._acquirer.check(check.first, check.second)

    def _probe(self, proposal: Proposal) -> None:
        if proposal.handed_over and DEFAULT not in self._ledger.handed_to:
            self._emit(events.HandedOver(DEFAULT, proposal.handed_over, lasting=False))
        self._emit(events.Proposed(proposal))
        self._supervisor.approve(proposal)
        self._touch(proposal)

    def _touch(self, proposal: Proposal) -> None:
        player, point = self._acquirer.player, next(iter(proposal.points), Point(proposal.net))
        vectors = tuple(player.readable(point, proposal.vectors)) if player else proposal.vectors
        is_read = self._ledger.log.readings[point].keys() >= set(vectors)
        if vectors != proposal.vectors and is_read and not (proposal.again and vectors):
            # All that is wanted of it is its level while it is driven, which its channel hides.
            self._obey(Skip(point))
        else:
            along = proposal.points, proposal.witnesses
            self._emit(events.Touched(proposal.net, vectors, *along, proposal.again))

    def _add(
        self,
        vectors: Iterable[Step],
        lengths: tuple[int, ...] = (),
        reads: tuple[tuple[str, ...], ...] = (),
    ) -> None:
        bits = tuple(as_bits(self._engine.netlist, vector) for vector in vectors)
        if bits:
            self._emit(events.VectorsAdded(bits, lengths, reads))

    def _obey(self, redirect: Redirect) -> None:
        if isinstance(redirect, Skip):
            at = redirect.point
            self._emit(events.Measured("probe", at.net, (0,), (SKIPPED,), at.part, at.pin))
        elif isinstance(redirect, ProbeInstead):
            self._probe_chosen(redirect.point)
        else:
            self._undo()

    def _probe_chosen(self, point: Point) -> None:
        if lifted := self._ledger.log.lifted:
            self._emit(events.Noted(f"no other probe can be made while {lifted} is lifted"))
            return
        if point in self._ledger.log.skipped:
            self._emit(events.Undone(point.net, (), point.part, point.pin))
        if not (point.pin or self._engine.netlist.clocked):
            self._probe_net(point.net)
        elif proposal := self._engine.probe_of(point):
            self._touch(proposal)
        else:
            self._emit(events.Noted(f"{place(self._engine.netlist, point)} is out of reach"))

    def _probe_net(self, net: str) -> None:
        failing, applied = union(self._engine.discrepancies().values()), self._ledger.applied
        unread = lanes(self._engine.unread_vectors(net))
        if order := sorted(unread, key=lambda v: (not failing >> v & 1, v != applied)):
            self._emit(events.Touched(net, tuple(order[: self._pace.sweep_size(net)])))
        else:
            self._emit(events.Noted(f"{net} is out of reach, or has been read already"))

    def _undo(self) -> None:
        for visit in reversed(self._ledger.visits):
            if visit.check:
                self._emit(events.CheckUndone(visit.check.first, visit.check.second))
                return
            if visit.lift:
                self._undo_lift(visit.point)
                return
            if visit.while_lifted and not self._ledger.log.lifted:
                continue  # The pin is back, so this cannot be read again without a new lift.
            by_hand = self._pace.by_hand(visit.point)
            if visit.skipped or (visit.read and (visit.is_probe or by_hand)):
                is_typed = by_hand and not self._pace.steps_at_once([visit.point])
                # A board with state cannot step back, so its touch is made again as a whole.
                is_typed &= not (visit.is_probe and self._engine.netlist.clocked)
                read = visit.read[-1:] if is_typed else visit.read
                vectors = () if visit.skipped else tuple(read)
                points: Sequence[Point] = visit.points
                if vectors and not visit.is_probe:
                    points = self._acquirer.buses.take_back(visit.point, vectors[0])
                for at in points:
                    self._emit(events.Undone(at.net, vectors, at.part, at.pin))
                return
        self._emit(events.Noted("there is no reading to undo"))

    def _undo_lift(self, point: Point) -> None:
        if self._ledger.log.lifted:
            self._lift(Lift(point, False, "the lift is being taken back"))
        if not self._ledger.log.lifted:
            self._emit(events.LiftUndone(point))

    def _progress(self, task: str, share: float | None) -> None:
        self._emit(events.Working(task, share))
