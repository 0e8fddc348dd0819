"""How a driver talks to the person at the bench. The terminal and the UI each provide one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from diagnosis.model.elements import Point
from diagnosis.model.reading import Reading
from diagnosis.model.vectors import Step
from drivers.base import OutputBus
from drivers.levels import Thresholds

BUTTON_SECONDS = 0.05
"""How often an operator looks at a probe's button."""


class Operator(Protocol):
    """Each call blocks until the person has answered.

    A call may raise instead, as when the person undoes a reading or quits. Drivers let that
    through, and do not count the step as done.
    """

    def set_inputs(self, levels: Step, changed: tuple[str, ...]) -> None:
        """Have the inputs set to `levels`, of which `changed` differ from before.

        On a clocked board, None means that a two-way net is let go of.
        """

    def place_probe(self, net: str) -> bool:
        """Have a meter's probe held on the net. False means that the net is skipped."""

    def read_net(self, net: str, thresholds: Thresholds) -> Reading:
        """Have the net measured. `drivers.levels.parse_answer` understands what is typed."""

    def confirm(self, question: str) -> bool:
        """Ask for a yes or a no."""

    def tell(self, instruction: str) -> None:
        """Show an instruction that needs no answer. This never blocks or raises."""


@runtime_checkable
class PinOperator(Operator, Protocol):
    """One who can be sent to a pin. With any other, the station keeps to nets."""

    def aim(self, point: Point | None) -> None:
        """Until it is aimed elsewhere, a question about this point's net is about its pin."""

    def check_continuity(self, first: Point, second: Point) -> bool | None:
        """Have the board switched off, and a meter held on both. None if that is declined."""


@runtime_checkable
class LiftingOperator(Operator, Protocol):
    """One who may be asked to lift a pin. No other is, since a mere yes does not show it done."""

    lifts_pins: bool

    def lift_pin(self, point: Point, lifted: bool) -> bool:
        """Have the board switched off, and the pin taken out of its joint or put back.

        True only if the person has said that it is done.
        """


@runtime_checkable
class PulseOperator(Operator, Protocol):
    """One who can be asked for a whole pulse. Any other is asked for each of its edges."""

    def pulse(self, net: str, level: int) -> None:
        """Have the input brought to this level and back."""


@runtime_checkable
class BusOperator(Operator, Protocol):
    """One who may be asked for a whole bus. Any other is asked for each net."""

    takes_buses: bool

    def read_bus(self, bus: OutputBus) -> Sequence[int] | None:
        """The level of each net. None if the person would rather give them one by one."""


@runtime_checkable
class ReviewingOperator(Operator, Protocol):
    """One who can take back the answer that the verdict would follow."""

    def review(self, answer: str) -> None:
        """Show the answer, and return once the person lets it stand."""


@dataclass(frozen=True)
class Placing:
    """A request to put the probe on a point, or the clip on the point's part."""

    point: Point
    is_clip: bool = False
    hint: str = ""
    """Why it is asked for again."""
    is_pressed: Callable[[], bool] | None = None
    """If there is a button: call this every `BUTTON_SECONDS`, and take True for Enter."""


@runtime_checkable
class PlacingOperator(Operator, Protocol):
    """One who knows of clips and buttons. Any other gets `place_probe` or `confirm`."""

    def place(self, placing: Placing) -> bool:
        """False means that the place is skipped."""
