"""Section 7.1.2, the paper's RAND: probe in one random order, which the seed fixes."""

import random

from diagnosis.strategies.belief import Belief
from diagnosis.strategies.flat import Flat


class RandomOrder(Flat):
    def heuristic(self, belief: Belief) -> int | None:
        nets = list(range(len(self.netlist.nets)))
        random.Random(self.options.seed).shuffle(nets)
        # Pruning implies the levels of most nets, and reading those would tell it nothing.
        uncertain = (net for net in nets if 0 < belief.posteriors.high.get(net, 0) < 1)
        return next(iter(belief.measurable(uncertain)), None)
