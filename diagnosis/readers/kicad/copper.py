"""A board file's outline and copper. Few runs need them, so they are parsed apart."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from diagnosis.model.artwork import BACK, FRONT, Artwork, Copper, CopperKind, Line, Position
from diagnosis.readers.kicad import curves, pcb
from diagnosis.readers.kicad.tree import Node, read_tree

_FIGURES = ("line", "arc", "circle", "rect", "poly", "curve")
_TAGS = pcb.TAGS | {
    *(f"{owner}_{figure}" for owner in ("gr", "fp") for figure in _FIGURES),
    *("version", "0", "segment", "arc", "via", "zone", "polygon", "filled_polygon", "pts", "xy"),
    *("start", "mid", "end", "center", "angle", "width", "stroke", "fill", "min_thickness"),
    *("size", "drill", "offset", "roundrect_rratio", "rect_delta", "primitives"),
}
# Up to version 5, a zone's copper reaches half its least thickness beyond the stored polygon.
_LAST_STROKED_ZONES = "20171130"
# In millimetres, below what a print shows: how far a line may move to save points.
_TOLERANCE, _ZONE_TOLERANCE = 0.02, 0.1
_CORNERS = ((-1, -1), (1, -1), (1, 1), (-1, 1))


def read_copper(text: str, path: Path, nets: Mapping[str, str], poured: bool) -> Artwork:
    return _Reader(read_tree(text, path, _TAGS), path, nets).artwork(poured)


class _Reader:
    def __init__(self, root: Node, path: Path, wanted: Mapping[str, str]) -> None:
        self._root, self._path, self._wanted = root, path, wanted
        self._nets = pcb.net_table(root)
        # Version 5 can rename copper layers. From version 9 on, number 31 is not one of them.
        sides = {root.text("layers", "0"): FRONT, root.text("layers", pcb.BACK_LAYER): BACK}
        self._sides = {name: side for name, side in sides.items() if not name.endswith(".CrtYd")}
        self._sides |= {"F.Cu": FRONT, "B.Cu": BACK}
        self._found: dict[tuple[str, CopperKind, tuple[str, ...], float], list[Line]]
        self._found = defaultdict(list)

    def artwork(self, poured: bool) -> Artwork:
        edges, through_hole = list(self._edges(self._root)), []
        for footprint, fields in pcb.footprints(self._root):
            place = self._numbers(footprint, "at")
            edges += [curves.placed(edge, *place) for edge in self._edges(footprint)]
            for pad in footprint.all("pad"):
                if pad.atom(1) == "thru_hole":
                    through_hole.append(fields["Reference"])
                if net := self._net(pad):
                    self._pad(pad, net, place)
        for item in self._root.children:
            if net := self._net(item):
                self._item(item, net, poured)
        copper = (
            Copper(net, kind, layers, width, _tidied(lines, kind))
            for (net, kind, layers, width), lines in self._found.items()
        )
        return Artwork(_tidied(edges, "track"), tuple(copper), tuple(dict.fromkeys(through_hole)))

    def _item(self, item: Node, net: str, poured: bool) -> None:
        layers = self._layers(item)
        if item.tag == "via":
            self._add(net, "via", layers, self._numbers(item, "size")[0], (self._at(item, "at"),))
        elif item.tag == "zone":
            self._zone(item, net, poured)
        elif line := self._figure(item):
            is_filled = item.text("fill") in ("yes", "solid")
            self._add(net, "zone" if is_filled else "track", layers, self._width(item), line)

    def _zone(self, zone: Node, net: str, poured: bool) -> None:
        is_stroked = self._root.text("version").zfill(8) <= _LAST_STROKED_ZONES
        thickness = self._numbers(zone, "min_thickness")[0]
        width = thickness if is_stroked else 0.0
        fills = list(zone.all("filled_polygon")) if poured else []
        for fill in fills:
            layers = self._layers(fill) or self._layers(zone)
            self._add(net, "zone", layers, width, self._points(fill))
        for border in () if fills else zone.all("polygon"):
            self._add(net, "zone-border", self._layers(zone), 0, self._points(border))

    def _pad(self, pad: Node, net: str, footprint: list[float]) -> None:
        # A pad's place is relative to its footprint, but its angle is not.
        x, y, degrees = self._numbers(pad, "at")
        (centre,) = curves.placed([(x, y)], *footprint)
        (centre,) = curves.placed([self._at(pad, "drill", "offset")], *centre, degrees)
        layers = self._layers(pad)
        if pad.atom(1) != "thru_hole":
            layers = tuple(layer for layer in layers if layer in (FRONT, BACK))
        shapes = [self._pad_shape(pad)]
        for primitives in pad.all("primitives"):
            shapes += [(self._width(each), self._figure(each)) for each in primitives.children]
        for width, line in shapes:
            self._add(net, "pad", layers, width, curves.placed(line, *centre, degrees))

    def _pad_shape(self, pad: Node) -> tuple[float, Line]:
        """The pen's width, and the corners that it goes round."""
        (wide, high), (lean, taper) = self._at(pad, "size"), self._at(pad, "rect_delta")
        rounding = {"rect": 0, "trapezoid": 0, "roundrect": self._at(pad, "roundrect_rratio")[0]}
        pen = 2 * min(wide, high) * min(0.5, rounding.get(pad.atom(2), 0.5))
        corners = (
            (x * (wide - pen + y * taper) / 2, y * (high - pen - x * lean) / 2) for x, y in _CORNERS
        )
        return pen, tuple(dict.fromkeys(corners))

    def _edges(self, owner: Node) -> Iterator[Line]:
        drawn = (item for item in owner.children if item.text("layer") == "Edge.Cuts")
        return filter(None, map(self._figure, drawn))

    def _figure(self, item: Node) -> Line:
        """Empty for what is no figure, such as text."""
        start, end = self._at(item, "start"), self._at(item, "end")
        match item.tag.rpartition("_")[2]:
            case "segment" | "line":
                return start, end
            case "arc" if item.first("mid"):
                return curves.arc_through(start, self._at(item, "mid"), end)
            case "arc":
                # Version 5 calls the centre `start`, and the first point `end`.
                return curves.arc(start, end, math.radians(self._numbers(item, "angle")[0]))
            case "circle":
                return curves.arc(self._at(item, "center"), end, math.tau)
            case "rect":
                return start, (end[0], start[1]), end, (start[0], end[1]), start
            case "poly":
                return *(points := self._points(item)), *points[:1]
            case "curve" if len(points := self._points(item)) == 4:
                return curves.bezier(points)
        return ()

    def _points(self, item: Node) -> Line:
        points: list[Position] = []
        for node in (node for listed in item.all("pts") for node in listed.children):
            if node.tag == "xy":
                x, y, _ = pcb.numbers(node, self._path)
                points.append((x, y))
            elif node.tag == "arc":
                points += self._figure(node)
        return tuple(points)

    def _layers(self, item: Node) -> tuple[str, ...]:
        listed = item.first("layers") or item.first("layer")
        names = listed.atoms if listed else []
        if {"*.Cu", "F&B.Cu"}.intersection(names):
            return FRONT, BACK
        return tuple(self._sides.get(name, name) for name in names)

    def _net(self, item: Node) -> str | None:
        return self._wanted.get(pcb.net_of(item, self._nets) or "")

    def _width(self, item: Node) -> float:
        return self._numbers(item, "width")[0] or self._numbers(item, "stroke", "width")[0]

    def _numbers(self, item: Node, *tags: str) -> list[float]:
        return pcb.numbers(item.first(*tags), self._path)

    def _at(self, item: Node, *tags: str) -> Position:
        x, y, _ = self._numbers(item, *tags)
        return x, y

    def _add(
        self, net: str, kind: CopperKind, layers: tuple[str, ...], width: float, line: Line
    ) -> None:
        if line and layers:
            self._found[net, kind, layers, round(abs(width), 2)].append(line)


def _tidied(lines: Iterable[Line], kind: CopperKind) -> tuple[Line, ...]:
    """In hundredths of a millimetre, at which ends that should meet do."""
    lines = (tuple((round(x, 2), round(y, 2)) for x, y in line) for line in lines)
    tolerance = _ZONE_TOLERANCE if kind == "zone" else _TOLERANCE
    joined = curves.chained(lines) if kind == "track" else lines
    return tuple(curves.simplified(line, tolerance) for line in joined)
