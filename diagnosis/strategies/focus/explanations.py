"""Joint explanations of a set of discrepancies, drawn in proportion to their probability."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import nlargest
from random import Random

from diagnosis.netlist.vectors import lanes, lowest_lane
from diagnosis.strategies.focus.effects import Effects
from diagnosis.strategies.focus.flips import simulate_flips

SAMPLES = 256
_LEAST_CONFIRMED = 20
_BEAM = 8
_NEGLIGIBLE = 1e-3
_NEAR_UNDERFLOW = 1e-200
# The weight of each discrepancy that is left, when partial explanations compete for the beam.
_PER_DISCREPANCY = 0.2
# The weight of a failure that also reaches a discrepancy which another one has mended.
_OVERLAP = 0.05

Step = tuple[int, int, float]
"""One more failure: its effect, the discrepancies that are then left, and its weight."""


class Explanations:
    """`SAMPLES` explanations of the discrepancies in `goal`, one in each bit lane."""

    def __init__(self, effects: Effects, goal: int) -> None:
        self._effects = effects
        rng = Random(0)
        self._drawn = _draw(_weigh_by_completions(*_search(effects, goal)), goal, rng)
        flips = {
            effects.groups[effect][member]: sum(share)
            for effect, drawn in self._drawn.items()
            for member, share in _deal(drawn, effects.odds[effect], rng)
        }
        self.flips = flips
        """For each cell, the lanes in which it is wrong."""
        self.confirmed = ones = (1 << SAMPLES) - 1
        """The lanes that count. Effects do not always add up, so each lane is simulated."""
        flipped = simulate_flips(effects.situation, flips, ones)
        self.words = flipped.words
        """The level of every net in each lane."""
        self.changed = flipped.changed
        mended = {effects.reads[bit] for bit in lanes(goal)}
        for net in sorted(flipped.toggles.keys() | mended):
            fitting = self.confirmed & (
                flipped.toggles.get(net, 0) ^ (0 if net in mended else ones)
            )
            if fitting.bit_count() >= _LEAST_CONFIRMED:
                self.confirmed = fitting

    def share(self, word: int) -> float:
        """The probability of the explanations in these lanes."""
        return (word & self.confirmed).bit_count() / self.confirmed.bit_count()

    def likeliest(self, count: int) -> list[tuple[int, float]]:
        """The leading cells, each with the probability that it is wrong."""
        effects = self._effects
        shares = {effect: self.share(sum(drawn)) for effect, drawn in self._drawn.items()}
        leading = nlargest(
            count, shares, key=lambda e: shares[e] * max(effects.odds[e]) / effects.weights[e]
        )
        cells = [
            (net, shares[effect] * within)
            for effect in leading
            if shares[effect]
            for net, within in effects.shares_within(effect).items()
        ]
        return nlargest(count, cells, key=lambda cell: cell[1])


def _search(effects: Effects, goal: int) -> tuple[dict[int, list[Step]], set[int]]:
    """A beam search that always mends the first discrepancy left, so that its paths merge.

    A state is the set of discrepancies left. Gives each state's steps, and the final states.
    """
    steps: dict[int, list[Step]] = {}
    waiting: dict[int, dict[int, float]] = defaultdict(dict, {lowest_lane(goal): {goal: 1.0}})
    complete = 0.0
    while waiting:
        first = 1 << (position := min(waiting))
        states = waiting.pop(position)
        if not complete and max(states.values()) < _NEAR_UNDERFLOW:
            return steps, set(states)
        settled = effects.wrong | (first - 1)
        # A discrepancy that a failure has caused must go without upsetting what is settled.
        spent = 0 if first & effects.wrong else settled
        menders = [(e, w) for e, w in effects.weights.items() if e & first and not e & spent]
        for left in _beam(states, complete * _NEGLIGIBLE):
            steps[left] = own = []
            for effect, weight in menders:
                after = left ^ effect
                if overlap := after & effect & settled:
                    after ^= overlap
                    weight *= _OVERLAP ** overlap.bit_count() ** 0.5
                own.append((effect, after, weight))
                if after:
                    later = waiting[(after & -after).bit_length() - 1]
                    later[after] = later.get(after, 0.0) + states[left] * weight
                else:
                    complete += states[left] * weight
    return steps, {0}


def _beam(states: dict[int, float], least: float) -> list[int]:
    fewest = min(map(int.bit_count, states))
    promise = {
        left: weight * _PER_DISCREPANCY ** (left.bit_count() - fewest)
        for left, weight in states.items()
        if weight > least
    }
    best = nlargest(_BEAM, promise, key=promise.__getitem__)
    return [left for left in best if promise[left] >= promise[best[0]] * _NEGLIGIBLE]


def _weigh_by_completions(steps: dict[int, list[Step]], final: set[int]) -> dict[int, list[Step]]:
    """Multiply each step's weight by that of all the ways to explain what it leaves."""
    completions = dict.fromkeys(final, 1.0)
    weighed = {}
    for left in reversed(steps):
        own = [
            (e, after, w * completions[after])
            for e, after, w in steps[left]
            if after in completions
        ]
        if total := sum([weight for _, _, weight in own]):
            weighed[left], completions[left] = own, total
    return dict(reversed(weighed.items()))


def _draw(steps: dict[int, list[Step]], goal: int, rng: Random) -> dict[int, list[int]]:
    """Send each lane down one path. Gives the lanes, as single bits, that took each effect."""
    arrived = defaultdict(list, {goal: [1 << lane for lane in range(SAMPLES)]})
    drawn = defaultdict(list)
    for left, own in steps.items():
        if left in arrived:
            for step, share in _deal(arrived[left], [weight for _, _, weight in own], rng):
                effect, after, _ = own[step]
                drawn[effect] += share
                arrived[after] += share
    return drawn


def _deal(
    items: list[int], weights: Sequence[float], rng: Random
) -> Iterator[tuple[int, list[int]]]:
    """Systematic sampling: each weight's position with its share of the items, to within one."""
    # Interleaving keeps this deal independent of the earlier ones, and is cheaper than a shuffle.
    items = items[::5] + items[3::5] + items[1::5] + items[4::5] + items[2::5]
    total, due, dealt = sum(weights), rng.random(), 0
    for position, weight in enumerate(weights):
        due += weight / total * len(items)
        if due >= dealt + 1:
            yield position, items[dealt : (dealt := int(due))]
