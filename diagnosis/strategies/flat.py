"""Algorithm 1, on the whole circuit, with the heuristic of section 4.1.2."""

from collections.abc import Iterable, Iterator

from diagnosis.situation import Situation
from diagnosis.strategies.base import Choice
from diagnosis.strategies.belief import Belief, readings_of
from diagnosis.strategies.compiling import Compiling
from diagnosis.structure.hierarchy import Component


class Flat(Compiling):
    def select(self, situation: Situation) -> Choice | None:
        belief = self.belief(self.prepared.flat, situation, readings_of(situation))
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
