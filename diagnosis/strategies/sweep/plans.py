"""The cheapest sets of probes that would prove a hypothesis, if it is true."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

from diagnosis.evidence.situation import Situation
from diagnosis.strategies.sweep.weighing import Hypothesis

_LARGEST_ENUMERATED = 2


@dataclass(frozen=True)
class ProofPlan:
    nets: frozenset[int]
    vectors: int
    """Reading the nets under any one of these gives the proof."""


def plans_for(situation: Situation, hypothesis: Hypothesis) -> list[ProofPlan]:
    """The plans with the fewest nets. There are none if the proof needs an unreachable net."""
    cell = hypothesis.cell
    nets = [
        n for n in dict.fromkeys((*situation.circuit.pins[cell], cell)) if situation.can_probe(n)
    ]
    if not _proving_vectors(situation, hypothesis, nets):
        return []
    for size in range(1, _LARGEST_ENUMERATED + 1):
        plans = [
            ProofPlan(frozenset(chosen), vectors)
            for chosen in combinations(nets, size)
            if (vectors := _proving_vectors(situation, hypothesis, chosen))
        ]
        if plans:
            return plans
    needed = set(nets)
    for net in sorted(nets, key=lambda net: -situation.netlist.cost(situation.circuit.nets[net])):
        if _proving_vectors(situation, hypothesis, needed - {net}):
            needed.remove(net)
    return [ProofPlan(frozenset(needed), _proving_vectors(situation, hypothesis, needed))]


def _proving_vectors(situation: Situation, hypothesis: Hypothesis, probed: Collection[int]) -> int:
    evidence, circuit, cell = situation.evidence, situation.circuit, hypothesis.cell

    def readable(net: int) -> int:
        more = evidence.unasked(net) & ~situation.unknown.get(net, 0) if net in probed else 0
        return evidence.known[net] | more

    pins = {
        pin: (readable(pin) & ~situation.levels[pin], readable(pin) & situation.levels[pin])
        for pin in circuit.pins[cell]
    }
    low, high = circuit.output_bounds(cell, pins, situation.ones)
    # Where the cell was read and found right, the hypothesis is wrong and gives no proof.
    found_right = evidence.known[cell] & ~situation.discrepancies.get(cell, 0)
    return (low | high) & hypothesis.wrong & readable(cell) & ~found_right
