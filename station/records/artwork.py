"""What a record keeps of the board's copper, so that its ticket never needs the design."""

from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, get_args

from diagnosis import InputError, Netlist
from diagnosis.errors import listing
from diagnosis.faults.repair import Repair
from diagnosis.model.artwork import Artwork, Copper, CopperKind, Line
from diagnosis.model.design import Design
from station.records.codec import NUMBER, TEXT, Codec, Struct, any_of, many, one_of, optional
from station.run.result import Result

# The nets that a drawing can tell apart, and the points that bound a record's size.
MOST_NETS, MOST_POINTS = 6, 20_000
_STEPS_A_MM, _MOST_DIGITS = 100, 12


def nets_in_question(result: Result) -> list[str]:
    """Those of the repairs, and if anything is still in doubt, those of the likeliest causes."""
    nets: list[str | None] = []
    for repair in result.repairs:
        nets += _nets_of(repair)
        nets += [fault.net for fault in result.faults if fault.part == repair.part]
    if result.candidates or result.suspects or not result.repairs:
        nets += [fault.net for fault in result.faults]
        for candidate in result.candidates:
            cause = candidate.repair
            nets += _nets_of(cause) if cause and not cause.part else [candidate.cell]
        nets += [each.net for each in result.suspects] + [each.net for each in result.findings]
    return list(dict.fromkeys(filter(None, nets)))


def _nets_of(repair: Repair) -> list[str | None]:
    if repair.action == "rewire":
        return [pad.net for pad in repair.pins]
    return [repair.net, *repair.nets]


def artwork_for(result: Result, netlist: Netlist) -> Artwork | None:
    """It never raises: a drawing must not cost a run its verdict."""
    design, nets = netlist.design, nets_in_question(result)
    if not (design and design.has_copper and (nets or result.repairs)):
        return None
    try:
        return _within_limits(design, netlist, nets)
    except InputError as error:
        return Artwork(omission=f"No copper is drawn: {error}")


def _within_limits(design: Design, netlist: Netlist, nets: list[str]) -> Artwork:
    on_board = {pin.net for part in netlist.parts.values() for pin in part.pins}
    nets = [net for net in nets if net in on_board or net in netlist.aliases]
    drawn, left_out = nets[:MOST_NETS], nets[MOST_NETS:]
    names = {own: net for own, net in netlist.aliases.items() if net in drawn}
    names |= {net: net for net in drawn}
    artwork = design.artwork(names)
    if _sizes(artwork).total() > MOST_POINTS:
        artwork = design.artwork(names, poured=False)
    sizes = _sizes(artwork)
    while sizes.total() > MOST_POINTS:
        left_out.append(largest := sizes.most_common(1)[0][0])
        del sizes[largest]
    return replace(
        artwork,
        outline=artwork.outline if sum(map(len, artwork.outline)) <= MOST_POINTS else (),
        copper=tuple(each for each in artwork.copper if each.net in sizes),
        omission=f"Left out, for lack of room: {listing(left_out)}." if left_out else None,
    )


def _sizes(artwork: Artwork) -> Counter[str]:
    sizes: Counter[str] = Counter()
    for copper in artwork.copper:
        sizes[copper.net] += sum(map(len, copper.lines))
    return sizes


def _write_line(line: Line) -> str:
    points = [(0, 0), *((round(x * _STEPS_A_MM), round(y * _STEPS_A_MM)) for x, y in line)]
    return " ".join(f"{x - left} {y - top}" for (left, top), (x, y) in pairwise(points))


def _read_line(stored: Any) -> Line:
    words = TEXT.read(stored).split()
    if not words or len(words) % 2 or max(map(len, words)) > _MOST_DIGITS:
        raise ValueError("no list of points")
    xs, ys = (accumulate(map(int, words[first::2])) for first in (0, 1))
    return tuple((x / _STEPS_A_MM, y / _STEPS_A_MM) for x, y in zip(xs, ys, strict=True))


_LINE = Codec(_read_line, _write_line)
"""x and y in hundredths of a millimetre, each point relative to the one before."""
_COPPER = Struct(
    Copper,
    net=TEXT,
    kind=one_of(*get_args(CopperKind)),
    layers=many(TEXT),
    width=NUMBER,
    lines=many(_LINE),
)
ARTWORK = Struct(
    Artwork,
    outline=any_of(_LINE),
    copper=any_of(_COPPER),
    through_hole=any_of(TEXT),
    omission=optional(TEXT),
)
