"""Section 7.1.2, the paper's RAND: probe in one random order, which the seed fixes."""

import random

from diagnosis.strategies.belief import Belief
from diagnosis.strategies.flat import Flat


class RandomOrder(Flat):
    def heuristic(self, belief: Belief) -> int | None:
        nets = list(range(len(self.netlist.nets)))
        random.Random(self.options.seed).shuffle(nets)
        return next(iter(belief.measurable(nets)), None)
