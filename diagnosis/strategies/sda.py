"""Section 6: of the abstractions that will compile, the one with the lowest estimated cost."""

from bisect import bisect_left

from diagnosis.exact.model import Model, Readings
from diagnosis.strategies.hierarchical import Hierarchical
from diagnosis.structure.cost import Estimate
from diagnosis.structure.hierarchy import Hierarchy

# For each second of the time limit. Compiling and evaluating this much takes a tenth of it.
_COST_A_SECOND = 2**13


class Sda(Hierarchical):
    _chosen: Hierarchy | None = None

    def hierarchy(self, readings: Readings) -> Hierarchy:
        if self._chosen is None:
            self._chosen = self.prepared.cloned.destroyed(self._best(readings).most_inputs)
        return self._chosen

    def _best(self, readings: Readings) -> Estimate:
        affordable = self.options.time_limit * _COST_A_SECOND

        def too_wide(estimate: Estimate) -> bool:
            abstraction = self.prepared.cloned.destroyed(estimate.most_inputs).abstraction()
            return not Model(abstraction, readings).costs_at_most(affordable, self.budget)

        # Each row has fewer cones than the last, so those that compile come first.
        rows = self.prepared.estimates(self.budget)
        count = bisect_left(rows, True, lo=1, key=too_wide)
        return min(rows[:count], key=lambda estimate: estimate.expected_cost)
