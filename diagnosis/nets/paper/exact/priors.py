"""Section 4.2.3: how likely a cone is to output the wrong level, over all its inputs."""

from collections.abc import Hashable

import numpy as np

from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.compiling import compilers, fits_memory
from diagnosis.nets.paper.exact.dtree import first_dtree
from diagnosis.nets.paper.exact.formula import WeightedFormula, constant
from diagnosis.nets.paper.exact.model import GateFault
from diagnosis.nets.paper.hierarchy import Abstraction, Component, System
from diagnosis.simulation.columns import packed

_TASK = "computing the priors of cones"
# A netlist has hundreds of cones, so each gets only a small share of a second. A cone is compiled
# up to this work and size. Past that it is sampled, with at most this many samples, and samples
# times gates.
_MOST_WORK = 2**20
_MOST_GATES = 400
_MOST_SAMPLES = 2**16
_MOST_DRAWS = 2**25


class ConePriors:
    """The priors of one netlist's cones. Each is computed when first needed, and then kept."""

    def __init__(self, rails: dict[int, int]) -> None:
        self._rails = rails
        self._by_shape: dict[Hashable, tuple[float, bool]] = {}

    def of(self, abstraction: Abstraction, budget: Budget) -> tuple[dict[int, float], list[int]]:
        """The prior of each cone in the abstraction, and the cones for which it is an estimate."""
        cones = [component for component in abstraction.components if component.is_cone]
        system = abstraction.system
        priors, estimated = {}, []
        for done, cone in enumerate(cones):
            budget.check(_TASK, done / len(cones))
            shape = budget.compiler, self._shape(system, cone)
            if shape not in self._by_shape:
                exact = self.exact(system, cone, budget)
                prior = self.sampled(system, cone, budget) if exact is None else exact
                self._by_shape[shape] = prior, exact is None
            priors[cone.root], is_estimate = self._by_shape[shape]
            if is_estimate:
                estimated.append(cone.root)
        return priors, estimated

    def exact(self, system: System, cone: Component, budget: Budget) -> float | None:
        """Pr(a healthy copy XOR a copy that may fail), or None if that is too wide to compile."""
        if len(cone.gates) > _MOST_GATES:
            return None
        formula = WeightedFormula()
        healthy = {
            node: constant(self._rails[node]) if node in self._rails else formula.coin()
            for node in cone.inputs
        }
        failing = dict(healthy)
        for gate in cone.gates:
            cell, pins = system.cell(gate), system.pins[gate]
            healthy[gate] = formula.apply(cell.function, [healthy[pin] for pin in pins])
            due = formula.apply(cell.function, [failing[pin] for pin in pins])
            failing[gate] = formula.variable()
            GateFault(formula, cell, failing[gate], formula.difference(failing[gate], due))
        wrong = formula.difference(healthy[cone.root], failing[cone.root])
        definitions = formula.definitions()
        tree = first_dtree(definitions, budget)
        if tree is None:
            return None
        for compiler in compilers(budget):
            is_quick = compiler.work(tree, None) <= _MOST_WORK
            if is_quick and fits_memory(compiler, tree, None, budget):
                marginals, _ = compiler(definitions, tree, budget).evaluate(formula.weights)
                return marginals[wrong]
        return None

    def sampled(self, system: System, cone: Component, budget: Budget) -> float:
        """The same probability, from simulating both copies on random inputs and faults."""
        samples = min(_MOST_SAMPLES, _MOST_DRAWS // len(cone.gates) // 8 * 8)
        rng, ones = np.random.default_rng(0), (1 << samples) - 1

        def draw(probability: float) -> int:
            return packed(rng.random((1, samples), np.float32) < probability)[0]

        healthy = {node: draw(self._rails.get(node, 0.5)) for node in cone.inputs}
        failing = dict(healthy)
        for gate in cone.gates:
            budget.check(_TASK)
            cell, pins = system.cell(gate), system.pins[gate]
            healthy[gate] = cell.function.evaluate([healthy[pin] for pin in pins], ones)
            due = cell.function.evaluate([failing[pin] for pin in pins], ones)
            failing[gate] = due ^ (due ^ draw(cell.high_when_broken)) & draw(cell.prior)
        # Faults too rare to be drawn must not make the cone look infallible.
        return max((healthy[cone.root] ^ failing[cone.root]).bit_count(), 0.5) / samples

    def _shape(self, system: System, cone: Component) -> Hashable:
        """Equal for cones that differ only in their names, as most in a regular design do."""
        place = {node: at for at, node in enumerate((*cone.inputs, *cone.gates))}
        cells = ((system.cell(gate), system.pins[gate]) for gate in cone.gates)
        gates = tuple(
            (cell.function, cell.prior, cell.high_when_broken, *(place[pin] for pin in pins))
            for cell, pins in cells
        )
        return tuple(self._rails.get(node) for node in cone.inputs), gates
