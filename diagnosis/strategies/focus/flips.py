"""The board simulated with cells flipped, one hypothesis in each bit lane."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress, count

from diagnosis.evidence.situation import Situation


@dataclass(frozen=True)
class Flipped:
    words: list[int]
    """The level of every net in each lane. Read nets keep their readings."""
    changed: list[int]
    """The unread nets whose level changes in some lane."""
    toggles: dict[int, int]
    """For a read cell: the lanes that mend its discrepancy or, if it has none, cause one."""


def simulate_flips(situation: Situation, flips: Mapping[int, int], ones: int) -> Flipped:
    """`flips` gives the lanes in which each cell outputs the opposite of what it should."""
    evaluators, loads, forced = (
        situation.circuit.evaluators,
        situation.circuit.loads,
        situation.forced,
    )
    words = [ones if level else 0 for level in situation.levels]
    changed, toggles = [], {}
    due = bytearray(len(words))
    for net in flips:
        due[net] = 1
    # `compress` reads each mark only on reaching it, so it sees those that the loop sets.
    for net in compress(count(), due):
        word = evaluators[net](words, ones)
        if net in flips:
            word ^= flips[net]
        if net not in forced:
            if word != words[net]:
                words[net] = word
                changed.append(net)
                for load in loads[net]:
                    due[load] = 1
        elif net not in situation.proven and net not in situation.unknown:
            word ^= words[net]
            if toggle := word ^ ones if net in situation.discrepancies else word:
                toggles[net] = toggle
    return Flipped(words, changed, toggles)
