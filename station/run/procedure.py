"""The order of a run's work. Each step is chosen from the ledger, so undo and resume are free."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import dropwhile

from diagnosis import Proposal, StrategyError
from diagnosis.engine.board_session import BoardSession
from diagnosis.model.vectors import Step, Vector, as_bits, lanes, union
from diagnosis.nets.registry import DEFAULT, why_combinational
from diagnosis.pins.checks import NewVector
from drivers import Driver, Operator, Point
from drivers.base import SKIPPED
from drivers.operator import ReviewingOperator
from station.names import place
from station.run import events
from station.run.acquiring import Acquirer
from station.run.conclusion import conclude, invalid_readings, wrong_inputs
from station.run.confirming import Confirmer
from station.run.control import ProbeInstead, Redirect, Skip, Supervisor
from station.run.ledger import Ledger
from station.run.result import Result
from station.setup.board import Board
from station.setup.pace import Pace, VectorPlan, plan_vectors

# A round figure. If so many more readings leave a proof's rivals standing, as other drivers of a
# bus can be, then the rest of a person's test is not worth its work.
_MOST_LATER_READINGS = 24


class Procedure:
    def __init__(
        self,
        board: Board,
        driver: Driver,
        session: BoardSession,
        ledger: Ledger,
        operator: Operator,
        supervisor: Supervisor,
        emit: events.Subscriber,
    ) -> None:
        self._board, self._session, self._ledger = board, session, ledger
        self._supervisor, self._emit = supervisor, emit
        self._pace = Pace(driver)
        self._acquirer = Acquirer(driver, session, ledger, emit)
        self._confirmer = Confirmer(self._acquirer, self._pace, session, ledger, operator, emit)
        self._plan = VectorPlan(())
        self._inseparable = False
        self._operator = operator
        self._is_symptom_due = not ledger.begun

    def prepare(self) -> None:
        """Settle the vectors. This needs no instrument, so the board is not kept waiting."""
        why = why_combinational(self._board.job.strategy, self._board.netlist)
        if why and DEFAULT not in self._ledger.handed_to:
            self._emit(events.HandedOver(DEFAULT, why, lasting=True))
        self._plan = plan_vectors(self._board, self._pace, self._progress, bool(self._ledger.bits))
        if self._plan.note:
            self._emit(events.Noted(self._plan.note))
        if (symptom := self._board.symptom) and symptom.remark:
            self._emit(events.Noted(symptom.remark))
        if not self._ledger.bits:
            self._add(self._plan.steps, self._plan.lengths, self._plan.reads)
        if tuple(self._session.steps) != self._plan.steps and self._session.netlist.clocked:
            # A resumed run keeps its own steps, and what the plan says of others does not hold.
            self._plan = VectorPlan(())
        if not self._acquirer.plan_test(self._plan.by_hand, self._plan.has_reset):
            # The coverage is then worked out from the readings that were taken.
            self._plan = replace(self._plan, missed=None)

    def carry_out(self) -> Result:
        while True:
            try:
                if not (self._step() or self._test_on()):
                    self._review()
                    result = conclude(
                        self._board, self._session, self._ledger, self._plan, self._inseparable
                    )
                    return replace(result, stopped_early=self._acquirer.is_test_left)
            except Redirect as redirect:
                self._obey(redirect)

    def _step(self) -> bool:
        """Do the next thing. False when nothing is left."""
        session = self._session
        if touch := self._ledger.touch:
            self._acquirer.sweep(touch)
            return True
        self._check_symptom()
        self._acquirer.test(self._has_gone_wrong)
        if session.netlist.clocked:
            return self._check_pins()
        # The other strategies search on nets first, and leave only the repair to the pins.
        is_on_nets = any(
            visit.is_probe
            and visit.point.pin is None
            and not (visit.touched and visit.touched.points)
            for visit in self._ledger.visits
        )
        if self._board.job.strategy != DEFAULT or is_on_nets:
            return self._search_nets() or self._check_pins()
        if self._check_pins():
            return True
        verdict = session.board_verdict()
        if verdict and (
            verdict.is_understood or verdict.right_pads or wrong_inputs(session, self._ledger)
        ):
            return False
        return self._search_nets()

    def _has_gone_wrong(self) -> bool:
        """A loose input explains a failure away, but would spoil the rest of the test."""
        return self._session.has_failed() or bool(wrong_inputs(self._session, self._ledger))

    def _check_symptom(self) -> None:
        if not (self._is_symptom_due and (symptom := self._board.symptom)):
            return
        self._acquirer.test_first(symptom.outputs, 0 if symptom.vector else None)
        self._is_symptom_due = False
        if self._ledger.begun and not (self._session.has_failed() or self._ledger.invalid):
            self._emit(events.Noted("the board does not show the symptom, so the test goes on"))

    def _test_on(self) -> bool:
        """If the first failure has led nowhere, take the test up to the next. False at its end."""
        session, ledger = self._session, self._ledger
        if not self._acquirer.is_test_left or wrong_inputs(session, ledger):
            return False
        if verdict := session.board_verdict():
            is_declined = any(check.joined is None for check in ledger.checks)
            is_stuck = verdict.proofs and (is_declined or ledger.skipped)
            if verdict.repairs or verdict.right_pads or is_stuck:
                return False
        elif not session.discrepancies():
            return False
        failures, traces = session.failures(), len(ledger.traces)
        is_bounded = bool(verdict and verdict.proofs and ledger.planned)
        self._acquirer.test(
            lambda: session.failures() != failures or (is_bounded and self._has_tested_on_enough())
        )
        return len(ledger.traces) > traces

    def _has_tested_on_enough(self) -> bool:
        later = dropwhile(lambda visit: not visit.is_probe, self._ledger.visits)
        return sum(not (visit.is_probe or visit.check) for visit in later) >= _MOST_LATER_READINGS

    def _review(self) -> None:
        """A continuity check is believed, so a slip in the last one must not be final at once."""
        visits = [v for v in self._ledger.visits if v.check or v.read or v.skipped]
        check = visits[-1].check if visits else None
        if not (check and isinstance(self._operator, ReviewingOperator)):
            return
        if check.joined is not None:
            answer = "continuity" if check.joined else "no continuity"
            self._operator.review(f"You found {answer} from {check.first} to {check.second}")

    def _check_pins(self) -> bool:
        self._progress("Choosing the next check", None)
        check = self._session.next_check()
        if isinstance(check, Proposal):
            self._probe(check)
        elif isinstance(check, NewVector):
            self._add([check.vector], reads=((),))
        elif check:
            suspects = self._session.leading_suspects()
            self._emit(
                proposed := events.CheckProposed(check.first, check.second, check.reason, suspects)
            )
            try:
                self._supervisor.approve_check(proposed)
            except Skip:
                self._emit(events.Checked(check.first, check.second, None))
            else:
                self._acquirer.check(check.first, check.second)
        return check is not None

    def _probe(self, proposal: Proposal) -> None:
        self._emit(events.Proposed(proposal))
        self._supervisor.approve(proposal)
        self._touch(proposal)

    def _touch(self, p: Proposal) -> None:
        player, point = self._acquirer.player, next(iter(p.points), Point(p.net))
        vectors = tuple(player.readable(point, p.vectors)) if player else p.vectors
        is_read = self._ledger.readings[point].keys() >= set(vectors)
        if vectors != p.vectors and is_read and not (p.again and vectors):
            # All that is wanted of it is its level while it is driven, which its channel hides.
            self._obey(Skip(point))
            return
        self._emit(events.Touched(p.net, vectors, p.points, p.witnesses, p.again))

    def _search_nets(self) -> bool:
        if self._confirmer.proofs(by_hand=False):
            return True
        if self._ledger.unstable and self._confirmer.discrepancies():
            return True
        if proposal := self._propose() or self._propose_enable():
            self._probe(proposal)
            return True
        if self._confirmer.proofs(by_hand=True) or self._confirmer.discrepancies():
            return True
        return bool(self._session.discrepancies()) and self._add(self._more_vectors())

    def _propose(self) -> Proposal | None:
        self._progress("Choosing the next probe", None)
        try:
            proposal = self._session.propose()
        except StrategyError as error:
            self._emit(events.HandedOver(DEFAULT, str(error), lasting=True))
            return self._session.propose()
        if proposal and proposal.handed_over and DEFAULT not in self._ledger.handed_to:
            self._emit(events.HandedOver(DEFAULT, proposal.handed_over, lasting=False))
        return proposal

    def _propose_enable(self) -> Proposal | None:
        invalid = invalid_readings(self._session, self._ledger)
        found = (self._session.propose_enable(net, vectors[0]) for net, vectors in invalid.items())
        return next(filter(None, found), None)

    def _more_vectors(self) -> Sequence[Vector]:
        if self._acquirer.has_state and (vector := self._session.vector_to_repeat()):
            return [vector]
        # A user who brings vectors may have a reason to want no others on the board.
        if self._board.vectors or not self._pace.affordable_vectors(self._acquirer.observed):
            return []
        vectors, self._inseparable = self._session.separating_vectors()
        return vectors

    def _add(
        self,
        vectors: Iterable[Step],
        lengths: tuple[int, ...] = (),
        reads: tuple[tuple[str, ...], ...] = (),
    ) -> bool:
        bits = tuple(as_bits(self._session.netlist, vector) for vector in vectors)
        if bits:
            self._emit(events.VectorsAdded(bits, lengths, reads))
        return bool(bits)

    def _obey(self, redirect: Redirect) -> None:
        if isinstance(redirect, Skip):
            at = redirect.point
            self._emit(events.Measured("probe", at.net, (0,), (SKIPPED,), at.part, at.pin))
        elif isinstance(redirect, ProbeInstead):
            self._probe_chosen(redirect.point)
        else:
            self._undo()

    def _probe_chosen(self, point: Point) -> None:
        if point in self._ledger.skipped:
            self._emit(events.Undone(point.net, (), point.part, point.pin))
        if not (point.pin or self._session.netlist.clocked):
            self._probe_net(point.net)
        elif self._session.reaches_pins and (proposal := self._session.probe_of(point)):
            self._touch(proposal)
        else:
            self._emit(events.Noted(f"{place(self._session.netlist, point)} is out of reach"))

    def _probe_net(self, net: str) -> None:
        failing, applied = union(self._session.discrepancies().values()), self._ledger.applied
        unread = lanes(self._session.can_probe(net))
        if order := sorted(unread, key=lambda v: (not failing >> v & 1, v != applied)):
            self._emit(events.Touched(net, tuple(order[: self._pace.sweep_size(net)])))
        else:
            self._emit(events.Noted(f"{net} is out of reach, or has been read already"))

    def _undo(self) -> None:
        for visit in reversed(self._ledger.visits):
            if visit.check:
                self._emit(events.CheckUndone(visit.check.first, visit.check.second))
                return
            by_hand = self._pace.by_hand(visit.point)
            if visit.skipped or (visit.read and (visit.is_probe or by_hand)):
                is_typed = by_hand and not self._pace.steps_at_once([visit.point])
                # A board with state cannot step back, so its touch is made again as a whole.
                is_typed &= not (visit.is_probe and self._session.netlist.clocked)
                vectors = tuple(
                    () if visit.skipped else visit.read[-1:] if is_typed else visit.read
                )
                points = (visit.touched and visit.touched.points) or [visit.point]
                if vectors and not visit.is_probe:
                    points = self._acquirer.buses.take_back(visit.point, vectors[0])
                for at in points:
                    self._emit(events.Undone(at.net, vectors, at.part, at.pin))
                return
        self._emit(events.Noted("there is no reading to undo"))

    def _progress(self, task: str, share: float | None) -> None:
        self._emit(events.Working(task, share))
