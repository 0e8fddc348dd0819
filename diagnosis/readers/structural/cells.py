"""The functions of library cells, recognised by a cell's name and the names of its pins.

Libraries give one name to different functions, so a cell is known only if both fit.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import groupby, islice
from typing import NamedTuple

from diagnosis.model.function import GATES, ONE, ZERO, Op, fold, invert
from diagnosis.readers.structural.module import (
    Bit,
    Signal,
    ThreeState,
    all_of,
    any_of,
    mux,
    parity,
    pick,
)


class LibraryCell(NamedTuple):
    inputs: Sequence[str]
    outputs: Mapping[str, Callable[..., Signal]]
    """Each takes the inputs' bits, in order."""


_LIBRARY = re.compile(r"^(.*__|sg13g2_|\$_)")
_STRENGTH = r"(_?[xd](l|p?\d)\w*|_\d+|_)?"
_OUTPUTS = {"Y", "Z", "ZN", "X", "O", "Q", "QN", "OUT"}
_SYNONYMS = {"an": "and", "nd": "nand", "nr": "nor", "xnr": "xnor"}
_BUFFER = (
    r"(clk|ck|n)?buff?|clkbuf[1-3]|[io]buf|bufg|bufbuf|clkdlybuf4s\d+|dly(gate4sd\d|[1-4a-d])|hb\d"
)
_INVERTER = r"(clk|ck|buf)?inv(lp|[1-4])?|not"
_GATE = r"(?P<kind>n?and|n?or|xn?or|an|nd|nr|xnr)(?P<width>\d?)(?P<bars>b*)"
_TWO_LEVEL = (
    r"(?P<kind>ao|oa)(?P<inverted>i?)(?P<sizes>[1-9][1-9b]{1,5})",
    r"(?P<kind>[ao])(?P<sizes>[1-9][1-9b]{1,5})(?!(?P=kind))[ao](?P<inverted>i?)",
)
_FLIP_FLOP = re.compile(
    r"(sb_|al|s|e|se)?dff\w*|s?e?df[bcnqrsx]\w*|d?latch\w*|t?lat[nqrs]*(_?x\w+|_\d+)?|ff_?"
    r"|sr_[np]+_|dl[rsx][bt][np]_\d+|d(l[hl]|hl)\w*|fd[cprs]e?|f?flopd?"
)
_PASSIVE = r"(fill|decap|tap|welltap|endcap|antenna|diode)(cell|er|tie|vpwrvgnd|vgnd2?)?"


def _majority(a: Bit, b: Bit, c: Bit) -> Bit:
    return any_of(all_of(a, b), all_of(a, c), all_of(b, c))


def _mux(*pins: Bit) -> Bit:
    """The data pins, then the select pins."""
    data = 1 << (len(pins).bit_length() - 1)
    return pick(pins[data:], pins[:data])


def _not(function: Callable[..., Bit]) -> Callable[..., Bit]:
    return lambda *pins: invert(function(*pins))


_ADDER = "fa|fah|addfh?|fadd"
_HALF_ADDER = "ha|addh|hadd"
_SPECIAL: list[tuple[str, str, dict[str, Callable[..., Signal]]]] = [
    # Yosys
    ("andnot", "A B", {"Y": lambda a, b: all_of(a, invert(b))}),
    ("ornot", "A B", {"Y": lambda a, b: any_of(a, invert(b))}),
    ("mux_", "A B S", {"Y": _mux}),
    ("nmux", "A B S", {"Y": _not(_mux)}),
    ("mux4_", "A B C D S T", {"Y": _mux}),
    ("mux8_", "A B C D E F G H S T U", {"Y": _mux}),
    ("mux16_", "A B C D E F G H I J K L M N O P S T U V", {"Y": _mux}),
    ("aoi3_", "A B C", {"Y": lambda a, b, c: invert(any_of(all_of(a, b), c))}),
    ("oai3_", "A B C", {"Y": lambda a, b, c: invert(all_of(any_of(a, b), c))}),
    ("aoi4_", "A B C D", {"Y": lambda a, b, c, d: invert(any_of(all_of(a, b), all_of(c, d)))}),
    ("oai4_", "A B C D", {"Y": lambda a, b, c, d: invert(all_of(any_of(a, b), any_of(c, d)))}),
    ("tbuf_", "E A", {"Y": ThreeState}),
    # OSU's multiplexer and tri-state buffer invert, unlike their namesakes elsewhere.
    ("mux2x1", "A B S", {"Y": lambda a, b, s: invert(mux(s, b, a))}),
    ("tbufx[12]", "EN A", {"Y": lambda enable, a: ThreeState(enable, invert(a))}),
    ("buffer", "A", {"O": all_of}),
    ("xor2[ab]", "A B", {"O": parity}),
    ("xnor2[ab]", "A B", {"O": _not(parity)}),
    ("mux2", "A B S", {"Z": _mux}),
    ("mux2", "A0 A1 S", {"X": _mux}),
    ("mux2", "I0 I1 S", {"Z": _mux}),
    ("mux2i", "A0 A1 S", {"Y": _not(_mux)}),
    ("mx2", "A B S0", {"Y": _mux}),
    ("mxi2", "A B S0", {"Y": _not(_mux)}),
    ("mux4", "A0 A1 A2 A3 S0 S1", {"X": _mux}),
    ("mux4", "I0 I1 I2 I3 S0 S1", {"Z": _mux}),
    ("mx4", "A B C D S0 S1", {"Y": _mux}),
    (_ADDER, "A B CI", {"S": parity, "CO": _majority}),
    (_ADDER, "A B CI", {"SUM": parity, "COUT": _majority}),
    (_ADDER, "A B CI", {"SN": _not(parity), "CON": _not(_majority)}),
    (_ADDER, "A B CIN", {"SUM": parity, "COUT": _majority}),
    (_ADDER, "A B C", {"YS": parity, "YC": _majority}),
    (_HALF_ADDER, "A B", {"S": parity, "CO": all_of}),
    (_HALF_ADDER, "A B", {"SUM": parity, "COUT": all_of}),
    (_HALF_ADDER, "A B", {"SN": _not(parity), "CON": _not(all_of)}),
    (_HALF_ADDER, "A B", {"YS": parity, "YC": all_of}),
    ("maj3?", "A B C", dict.fromkeys(["X", "Y"], _majority)),
    ("maji", "A B C", {"Y": _not(_majority)}),
    ("tbuf_x\\d+", "EN A", {"Z": lambda off, a: ThreeState(invert(off), a)}),
    ("tinv_x\\d+", "EN I", {"ZN": lambda off, a: ThreeState(invert(off), invert(a))}),
    ("ebufn", "TE_B A", {"Z": lambda off, a: ThreeState(invert(off), a)}),
    ("einvn", "TE_B A", {"Z": lambda off, a: ThreeState(invert(off), invert(a))}),
    ("einvp", "TE A", {"Z": lambda enable, a: ThreeState(enable, invert(a))}),
    ("conb", "", {"HI": lambda: ONE, "LO": lambda: ZERO}),
    ("logic1|tiehi?|one|_const1", "", dict.fromkeys([*_OUTPUTS, "H", "L_HI"], lambda: ONE)),
    ("logic0|tielo?|zero|_const0", "", dict.fromkeys([*_OUTPUTS, "L", "L_LO"], lambda: ZERO)),
]


