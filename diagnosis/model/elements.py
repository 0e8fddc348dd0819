"""What a netlist is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from diagnosis.model.function import Function

DEFAULT_PRIOR = 0.1


@dataclass(frozen=True, slots=True)
class Pin:
    part: str
    number: str
    net: str | None
    """None where the pin is not connected."""
    label: str = ""
    """The data sheet's name for the pin, such as `1Y`."""
    position: tuple[float, float] | None = None
    """The pad's centre in millimetres, seen from the front, with y growing downwards."""

    def __str__(self) -> str:
        return f"{self.part} pin {self.number}"


@dataclass(frozen=True, slots=True)
class Point:
    """Where a reading is taken. With no pin: wherever the net is wired, or else at its driver."""

    net: str
    part: str | None = None
    pin: str | None = None

    def __str__(self) -> str:
        return f"{self.part} pin {self.pin}" if self.pin else self.net


@dataclass(frozen=True, slots=True)
class Part:
    """What a person replaces."""

    reference: str
    value: str = ""
    pins: tuple[Pin, ...] = ()
    side: str | None = None
    """`front` or `back`, where known."""
    opaque: str | None = None
    """Why some or all of its outputs are not predicted. A test says nothing about those."""
    is_logic: bool = False
    """Whether it is a logic or memory chip, known or not. Coverage is counted over these."""


@dataclass(frozen=True)
class Preparation:
    """What must be done to a board before the station may drive it."""

    checklist: tuple[str, ...] = ()
    parts: Mapping[str, str] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    """These three hold what was worked out and not given, as the keys of a fixture would say it."""
    has_doubts: bool = False
    """Whether the checklist warns of a fight that the user has not been asked about."""


@dataclass(frozen=True, slots=True)
class Source:
    """A part's output pin that drives a cell's net."""

    part: str
    pin: str
    enable: Function | None = None
    """Over the cell's inputs: when this pin drives the net. None means always."""


@dataclass(frozen=True, slots=True)
class Cell:
    """Drives the net that it is named after."""

    name: str
    function: Function
    inputs: tuple[str, ...]
    prior: float = DEFAULT_PRIOR
    """The probability that the cell is broken."""
    high_when_broken: float = 0.5
    """The fault model: the probability that the broken cell outputs 1."""
    sources: tuple[Source, ...] = ()
    """Empty without package data. A bus is one cell with a source for each of its drivers."""
    driven: Function | None = None
    """Over the inputs: when the net has a level at all, as opposed to floating. None: always."""
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Fight:
    """Two outputs that drive a net against each other, named as the user reads them."""

    sides: tuple[str, ...]
    """Empty on a gate netlist, whose drivers have no names."""
    nets: str = ""
    with_station: bool = False

    def __str__(self) -> str:
        if not self.sides:
            return f"two drivers would fight on '{self.nets}'"
        fight = " would fight ".join(self.sides)
        return f"{fight} on {self.nets}" if self.nets else fight


@dataclass(frozen=True, slots=True)
class Hazard:
    """A vector is applied only if `function` of `nets` is surely 0 on a healthy board."""

    description: str
    function: Function
    nets: tuple[str, ...]
    fight: Fight | None = None
    """None for any other harm, such as a write to a ROM."""


def healthy_output(cell: Cell, pins: Sequence[int | None]) -> int | None:
    """What a healthy cell must output, or None if it may float or the pins leave it open."""
    if cell.driven and cell.driven.forced(pins) != 1:
        return None
    return cell.function.forced(pins)


def deciding_pins(cell: Cell, pins: Sequence[int | None], order: Sequence[int]) -> list[int]:
    """Positions of pins that decide the output with none to spare, dropping them in `order`."""
    kept = list(pins)
    for position in order:
        level, kept[position] = kept[position], None
        if level is not None and healthy_output(cell, kept) is None:
            kept[position] = level
    return [position for position, level in enumerate(kept) if level is not None]
