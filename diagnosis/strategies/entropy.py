"""Section 4.1.1, the paper's SDA(ew): probe the net whose level is least certain."""

from diagnosis.strategies.belief import Belief
from diagnosis.strategies.flat import Flat


class Entropy(Flat):
    def heuristic(self, belief: Belief) -> int | None:
        return belief.most_uncertain(belief.posteriors.high)
