"""Many trial faults under one vector, one in each bit lane of an integer. It needs no NumPy."""

from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import compress, count
from typing import NamedTuple

from diagnosis.model.circuit import Circuit


class Flipped(NamedTuple):
    words: list[int]
    """The level of every net in each lane. Forced nets keep their levels."""
    changed: list[int]
    """The nets whose level changes in some lane."""
    mismatches: dict[int, int]
    """For each forced net that was reached: the lanes in which its cell outputs the other level."""


def simulate_flips(
    circuit: Circuit,
    levels: Sequence[int],
    forced: Container[int],
    flips: Mapping[int, int],
    ones: int = 1,
    only: Iterable[int] | None = None,
) -> Flipped:
    """Start from `levels`, and invert the output of each cell in `flips`, in the lanes given.

    The cells that a change reaches are evaluated, or else exactly those in `only`, in that order.
    """
    evaluators, loads = circuit.evaluators, circuit.loads
    words = list(levels) if ones == 1 else [ones if level else 0 for level in levels]
    changed, mismatches = [], {}
    due = bytearray(len(words))
    for net in flips:
        due[net] = 1
    # `compress` reads each mark only on reaching it, so it sees those that the loop sets.
    for net in compress(count(), due) if only is None else only:
        word = evaluators[net](words, ones)
        if net in flips:
            word ^= flips[net]
        if net in forced:
            mismatches[net] = word ^ words[net]
        elif word != words[net]:
            words[net] = word
            changed.append(net)
            for load in loads[net]:
                due[load] = 1
    return Flipped(words, changed, mismatches)
