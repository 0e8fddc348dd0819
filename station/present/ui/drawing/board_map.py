"""The parts on the board, from the front or, mirrored, from the back."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from rich.cells import cell_len
from rich.text import Text

from diagnosis.model.elements import Part, Pin
from station.present.ui.drawing.text import PIN_1
from station.present.ui.palette import LINE, MUTED, TEXT

# A character is about twice as high as it is wide.
_ASPECT = 2.0
# How far a low panel may widen the board to fit the parts' names, and the pins from which a part
# gets an outline.
_MOST_STRETCH = 1.4
_FEWEST_PINS_OUTLINED = 4
# By whether the part is marked, and whether it is on the other side.
_PENS = {
    (False, False): "╭╮╰╯─│",
    (False, True): "╭╮╰╯╌╎",
    (True, False): "┏┓┗┛━┃",
    (True, True): "┏┓┗┛╍╏",
}

_Spot = tuple[int, int]


def board_map(
    parts: Iterable[Part], marks: Sequence[Pin], back: bool, style: str, width: int, height: int
) -> list[Text]:
    parts = [part for part in parts if any(pin.position for pin in part.pins)]
    places = [pin.position for part in parts for pin in part.pins if pin.position]
    if not places or width < 8 or height < 3:
        return []
    canvas = _Canvas(places, back, width, height)
    marked = {pin.part for pin in marks}
    # Parts on the other side go underneath. Their pins are often all that this side has to show.
    far = {part.reference for part in parts if (part.side == "back") != back}
    for part in sorted(
        parts,
        key=lambda part: (part.reference in marked, part.reference not in far, len(part.pins)),
    ):
        own = [pin for pin in marks if pin.part == part.reference]
        canvas.part(part, own, f"bold {style}", part.reference in far)
    canvas.write_names()
    for part in parts:
        for pin in marks:
            if pin.position and pin.part == part.reference:
                canvas.point_at(canvas.spots(part)[pin], style)
    return canvas.lines()


class _Canvas:
    def __init__(
        self, places: Sequence[tuple[float, float]], mirrored: bool, width: int, height: int
    ) -> None:
        xs, ys = [x for x, _ in places], [y for _, y in places]
        self._middle = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
        across, down = max(max(xs) - min(xs), 1.0), max(max(ys) - min(ys), 1.0)
        self._rows_a_mm = min((width - 5) / across / _ASPECT, (height - 1) / down)
        self._columns_a_mm = min((width - 5) / across, self._rows_a_mm * _ASPECT * _MOST_STRETCH)
        self._flip = -1 if mirrored else 1
        self._width, self._height = width, height
        self._grid = [[(" ", "")] * width for _ in range(height)]
        self._names: list[tuple[str, str, list[_Spot]]] = []
        """Each with its style and the spots where it could start, the best first."""
        self._signs: set[_Spot | None] = set()

    def spots(self, part: Part) -> dict[Pin, _Spot]:
        """Pads are placed relative to the part's first pad, so equal parts round equally."""
        places = {pin: pin.position for pin in part.pins if pin.position}
        first = next(iter(places.values()))
        right, down = self._offset(first, self._middle)
        x, y = right + (self._width - 1) // 2, down + (self._height - 1) // 2
        offsets = {pin: self._offset(place, first) for pin, place in places.items()}
        return {
            pin: (min(max(x + dx, 0), self._width - 1), min(max(y + dy, 0), self._height - 1))
            for pin, (dx, dy) in offsets.items()
        }

    def _offset(self, place: tuple[float, float], origin: tuple[float, float]) -> _Spot:
        across = (place[0] - origin[0]) * self._columns_a_mm * self._flip
        return round(across), round((place[1] - origin[1]) * self._rows_a_mm)

    def part(self, part: Part, marks: Sequence[Pin], marking: str, is_far: bool) -> None:
        """A box round its pads; or the pads alone, if they are few or stand in one line."""
        by_pin = self.spots(part)
        spots = by_pin.values()
        xs, ys = [x for x, _ in spots], [y for _, y in spots]
        west, east, north, south = min(xs), max(xs), min(ys), max(ys)
        is_large, style = len(spots) >= _FEWEST_PINS_OUTLINED, marking if marks else LINE
        name = part.reference if cell_len(part.reference) == len(part.reference) else ""
        if is_large and east > west and south > north:
            self._outline(west, east, north, south, _PENS[bool(marks), is_far], style)
            name = name if marks or len(name) <= east - west + 1 else ""
        else:
            for spot in spots:
                self._write(spot, "•" if is_large or marks else "·", style)
            name = name if is_large or marks else ""
        first = next((spot for pin, spot in by_pin.items() if pin.number == "1" and is_large), None)
        self._signs |= {first, *map(by_pin.get, marks)}
        start, middle = (west + east + 1 - len(name)) // 2, (north + south) // 2
        rows = middle, middle + 1, middle - 1, south + 1, north - 1
        starts = [(start, row) for row in rows if 0 <= row < self._height]
        self._names.append((name, marking if marks else MUTED, starts))
        if first:
            self._write(first, PIN_1, marking if marks else MUTED)

    def write_names(self) -> None:
        """Those of the topmost parts first. One that would cover a sign or touch a name moves."""
        taken = set(self._signs)
        for name, style, starts in reversed(self._names):
            if not name:
                continue
            for x, y in starts:
                if taken.isdisjoint((x + n, y) for n in range(len(name))):
                    self._write((x, y), name, style)
                    taken.update((x + n, y) for n in range(-1, len(name) + 1))
                    break

    def point_at(self, spot: _Spot, style: str) -> None:
        """A dot, with arrows at the edges that lead the eye to it."""
        x, y = spot
        self._write((0, y), "▶", f"bold {style}")
        self._write((self._width - 1, y), "◀", f"bold {style}")
        self._write((x, y), "◉", f"bold {TEXT}")

    def lines(self) -> list[Text]:
        runs = (groupby(row, key=lambda styled: styled[1]) for row in self._grid)
        return [
            Text.assemble(*(("".join(sign for sign, _ in run), style) for style, run in row))
            for row in runs
        ]

    def _outline(self, west: int, east: int, north: int, south: int, pen: str, style: str) -> None:
        inside = east - west - 1
        self._write((west, north), pen[0] + pen[4] * inside + pen[1], style)
        for y in range(north + 1, south):
            self._write((west, y), pen[5] + " " * inside + pen[5], style)
        self._write((west, south), pen[2] + pen[4] * inside + pen[3], style)

    def _write(self, spot: _Spot, signs: str, style: str) -> None:
        for x, sign in enumerate(signs, spot[0]):
            if 0 <= x < self._width and 0 <= spot[1] < self._height:
                self._grid[spot[1]][x] = sign, style
