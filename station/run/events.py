"""All that a run tells. The record, the printer and the UI only subscribe.

Vectors go by their position among all those added. Fed its own events again, a run is back
where it was, which is how it resumes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from diagnosis import Proposal, Suspect
from diagnosis.model.elements import Part, Point, Preparation
from diagnosis.model.reading import Reading, Sensor
from station.run.result import Result
from station.setup.job import Job

Purpose = Literal["test", "probe", "confirm", "witness"]
"""A witness is a wired net that is read along with a probe, to see whether the board repeats."""


class Event:
    """Something that happened in a run."""


@dataclass(frozen=True)
class Started(Event):
    """The first event, also when a run is resumed."""

    job: Job
    design: str
    fingerprint: str
    simulated: bool
    inputs: tuple[str, ...]
    parts: tuple[Part, ...]
    fixture: str | None
    """The fixture file's text."""
    digest: str | None = None
    preparation: Preparation | None = None
    """Both are as in `Netlist`. The records of earlier releases have neither."""


@dataclass(frozen=True)
class Connected(Event):
    identities: dict[str, str]


@dataclass(frozen=True)
class VectorsAdded(Event):
    bits: tuple[str, ...]
    """Each vector as bits in input order, with `z` for a released net."""
    lengths: tuple[int, ...] = ()
    """On a clocked board, these cut the vectors into sequences."""
    reads: tuple[tuple[str, ...], ...] = ()
    """For each vector, the outputs that the test reads, in order. Without it, it reads all."""


@dataclass(frozen=True)
class Applied(Event):
    """These vectors go onto the board, one after another. The last one stays."""

    vectors: tuple[int, ...]


@dataclass(frozen=True)
class Proposed(Event):
    """What the engine would probe next. The operator may yet choose otherwise."""

    proposal: Proposal


@dataclass(frozen=True)
class Touched(Event):
    """The probe goes to a net, to read it under these vectors."""

    net: str
    vectors: tuple[int, ...]
    points: tuple[Point, ...] = ()
    """If it goes to a pin: that one, and with a clip the others of its chip."""
    witnesses: tuple[str, ...] = ()
    again: bool = False


@dataclass(frozen=True)
class Measured(Event):
    """What one capture read at one point."""

    purpose: Purpose
    net: str
    vectors: tuple[int, ...]
    readings: tuple[Reading, ...]
    part: str | None = None
    pin: str | None = None
    healthy: tuple[int | None, ...] | None = field(default=None, compare=False)
    """On a clocked board, where only the engine can tell: what a healthy one would read."""
    taken_by: Sensor | None = field(default=None, compare=False)
    """None in old records."""

    @property
    def point(self) -> Point:
        return Point(self.net, self.part, self.pin)


@dataclass(frozen=True)
class Undone(Event):
    """With no vectors, it is a skip that is taken back."""

    net: str
    vectors: tuple[int, ...]
    part: str | None = None
    pin: str | None = None

    @property
    def point(self) -> Point:
        return Point(self.net, self.part, self.pin)


@dataclass(frozen=True)
class CheckProposed(Event):
    """The engine would have a continuity check next."""

    first: Point
    second: Point
    reason: str
    suspects: tuple[Suspect, ...] = ()


@dataclass(frozen=True)
class Checked(Event):
    """A continuity check, for which the board was switched off."""

    first: Point
    second: Point
    joined: bool | None
    """None if it was declined."""


@dataclass(frozen=True)
class CheckUndone(Event):
    first: Point
    second: Point


@dataclass(frozen=True)
class LiftProposed(Event):
    """A chip's pin is to come out of its joint next, or to go back."""

    point: Point
    lifted: bool
    reason: str
    suspects: tuple[Suspect, ...] = ()


@dataclass(frozen=True)
class Lifted(Event):
    """A pin was to be lifted or put back, for which the board was switched off."""

    point: Point
    lifted: bool
    is_done: bool


@dataclass(frozen=True)
class LiftUndone(Event):
    """Takes back the last lift, with all that was read under it. The pin is in its joint."""

    point: Point


@dataclass(frozen=True)
class Outdated(Event):
    """The vector must be applied again, and these nets may then be in another state."""

    nets: tuple[str, ...]
    vector: int


@dataclass(frozen=True)
class Reread(Event):
    """The readings behind a cell's proof were taken again, and none changed."""

    net: str
    vector: int
    complete: bool
    """False if the operator declined or skipped some of them."""


@dataclass(frozen=True)
class Unstable(Event):
    """A reading changed when it was taken again, so it proves nothing."""

    net: str
    vector: int


@dataclass(frozen=True)
class HandedOver(Event):
    """Another strategy goes on with the same readings."""

    strategy: str
    why: str
    lasting: bool
    """If not, the first strategy chooses again whenever it can."""

    def __str__(self) -> str:
        why = f"{self.why[:1].upper()}{self.why[1:].rstrip('.')}"
        return f"{why}. Going on with the {self.strategy} strategy, and the same readings."


@dataclass(frozen=True)
class Noted(Event):
    text: str


@dataclass(frozen=True)
class Working(Event):
    """Long work is alive. It is of no lasting interest."""

    task: str
    share: float | None


@dataclass(frozen=True)
class Finished(Event):
    """The last event. It follows the attempt to make the bench safe."""

    result: Result


Subscriber = Callable[[Event], None]
"""Called in the run's thread, which waits for it. If it raises, the outcome is `error`."""
