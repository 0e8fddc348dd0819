"""A run as the screen sees it: what it shows, and what it waits for. Neither ever changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from diagnosis import Netlist, Suspect
from drivers.levels import Thresholds

if TYPE_CHECKING:
    from station.setup.board import Board


class QuestionKind(Enum):
    STEP = auto()
    """May the instruments probe this net?"""
    HELD = auto()
    """Paused between two readings."""
    INPUTS = auto()
    PLACE = auto()
    """Hold a meter's probe on the net."""
    READ = auto()
    CONFIRM = auto()


@dataclass(frozen=True, eq=False)
class Question:
    """Equal only to itself, so an answer is never taken for that to a later question."""

    kind: QuestionKind
    net: str | None = None
    text: str = ""
    levels: Mapping[str, int] = field(default_factory=dict)
    changed: tuple[str, ...] = ()
    thresholds: Thresholds | None = None


@dataclass(frozen=True)
class Target:
    """The net that is being probed, or is next."""

    net: str
    reason: str
    expected: tuple[int | None, ...]
    """For each vector that it is read under."""


@dataclass(frozen=True)
class Row:
    """A line of the readings."""

    net: str | None
    """None for a test by instruments, which has one line for all its outputs."""
    summary: str
    good: bool | None


@dataclass(frozen=True)
class Level:
    net: str
    expected: int | None
    measured: int | None
    driven: bool
    """An input or a rail, whose level is taken as given."""


@dataclass(frozen=True)
class CellLevels:
    """The levels round one cell, under one vector."""

    vector: int
    inputs: tuple[Level, ...]
    output: Level


@dataclass(frozen=True)
class View:
    board: "Board | None" = None
    netlist: Netlist | None = None
    """The board's netlist, with this bench's reach."""
    task: str = "Loading the board"
    share: float | None = None
    target: Target | None = None
    probing: bool = False
    """Whether the target is still to be read."""
    suspects: tuple[Suspect, ...] = ()
    cones: tuple[str, ...] = ()
    logic: CellLevels | None = None
    rows: tuple[Row, ...] = ()
    """Newest first."""
    probes: int = 0
    identities: Mapping[str, str] | None = None
    """None until the bench is connected."""
    notes: tuple[str, ...] = ()
    resumed: bool = False
