"""Find room for text on a drawing. All is in pixels."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from math import ceil, cos, dist, floor, inf, sin, tau

from rich.cells import cell_len

from diagnosis.model.artwork import Position

# A letter's width and a line's height, in font sizes. The text is stretched to that width, so
# labels keep to their boxes in any font.
_LETTER_WIDTH, _LINE_HEIGHT = 0.6, 1.25
# The font sizes of a part's name and of a callout, and the search for the latter.
_NAME_SIZES, _CALLOUT_SIZE = (11, 9, 7), 13
_NEAREST, _STEP, _DIRECTIONS = 20, 6, 36
# How much farther a callout goes to keep off tracks, and to keep each two pixels of its line off a
# pad or another callout.
_HIDING_COPPER, _OVER_A_PAD, _OVER_A_CALLOUT = 120, 6, 30


@dataclass(frozen=True)
class Rectangle:
    x: float
    y: float
    width: float
    height: float

    @classmethod
    def around(cls, points: Iterable[Position], margin: float = 0) -> "Rectangle":
        xs, ys = zip(*points, strict=True)
        x, y = min(xs) - margin, min(ys) - margin
        return cls(x, y, max(xs) + margin - x, max(ys) + margin - y)

    @classmethod
    def centred(cls, x: float, y: float, width: float, height: float) -> "Rectangle":
        return cls(x - width / 2, y - height / 2, width, height)

    @property
    def centre(self) -> Position:
        return self.x + self.width / 2, self.y + self.height / 2

    @property
    def corners(self) -> tuple[Position, Position]:
        return (self.x, self.y), (self.x + self.width, self.y + self.height)

    def nearest(self, point: Position) -> Position:
        (left, top), (right, bottom) = self.corners
        return max(left, min(point[0], right)), max(top, min(point[1], bottom))


@dataclass(frozen=True)
class Label:
    text: str
    size: float
    box: Rectangle
    is_turned: bool = False
    leader: tuple[Position, ...] = ()
    """A callout's line, from its box to what it names."""

    @property
    def length(self) -> float:
        return _extent(self.text, self.size)[0]


class _Raster:
    """Which pixels are taken: a row is an integer, with a bit for each."""

    _LEFT_EDGE = -4096

    def __init__(self) -> None:
        self.rows: dict[int, int] = defaultdict(int)

    def _bits(self, box: Rectangle) -> Iterator[tuple[int, int]]:
        (left, top), (right, bottom) = box.corners
        bits = ((1 << ceil(right) - floor(left)) - 1) << max(0, floor(left) - self._LEFT_EDGE)
        return ((row, bits) for row in range(floor(top), ceil(bottom)))

    def take(self, box: Rectangle, twice: "_Raster | None" = None) -> None:
        """`twice` gets the pixels that were taken already."""
        for row, bits in self._bits(box):
            if twice:
                twice.rows[row] |= self.rows[row] & bits
            self.rows[row] |= bits

    def is_free(self, box: Rectangle) -> bool:
        return not any(self.rows[row] & bits for row, bits in self._bits(box))


class LabelSpace:
    """No label that it gives covers a pad, another label, or a part other than its own."""

    def __init__(self, bodies: Iterable[Rectangle], pads: Iterable[Rectangle]) -> None:
        self._bodies, self._overlaps, self._ink, self._copper = (_Raster() for _ in range(4))
        self._callouts = _Raster()
        for body in bodies:
            self._bodies.take(body, self._overlaps)
        for pad in pads:
            self._ink.take(pad)

    def keep_clear(self, line: Sequence[Position]) -> None:
        """A track or an edge, which labels leave in sight if they can."""
        for spot in _along(line):
            self._copper.take(spot)

    def callout(self, text: str, target: Position, clearance: float) -> Label:
        """Near by, or else off the board. Its line crosses little, and stops at `clearance`."""
        width, height = (side + 6 for side in _extent(text, _CALLOUT_SIZE))
        box, least = Rectangle(*target, 0, 0), inf
        for reach in count(_NEAREST, _STEP):
            if reach >= least:
                break
            for place in filter(self._has_room, _boxes_around(target, reach, width, height)):
                cost = reach if self._copper.is_free(place) else reach + _HIDING_COPPER
                for spot in _along(_leader(place, target, 1.5 * clearance + 2)):
                    if cost >= least:
                        break
                    if not self._ink.is_free(spot):
                        cost += _OVER_A_PAD if self._callouts.is_free(spot) else _OVER_A_CALLOUT
                if cost < least:
                    box, least = place, cost
        leader = _leader(box, target, clearance)
        for taken in (Rectangle.around(box.corners, 2), *_along(leader)):
            self._ink.take(taken)
            self._callouts.take(taken)
        return Label(text, _CALLOUT_SIZE, box, leader=leader)

    def name(self, text: str, body: Rectangle) -> Label | None:
        """Inside the part, or else next to it. None if there is no room."""
        for places in (_inside, _beside):
            for size in _NAME_SIZES:
                for box, is_turned in places(body, *_extent(text, size)):
                    others = self._overlaps if places is _inside else self._bodies
                    if all(each.is_free(box) for each in (others, self._ink, self._copper)):
                        self._ink.take(Rectangle.around(box.corners, 2))
                        return Label(text, size, box, is_turned)
        return None

    def _has_room(self, box: Rectangle) -> bool:
        return self._bodies.is_free(box) and self._ink.is_free(box)


def _boxes_around(
    target: Position, reach: float, width: float, height: float
) -> Iterator[Rectangle]:
    for angle in (tau * turn / _DIRECTIONS for turn in range(_DIRECTIONS)):
        x = target[0] + sin(angle) * (reach + width / 2)
        yield Rectangle.centred(x, target[1] - cos(angle) * (reach + height / 2), width, height)


def _leader(box: Rectangle, target: Position, clearance: float) -> tuple[Position, Position]:
    (left, top), (x, y) = box.nearest(target), target
    share = clearance / max(clearance, dist((left, top), target))
    return (left, top), (x + (left - x) * share, y + (top - y) * share)


def _extent(text: str, size: float) -> tuple[float, float]:
    return cell_len(text) * size * _LETTER_WIDTH, size * _LINE_HEIGHT


def _inside(body: Rectangle, length: float, height: float) -> Iterator[tuple[Rectangle, bool]]:
    """The middle first, and then along the part."""
    x, y = body.centre
    for shift in (0, -0.15, 0.15, -0.3, 0.3):
        along = (0, shift * body.height) if body.height > body.width else (shift * body.width, 0)
        for wide, high, is_turned in ((length, height, False), (height, length, True)):
            if wide + 2 * abs(along[0]) <= body.width and high + 2 * abs(along[1]) <= body.height:
                yield Rectangle.centred(x + along[0], y + along[1], wide, high), is_turned


def _beside(body: Rectangle, length: float, height: float) -> Iterator[tuple[Rectangle, bool]]:
    x, y = body.centre
    across, down = (body.width + length) / 2 + 2, (body.height + height) / 2 + 2
    for dx, dy in ((0, -down), (0, down), (-across, 0), (across, 0)):
        yield Rectangle.centred(x + dx, y + dy, length, height), False


def _along(line: Sequence[Position]) -> Iterator[Rectangle]:
    for (left, top), (right, bottom) in pairwise(line):
        pieces = max(1, ceil(dist((left, top), (right, bottom)) / 2))
        for share in (n / pieces for n in range(pieces + 1)):
            yield Rectangle.centred(
                left + (right - left) * share, top + (bottom - top) * share, 2, 2
            )
