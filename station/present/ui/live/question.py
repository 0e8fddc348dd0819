"""What a run is waiting for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import count

from drivers.levels import Thresholds

_IDS = count(1)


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


@dataclass(frozen=True)
class Question:
    kind: QuestionKind
    net: str | None = None
    text: str = ""
    levels: Mapping[str, int] = field(default_factory=dict)
    changed: tuple[str, ...] = ()
    thresholds: Thresholds | None = None
    id: int = field(default_factory=lambda: next(_IDS))
    """An answer names this, so it can never be taken for the answer to a later question."""
