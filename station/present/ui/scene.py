"""All that the panels show at one moment."""

from dataclasses import dataclass
from pathlib import Path

from diagnosis.model.elements import Pin
from station.present.ui.live.question import Question
from station.present.ui.live.view import View
from station.present.ui.live.worker import Worker
from station.run.result import Result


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
        """The pins to point at: the one to probe or, in a verdict, those that are blamed."""
        netlist, target = self.view.netlist, self.view.target
        if netlist is None:
            return ()
        if self.result is None:
            elsewhere = self.question is not None and self.question.net is None
            return netlist.pins_on(target.net)[:1] if target and not elsewhere else ()
        return tuple(
            pin
            for blamed in self.result.faults or self.result.suspects[:1]
            for pin in netlist.pins_on(blamed.net)
            if (pin.part, pin.number) == (blamed.part, blamed.pin)
        )