def without_library(kind: str) -> str:
    return _LIBRARY.sub("", kind.lower())


def is_flip_flop(kind: str) -> bool:
    return bool(_FLIP_FLOP.fullmatch(without_library(kind)))


def is_passive(kind: str) -> bool:
    """Whether this is a filler or the like, which has no output."""
    return bool(re.fullmatch(_PASSIVE + _STRENGTH, without_library(kind)))


# A design repeats a few kinds of cell. The size bounds the memory.
@lru_cache(maxsize=1024)
def library_cell(kind: str, pins: frozenset[str]) -> LibraryCell | None:
    """`pins` are in upper case. Outputs may be left out, as long as one is there."""
    name = without_library(kind)
    for pattern, names, outputs in _SPECIAL:
        inputs = names.split()
        fits = set(inputs) < pins <= {*inputs, *outputs}
        if fits and re.fullmatch(f"({pattern}){_STRENGTH}", name):
            return LibraryCell(inputs, outputs)
    inputs = sorted(pins - _OUTPUTS)
    if len(pins) == len(inputs) + 1 and (function := _gate(name, inputs)):
        return LibraryCell(inputs, dict.fromkeys(pins & _OUTPUTS, function))
    return None


def _gate(name: str, pins: list[str]) -> Callable[..., Bit] | None:
    if len(pins) == 1 and re.fullmatch(f"({_BUFFER}){_STRENGTH}", name):
        return all_of
    if len(pins) == 1 and re.fullmatch(f"({_INVERTER}){_STRENGTH}", name):
        return invert
    active_low = [len(pin) > 1 and pin.endswith("N") for pin in pins]

    def literals(bits: Sequence[Bit]) -> list[Bit]:
        return [invert(bit) if low else bit for bit, low in zip(bits, active_low, strict=True)]

    def two_level(sizes: list[int], and_first: bool, inverted: bool, *bits: Bit) -> Bit:
        first, second = (Op.AND, Op.OR) if and_first else (Op.OR, Op.AND)
        rest = iter(literals(bits))
        return fold(second, [fold(first, [*islice(rest, n)]) for n in sizes], inverted)

    if found := re.fullmatch(_GATE + _STRENGTH, name):
        if len(pins) != int(found["width"] or 2) or sum(active_low) != len(found["bars"]):
            return None
        op, inverted = GATES[_SYNONYMS.get(found["kind"], found["kind"])]
        return lambda *bits: fold(op, literals(bits), inverted)
    for pattern in _TWO_LEVEL:
        if found := re.fullmatch(pattern + _STRENGTH, name):
            sizes = _group_sizes(pins, [int(size) for size in found["sizes"] if size != "b"])
            if sizes and sum(active_low) == found["sizes"].count("b"):
                return partial(two_level, sizes, found["kind"][0] == "a", bool(found["inverted"]))
    return None


def _group_sizes(pins: list[str], sizes: list[int]) -> list[int] | None:
    """Pins are grouped by their letter (A, B1, B2), or else taken in order (A, B, C)."""
    by_letter = [len(list(group)) for _, group in groupby(pins, key=lambda pin: pin[:1])]
    if sorted(by_letter) == sorted(sizes):
        return by_letter
    in_order = len(by_letter) in (1, len(pins)) and sizes == sorted(sizes, reverse=True)
    return sizes if in_order and sum(sizes) == len(pins) else None
