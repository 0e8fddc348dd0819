"""Input vectors, and their packing into one word a net."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import or_

from diagnosis.model.elements import Hazard
from diagnosis.model.netlist import Netlist

Vector = Mapping[str, int]
Step = Mapping[str, int | None]
"""A level for each input. None releases a two-way net."""

_LETTERS = {0: "0", 1: "1", None: "z"}
_DIGITS = {"0": 0, "1": 1}
_LEVELS = {letter: level for level, letter in _LETTERS.items()}


def lanes(word: int) -> Iterator[int]:
    """The positions of a word's set bits, lowest first."""
    digits = f"{word:b}"[::-1]
    position = digits.find("1")
    while position >= 0:
        yield position
        position = digits.find("1", position + 1)


def lowest_lane(word: int) -> int:
    return (word & -word).bit_length() - 1


def union(words: Iterable[int]) -> int:
    return reduce(or_, words, 0)


def flips(before: Step, after: Step) -> int:
    """How many inputs move between two steps."""
    return sum(before[net] != level for net, level in after.items())


def pack(netlist: Netlist, vectors: Sequence[Step]) -> list[tuple[int, int]]:
    """For each net with no cell: (the vectors that make it 0, those that make it 1).

    A sensed net is in neither word under a vector that leaves it out.
    """
    ones, nets = (1 << len(vectors)) - 1, (*netlist.inputs, *netlist.sensed)
    rows = "".join(as_row(nets, vector) for vector in reversed(vectors))
    highs, not_lows = rows.replace("z", "0"), rows.replace("z", "1")
    words = [
        (int(not_lows[at :: len(nets)] or "0", 2) ^ ones, int(highs[at :: len(nets)] or "0", 2))
        for at in range(len(nets))
    ]
    words += [(0, 0)] * len(netlist.stored)
    return words + [(0, ones) if level else (ones, 0) for level in netlist.rails.values()]


def unpack(bounds: tuple[int, int], count: int) -> list[int | None]:
    """One net's level in each lane, from (the lanes surely 0, the lanes surely 1)."""
    low, high = (f"{word:0{count}b}"[::-1] for word in bounds)
    return [int(on) if "1" in (off, on) else None for off, on in zip(low, high, strict=True)]


def unsafe_lanes(netlist: Netlist, vectors: Sequence[Step]) -> dict[str, int]:
    """Why some vectors must not be applied: for each reason, a word that marks them."""
    given, ones, index = pack(netlist, vectors), (1 << len(vectors)) - 1, netlist.circuit.index
    reasons = {
        f"the fixture holds {net} at {level}": given[index[net]][level] ^ ones
        for net, level in netlist.held.items()
    }
    for hazard, word in hazard_lanes(netlist, given, ones):
        reasons[hazard.description] = reasons.get(hazard.description, 0) | word
    return {reason: word for reason, word in reasons.items() if word}


def hazard_lanes(
    netlist: Netlist, given: Sequence[tuple[int, int]], ones: int
) -> Iterator[tuple[Hazard, int]]:
    """Each hazard, with the lanes in which it cannot be ruled out. `given` is as from `pack`."""
    circuit = netlist.circuit
    bounds = dict(enumerate(given))
    for net in netlist.hazard_cone:
        if net >= circuit.first_cell:
            bounds[net] = circuit.output_bounds(net, bounds, ones)
    for hazard in netlist.hazards:
        pins = [bounds[circuit.index[net]] for net in hazard.nets]
        yield hazard, hazard.function.bounds(pins, ones)[0] ^ ones


def as_bits(netlist: Netlist, step: Step) -> str:
    """The levels in input order, with `z` for a released net."""
    return as_row(netlist.inputs, step)


def as_row(nets: tuple[str, ...], step: Step) -> str:
    """The levels of these nets, with `z` for one that is released or left out."""
    # Thousands of look-ups are several times slower than a look at the order.
    levels = step.values() if tuple(step) == nets else map(step.get, nets)
    return "".join(map(_LETTERS.__getitem__, levels))


def step_from_bits(netlist: Netlist, bits: str) -> Step:
    return dict(zip(netlist.inputs, map(_LEVELS.__getitem__, bits), strict=True))


def from_bits(netlist: Netlist, bits: str) -> dict[str, int]:
    return dict(zip(netlist.inputs, map(_DIGITS.__getitem__, bits), strict=True))
