"""What the engine can ask for besides a probe, and what it needs to know of the bench."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from diagnosis.logbook import Pair
from diagnosis.model.elements import Point
from diagnosis.model.reading import Sensor
from diagnosis.model.vectors import Vector


class Reach(Protocol):
    """What a bench can do."""

    can_check_continuity: bool
    can_lift: bool
    tells_floating: bool
    supply_volts: float | None
    """Of the chips. None where they differ, or where the user has given the logic levels."""
    stateless: bool
    by_hand: bool
    """A person sets the inputs or reads all outputs, so each vector and each reading is work."""
    may_add_vectors: bool
    can_test_more_vectors: bool
    """Reading the outputs under a further vector takes no time to speak of."""

    def sensor(self, point: Point) -> Sensor | None:
        """What would read the point. None if nothing can."""

    def cost(self, point: Point) -> float | None:
        """Of a touch, where 1 is a usual one by hand. None if the point must not be asked for."""

    def is_set_by_hand(self, net: str, /) -> bool: ...

    def is_swept(self, point: Point) -> bool:
        """Whether the test plays its steps once more, just to read this point."""

    def steps_a_touch(self, point: Point, /) -> int: ...


@dataclass(frozen=True)
class Continuity:
    """Is there copper between two pads? It is asked with the power off."""

    first: Point
    second: Point
    reason: str = field(default="", compare=False)
    again: bool = field(default=False, compare=False)
    """It is worth repeating while it finds continuity, since the contact may come and go."""

    @property
    def pair(self) -> Pair:
        return frozenset((self.first, self.second))


@dataclass(frozen=True)
class Lift:
    """Take a chip's pin out of its joint, or put it back. It is done with the power off."""

    point: Point
    lifted: bool
    reason: str = field(default="", compare=False)


@dataclass(frozen=True)
class NewVectors:
    """The search needs vectors that the test does not have."""

    vectors: Sequence[Vector]
    are_tested: bool = True
    """If not, they only serve the next probe, and no output is read under them."""


@dataclass(frozen=True)
class RereadProof:
    """Read these nets again, all under one application of the vector."""

    cell: str
    vector: int
    levels: Mapping[str, int]


@dataclass(frozen=True)
class RereadWrong:
    """Read each net again under its vector, since no proof explains its level."""

    readings: Sequence[tuple[str, int]]


@dataclass(frozen=True)
class MoreTest:
    """The failures so far have led nowhere. Take the test up to the next, if any of it is left."""

    has_proof: bool
    """Only the rivals of a proof are left, so much more of a person's work would not pay."""


@dataclass(frozen=True)
class HandOver:
    """The strategy cannot go on, so the default one must."""

    why: str
