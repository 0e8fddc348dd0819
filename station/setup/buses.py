"""The outputs that a person can read as one number: on a row of LEDs, or else at a header."""

import re
from collections.abc import Sequence

from diagnosis import Netlist
from diagnosis.places import leds_of
from diagnosis.readers.board.names import natural
from drivers import Point
from drivers.base import OutputBus
from station.setup.vectors.cells import NumberError, bus_bits
from station.setup.vectors.headings import Headings, bit_of


def output_buses(netlist: Netlist, outputs: Sequence[str]) -> list[OutputBus]:
    """Numbered outputs make a bus. The LEDs of the others make one more, from left to right."""
    leds, headings, left = leds_of(netlist), Headings(netlist), set(outputs)

    def lit(name: str, nets: Sequence[str]) -> OutputBus:
        pads, levels = zip(*map(leds.__getitem__, nets), strict=True)
        return OutputBus(name, tuple(nets), pads, levels)

    buses = []
    for stem in dict.fromkeys(stem for stem, _ in filter(None, map(bit_of, outputs))):
        if (bus := headings.bus(stem)) and left.issuperset(bus.nets):
            left.difference_update(nets := tuple(bus.nets))
            is_lit = leds.keys() >= set(nets)
            buses.append(
                lit(stem, nets) if is_lit else OutputBus(stem, nets, _header(netlist, nets))
            )
    if row := sorted(left & leds.keys(), key=lambda net: natural(leds[net][0].part or "")):
        is_rising = _runs_rightwards(netlist, [leds[net][0] for net in row])
        buses.append(lit("", row if is_rising else row[::-1]))
    return buses


def _runs_rightwards(netlist: Netlist, pads: Sequence[Point]) -> bool:
    """Whether one who looks at these LEDs finds the second to the right of the first, or below."""
    parts = [netlist.parts[pad.part or ""] for pad in pads[:2]]
    places = [place for part in parts if (place := part.pins[0].position)]
    if len(places) < 2:
        return False
    (left, top), (right, bottom) = places
    across, down = right - left, bottom - top
    return down > 0 if abs(down) > abs(across) else (across > 0) != (parts[0].side == "back")


def _header(netlist: Netlist, nets: Sequence[str]) -> tuple[Point, ...]:
    """Their pins on a connector that has them all."""
    assembly = netlist.assembly
    for part in sorted(assembly.connectors, key=natural) if assembly else ():
        pads = {pad.net: pad for pad in assembly.copper if pad.part == part} if assembly else {}
        if pads.keys() >= set(nets):
            return tuple(pads[net] for net in nets)
    return ()


def number_levels(text: str, width: int) -> list[int]:
    """The bits of a typed number, the highest first. Raises `NumberError`.

    A digit for each bit is binary, and other plain digits are decimal.
    """
    digits = re.sub(r"[\s_]", "", text)
    is_binary = len(digits) == width and not digits.strip("01")
    if not is_binary and re.fullmatch("0[01]+", digits) and int(digits) > 1:
        # Nobody pads a decimal number, so this is a binary one with a digit too few or too many.
        raise NumberError(f"'{text[:40]}', which is not {width} binary digits", "Give each.", 0)
    (bits,) = bus_bits([digits], width, 2 if is_binary else 10)
    if not {*bits} <= {"0", "1"}:
        raise NumberError(f"'{text[:40]}', which is not a number", "Give a level for every bit.", 0)
    return list(map(int, bits))
