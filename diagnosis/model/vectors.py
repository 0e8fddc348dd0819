"""Input vectors, and their packing into one word a net."""

from collections.abc import Iterator, Mapping, Sequence

from diagnosis.model.netlist import Netlist

Vector = Mapping[str, int]


def lanes(word: int) -> Iterator[int]:
    """The positions of a word's set bits, lowest first."""
    digits = f"{word:b}"[::-1]
    position = digits.find("1")
    while position >= 0:
        yield position
        position = digits.find("1", position + 1)


def lowest_lane(word: int) -> int:
    return (word & -word).bit_length() - 1


def pack(netlist: Netlist, vectors: Sequence[Vector]) -> list[tuple[int, int]]:
    """For each net with no cell: (the vectors that make it 0, those that make it 1).

    A sensed net is in neither word under a vector that leaves it out.
    """
    ones = (1 << len(vectors)) - 1
    words = []
    for net in (*netlist.inputs, *netlist.sensed):
        column = "".join(["01-"[vector.get(net, 2)] for vector in reversed(vectors)])
        high = int(column.replace("-", "0") or "0", 2)
        low = int(column.replace("-", "1") or "0", 2) ^ ones
        words.append((low, high))
    return words + [(0, ones) if level else (ones, 0) for level in netlist.rails.values()]


def unsafe_lanes(netlist: Netlist, vectors: Sequence[Vector]) -> dict[str, int]:
    """Why some vectors must not be applied: for each reason, a word that marks them."""
    circuit, ones = netlist.circuit, (1 << len(vectors)) - 1
    given = pack(netlist, vectors)
    reasons = {
        f"the fixture holds {net} at {level}": given[circuit.index[net]][level] ^ ones
        for net, level in netlist.held.items()
    }
    if netlist.hazards:
        bounds = circuit.bounds(given, ones)
        for hazard in netlist.hazards:
            pins = [bounds[circuit.index[net]] for net in hazard.nets]
            possible = hazard.function.bounds(pins, ones)[0] ^ ones
            reasons[hazard.description] = reasons.get(hazard.description, 0) | possible
    return {reason: word for reason, word in reasons.items() if word}


def as_bits(netlist: Netlist, vector: Vector) -> str:
    """The vector as bits in input order."""
    return "".join(["01"[vector[net]] for net in netlist.inputs])


def from_bits(netlist: Netlist, bits: str) -> dict[str, int]:
    return dict(zip(netlist.inputs, map(int, bits), strict=True))
