"""Sets of effects that together explain some discrepancies, drawn in proportion to their weight.

A set of discrepancies is a word with a bit for each, and so is an effect.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from heapq import nlargest
from random import Random

from diagnosis.model.vectors import lowest_lane

# The partial covers kept at each stage, and the relative weight below which one is dropped.
_BEAM = 8
_NEGLIGIBLE = 1e-3
# A search ends at this weight, before a float would round it to 0.
_NEAR_UNDERFLOW = 1e-200
# The weight of each discrepancy that is left, when partial covers compete for the beam.
_PER_DISCREPANCY = 0.2
# The weight of an effect that also reaches a discrepancy which another one has explained.
_OVERLAP = 0.05

Moves = dict[int, dict[int, float]]
"""For each set of discrepancies left: the effects that could come next, with their weights."""


def draw_covers(
    weights: Mapping[int, float], goal: int, count: int, rng: Random
) -> dict[int, list[int]]:
    """Draw `count` covers of `goal`. Gives the lanes, as single bits, that hold each effect."""
    moves, final = _search(weights, goal)
    # Multiply each move's weight by that of all the ways to explain what it leaves.
    completions = dict.fromkeys(final, 1.0)
    for left, effects in reversed(moves.items()):
        for effect in effects:
            effects[effect] *= completions.get(left & ~effect, 0.0)
        completions[left] = sum(effects.values())
    arrived = defaultdict(list, {goal: [1 << lane for lane in range(count)]})
    drawn: dict[int, list[int]] = defaultdict(list)
    for left, effects in moves.items():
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


def _search(weights: Mapping[int, float], goal: int) -> tuple[Moves, Collection[int]]:
    """A beam search that always explains the first discrepancy left, so that its paths merge.

    Also gives where the paths end: with nothing left, unless their weights ran out first.
    """
    moves: Moves = {}
    waiting: Moves = defaultdict(dict, {lowest_lane(goal): {goal: 1.0}})
    complete = 0.0
    while waiting:
        first = min(waiting)
        reached = waiting.pop(first)
        if max(reached.values()) < _NEAR_UNDERFLOW:
            if waiting or complete:
                continue
            return moves, reached
        explaining = [(effect, weight) for effect, weight in weights.items() if effect >> first & 1]
        for left in _beam(reached, complete * _NEGLIGIBLE):
            moves[left] = {}
            for effect, weight in explaining:
                if overlap := effect & ~left:
                    weight *= _OVERLAP ** overlap.bit_count() ** 0.5
                moves[left][effect] = weight
                if after := left & ~effect:
                    later = waiting[lowest_lane(after)]
                    later[after] = later.get(after, 0.0) + reached[left] * weight
                else:
                    complete += reached[left] * weight
    return moves, {0}


def _beam(reached: Mapping[int, float], least: float) -> list[int]:
    fewest = min(map(int.bit_count, reached))
    promise = {
        left: weight * _PER_DISCREPANCY ** (left.bit_count() - fewest)
        for left, weight in reached.items()
        if weight > least
    }
    best = nlargest(_BEAM, promise, key=promise.__getitem__)
    return [left for left in best if promise[left] >= promise[best[0]] * _NEGLIGIBLE]
