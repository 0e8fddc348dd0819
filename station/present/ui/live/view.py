"""A run as the screen sees it: what it shows, and what it waits for. Neither ever changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from diagnosis import Netlist, Suspect
from drivers import Point
from drivers.base import OutputBus
from drivers.levels import Thresholds
from station.present.waveform import Signals

if TYPE_CHECKING:
    from station.setup.board import Board


class QuestionKind(Enum):
    STEP = auto()
    """May the instruments take this probe, make this continuity check, or lift this pin?"""
    HELD = auto()
    """Paused between two readings."""
    INPUTS = auto()
    PULSE = auto()
    PLACE = auto()
    """Hold a meter's probe on the point."""
    READ = auto()
    BUS = auto()
    CONTINUITY = auto()
    LIFT = auto()
    PUT_BACK = auto()
    REVIEW = auto()
    """May the last answer stand? The verdict follows."""
    CONFIRM = auto()


@dataclass(frozen=True, eq=False)
class Question:
    """Equal only to itself, so an answer is never taken for that to a later question."""

    kind: QuestionKind
    point: Point | None = None
    other: Point | None = None
    """The second pad of a continuity check."""
    text: str = ""
    levels: Mapping[str, int | None] = field(default_factory=dict)
    changed: tuple[str, ...] = ()
    thresholds: Thresholds | None = None
    bus: OutputBus | None = None

    @property
    def net(self) -> str | None:
        return self.point.net if self.point else None


@dataclass(frozen=True)
class Target:
    """What is being probed or checked, or is next."""

    points: tuple[Point, ...]
    """One for a probe, a chip's pins for a clip, and two for a continuity check."""
    reason: str
    expected: tuple[int | None, ...] = ()
    """At the first point, for each vector that it is read under."""
    is_check: bool = False
    lifts: bool | None = None
    """True if the pin is to be lifted, and False if it is to be put back."""

    @property
    def is_clip(self) -> bool:
        return len(self.points) > 1 and not self.is_check


@dataclass(frozen=True)
class Row:
    """A line of the readings."""

    point: Point | None
    """None for a test by instruments, which has one line for all its outputs."""
    summary: str
    good: bool | None
    label: str = ""
    """Shown in place of the point, where the row is about more than that one."""


@dataclass(frozen=True)
class Level:
    point: Point
    expected: int | None
    measured: int | None
    driven: bool
    """An input or a rail, whose level is taken as given."""
    is_invalid: bool = False
    """It was read, and had no valid level."""


@dataclass(frozen=True)
class CellLevels:
    """The levels around one cell, under one vector."""

    vector: int
    inputs: tuple[Level, ...]
    output: Level


@dataclass(frozen=True)
class View:
    board: "Board | None" = None
    netlist: Netlist | None = None
    """The board's netlist, with this bench's reach."""
    reaches_pins: bool = False
    task: str = "Loading the board"
    share: float | None = None
    target: Target | None = None
    probing: bool = False
    """Whether the target is still to be read."""
    suspects: tuple[Suspect, ...] = ()
    cones: tuple[str, ...] = ()
    logic: CellLevels | None = None
    signals: Signals | None = None
    sequences: int = 0
    """Those of a clocked run's test."""
    rows: tuple[Row, ...] = ()
    """Newest first."""
    probes: int = 0
    lifted: Point | None = None
    """The pin that is out of its joint."""
    identities: Mapping[str, str] | None = None
    """None until the bench is connected."""
    notes: tuple[str, ...] = ()
    resumed: bool = False
