"""Algorithm 1 on the whole circuit, with three ways of choosing a probe."""

import random
from collections.abc import Iterable, Iterator

from diagnosis.evidence.situation import Situation
from diagnosis.paper.belief import Belief, readings_of
from diagnosis.paper.compiling import Compiling
from diagnosis.paper.structure.hierarchy import Component
from diagnosis.strategies.base import Choice


class Flat(Compiling):
    """With the heuristic of section 4.1.2."""

    def select(self, situation: Situation) -> Choice | None:
        belief = self.belief(self.preprocessed.flat, situation, readings_of(situation))
        net = belief.needed_for_proof() if belief.meets_criteria else None
        if net is None:
            net = self.heuristic(belief)
        return None if net is None else Choice(net, belief.suspects())

    def heuristic(self, belief: Belief) -> int | None:
        """Line 7: of the component likeliest to be broken, the variable with most entropy."""
        nets = (belief.most_uncertain(variables(rank)) for rank in belief.by_suspicion())
        return next((net for net in nets if net is not None), None)


def variables(components: Iterable[Component]) -> Iterator[int]:
    for component in components:
        yield component.root
        yield from component.inputs


class Entropy(Flat):
    """Section 4.1.1, the paper's SDA(ew): probe the net whose level is least certain."""

    def heuristic(self, belief: Belief) -> int | None:
        return belief.most_uncertain(belief.posteriors.high)


class RandomOrder(Flat):
    """Section 7.1.2, the paper's RAND: probe in one random order, which the seed fixes."""

    def heuristic(self, belief: Belief) -> int | None:
        nets = list(range(len(self.netlist.nets)))
        random.Random(self.options.seed).shuffle(nets)
        # Pruning implies the levels of most nets, and reading those would tell it nothing.
        uncertain = (net for net in nets if 0 < belief.posteriors.high.get(net, 0) < 1)
        return next(iter(belief.measurable(uncertain)), None)
