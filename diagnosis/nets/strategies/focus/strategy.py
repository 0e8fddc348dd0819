"""Probe the net that tells most about the explanations, and is likeliest needed for a proof."""

from functools import cache
from heapq import nlargest
from random import Random

from diagnosis.entropy import binary_entropy
from diagnosis.faults.repair import Suspect
from diagnosis.model.vectors import lanes
from diagnosis.nets.frontier import workable
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, Strategy
from diagnosis.nets.strategies.focus.causes import Causes, try_flips
from diagnosis.nets.strategies.focus.covers import deal, draw_covers
from diagnosis.nets.strategies.focus.tracing import proof_pins

# About what it takes to prove one more fault: the benchmarks give 3.7 to 6.1 probes for one.
_PROBES_A_FAULT = 4.0
# The gain of one bit of entropy, where that of a probe which a proof is sure to need is 1.
_WORTH_OF_A_BIT = 1.5
# The explanations drawn. Those that simulation refutes are dropped, as long as enough remain.
_SAMPLES = 256
_LEAST_CONFIRMED = 20
_SUSPECTS_SHOWN = 5


class JointFaults(Strategy):
    """It keeps nothing between calls, so the same readings always give the same choice."""

    def choose(self, situation: Situation) -> Choice | None:
        causes = Causes(situation, min(workable(situation)))
        explanations = Explanations(causes)
        best = self._best_value(causes, _gains(causes, explanations))
        if best is None:
            return None
        leading = explanations.likeliest(_SUSPECTS_SHOWN)
        return Choice(best, tuple(Suspect(self.netlist.nets[net], p) for net, p in leading))

    def _best_value(self, causes: Causes, gains: dict[int, float]) -> int | None:
        """The most gain for its cost, counting the probes that a revealed fault would add."""
        nets, cost = self.netlist.nets, self.netlist.cost
        if self.netlist.costs:
            gains = {net: gain / cost(nets[net]) for net, gain in gains.items()}
        best, most = None, 0.0
        for net in sorted(gains, key=gains.__getitem__, reverse=True):
            if gains[net] <= most:
                break
            if causes.situation.can_probe(net):
                value = gains[net] / (1 + _PROBES_A_FAULT * causes.exposure(net) / cost(nets[net]))
                if value > most:
                    best, most = net, value
        return best


class Explanations:
    """Joint explanations of the target and the discrepancies coupled to it, one in each bit lane.

    Each is drawn in proportion to its probability, so counting lanes gives probabilities.
    """

    def __init__(self, causes: Causes) -> None:
        self._causes = causes
        goal, rng, ones = causes.coupled(), Random(0), (1 << _SAMPLES) - 1
        self._drawn = draw_covers(causes.weights, goal, _SAMPLES, rng)
        self.flips = {
            net: sum(share)
            for effect, drawn in self._drawn.items()
            for net, share in deal(drawn, causes.groups[effect], rng)
        }
        """For each cell, the lanes in which it is wrong."""
        self.board, toggles = try_flips(causes.situation, self.flips, ones)
        self.confirmed = ones
        """The lanes that count: effects do not always add up when the cells fail together."""
        for bit in lanes(goal):
            explaining = self.confirmed & toggles.get(causes.wrong[bit], 0)
            if explaining.bit_count() >= _LEAST_CONFIRMED:
                self.confirmed = explaining

    def share(self, word: int) -> float:
        """The probability of the explanations in these lanes."""
        return (word & self.confirmed).bit_count() / self.confirmed.bit_count()

    def likeliest(self, count: int) -> list[tuple[int, float]]:
        """The leading cells, each with the probability that it is wrong."""
        causes, wrong = self._causes, self._causes.situation.discrepancies
        chances = {}
        # Going by the group, as it may have more cells than there are lanes.
        for effect, drawn in self._drawn.items():
            if share := self.share(sum(drawn)) / causes.weights[effect]:
                for net, odds in causes.groups[effect].items():
                    if net not in causes.untraced:
                        chances[net] = share * odds / (1 if net in wrong else causes.stride)
        return [(net, chances[net]) for net in nlargest(count, chances, key=chances.__getitem__)]


def _gains(causes: Causes, explanations: Explanations) -> dict[int, float]:
    """For each net: the worth of its entropy, plus the probability that a proof needs it."""
    situation, board, confirmed = causes.situation, explanations.board, explanations.confirmed
    worth = _worth_by_highs(confirmed.bit_count())
    gains = {
        net: gain
        for net in board.changed
        if net not in situation.unknown
        if (gain := worth[(board.words[net] & confirmed).bit_count()])
    }
    for cell, word in explanations.flips.items():
        if cell not in causes.untraced and (probability := explanations.share(word)):
            for net in {cell, *proof_pins(situation, cell)}:
                gains[net] = gains.get(net, 0.0) + probability
    return gains


@cache
def _worth_by_highs(count: int) -> list[float]:
    """The worth of a net's entropy, by how many of `count` explanations make it high."""
    return [_WORTH_OF_A_BIT * binary_entropy(highs / count) for highs in range(count + 1)]
