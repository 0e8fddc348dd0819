"""The ticket's drawings of the board: one for each side, in pixels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from math import dist, inf
from typing import Literal

from diagnosis.errors import listing
from diagnosis.model.artwork import BACK, FRONT, Artwork, Copper, Line, Position
from diagnosis.model.assembly import SUPPLIES
from diagnosis.model.elements import Part, Pin
from diagnosis.model.spelling import as_shown
from station.escaping import printable
from station.present.marks import pins_in_doubt, pins_to_repair
from station.present.reports.labels import Label, LabelSpace, Rectangle
from station.records.artwork import MOST_NETS, nets_in_question
from station.run.result import Result

Mark = Literal["fault", "suspect", "same-net", ""]
Depth = Literal["near", "far", "inner"]

# In millimetres. Of most pads only the centre is known: these bound their radius.
_SMALLEST_PAD, _LARGEST_PAD = 0.1, 0.75
# In pixels: the room for one side when the two are stacked or side by side, such that both fit on
# a printed page.
_STACKED, _SIDE_BY_SIDE = (660, 340), (325, 560)
# Where the marked pins would be closer than this, each side grows, up to a page of its own.
_LEGIBLE_PITCH, _PAGE = 10, (660, 740)
# The thinnest track, and the gap from a pad to its ring.
_THINNEST, _RING_GAP = 1.8, {"fault": 5, "suspect": 5, "same-net": 2.5, "": 0}
# These keep the labels few and short.
_MOST_CALLOUTS, _MOST_PINS_NAMED, _LONGEST_NAME = 12, 3, 20
_BOTTOM_UP = ("zone", "zone-border", "track", "pad", "via")


@dataclass(frozen=True)
class DrawnPad:
    number: str
    at: Position
    radius: float
    mark: Mark

    @property
    def reach(self) -> float:
        """The radius of its ring, if it has one."""
        return self.radius + _RING_GAP[self.mark]


@dataclass(frozen=True)
class Footprint:
    reference: str
    box: Rectangle
    pads: list[DrawnPad]
    mark: Mark
    far_side: bool
    is_blamed: bool
    """The part itself is marked. An open or a short at its pins is not its fault."""


@dataclass(frozen=True)
class DrawnCopper:
    copper: Copper
    colour: int
    depth: Depth


@dataclass(frozen=True)
class BoardSide:
    name: str
    view: Rectangle
    outline: list[Line]
    copper: list[DrawnCopper]
    footprints: list[Footprint]
    """Those that are marked come last, so that they are drawn on top."""
    labels: list[tuple[Footprint, Label]]


@dataclass(frozen=True)
class BoardDrawing:
    sides: list[BoardSide]
    nets: list[str]
    """Those whose copper is drawn, in the order of their colours."""
    remarks: list[str]

    @property
    def marks(self) -> set[Mark]:
        return {pad.mark for side in self.sides for part in side.footprints for pad in part.pads}


def board_map(
    parts: Sequence[Part], result: Result, artwork: Artwork | None
) -> BoardDrawing | None:
    """None without pad positions or anything to mark.

    Without artwork it is not known which pins go through the board, so only the side of the first
    marked part is drawn.
    """
    placed = [part for part in parts if any(pin.position for pin in part.pins)]
    marks = _marks(parts, result)
    marked = [pin for pin in marks if pin.position]
    if not marked:
        return None
    possible = (*result.repairs, *(candidate.repair for candidate in result.candidates))
    blamed = {repair.part for repair in possible if repair} | {s.part for s in result.suspects}
    known = artwork or Artwork()
    with_copper = {copper.net for copper in known.copper}
    nets = [net for net in nets_in_question(result) if net in with_copper][:MOST_NETS]
    first_side = next((part.side for part in placed if part.reference == marked[0].part), None)
    both = bool(known.outline or known.copper)
    pointed_at = {pin.part for pin in marked if marks[pin] != "same-net"}
    pitch = min((_pitch(part) for part in placed if part.reference in pointed_at), default=inf)
    one_side = BACK if first_side == BACK else FRONT
    shown = (FRONT, BACK) if both else (one_side,)
    sides = [_SideView(name, placed, known, pitch).drawn(marks, blamed, nets) for name in shown]
    return BoardDrawing(sides, nets, list(_remarks(artwork, nets)))


def _marks(parts: Sequence[Part], result: Result) -> dict[Pin, Mark]:
    """A bridge can be at any pad of its nets. Supplies are left out, as they reach every chip."""
    by_name = {part.reference: part for part in parts}
    marks: dict[Pin, Mark] = dict.fromkeys(pins_to_repair(result, by_name), "fault")
    marks |= dict.fromkeys(pins_in_doubt(result, by_name), "suspect")
    pins = [pin for part in parts for pin in part.pins]
    supplies = {pin.net for pin in pins if pin.label in SUPPLIES}
    nets = set(nets_in_question(result)[:MOST_NETS]) - supplies
    return marks | {pin: "same-net" for pin in pins if pin.net in nets and pin not in marks}


def _remarks(artwork: Artwork | None, nets: Sequence[str]) -> Iterator[str]:
    if artwork is None:
        yield "This record holds no copper and no outline."
        return
    routed = {copper.net for copper in artwork.copper if copper.kind != "pad"}
    if bare := [net for net in nets if net not in routed]:
        yield f"The design has no tracks for {listing(bare)}, so only the pads are drawn."
    for net in nets:
        own = (each for each in artwork.copper if each.net == net and each.kind != "via")
        if inner := sorted({layer for each in own for layer in each.layers} - {FRONT, BACK}):
            yield (
                f"{net} also runs inside the board, on {listing(inner)}. "
                "Tracks there are dashed, and planes are not drawn."
            )
    if any(copper.kind == "zone-border" for copper in artwork.copper):
        yield "A dotted line is the border of a zone, whose poured shape is not drawn."
    if artwork.copper and not artwork.outline:
        yield "The board's outline is not known."
    if artwork.omission:
        yield artwork.omission


class _SideView:
    """The back is seen as it is when the board is turned over from left to right."""

    def __init__(self, name: str, parts: Sequence[Part], artwork: Artwork, pitch: float) -> None:
        """`pitch` is the finest among the marked parts."""
        self._name, self._parts, self._artwork = name, parts, artwork
        pads = [pin.position for part in parts for pin in part.pins if pin.position]
        tight = Rectangle.around(pads)
        frame = Rectangle.around(pads, max(3.0, 0.04 * max(tight.width, tight.height)))
        (left, top), (right, bottom) = frame.corners
        box = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
        self._outline = artwork.outline or (box,)
        copper = (each for each in artwork.copper if each.kind != "zone-border")
        lines = (*self._outline, *(line for each in copper for line in each.lines))
        self._bounds = Rectangle.around([*pads, *(point for line in lines for point in line)], 1)
        wide, high = self._bounds.width, self._bounds.height
        *shared, alone = (min(w / wide, h / high) for w, h in (_STACKED, _SIDE_BY_SIDE, _PAGE))
        self._scale = max(*shared, min(alone, _LEGIBLE_PITCH / pitch))

    def drawn(
        self, marks: Mapping[Pin, Mark], blamed: set[str | None], nets: Sequence[str]
    ) -> BoardSide:
        found = (self._footprint(part, marks, part.reference in blamed) for part in self._parts)
        footprints = sorted(filter(None, found), key=lambda part: -len(part.pads))
        footprints.sort(key=lambda part: (part.mark == "fault", bool(part.mark), not part.far_side))
        copper = sorted(
            self._copper(nets), key=lambda c: (_BOTTOM_UP.index(c.copper.kind), c.depth == "near")
        )
        outline = self._lines(self._outline)
        labels = list(_labels(footprints, copper, outline))
        board = (0, 0), (self._bounds.width * self._scale, self._bounds.height * self._scale)
        view = Rectangle.around([*board, *(at for _, each in labels for at in each.box.corners)], 6)
        return BoardSide(self._name, view, outline, copper, footprints, labels)

    def _seen(self, point: Position) -> Position:
        (left, top), (right, _) = self._bounds.corners
        across = right - point[0] if self._name == BACK else point[0] - left
        return across * self._scale, (point[1] - top) * self._scale

    def _lines(self, lines: Iterable[Line]) -> list[Line]:
        return [tuple(map(self._seen, line)) for line in lines]

    def _copper(self, nets: Sequence[str]) -> Iterator[DrawnCopper]:
        """Of other layers only the tracks are drawn, so that a net can be followed."""
        for copper in self._artwork.copper:
            is_outer = FRONT in copper.layers or BACK in copper.layers
            depth: Depth = "far" if is_outer else "inner"
            if self._name in copper.layers:
                depth = "near"
            if copper.net in nets and (depth == "near" or copper.kind == "track"):
                width = copper.width * self._scale
                if copper.kind in ("track", "via"):
                    width = max(width, _THINNEST)
                seen = replace(copper, width=width, lines=tuple(self._lines(copper.lines)))
                yield DrawnCopper(seen, nets.index(copper.net), depth)

    def _footprint(
        self, part: Part, marks: Mapping[Pin, Mark], is_blamed: bool
    ) -> Footprint | None:
        """None for a surface-mounted part on the other side."""
        far_side = (part.side or FRONT) != self._name
        is_known = self._artwork.outline or self._artwork.copper
        if far_side and is_known and part.reference not in self._artwork.through_hole:
            return None
        places = {pin: pin.position for pin in part.pins if pin.position}
        radius = max(_SMALLEST_PAD, min(_LARGEST_PAD, 0.3 * _pitch(part))) * self._scale
        pads = [
            DrawnPad(pin.number, self._seen(place), radius, marks.get(pin, ""))
            for pin, place in places.items()
        ]
        found = {pad.mark for pad in pads}
        mark: Mark = ""
        if "fault" in found:
            mark = "fault"
        elif "suspect" in found:
            mark = "suspect"
        box = Rectangle.around((pad.at for pad in pads), 1.5 * radius)
        return Footprint(part.reference, box, pads, mark, far_side, is_blamed)


def _pitch(part: Part) -> float:
    points = [pin.position for pin in part.pins if pin.position]
    orders = points, sorted(points), sorted(points, key=lambda p: p[::-1])
    rows = (pair for order in orders for pair in pairwise(order))
    return min(filter(None, (dist(*pair) for pair in rows)), default=2.54)


def _labels(
    footprints: Sequence[Footprint], copper: Sequence[DrawnCopper], outline: Sequence[Line]
) -> Iterator[tuple[Footprint, Label]]:
    """Callouts choose their places first, and then the names of the larger parts."""
    pads = (Rectangle.around([pad.at], pad.reach + 0.5) for part in footprints for pad in part.pads)
    space = LabelSpace((part.box for part in footprints), pads)
    for drawn in copper:
        if drawn.depth == "near" and drawn.copper.kind == "track":
            for line in drawn.copper.lines:
                space.keep_clear(line)
    for part, text, pad in islice(_callouts(footprints), _MOST_CALLOUTS):
        yield part, space.callout(text, pad.at, pad.reach)
    for line in outline:
        space.keep_clear(line)
    for part in sorted(footprints, key=lambda part: -len(part.pads)):
        if label := space.name(_short(part.reference), part.box):
            yield part, label


def _callouts(footprints: Sequence[Footprint]) -> Iterator[tuple[Footprint, str, DrawnPad]]:
    """One for each marked pin, or one for the part if it has many."""
    for part in (part for part in reversed(footprints) if part.mark):
        name, marked = _short(part.reference), [pad for pad in part.pads if pad.mark == part.mark]
        if len(marked) <= _MOST_PINS_NAMED:
            yield from ((part, f"{name} pin {_short(pad.number)}", pad) for pad in marked)
        elif marked == part.pads:
            yield part, name, marked[0]
        else:
            yield part, f"{name}, {len(marked)} pins", marked[0]


def _short(name: str) -> str:
    name = printable(as_shown(name))
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def svg_path(lines: Iterable[Line], closed: bool = False) -> str:
    """A single point is closed too, since only then does a round pen draw it."""
    pieces = []
    for line in lines:
        pieces.append("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in line))
        if closed or len(line) == 1:
            pieces.append("z")
    return "".join(pieces)
