"""How places and counts are named, in every message of the station."""

from dataclasses import replace
from pathlib import Path

from diagnosis import Netlist
from drivers import Point


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def place(netlist: Netlist, where: str | Point) -> str:
    """Where to put a probe: `U3 pin 6 (net n7)`, or `net n7` without package data."""
    net, short = where if isinstance(where, str) else where.net, short_place(netlist, where)
    return f"net {net}" if short == net else f"{short} (net {net})"


def short_place(netlist: Netlist, where: str | Point) -> str:
    point = Point(where) if isinstance(where, str) else where
    pins = netlist.pins_on(point.net) if point.net in netlist.circuit.index else ()
    return str(pins[0] if pins and not point.pin else point)


def notes(netlist: Netlist) -> list[str]:
    """The reader's notes, with each file's name in place of its whole path."""
    return [str(replace(note, path=note.path and Path(note.path.name))) for note in netlist.notes]


def uncovered(netlist: Netlist) -> tuple[str, ...]:
    return tuple(
        f"{part.reference}{f' ({part.value})' if part.value else ''}: {part.opaque}"
        for part in netlist.parts.values()
        if part.opaque
    )
