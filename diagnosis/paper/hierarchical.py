"""Algorithm 2: find the faulty cones of the abstraction, then diagnose each in the same way.

The paper recurses, and measures on the way. Here each probe walks down from the top again, and
stops at the first level that still has a reading to explain.
"""

from bisect import bisect_left

from diagnosis.evidence.situation import Situation
from diagnosis.paper.belief import Belief, readings_of
from diagnosis.paper.cost import Estimate
from diagnosis.paper.exact.model import AbstractionModel, Readings
from diagnosis.paper.flat import Compiling, variables
from diagnosis.paper.hierarchy import TOP, Component, Hierarchy
from diagnosis.strategies.base import Choice


class Hierarchical(Compiling):
    def hierarchy(self, readings: Readings) -> Hierarchy:
        return self.preprocessed.cones

    def select(self, situation: Situation) -> Choice | None:
        readings = readings_of(situation)
        hierarchy = self.hierarchy(readings)
        cone, elsewhere = TOP, 0
        entered: list[str] = []
        while True:
            belief = self.belief(hierarchy, situation, readings, cone, elsewhere)
            chosen = _enter(belief) if belief.meets_criteria else _measure(belief, cone != TOP)
            if not isinstance(chosen, Component):
                return None if chosen is None else Choice(chosen, belief.suspects(), tuple(entered))
            cone = chosen.root
            entered.append(hierarchy.system.cell(cone).name)
            readings = _implications(belief, chosen) | readings
            elsewhere += sum(other is not chosen for other in belief.deduced)


def _measure(belief: Belief, in_cone: bool) -> int | Component | None:
    """Line 3. By section 4.2.4, the inputs of the cone compete with the component's variables."""
    cone_inputs = belief.abstraction.inputs if in_cone else ()
    for rank in belief.by_suspicion():
        if belief.measurable(variables(rank)):
            return belief.most_uncertain([*variables(rank), *cone_inputs])
        # With its pins out of reach, a cone cannot be shown faulty from outside, so enter it.
        for component in rank:
            if component.is_cone and component in belief.unexplained:
                return component
    return None


def _enter(belief: Belief) -> int | Component | None:
    """Lines 4 to 14. A reading inside a cone may also need explaining when the cone seems sound."""
    if (net := belief.needed_for_proof()) is not None:
        return net
    cones = (component for component in (*belief.deduced, *belief.unexplained) if component.is_cone)
    return next(cones, None)


def _implications(belief: Belief, cone: Component) -> dict[int, int]:
    """Lines 7 and 8. Any cell may output anything, so only pruning ever implies a level."""
    origin, high = belief.abstraction.system.origin, belief.posteriors.high
    return {origin[node]: int(high[node]) for node in variables([cone]) if high[node] in (0, 1)}


class Cloned(Hierarchical):
    """Section 5: Algorithm 2 on the system with clones.

    Section 5.2's two changes are in `Belief`, which knows every node by its net on the board.
    """

    def hierarchy(self, readings: Readings) -> Hierarchy:
        return self.preprocessed.cloned


# The affordable cost, for each second of the time limit. Compiling and evaluating this much takes
# a tenth of that second, which leaves time for the later probes.
_COST_A_SECOND = 2**13


class Sda(Hierarchical):
    """Section 6: of the abstractions that will compile, the one with the lowest estimated cost."""

    _chosen: Hierarchy | None = None

    def hierarchy(self, readings: Readings) -> Hierarchy:
        if self._chosen is None:
            self._chosen = self.preprocessed.cloned.destroyed(self._best(readings).most_inputs)
        return self._chosen

    def _best(self, readings: Readings) -> Estimate:
        affordable = self.options.time_limit * _COST_A_SECOND

        def too_wide(estimate: Estimate) -> bool:
            abstraction = self.preprocessed.cloned.destroyed(estimate.most_inputs).abstraction()
            return not AbstractionModel(abstraction, readings).costs_at_most(
                affordable, self.budget
            )

        # Each row has fewer cones than the last, so those that compile come first.
        rows = self.preprocessed.estimates(self.budget)
        count = bisect_left(rows, True, lo=1, key=too_wide)
        return min(rows[:count], key=lambda estimate: estimate.expected_cost)
