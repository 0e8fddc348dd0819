"""The one interface between the station and a board."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from diagnosis.model.elements import Point
from diagnosis.model.reading import Reading
from diagnosis.model.vectors import Step, Vector


class DriverError(RuntimeError):
    """The station failed, which says nothing about the board."""


class StateLost(DriverError):
    """An input may have moved out of turn. The station plays the sequence again from power-up."""


@dataclass(frozen=True, slots=True)
class Access:
    """What it takes to read a net. The times are rough, and only steer the search."""

    by_hand: bool = False
    """A person holds the probe."""
    touch_seconds: float = 0.0
    """To bring the probe to the net."""
    read_seconds: float = 0.0
    """For each reading once it is there."""
    whole_part: bool = False
    """A clip: one touch reads all pins of the part. Otherwise a capture has one point by hand."""
    while_driven: bool = True
    """If not, a two-way net can be read only while it is released, as on a pin that does both."""


HAND_SECONDS = 2.0
"""What it takes a person to answer one request."""


@dataclass(frozen=True)
class OutputBus:
    """Outputs that a person reads as one number. Each tuple has the highest bit first."""

    name: str
    nets: tuple[str, ...]
    places: tuple[Point, ...] = ()
    """The pad of each net's LED, or its pin on a header. Empty if the board has neither."""
    lit_at: tuple[int, ...] = ()
    """For LEDs: the level at which each one lights."""
    expected: tuple[int, ...] = ()

    def shown(self, levels: Sequence[int]) -> tuple[int, ...]:
        """What the person sees of these levels, with 1 for a lit LED. It is its own inverse."""
        lit_at = self.lit_at or [1] * len(levels)
        return tuple(int(level == on) for level, on in zip(levels, lit_at, strict=True))


class Driver(ABC):
    """Nets go by their names in the netlist. A method that fails raises `DriverError`."""

    apply_seconds: float = 0.0
    """Roughly how long `apply` takes."""
    stateless: bool = False
    """A vector always gives the same levels, even behind opaque parts. No real board says so."""
    tells_floating: bool = False
    """A net that nothing drives never reads as a valid level."""
    can_release: bool = False
    """It takes None in a step, and lets go of that net."""

    def open(self) -> None:  # noqa: B027
        """Connect and get ready. `make_safe` and `close` follow even if this fails."""

    @abstractmethod
    def apply(self, vector: Mapping[str, int]) -> None:
        """Drive the board's inputs to these levels."""

    @abstractmethod
    def measure(self, net: str) -> Reading:
        """A fresh reading of the net under the vector last applied."""

    def capture(self, steps: Sequence[Step], points: Sequence[Point]) -> list[list[Reading]]:
        """Apply the steps in order, and read every point after each: a list for each point."""
        traces: list[list[Reading]] = [[] for _ in points]
        for step in steps:
            self.apply(cast(Vector, step))  # Only a driver that `can_release` is given a None.
            for trace, point in zip(traces, points, strict=True):
                trace.append(self.measure(point.net))
        return traces

    def measure_bus(self, bus: OutputBus) -> Sequence[Reading] | None:
        """Its nets under the vector last applied, if `reads_buses`. None: read each by itself."""
        return None

    def reads_buses(self, nets: Sequence[str]) -> bool:
        """Whether a person can be asked for these nets in one question."""
        return False

    def sets_by_hand(self, net: str) -> bool:
        """Whether a person moves this input. No instrument is that slow."""
        return self.apply_seconds >= HAND_SECONDS

    def captures_at_once(self, points: Sequence[Point]) -> bool:
        """Whether a capture is quicker than its readings one by one, as with one of its own."""
        return type(self).capture is not Driver.capture

    @abstractmethod
    def make_safe(self) -> None:
        """Release the inputs, open the relays and switch the power off. May be repeated."""

    def close(self) -> None:  # noqa: B027
        """Let go of the instrument."""

    def read(self, net: str) -> int | None:
        """The net's level alone: the `probe` that `diagnosis.diagnose` takes."""
        return self.measure(net).level

    def access(self, net: str) -> Access | None:
        """What reading the net takes, or None if this driver cannot reach it."""
        return Access()

    def access_at(self, point: Point) -> Access | None:
        """As `access`. A wire goes to one place on a net, so only a hand reaches a named pin."""
        access = self.access(point.net)
        return access if point.pin is None or (access and access.by_hand) else None

    def joined(self, first: Point, second: Point) -> bool | None:
        """Whether copper joins two points, with the power off. None if that cannot be had."""
        return None

    def can_check_joins(self) -> bool:
        return type(self).joined is not Driver.joined

    def lift(self, point: Point, lifted: bool) -> bool:
        """Take a chip's pin out of its joint, or put it back, with the power off.

        False if that cannot be had. A pin that is already as asked for counts as done.
        """
        return False

    def can_lift_pins(self) -> bool:
        # An older driver may have its own use for the name, such as to raise a probe.
        return type(self).lift is not Driver.lift and _takes_two_arguments(self.lift)

    def identities(self) -> dict[str, str]:
        """For the record: each instrument's name, and what it said it was when opened."""
        return {}


def _takes_two_arguments(method: object) -> bool:
    parameters = inspect.signature(method).parameters.values() if callable(method) else ()
    return sum(each.default is each.empty for each in parameters) == 2
