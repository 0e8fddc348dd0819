"""The ticket's board drawing, in millimetres. A netlist knows only the centres of pads."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import dist
from typing import Literal

from diagnosis.model.assembly import SUPPLIES
from diagnosis.model.elements import Part
from station.present.marks import pins_in_doubt, pins_to_repair
from station.run.result import Result

_Position = tuple[float, float]
Mark = Literal["fault", "suspect", "same-net", ""]

# Round figures: the bounds on a pad's radius.
_SMALLEST_PAD, _LARGEST_PAD = 0.1, 0.75


@dataclass(frozen=True)
class Rectangle:
    x: float
    y: float
    width: float
    height: float

    @classmethod
    def around(cls, points: Sequence[_Position], margin: float) -> "Rectangle":
        xs, ys = zip(*points, strict=True)
        x, y = min(xs) - margin, min(ys) - margin
        return cls(x, y, max(xs) + margin - x, max(ys) + margin - y)


@dataclass(frozen=True)
class DrawnPad:
    number: str
    x: float
    y: float
    mark: Mark


@dataclass(frozen=True)
class Footprint:
    reference: str
    box: Rectangle
    pads: list[DrawnPad]
    radius: float
    mark: Mark
    far_side: bool
    is_blamed: bool
    """The part itself is marked. An open or a short at its pins is not its fault."""

    @property
    def is_upright(self) -> bool:
        return self.box.height > 1.5 * self.box.width

    @property
    def is_single_row(self) -> bool:
        """Such as a connector, which has no room for a label between its pads."""
        return len(self.pads) != 2 and min(self.box.width, self.box.height) < 4 * self.radius

    @property
    def callout(self) -> str:
        """The marked pins, unless the whole part is marked."""
        numbers = dict.fromkeys(pad.number for pad in self.pads if pad.mark == self.mark)
        is_whole = all(pad.mark == self.mark for pad in self.pads)
        return "" if is_whole else f" pin {', '.join(numbers)}"

    def label_size(self, most: float) -> float:
        """The largest text that fits along the part, clear of the pads of a two-pin part."""
        length = self.box.height if self.is_upright else self.box.width
        length -= 4 * self.radius if len(self.pads) == 2 else 0
        return min(most, length / (0.7 * max(2, len(self.reference))))


@dataclass(frozen=True)
class BoardDrawing:
    view: Rectangle
    footprints: list[Footprint]
    """Those that are marked come last, so that they are drawn on top."""
    from_back: bool

    @property
    def unit(self) -> float:
        """About one pixel, so that lines and text look alike on boards of any size."""
        return max(self.view.width / 720, self.view.height / 470)

    @property
    def marks(self) -> set[Mark]:
        return {pad.mark for footprint in self.footprints for pad in footprint.pads}


def board_map(parts: Sequence[Part], result: Result) -> BoardDrawing | None:
    """Seen from the side of the first marked part. None without pad positions."""
    placed = [part for part in parts if any(pin.position for pin in part.pins)]
    if not placed:
        return None
    by_name = {part.reference: part for part in parts}
    repaired, doubted = pins_to_repair(result, by_name), pins_in_doubt(result, by_name)
    marks: dict[tuple[str, str | None], Mark] = {(p.part, p.number): "fault" for p in repaired}
    marks |= {(pin.part, pin.number): "suspect" for pin in doubted}
    sides = {part.reference: part.side for part in placed}
    from_back = next((sides.get(part) for part, _ in marks), None) == "back"
    nets = _affected_nets(result, parts)
    possible = (*result.repairs, *(candidate.repair for candidate in result.candidates))
    blamed = {repair.part for repair in possible if repair} | {s.part for s in result.suspects}
    footprints = [
        _footprint(part, marks, nets, from_back, part.reference in blamed) for part in placed
    ]
    footprints.sort(key=lambda item: (item.mark == "fault", bool(item.mark), not item.far_side))
    points = [(pad.x, pad.y) for footprint in footprints for pad in footprint.pads]
    tight = Rectangle.around(points, 0)
    view = Rectangle.around(points, max(3.0, 0.06 * max(tight.width, tight.height)))
    return BoardDrawing(view, footprints, from_back)


def _affected_nets(result: Result, parts: Sequence[Part]) -> set[str]:
    """A bridge can be at any pad of its nets. Supplies are left out, as they reach every chip."""
    supplies = {pin.net for part in parts for pin in part.pins if pin.label in SUPPLIES}
    nets = {pad.net for repair in result.repairs if repair.nets for pad in repair.pins} - supplies
    if result.repairs and not (result.candidates or result.suspects):
        replaced = {repair.part for repair in result.repairs}
        return nets | {fault.net for fault in result.faults if fault.part in replaced}
    return nets | {fault.net for fault in result.faults} | {each.net for each in result.findings}


def _footprint(
    part: Part,
    marks: dict[tuple[str, str | None], Mark],
    nets: set[str],
    from_back: bool,
    is_blamed: bool,
) -> Footprint:
    pads = [
        DrawnPad(
            pin.number,
            -pin.position[0] if from_back else pin.position[0],
            pin.position[1],
            marks.get((part.reference, pin.number), "same-net" if pin.net in nets else ""),
        )
        for pin in part.pins
        if pin.position
    ]
    points = [(pad.x, pad.y) for pad in pads]
    neighbours = (*pairwise(sorted(points)), *pairwise(sorted(points, key=lambda p: p[::-1])))
    pitch = min(filter(None, (dist(*pair) for pair in neighbours)), default=2.54)
    radius = max(_SMALLEST_PAD, min(_LARGEST_PAD, 0.3 * pitch))
    found = {pad.mark for pad in pads}
    mark: Mark = "fault" if "fault" in found else "suspect" if "suspect" in found else ""
    far_side = part.side == ("front" if from_back else "back")
    box = Rectangle.around(points, 1.7 * radius)
    return Footprint(part.reference, box, pads, radius, mark, far_side, is_blamed)
