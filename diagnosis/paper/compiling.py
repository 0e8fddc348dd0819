"""What the strategies that compile a model have in common."""

from abc import abstractmethod

from diagnosis.evidence.situation import Situation
from diagnosis.model.netlist import Netlist
from diagnosis.paper.belief import Belief
from diagnosis.paper.exact.budget import Budget
from diagnosis.paper.exact.compiled import Compiled
from diagnosis.paper.exact.model import Readings
from diagnosis.paper.exact.prepared import prepared
from diagnosis.paper.structure.hierarchy import TOP, Hierarchy
from diagnosis.strategies.base import Choice, Options, Strategy


class Compiling(Strategy):
    def __init__(self, netlist: Netlist, options: Options) -> None:
        super().__init__(netlist, options)
        self.prepared = prepared(netlist)
        self.budget = Budget(options)
        self._compiled: dict[int, Compiled] = {}
        self._highest_bound = options.max_faults or 0

    def choose(self, situation: Situation) -> Choice | None:
        with self.budget.running():
            return self.select(situation)

    @abstractmethod
    def select(self, situation: Situation) -> Choice | None:
        """`choose`, with the clock running."""

    def belief(
        self,
        hierarchy: Hierarchy,
        situation: Situation,
        readings: Readings,
        cone: int = TOP,
        faults_elsewhere: int = 0,
    ) -> Belief:
        """About one cone. `faults_elsewhere` are deduced outside it, and are not yet proven."""
        if cone not in self._compiled:
            self._compiled[cone] = Compiled(
                hierarchy.abstraction(cone), self.prepared.priors, self.budget
            )
        if self.options.max_faults is None:
            return Belief(self._compiled[cone], situation, readings, None)
        counted = len(situation.proven) + faults_elsewhere
        belief = Belief(
            self._compiled[cone], situation, readings, self.options.max_faults - counted
        )
        if (bound := counted + (belief.posteriors.bound or 0)) > self._highest_bound:
            self._highest_bound = bound
            self.budget.notify(f"the bound on faults proved too small, and was raised to {bound}")
        return belief
