"""The faults that a user asks for on a simulated board."""

import random
from collections.abc import Sequence

from diagnosis.faults import Fault, parse_fault, random_faults
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, unsafe_lanes
from diagnosis.simulation.faulty import FaultyBoard

_DRAWS = 50
_TRIAL_VECTORS = 256


def chosen_faults(netlist: Netlist, written: Sequence[str], hidden: int, seed: int) -> list[Fault]:
    """The written faults, and `hidden` random ones, drawn again if they would go unnoticed."""
    faults = [parse_fault(text, netlist) for text in written]
    if not hidden:
        return faults
    rng = random.Random(seed)
    vectors = [
        {net: rng.getrandbits(1) for net in netlist.inputs} | dict(netlist.held)
        for _ in range(_TRIAL_VECTORS)
    ]
    unsafe = unsafe_lanes(netlist, vectors).values()
    vectors = [v for n, v in enumerate(vectors) if not any(word >> n & 1 for word in unsafe)]
    for _ in range(_DRAWS):
        drawn = random_faults(netlist, hidden, "stuck", rng)
        if failing_vectors(netlist, drawn, vectors):
            break
    return faults + drawn


def failing_vectors(netlist: Netlist, faults: Sequence[Fault], vectors: Sequence[Vector]) -> int:
    """A word that marks the vectors under which the faults change an output."""
    good, bad = FaultyBoard(netlist, (), vectors), FaultyBoard(netlist, faults, vectors)
    word = 0
    for net in netlist.outputs:
        word |= (good.level(net) ^ bad.level(net)) & ~good.floating(net)
    return word
