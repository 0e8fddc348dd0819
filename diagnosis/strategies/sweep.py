"""`focus` under many vectors: choose a net, and the vectors to sweep while the probe rests."""

from itertools import islice

from diagnosis.frontier import frontier, workable
from diagnosis.hypotheses.choosing import best_probe
from diagnosis.netlist.vectors import lanes, lowest_lane
from diagnosis.situation import Situation
from diagnosis.strategies.base import Choice, Strategy


class Sweep(Strategy):
    def choose(self, situation: Situation) -> Choice:
        open_work = workable(situation)
        # The discrepancy with the fewest cells behind it is least likely to mix several faults.
        read = {net for net, (word, _) in situation.held.items() if word == situation.ones}
        target = min(open_work, key=lambda net: len(situation.circuit.fan_in([net], read)))
        size = self.options.sweep_size
        if choice := best_probe(situation, target, size):
            return choice
        net = next(frontier(situation, target, lowest_lane(open_work[target])))
        vectors = situation.evidence.unasked(net)
        if size and (most := size(self.netlist.nets[net])) < vectors.bit_count():
            vectors = sum(1 << v for v in islice(lanes(vectors & open_work[target]), most))
        return Choice(net, vectors=vectors)
