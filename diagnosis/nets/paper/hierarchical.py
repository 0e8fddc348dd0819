"""Algorithm 2: find the faulty cones of the abstraction, then diagnose each in the same way.

The paper recurses, and measures on the way. Here each probe walks down from the top again, and
stops at the first level that still has a reading to explain.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cache

from diagnosis.nets.paper.belief import Belief, readings_of
from diagnosis.nets.paper.cost import Estimate
from diagnosis.nets.paper.exact.model import Readings
from diagnosis.nets.paper.flat import Compiling
from diagnosis.nets.paper.hierarchy import TOP, Component, Hierarchy
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice

# The affordable work, for each second of the time limit. It leaves time for hundreds of probes.
_WORK_A_SECOND = 2**16


class Hierarchical(Compiling):
    _hierarchy: Hierarchy | None = None

    def hierarchy(self, readings: Readings) -> Hierarchy:
        """Asked once, with the first readings."""
        return self._narrowed(self.preprocessed.cones)

    def _narrowed(self, whole: Hierarchy) -> Hierarchy:
        limit = self.options.max_cone_inputs
        return whole if limit is None else whole.destroyed(limit)

    def select(self, situation: Situation) -> Choice | None:
        readings = readings_of(situation)
        hierarchy = self._hierarchy = self._hierarchy or self.hierarchy(readings)
        cone, elsewhere = TOP, 0
        entered: list[str] = []
        while True:
            belief = self.belief(hierarchy, situation, readings, cone, elsewhere)
            if belief.meets_criteria and (proving := belief.needed_for_proof()):
                return replace(proving, cones=tuple(entered))
            chosen = _enter(belief) if belief.meets_criteria else self._measure(belief, cone)
            if not isinstance(chosen, Component):
                return None if chosen is None else Choice(chosen, belief.suspects(), tuple(entered))
            cone = chosen.root
            entered.append(hierarchy.system.cell(cone).name)
            readings = _implications(belief, chosen) | readings
            elsewhere += sum(other is not chosen for other in belief.deduced)

    def _measure(self, belief: Belief, cone: int) -> int | Component | None:
        """Line 3. As published, the inputs of the cone compete for each probe (section 4.2.4)."""
        rivals = belief.abstraction.inputs if self.options.every_input and cone != TOP else ()
        for rank in belief.by_need():
            if nodes := self.variables(belief, rank):
                return belief.most_uncertain([*nodes, *rivals])
            # With its pins out of reach, a cone cannot be shown faulty from outside, so enter it.
            for component in rank:
                if component.is_cone and component in belief.unexplained:
                    return component
        return None


def _enter(belief: Belief) -> Component | None:
    """Lines 4 to 14. A reading inside a cone may also need explaining when the cone seems sound."""
    cones = (component for component in (*belief.deduced, *belief.unexplained) if component.is_cone)
    return next(cones, None)


def _implications(belief: Belief, cone: Component) -> dict[int, int]:
    """Lines 7 and 8. Any cell may output anything, so only pruning ever implies a level."""
    origin, high = belief.abstraction.system.origin, belief.posteriors.high
    pins = cone.root, *cone.inputs
    return {origin[node]: int(high[node]) for node in pins if high[node] in (0, 1)}


class Cloned(Hierarchical):
    """Section 5: Algorithm 2 on the system with clones.

    Section 5.2's two changes are in `Belief`, which knows every node by its net on the board.
    """

    def hierarchy(self, readings: Readings) -> Hierarchy:
        if self.options.max_cone_inputs is None:
            return self._small_enough(readings)
        return self._narrowed(self.preprocessed.cloned)

    def _small_enough(self, readings: Readings) -> Hierarchy:
        """Section 5.1 clones until then. More clones than that would cost probes."""
        sparing = self.preprocessed.cloned
        if (work := self._work(sparing, readings)) <= self._affordable:
            return sparing
        thorough = self.preprocessed.thoroughly_cloned
        return thorough if self._work(thorough, readings) < work else sparing

    @property
    def _affordable(self) -> float:
        return self.options.time_limit * _WORK_A_SECOND

    def _work(self, hierarchy: Hierarchy, readings: Readings) -> float:
        return self.compiled(hierarchy).model(readings).compilation.forecast()


class Sda(Cloned):
    """Section 6: of the abstractions that will compile, the one with the lowest estimated cost."""

    def hierarchy(self, readings: Readings) -> Hierarchy:
        whole = self._small_enough(readings)
        # The same hierarchy finds the model that was built and ordered for its forecast.
        destroyed = cache(whole.destroyed)

        def too_wide(estimate: Estimate) -> bool:
            return self._work(destroyed(estimate.most_inputs), readings) > self._affordable

        # Each row has fewer cones than the last, so those that compile come first.
        rows = self.preprocessed.estimates(whole, self.budget)
        count = bisect_left(rows, True, lo=1, key=too_wide)
        best = min(rows[:count], key=lambda estimate: estimate.expected_cost)
        return whole if best is rows[0] else destroyed(best.most_inputs)
