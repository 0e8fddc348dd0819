"""Joint explanations of the target and the discrepancies coupled to it, one in each bit lane."""

from heapq import nlargest
from random import Random

from diagnosis.model.vectors import lanes
from diagnosis.strategies.focus.causes import Causes
from diagnosis.strategies.focus.covers import deal, draw_covers
from diagnosis.strategies.focus.flips import simulate_flips

_SAMPLES = 256
_LEAST_CONFIRMED = 20


class Explanations:
    """Each is drawn in proportion to its probability, so counting lanes gives probabilities."""

    def __init__(self, effects: Causes) -> None:
        self._effects = effects
        goal, rng, ones = effects.coupled(), Random(0), (1 << _SAMPLES) - 1
        self._drawn = draw_covers(effects.weights, goal, _SAMPLES, rng)
        self.flips = {
            net: sum(share)
            for effect, drawn in self._drawn.items()
            for net, share in deal(drawn, effects.groups[effect], rng)
        }
        """For each cell, the lanes in which it is wrong."""
        self.board = simulate_flips(effects.situation, self.flips, ones)
        self.confirmed = ones
        """The lanes that count: effects do not always add up when the cells fail together."""
        for bit in lanes(goal):
            mending = self.confirmed & self.board.toggles.get(effects.wrong[bit], 0)
            if mending.bit_count() >= _LEAST_CONFIRMED:
                self.confirmed = mending

    def share(self, word: int) -> float:
        """The probability of the explanations in these lanes."""
        return (word & self.confirmed).bit_count() / self.confirmed.bit_count()

    def likeliest(self, count: int) -> list[tuple[int, float]]:
        """The leading cells, each with the probability that it is wrong."""
        effects, wrong = self._effects, self._effects.situation.discrepancies
        chances = {}
        # Going by the group, as it may have more cells than there are lanes.
        for effect, drawn in self._drawn.items():
            if share := self.share(sum(drawn)) / effects.weights[effect]:
                for net, odds in effects.groups[effect].items():
                    if net not in effects.untraced:
                        chances[net] = share * odds / (1 if net in wrong else effects.stride)
        return [(net, chances[net]) for net in nlargest(count, chances, key=chances.__getitem__)]
