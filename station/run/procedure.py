"""The order of a run's work. Each step is chosen from the ledger, so undo and resume are free."""

from collections.abc import Iterable, Sequence

from diagnosis import Proposal, StrategyError
from diagnosis.model.vectors import Vector, as_bits, lanes
from drivers.base import SKIPPED, Driver
from drivers.operator import Operator
from station.run import events
from station.run.acquiring import Acquirer
from station.run.conclusion import conclude
from station.run.confirming import Confirmer
from station.run.control import ProbeInstead, Redirect, Skip, Supervisor
from station.run.follow_up import SuspectSeparator, enable_probe, vector_to_repeat
from station.run.ledger import Ledger
from station.run.result import Result
from station.setup.board import Board
from station.setup.pace import Pace, VectorPlan, plan_vectors


class Procedure:
    def __init__(
        self,
        board: Board,
        driver: Driver,
        ledger: Ledger,
        operator: Operator,
        supervisor: Supervisor,
        emit: events.Subscriber,
    ) -> None:
        self._board = board
        self._ledger = ledger
        self._supervisor = supervisor
        self._emit = emit
        self._pace = Pace(driver)
        self._reader = Acquirer(driver, ledger, emit)
        self._rereader = Confirmer(self._reader, self._pace, ledger, operator, emit)
        self._separator = SuspectSeparator(ledger, self._progress)
        self._plan = VectorPlan(())

    @property
    def applied(self) -> int | None:
        return self._reader.applied

    def prepare(self) -> None:
        """Settle the vectors. This needs no instrument, so the board is not kept waiting."""
        self._plan = plan_vectors(self._board, self._pace, self._progress)
        if self._plan.note:
            self._emit(events.Noted(self._plan.note))
        if not self._ledger.vectors:
            self._add(self._plan.vectors)

    def carry_out(self) -> Result:
        while True:
            try:
                if not self._step():
                    return conclude(
                        self._ledger, self._plan.undetectable, self._separator.inseparable
                    )
            except Redirect as redirect:
                self._obey(redirect)

    def _step(self) -> bool:
        """Do the next thing. False when nothing is left."""
        if touch := self._ledger.touch:
            self._reader.sweep(touch.net, sorted(set(touch.wanted) - set(touch.read)))
            return True
        self._reader.test()
        if self._rereader.proofs(by_hand=False):
            return True
        if self._ledger.unstable and self._rereader.discrepancies():
            return True
        if proposal := self._propose() or enable_probe(self._ledger):
            self._emit(events.Proposed(proposal))
            self._supervisor.approve(proposal)
            self._emit(events.Touched(proposal.net, proposal.vectors))
            return True
        if self._rereader.proofs(by_hand=True) or self._rereader.discrepancies():
            return True
        return bool(self._ledger.session.situation.discrepancies) and self._add(
            self._more_vectors()
        )

    def _propose(self) -> Proposal | None:
        self._progress("Choosing the next probe", None)
        try:
            return self._ledger.session.propose()
        except StrategyError as error:
            self._emit(events.FellBack(str(error)))
            return self._ledger.session.propose()

    def _more_vectors(self) -> Sequence[Vector]:
        if self._reader.has_state and (vector := vector_to_repeat(self._ledger)):
            return [vector]
        # A user who brings vectors may have a reason to want no others on the board.
        if self._board.vectors or not self._pace.affordable_vectors(self._reader.observed):
            return []
        return self._separator.vectors()

    def _add(self, vectors: Iterable[Vector]) -> bool:
        bits = tuple(as_bits(self._ledger.netlist, vector) for vector in vectors)
        if bits:
            self._emit(events.VectorsAdded(bits))
        return bool(bits)

    def _obey(self, redirect: Redirect) -> None:
        if isinstance(redirect, Skip):
            self._emit(events.Measured("probe", redirect.net, (0,), (SKIPPED,)))
        elif isinstance(redirect, ProbeInstead):
            self._probe_chosen(redirect.net)
        else:
            self._undo()

    def _probe_chosen(self, net: str) -> None:
        ledger = self._ledger
        if net in ledger.skipped:
            self._emit(events.Undone(net, ()))
        unasked = ledger.evidence.unasked(ledger.netlist.require(net))
        failing = ledger.session.situation.unexplained
        applied = self._reader.applied
        order = sorted(lanes(unasked), key=lambda v: (not failing >> v & 1, v != applied))
        if order:
            self._emit(events.Touched(net, tuple(order[: self._pace.sweep_size(net)])))
        else:
            self._emit(events.Noted(f"{net} is out of reach, or has been read already"))

    def _undo(self) -> None:
        for step in reversed(self._ledger.steps):
            by_hand = self._pace.by_hand(step.net)
            if step.skipped or (step.read and (step.is_probe or by_hand)):
                vectors = () if step.skipped else step.read[-1:] if by_hand else step.read
                self._emit(events.Undone(step.net, tuple(vectors)))
                return
        self._emit(events.Noted("there is no reading to undo"))

    def _progress(self, task: str, share: float | None) -> None:
        self._emit(events.Working(task, share))
