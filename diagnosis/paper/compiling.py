"""What the strategies that compile a model have in common."""

from abc import abstractmethod
from functools import cached_property
from weakref import WeakKeyDictionary

from diagnosis.evidence.situation import Situation
from diagnosis.model.netlist import Netlist
from diagnosis.paper.belief import Belief, Compiled
from diagnosis.paper.exact.budget import Budget
from diagnosis.paper.exact.model import Readings
from diagnosis.paper.exact.priors import ConePriors
from diagnosis.paper.structure.cloning import with_clones
from diagnosis.paper.structure.cost import Estimate, estimates
from diagnosis.paper.structure.hierarchy import TOP, Hierarchy
from diagnosis.paper.structure.system import System
from diagnosis.strategies.base import Choice, Options, Strategy


class Preprocessed:
    """What is worked out once for a netlist, however many boards are diagnosed.

    It holds no reference to its netlist, and so is freed together with it.
    """

    def __init__(self, netlist: Netlist) -> None:
        self._system = System.of(netlist)
        self._estimates: list[Estimate] = []
        self.priors = ConePriors({netlist.require(n): level for n, level in netlist.rails.items()})

    @cached_property
    def flat(self) -> Hierarchy:
        return Hierarchy.flat(self._system)

    @cached_property
    def cones(self) -> Hierarchy:
        return Hierarchy.of_cones(self._system)

    @cached_property
    def cloned(self) -> Hierarchy:
        return Hierarchy.of_cones(with_clones(self._system))

    def estimates(self, budget: Budget) -> list[Estimate]:
        if not self._estimates:
            rows = []
            for row in estimates(self.cloned):
                budget.check("estimating the cost of each abstraction")
                rows.append(row)
            self._estimates = rows
        return self._estimates


_preprocessed: WeakKeyDictionary[Netlist, Preprocessed] = WeakKeyDictionary()


class Compiling(Strategy):
    def __init__(self, netlist: Netlist, options: Options) -> None:
        super().__init__(netlist, options)
        if netlist not in _preprocessed:
            _preprocessed[netlist] = Preprocessed(netlist)
        self.preprocessed = _preprocessed[netlist]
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
                hierarchy.abstraction(cone), self.preprocessed.priors, self.budget
            )
        if self.options.max_faults is None:
            return Belief(self._compiled[cone], situation, readings, None)
        counted = len(situation.proven) + faults_elsewhere
        belief = Belief(
            self._compiled[cone], situation, readings, self.options.max_faults - counted
        )
        if (bound := counted + (belief.posteriors.bound or 0)) > self._highest_bound:
            self._highest_bound = bound
            if notify := self.options.notify:
                notify(f"the bound on faults proved too small, and was raised to {bound}")
        return belief
