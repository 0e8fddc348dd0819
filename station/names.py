"""How places and counts are named, in every message of the station."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from diagnosis import Netlist
from diagnosis.atpg.chips import opaque_parts
from diagnosis.model.elements import Pin
from drivers import Point
from station.folding import folded_notes

_PART_AND_PIN = re.compile(r"(.+?)(?:[\s.:-]+(?:pin\s*)?(\w*))?")


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """Rounding down keeps a near miss from reading as 100 %."""
    return f"{int(round(1000 * share, 9)) / 10:g} %"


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


def notes(netlist: Netlist, folded: bool = False) -> list[str]:
    """The reader's notes, with each file's name in place of its whole path."""
    shown = folded_notes(netlist.notes) if folded else netlist.notes
    return [str(replace(note, path=note.path and Path(note.path.name))) for note in shown]


def checklist_lines(checklist: Sequence[str], simulated: bool) -> list[str]:
    """The heading, and the numbered steps."""
    heading = (
        "The board is simulated as if it had been prepared like this:"
        if simulated
        else "Prepare the board, with its power off:"
    )
    steps = [f"  {number}. {step}" for number, step in enumerate(checklist, 1)]
    return [heading, *steps] if steps else []


def uncovered(netlist: Netlist) -> tuple[str, ...]:
    return tuple(
        f"{part.reference}{f' ({part.value})' if part.value else ''}: {part.opaque}"
        for part in opaque_parts(netlist)
    )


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
