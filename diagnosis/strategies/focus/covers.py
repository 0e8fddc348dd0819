"""Sets of effects that together mend some discrepancies, drawn in proportion to their weight.

A set of discrepancies is a word with a bit for each, and so is an effect.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from heapq import nlargest
from random import Random

from diagnosis.model.vectors import lowest_lane

_BEAM = 8
_NEGLIGIBLE = 1e-3
_NEAR_UNDERFLOW = 1e-200
# The weight of each discrepancy that is left, when partial covers compete for the beam.
_PER_DISCREPANCY = 0.2
# The weight of an effect that also reaches a discrepancy which another one has mended.
_OVERLAP = 0.05

Steps = dict[int, dict[int, float]]
"""For each set of discrepancies left: the effects that could come next, with their weights."""


def draw_covers(
    weights: Mapping[int, float], goal: int, count: int, rng: Random
) -> dict[int, list[int]]:
    """Draw `count` covers of `goal`. Gives the lanes, as single bits, that hold each effect."""
    steps, final = _search(weights, goal)
    _weigh_by_completions(steps, final)
    arrived = defaultdict(list, {goal: [1 << lane for lane in range(count)]})
    drawn: dict[int, list[int]] = defaultdict(list)
    for left, effects in steps.items():
        if left in arrived and any(effects.values()):
            for effect, share in deal(arrived[left], effects, rng):
                drawn[effect] += share
                arrived[left & ~effect] += share
    return drawn


def deal(
    items: list[int], weights: Mapping[int, float], rng: Random
) -> Iterator[tuple[int, list[int]]]:
    """Systematic sampling: each key with its share of the items, exact to within one item."""
    # Interleaving keeps this deal independent of the earlier ones, and is cheaper than a shuffle.
    items = items[::5] + items[3::5] + items[1::5] + items[4::5] + items[2::5]
    total, due, dealt = sum(weights.values()), rng.random(), 0
    for key, weight in weights.items():
        due += weight / total * len(items)
        if due >= dealt + 1:
            yield key, items[dealt : int(due)]
            dealt = int(due)


def _search(weights: Mapping[int, float], goal: int) -> tuple[Steps, Collection[int]]:
    """A beam search that always mends the first discrepancy left, so that its paths merge.

    Also gives where the paths end: with nothing left, unless their weights ran out first.
    """
    steps: Steps = {}
    waiting: Steps = defaultdict(dict, {lowest_lane(goal): {goal: 1.0}})
    complete = 0.0
    while waiting:
        first = min(waiting)
        reached = waiting.pop(first)
        if max(reached.values()) < _NEAR_UNDERFLOW:
            if waiting or complete:
                continue
            return steps, reached
        menders = [(effect, weight) for effect, weight in weights.items() if effect >> first & 1]
        for left in _beam(reached, complete * _NEGLIGIBLE):
            steps[left] = {}
            for effect, weight in menders:
                if overlap := effect & ~left:
                    weight *= _OVERLAP ** overlap.bit_count() ** 0.5
                steps[left][effect] = weight
                if after := left & ~effect:
                    later = waiting[lowest_lane(after)]
                    later[after] = later.get(after, 0.0) + reached[left] * weight
                else:
                    complete += reached[left] * weight
    return steps, {0}


def _beam(reached: Mapping[int, float], least: float) -> list[int]:
    fewest = min(map(int.bit_count, reached))
    promise = {
        left: weight * _PER_DISCREPANCY ** (left.bit_count() - fewest)
        for left, weight in reached.items()
        if weight > least
    }
    best = nlargest(_BEAM, promise, key=promise.__getitem__)
    return [left for left in best if promise[left] >= promise[best[0]] * _NEGLIGIBLE]


def _weigh_by_completions(steps: Steps, final: Collection[int]) -> None:
    """Multiply each step's weight by that of all the ways to mend what it leaves."""
    completions = dict.fromkeys(final, 1.0)
    for left, effects in reversed(steps.items()):
        for effect in effects:
            effects[effect] *= completions.get(left & ~effect, 0.0)
        completions[left] = sum(effects.values())
