"""A run from start to end. However it ends, the bench is made safe and a result is given."""

import os
import traceback
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from diagnosis import InputError, Options
from diagnosis.engine.engine import Engine
from drivers import Point
from drivers.base import Driver, DriverError
from drivers.operator import Operator
from station.names import checklist_lines, notes
from station.outcome import Outcome
from station.run import events
from station.run.conclusion import interim
from station.run.control import Aborted, Redirect, Supervisor, on_ending_signal
from station.run.effort import EffortCounter
from station.run.ledger import Ledger
from station.run.procedure import Procedure
from station.run.result import Result
from station.setup.board import Board
from station.setup.pace import BenchReach, Pace

_NOT_PREPARED = (
    "nothing was driven, since the checklist was not confirmed. On a bench where the board always "
    "comes prepared, write `confirm_checklist: false` in the fixture file"
)


class Run:
    """`history` holds the events of an earlier attempt, which this one continues.

    Put the record first among the subscribers: nothing is then shown that is not on disk.
    """

    def __init__(
        self,
        board: Board,
        operator: Operator,
        subscribers: Sequence[events.Subscriber] = (),
        *,
        supervisor: Supervisor | None = None,
        history: Iterable[events.Event] = (),
        driver: Driver | None = None,
    ) -> None:
        self.board = board
        self.driver = driver or board.driver(operator)
        self._operator, self._subscribers = operator, subscribers
        self._supervisor = supervisor or Supervisor()
        self._interruptible = False
        job = board.job
        self.pace = pace = Pace(self.driver)
        options = Options(
            seed=job.seed,
            max_faults=job.max_faults,
            time_limit=job.time_limit,
            memory_limit=job.memory_limit,
            compiler=job.compiler,
            sweep_size=pace.sweep_size,
            progress=lambda task, share: self._emit(events.Working(task, share)),
            notify=lambda text: self._emit(events.Noted(text)),
        )
        reach = BenchReach(self.driver, board)
        history = list(map(self._with_sensor, history))
        self._counter = EffortCounter(board.netlist, pace, board.simulated)
        for event in history:
            self._counter(event)
        self.ledger = Ledger(history)
        netlist = pace.priced(board.netlist)
        self.engine = Engine(netlist, self.ledger.log, reach, job.strategy, options)
        """Subscribers, the operator and the supervisor may read both, but only while called."""
        self._procedure = Procedure(
            board, self.driver, self.engine, self.ledger, operator, self._supervisor, self._emit
        )

    def execute(self) -> Result:
        """Only bad input is raised, after the last event. All else is in the result."""
        refused = None
        with on_ending_signal(self._interrupt):
            try:
                result = self._work()
            except KeyboardInterrupt:
                result = interim(self.board.netlist, self.ledger, Outcome.ABORTED)
            except Exception as error:
                refused = error if isinstance(error, InputError) else None
                result = interim(self.board.netlist, self.ledger, Outcome.ERROR, _describe(error))
            result = self._finish(self._make_safe(replace(result, effort=self._counter.effort)))
        if refused:
            raise refused
        return result

    def expected(self, point: Point) -> int | None:
        """The level that a point should have under the vector that is on the board."""
        if (vector := self.ledger.applied) is None:
            return None
        touch = self.ledger.touch
        if point.pin or (touch and touch.touched and touch.touched.points):
            return self.engine.healthy(point, [vector])[0]
        return self.engine.expected(point.net, [vector])[0]

    def is_testing(self) -> bool:
        """Whether no probe is under way, so that a reading is one of the test's."""
        return self.ledger.touch is None

    def lifted_pin(self) -> Point | None:
        return self.ledger.log.lifted

    def _work(self) -> Result:
        self._interruptible = True
        try:
            self._emit(self._started())
            for note in notes(self.board.netlist, folded=True):
                self._emit(events.Noted(note))
            if not self.board.simulated and (levels := self.board.levels_note):
                self._emit(events.Noted(levels))
            self._show_checklist()
            self._procedure.prepare()
            self._emit(events.Working("Connecting", None))
            self.driver.open()
            self._emit(events.Connected(self.driver.identities()))
            return self._procedure.carry_out()
        finally:
            self._interruptible = False

    def _show_checklist(self) -> None:
        """It comes before any instrument is opened, since a fitted part could be driven against."""
        lines = checklist_lines(self.board.netlist.preparation.checklist, self.board.simulated)
        if not self.board.asks_if_prepared:
            if lines:
                self._emit(events.Noted("\n".join(lines)))
            return
        is_done = None
        while is_done is None:
            with suppress(Redirect):
                is_done = self._operator.confirm("\n".join([*lines, "Is all of that done?"]))
        if not is_done:
            self._emit(events.Noted(_NOT_PREPARED))
            raise Aborted

    def _interrupt(self) -> None:
        """Only the first signal counts, so that none can break into making the bench safe."""
        if self._interruptible:
            self._interruptible = False
            raise Aborted

    def _started(self) -> events.Started:
        board, netlist = self.board, self.board.netlist
        return events.Started(
            job=board.job,
            design=netlist.name,
            fingerprint=netlist.fingerprint,
            simulated=board.simulated,
            inputs=netlist.inputs,
            parts=tuple(netlist.parts.values()),
            fixture=board.fixture.text if board.fixture else None,
            digest=netlist.digest,
            preparation=netlist.preparation,
        )

    def _with_sensor(self, event: events.Event) -> events.Event:
        """Old records do not say what took a reading, so this bench is taken to have."""
        if isinstance(event, events.Measured) and event.taken_by is None:
            return replace(event, taken_by=self.pace.sensor(event.point))
        return event

    def _emit(self, event: events.Event) -> None:
        event = self._with_sensor(event)
        self.ledger.apply(event)
        self._counter(event)
        for subscriber in self._subscribers:
            subscriber(event)
        if isinstance(event, events.Measured | events.Working):
            self._supervisor.checkpoint()

    def _make_safe(self, result: Result) -> Result:
        for step in (self.driver.make_safe, self.driver.close):
            try:
                step()
            except (Exception, KeyboardInterrupt) as error:
                safe = result.safe and step != self.driver.make_safe
                result = replace(_with_error(result, error), safe=safe)
        return result

    def _finish(self, result: Result) -> Result:
        for subscriber in self._subscribers:
            try:
                subscriber(events.Finished(result))
            except Exception as error:
                result = _with_error(result, error)
        return result


def _with_error(result: Result, error: BaseException) -> Result:
    """A station error is never a pass or a fail."""
    outcome = Outcome.ABORTED if result.outcome is Outcome.ABORTED else Outcome.ERROR
    messages = dict.fromkeys([*(result.error or "").splitlines(), *_describe(error).splitlines()])
    return replace(result, outcome=outcome, error="\n".join(messages), too_little=False)


def _describe(error: BaseException) -> str:
    if isinstance(error, DriverError | InputError | OSError):
        return str(error)
    if os.environ.get("GATESLEUTH_TRACEBACK"):
        traceback.print_exception(error)
    return f"unexpected {type(error).__name__}: {error}"
