"""What the strategies that compile a model share, and Algorithm 1 on the whole circuit."""

import random
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

from diagnosis.model.netlist import Netlist
from diagnosis.nets.paper.belief import Belief, Compiled, readings_of
from diagnosis.nets.paper.cloning import with_clones
from diagnosis.nets.paper.cost import Estimate, estimates
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.model import Readings
from diagnosis.nets.paper.exact.priors import ConePriors
from diagnosis.nets.paper.hierarchy import TOP, Component, Hierarchy, System
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, Options, Strategy


class Preprocessed:
    """What is worked out once for a netlist, however many boards are diagnosed.

    It holds no reference to its netlist, and so is freed together with it.
    """

    def __init__(self, netlist: Netlist) -> None:
        self._system = System.of(netlist)
        self._estimates: dict[Hierarchy, list[Estimate]] = {}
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

    @cached_property
    def thoroughly_cloned(self) -> Hierarchy:
        return Hierarchy.of_cones(with_clones(self._system, thorough=True))

    def estimates(self, hierarchy: Hierarchy, budget: Budget) -> list[Estimate]:
        if hierarchy not in self._estimates:
            rows = []
            for row in estimates(hierarchy):
                budget.check("estimating the cost of each abstraction")
                rows.append(row)
            self._estimates[hierarchy] = rows
        return self._estimates[hierarchy]


_preprocessed: WeakKeyDictionary[Netlist, Preprocessed] = WeakKeyDictionary()


class Compiling(Strategy):
    def __init__(self, netlist: Netlist, options: Options) -> None:
        super().__init__(netlist, options)
        if netlist not in _preprocessed:
            _preprocessed[netlist] = Preprocessed(netlist)
        self.preprocessed = _preprocessed[netlist]
        self.budget = Budget(options)
        self._compiled: dict[tuple[Hierarchy, int], Compiled] = {}
        self._highest_bound = options.max_faults or 0

    def choose(self, situation: Situation) -> Choice | None:
        with self.budget.running():
            return self.select(situation)

    @abstractmethod
    def select(self, situation: Situation) -> Choice | None:
        """`choose`, with the clock running."""

    def compiled(self, hierarchy: Hierarchy, cone: int = TOP) -> Compiled:
        if (hierarchy, cone) not in self._compiled:
            self._compiled[hierarchy, cone] = Compiled(
                hierarchy.abstraction(cone), self.preprocessed.priors, self.budget
            )
        return self._compiled[hierarchy, cone]

    def belief(
        self,
        hierarchy: Hierarchy,
        situation: Situation,
        readings: Readings,
        cone: int = TOP,
        faults_elsewhere: int = 0,
    ) -> Belief:
        """About one cone. `faults_elsewhere` are deduced outside it, and are not yet proven."""
        most, counted = self.options.max_faults, len(situation.proven) + faults_elsewhere
        left = None if most is None else most - counted
        belief = Belief(self.compiled(hierarchy, cone), situation, readings, left)
        used = belief.posteriors.bound
        if used is not None and (bound := counted + used) > self._highest_bound:
            self._highest_bound = bound
            self.budget.tell_once(
                f"the bound on faults proved too small, and was raised to {bound}"
            )
        return belief

    def variables(self, belief: Belief, components: Sequence[Component]) -> list[int]:
        """Those within reach: the outputs, and enough inputs to tell whether they are wrong."""
        if not self.options.every_input:
            needed = (node for c in components for node in (c.root, *belief.deciding_inputs(c)))
            if nodes := belief.measurable(needed):
                return nodes
        return belief.measurable(node for c in components for node in (c.root, *c.inputs))


class Flat(Compiling):
    """With the heuristic of section 4.1.2."""

    def select(self, situation: Situation) -> Choice | None:
        belief = self.belief(self.preprocessed.flat, situation, readings_of(situation))
        if belief.meets_criteria and (proving := belief.needed_for_proof()):
            return proving
        net = self.heuristic(belief)
        return None if net is None else Choice(net, belief.suspects())

    def heuristic(self, belief: Belief) -> int | None:
        """Line 7: of the component likeliest to be broken, the variable with most entropy."""
        nets = (belief.most_uncertain(self.variables(belief, rank)) for rank in belief.by_need())
        return next((net for net in nets if net is not None), None)


class Entropy(Flat):
    """Section 4.1.1, the paper's SDA(ew): probe the net whose level is least certain."""

    def heuristic(self, belief: Belief) -> int | None:
        return belief.most_uncertain(belief.posteriors.high)


class RandomOrder(Flat):
    """Section 7.1.2, the paper's RAND: probe in one random order, which the seed fixes."""

    @cached_property
    def _order(self) -> list[int]:
        nets = list(range(len(self.netlist.nets)))
        random.Random(self.options.seed).shuffle(nets)
        return nets

    def select(self, situation: Situation) -> Choice | None:
        if self.options.max_faults is not None:
            return super().select(situation)
        # Without pruning any unread net is uncertain, so no model is needed.
        net = next(filter(situation.can_probe, self._order), None)
        return None if net is None else Choice(net, reason="it is next in a random order")

    def heuristic(self, belief: Belief) -> int | None:
        # Pruning implies the levels of most nets, and reading those would tell it nothing.
        uncertain = (net for net in self._order if 0 < belief.posteriors.high.get(net, 0) < 1)
        return next(iter(belief.measurable(uncertain)), None)
