"""Random vectors that are safe to apply."""

from collections.abc import Iterator
from itertools import islice
from math import inf
from random import Random

from diagnosis.atpg.encoding import BoardFormula
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import lanes, union, unsafe_lanes

# The solver takes over once a batch of random vectors holds too few that are safe.
_BATCH = 256
_FEWEST_SAFE_IN_BATCH = 16
_DIGIT_VALUES = bytes.maketrans(b"01", b"\0\1")


def random_vectors(netlist: Netlist, count: int, seed: int) -> list[dict[str, int]]:
    """`count` distinct safe vectors, or all of them if there are no more."""
    return list(islice(safe_vectors(netlist, Random(seed)), count))


def safe_vectors(
    netlist: Netlist, rng: Random, deadline: Deadline = NO_DEADLINE
) -> Iterator[dict[str, int]]:
    """Every safe vector once, in random order."""
    free = [net for net in netlist.inputs if net not in netlist.held]
    blank = {net: netlist.held.get(net, 0) for net in netlist.inputs}

    def vector_of(number: int) -> dict[str, int]:
        digits = f"{number:0{len(free)}b}"[::-1].encode().translate(_DIGIT_VALUES)
        vector = blank.copy()
        vector.update(zip(free, digits, strict=False))
        return vector

    numbers = _distinct_numbers(len(free), rng)
    if not netlist.hazards:
        yield from map(vector_of, numbers)
        return
    given: list[int] = []
    while batch := list(islice(numbers, _BATCH)):
        deadline.check()
        vectors = [vector_of(number) for number in batch]
        unsafe = union(unsafe_lanes(netlist, vectors).values())
        safe = list(lanes(unsafe ^ (1 << len(batch)) - 1))
        given += [batch[lane] for lane in safe]
        yield from (vectors[lane] for lane in safe)
        if len(batch) == _BATCH and len(safe) < _FEWEST_SAFE_IN_BATCH:
            yield from _solved_vectors(netlist, given, rng, deadline)
            return


def _distinct_numbers(bits: int, rng: Random) -> Iterator[int]:
    seen: set[int] = set()
    while len(seen) < 1 << bits:
        number = rng.getrandbits(bits)
        if number not in seen:
            seen.add(number)
            yield number


def _solved_vectors(
    netlist: Netlist, given: list[int], rng: Random, deadline: Deadline
) -> Iterator[dict[str, int]]:
    """Where safe vectors are rare: assume random levels, and drop those that conflict."""
    with BoardFormula(netlist, deadline=deadline) as formula:
        variables = formula.free.values()
        for number in given:
            formula.add([-v if number >> bit & 1 else v for bit, v in enumerate(variables)])
        while True:
            assumed = [variable if rng.getrandbits(1) else -variable for variable in variables]
            rng.shuffle(assumed)
            while not formula.solve(assumed, inf):
                if not (core := formula.unsat_core()):
                    return
                assumed.remove(max(core, key=assumed.index))
            vector = formula.vector()
            formula.add([-v if vector[net] else v for net, v in formula.free.items()])
            yield vector
