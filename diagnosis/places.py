"""Where on the board a net or a pin is found, and how that is named in every message."""

import re

from diagnosis.model.elements import Pin, Point
from diagnosis.model.netlist import Netlist
from diagnosis.readers.board.names import natural

_PART_AND_PIN = re.compile(r"(.+?)(?:[\s.:-]+(?:pin\s*)?(\w*))?")


def place(netlist: Netlist, where: str | Point) -> str:
    """Where to put a probe: `U3 pin 6 (net n7)`, or `net n7` without package data."""
    net, short = where if isinstance(where, str) else where.net, short_place(netlist, where)
    return f"net {net}" if short == net else f"{short} (net {net})"


def short_place(netlist: Netlist, where: str | Point) -> str:
    point = Point(where) if isinstance(where, str) else where
    return str(point if point.pin else pin_at(netlist, point) or point)


def pin_at(netlist: Netlist, point: Point) -> Pin | None:
    """The point's own pin. For a whole net, it is the pin that drives it."""
    if part := netlist.parts.get(point.part or ""):
        return next((p for p in part.pins if p.number == point.pin), None)
    return (
        next(iter(netlist.pins_on(point.net)), None) if point.net in netlist.circuit.index else None
    )


def pads_named(netlist: Netlist, text: str) -> list[Point]:
    """`U3` gives all of that part's pads. `U3 6`, `U3.6` and `U3 pin 6` give one."""
    found = _PART_AND_PIN.fullmatch(text.strip().casefold())
    if not (found and netlist.assembly):
        return []
    own = [pad for pad in netlist.assembly.copper if (pad.part or "").casefold() == found[1]]
    own.sort(key=lambda pad: (len(pad.pin or ""), pad.pin))
    return [pad for pad in own if not found[2] or (pad.pin or "").casefold() == found[2]]


def input_place(netlist: Netlist, net: str) -> Point | None:
    """The switch that sets an input, or else its pin on a connector."""
    if not (assembly := netlist.assembly):
        return None
    pads = assembly.pads.get(net, ())
    return next((pad for pad in pads if pad.part in assembly.switches), None) or assembly.port(net)


def output_place(netlist: Netlist, point: Point) -> Point:
    """An output is read at its connector, so that the test covers the track that leads there."""
    assembly = netlist.assembly
    is_output = point.pin is None and point.net in netlist.outputs
    pad = assembly.port(point.net) if assembly and is_output else None
    return pad if assembly and pad and pad.part in assembly.connectors else point


def input_name(netlist: Netlist, net: str) -> str:
    """`A0 (J1 pin 3)`, or the net alone without package data."""
    pad = input_place(netlist, net)
    return f"{net} ({pad})" if pad else net


def leds_of(netlist: Netlist) -> dict[str, tuple[Point, int]]:
    """By net: the pad of an LED that shows it, and the level at which that lights."""
    found: dict[str, tuple[Point, int]] = {}
    if assembly := netlist.assembly:
        ends = {**assembly.pulls, **assembly.supplies}
        for led in sorted(assembly.leds, key=natural):
            pads = [pad for pad in assembly.copper if pad.part == led]
            for own, other in (pads, pads[::-1]) if len(pads) == 2 else ():
                if (
                    own.net in assembly.drivers
                    and other.net in ends.keys() - assembly.drivers.keys()
                ):
                    found.setdefault(own.net, (own, 1 - ends[other.net]))
    return found
