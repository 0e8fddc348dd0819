"""The board file. Connections are those of the pads' nets: the copper is not traced."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from diagnosis.errors import refusal
from diagnosis.model.design import Pad, PlacedPart
from diagnosis.readers.board.names import is_marked_not_fitted, order_codes
from diagnosis.readers.kicad.tree import Node

# Version 5 can rename a copper layer, but the back is always number 31.
BACK_LAYER = "31"
# A kilometre: beyond any board. It also rules out infinity and NaN.
_FARTHEST_MM = 1e6

TAGS = frozenset(
    {"module", "footprint", "layer", "layers", BACK_LAYER, "at", "attr", "fp_text", "property"}
    | {"pad", "net", "pinfunction", "pintype"}
)


def components(root: Node, path: Path) -> Iterator[PlacedPart]:
    nets = net_table(root)
    back = {"B.Cu", root.text("layers", BACK_LAYER)} - {""}
    for footprint, fields in footprints(root):
        reference, value = fields["Reference"], fields.get("Value", "")
        is_flagged = any("dnp" in attributes.atoms for attributes in footprint.all("attr"))
        yield PlacedPart(
            reference,
            value,
            _pads(footprint, nets, path),
            footprint=footprint.atom(),
            codes=order_codes(fields),
            side="back" if footprint.text("layer") in back else "front",
            fitted=not (is_flagged or is_marked_not_fitted(reference, value, fields)),
            line=footprint.line,
        )


def net_table(root: Node) -> dict[str, str]:
    return {net.atom(0): net.atom(1) for net in root.all("net")}


def footprints(root: Node) -> Iterator[tuple[Node, dict[str, str]]]:
    """Each with its fields."""
    for footprint in (*root.all("module"), *root.all("footprint")):
        # Reference and value are texts up to version 7, and properties from 8 on.
        fields = {text.atom(0).title(): text.atom(1) for text in footprint.all("fp_text")}
        fields |= {item.atom(0): item.atom(1) for item in footprint.all("property")}
        yield footprint, fields | {"Reference": fields.get("Reference") or "REF**"}


def _pads(footprint: Node, nets: Mapping[str, str], path: Path) -> tuple[Pad, ...]:
    # Angles run anticlockwise with y downwards. Pads on the back are stored already mirrored.
    left, top, degrees = numbers(footprint.first("at"), path)
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    pads: dict[str, Pad] = {}
    for node in footprint.all("pad"):
        number = node.atom()
        if number and not (number in pads and pads[number].net):
            x, y, _ = numbers(node.first("at"), path)
            position = round(left + x * cos + y * sin, 4), round(top - x * sin + y * cos, 4)
            label, kind = node.text("pinfunction"), node.text("pintype")
            pads[number] = Pad(number, net_of(node, nets), label, kind, position)
    return tuple(pads.values())


def net_of(item: Node, nets: Mapping[str, str]) -> str | None:
    """Up to version 9 a pad has `(net 3 "GND")`. Version 10 has `(net "GND")` and no table."""
    net = item.first("net")
    if net is None:
        return None
    return net.atom(1) or nets.get(net.atom(0), net.atom(0) if len(net.atoms) == 1 else "") or None


def numbers(at: Node | None, path: Path) -> list[float]:
    """The three numbers of a position or a size. Those that are left out are 0."""
    if at is None:
        return [0.0] * 3
    atoms = [atom for atom in at.atoms if atom != "unlocked"]
    try:
        place = [float(atom) for atom in [*atoms, "0", "0", "0"][:3]]
    except ValueError:
        place = [math.nan]
    if not all(abs(number) < _FARTHEST_MM for number in place):
        message = f"'{' '.join(atoms)[:60]}' is not a position"
        raise refusal(message, "Save the board again from KiCad.", path, at.line)
    return place
