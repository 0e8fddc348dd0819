"""Probe the net that tells most about the explanations, and is likeliest needed for a proof."""

from functools import cache
from math import log2

from diagnosis.evidence.frontier import workable
from diagnosis.evidence.situation import Situation
from diagnosis.strategies.base import Choice, Strategy, Suspect
from diagnosis.strategies.focus.causes import Causes
from diagnosis.strategies.focus.explanations import Explanations
from diagnosis.strategies.focus.tracing import proof_pins

# Against the gain of a probe that a proof is sure to need.
_WORTH_OF_A_BIT = 1.5
# About what it takes to prove one more fault.
_PROBES_A_FAULT = 4.0
_SUSPECTS_SHOWN = 5


class JointFaults(Strategy):
    """It keeps nothing between calls, so the same readings always give the same choice."""

    def choose(self, situation: Situation) -> Choice | None:
        effects = Causes(situation, min(workable(situation)))
        explanations = Explanations(effects)
        best = self._best_value(effects, _gains(effects, explanations))
        if best is None:
            return None
        leading = explanations.likeliest(_SUSPECTS_SHOWN)
        return Choice(best, tuple(Suspect(self.netlist.nets[net], p) for net, p in leading))

    def _best_value(self, effects: Causes, gains: dict[int, float]) -> int | None:
        """The most gain for its cost, counting the probes that a fault laid bare would add."""
        nets, cost = self.netlist.nets, self.netlist.cost
        if self.netlist.costs:
            gains = {net: gain / cost(nets[net]) for net, gain in gains.items()}
        best, most = None, 0.0
        for net in sorted(gains, key=gains.__getitem__, reverse=True):
            if gains[net] <= most:
                break
            if effects.situation.can_probe(net):
                value = gains[net] / (1 + _PROBES_A_FAULT * effects.exposure(net) / cost(nets[net]))
                if value > most:
                    best, most = net, value
        return best


def _gains(effects: Causes, explanations: Explanations) -> dict[int, float]:
    """For each net: the worth of its entropy, plus the probability that a proof needs it."""
    situation, board, confirmed = effects.situation, explanations.board, explanations.confirmed
    worth = _worth_by_highs(confirmed.bit_count())
    gains = {
        net: gain
        for net in board.changed
        if net not in situation.unknown
        if (gain := worth[(board.words[net] & confirmed).bit_count()])
    }
    for cell, word in explanations.flips.items():
        if cell not in effects.untraced and (probability := explanations.share(word)):
            for net in {cell, *proof_pins(situation, cell)}:
                gains[net] = gains.get(net, 0.0) + probability
    return gains


@cache
def _worth_by_highs(count: int) -> list[float]:
    """The worth of a net's entropy, by how many of `count` explanations make it high."""
    shares = [highs / count for highs in range(1, count)]
    entropies = [-p * log2(p) - (1 - p) * log2(1 - p) for p in shares]
    return [0.0, *(_WORTH_OF_A_BIT * entropy for entropy in entropies), 0.0]
