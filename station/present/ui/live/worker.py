"""One run, from loading its board to making the bench safe, in a thread of its own."""

import threading
from dataclasses import dataclass
from pathlib import Path

from diagnosis.model.elements import Pin
from diagnosis.places import input_place, pin_at
from station.present.marks import pins_in_doubt, pins_to_repair
from station.present.ui.live.desk import Desk
from station.present.ui.live.tracker import Tracker
from station.present.ui.live.view import Question, View
from station.run.events import Subscriber
from station.run.result import Result
from station.setup.job import Request


class Worker(threading.Thread):
    def __init__(self, request: Request) -> None:
        # It is a daemon so that quitting need not wait for a large board to load.
        super().__init__(name="run", daemon=True)
        self.request = request
        self._tracker = Tracker()
        self.desk = Desk(self._tracker.before_asking, self._tracker.by_hand)
        self.result: Result | None = None
        self.record: Path | None = None
        self.error: Exception | None = None
        """Why there is no result: bad input, or a record that cannot be written."""
        self.done = False
        self._starting = threading.Lock()
        self._on_the_bench = False

    @property
    def view(self) -> View:
        return self._tracker.view

    @property
    def may_leave(self) -> bool:
        """After an abort: whether the run has ended, or will never touch an instrument."""
        with self._starting:
            return self.done or not self._on_the_bench

    def stop(self) -> None:
        """Abort the run, and wait until it has made the bench safe."""
        self.desk.abort()
        if not self.may_leave:
            self.join()

    def run(self) -> None:
        try:
            self._carry_out()
        except Exception as error:
            self.error = error
        finally:
            self.done = True

    def _carry_out(self) -> None:
        # These load here, with NumPy, so that the first screen does not wait for them.
        from station.records.preparing import prepare
        from station.run.runner import Run

        prepared, desk = prepare(self.request), self.desk
        # A simulated run would be over before anybody saw it.
        desk.stepping = prepared.board.simulated or desk.stepping
        subscribers: list[Subscriber] = [prepared.recorder, self._tracker, desk]
        run = Run(prepared.board, desk, subscribers, supervisor=desk, history=prepared.history)
        self._tracker.follow(run, prepared.history)
        with self._starting:
            if desk.aborted:
                return
            self._on_the_bench = True
        with prepared.recorder as recorder:
            self.result = run.execute()
        self.record = recorder.path


@dataclass(frozen=True)
class Scene:
    question: Question | None = None
    view: View = View()  # noqa: RUF009
    stepping: bool = False
    stopping: bool = False
    result: Result | None = None
    record: Path | None = None
    instructions: tuple[str, ...] = ()

    @classmethod
    def of(cls, worker: Worker) -> "Scene":
        desk = worker.desk
        # The question is taken first, since the run draws up its view before it asks.
        return cls(
            desk.question,
            worker.view,
            desk.stepping,
            desk.aborted,
            worker.result,
            worker.record,
            desk.instructions,
        )

    @property
    def marks(self) -> tuple[Pin, ...]:
        """The pins to point at: those to probe or, in a verdict, those to repair or in doubt."""
        netlist, target = self.view.netlist, self.view.target
        if netlist is None:
            return ()
        if result := self.result:
            return tuple(
                pins_to_repair(result, netlist.parts) or pins_in_doubt(result, netlist.parts)
            )
        if question := self.question:
            inputs = question.changed or question.levels
            pads = (
                question.bus.places if question.bus else [input_place(netlist, n) for n in inputs]
            )
            if pads:
                return tuple(filter(None, (pin_at(netlist, pad) for pad in pads if pad)))
        if target is None or (self.question and self.question.point is None):
            return ()
        return tuple(filter(None, (pin_at(netlist, point) for point in target.points)))
