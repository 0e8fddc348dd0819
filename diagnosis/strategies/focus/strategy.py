"""Weigh every cell as a discrepancy's cause, and probe the net that best tells them apart."""

from collections import defaultdict
from math import ceil, log2

from diagnosis.frontier import workable
from diagnosis.netlist.vectors import lanes
from diagnosis.proof import deciding_pins
from diagnosis.situation import Situation
from diagnosis.strategies.base import Choice, Strategy, Suspect

_MOST_LANES = 4096
_FURTHER_FAULT = 0.02
_WORTH_OF_A_BIT = 0.7
_SUSPECTS_SHOWN = 5


class Focus(Strategy):
    def choose(self, situation: Situation) -> Choice | None:
        circuit, levels = situation.circuit, situation.levels
        wrong = sorted(workable(situation))
        cells = [n for n in circuit.fan_in(wrong, situation.held) if n >= circuit.first_cell]
        cells = sorted({*cells[:: ceil(len(cells) / _MOST_LANES)], *wrong})
        changes, mends = _flip_each(situation, cells)
        effects = [0] * len(cells)
        for net, word in mends.items():
            for lane in lanes(word):
                effects[lane] |= 1 << net
        alike: dict[tuple[int, float], int] = defaultdict(int)
        for lane, effect in enumerate(effects):
            alike[effect, circuit.cell(cells[lane]).prior] |= 1 << lane
        goal = sum(1 << net for net in wrong)
        useful = {effect for effect in effects if effect & goal}
        weights = {
            word: (effect, prior * _FURTHER_FAULT ** _faults_needed(goal ^ effect, useful))
            for (effect, prior), word in alike.items()
            if effect & goal
        }

        def promise(net: int) -> tuple[float, int]:
            own = [(w, word) for word, (effect, w) in weights.items() if effect >> net & 1]
            return max(w for w, _ in own), -sum(word.bit_count() for _, word in own)

        target = max(wrong, key=promise)
        groups: dict[float, int] = defaultdict(int)
        for word, (effect, weight) in weights.items():
            if effect >> target & 1:
                groups[weight] |= word
        total = sum(weight * word.bit_count() for weight, word in groups.items())
        chance = {cells[k]: w / total for w, word in groups.items() for k in lanes(word)}

        scores: dict[int, float] = defaultdict(float)
        for net, change in changes.items():
            share = sum(w * (word & change).bit_count() for w, word in groups.items()) / total
            if 0 < share < 1 - 1e-9:
                entropy = -share * log2(share) - (1 - share) * log2(1 - share)
                scores[net] = _WORTH_OF_A_BIT * entropy
        for net, probability in chance.items():
            pins = circuit.pins[net]
            order = sorted(range(len(pins)), key=lambda at: not situation.can_probe(pins[at]))
            needed = deciding_pins(circuit.cell(net), [levels[pin] for pin in pins], order)
            for pin in {net, *(pins[at] for at in needed)}:
                scores[pin] += probability
        open_nets = [net for net in scores if situation.can_probe(net)]
        if not open_nets:
            return None
        best = max(open_nets, key=lambda net: scores[net] / self.netlist.cost(circuit.nets[net]))
        leading = sorted(chance, key=lambda net: -chance[net])[:_SUSPECTS_SHOWN]
        return Choice(best, tuple(Suspect(circuit.nets[net], chance[net]) for net in leading))


def _flip_each(situation: Situation, cells: list[int]) -> tuple[dict[int, int], dict[int, int]]:
    """With one cell flipped in each lane: how the unread nets change, and the read cells."""
    circuit, levels = situation.circuit, situation.levels
    ones = (1 << len(cells)) - 1
    lane_of = {net: lane for lane, net in enumerate(cells)}
    words = [ones if level else 0 for level in levels]
    changes, mends = {}, {}
    inner = circuit.fan_out(cells, situation.held)
    for net in sorted({*inner, *(load for net in inner for load in circuit.loads[net])}):
        word = circuit.evaluators[net](words, ones)
        if net in lane_of:
            word ^= 1 << lane_of[net]
        if net not in situation.held:
            changes[net], words[net] = word ^ words[net], word
        elif net not in situation.proven and net not in situation.blind:
            mends[net] = word ^ words[net] ^ (ones if net in situation.discrepancies else 0)
    return changes, mends


def _faults_needed(rest: int, effects: set[int]) -> int:
    count = 0
    while rest:
        after = min((rest ^ effect for effect in effects), key=int.bit_count)
        if after.bit_count() >= rest.bit_count() - 1:
            return count + rest.bit_count()
        rest, count = after, count + 1
    return count
