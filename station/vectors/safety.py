"""The check that a vector from outside must pass before it gets near a board."""

from collections.abc import Sequence

from diagnosis.netlist.model import Netlist
from diagnosis.netlist.vectors import Vector, lanes, unsafe_lanes


def unsafe_reasons(netlist: Netlist, vectors: Sequence[Vector]) -> dict[int, str]:
    """Why each unsafe vector must not be applied, by its position."""
    reasons: dict[int, list[str]] = {}
    for reason, word in unsafe_lanes(netlist, vectors).items():
        for position in lanes(word):
            reasons.setdefault(position, []).append(reason)
    return {position: "; ".join(reasons[position]) for position in sorted(reasons)}
