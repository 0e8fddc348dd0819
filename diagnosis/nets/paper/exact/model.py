"""Sections 3 and 4.2.2: an abstraction as a weighted formula, and its posteriors.

A component's output is its healthy output XOR a `flip` variable. For a gate, that one variable
does the work of the paper's pair `ok` and `theta`: a broken gate that happens to give the right
level is told from a healthy one afterwards, by Bayes' rule.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from diagnosis.model.elements import Cell
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.dnnf import Dnnf, Marginals
from diagnosis.nets.paper.exact.dtree import CHEAP_WORK, Dtree, first_dtree, improved
from diagnosis.nets.paper.exact.formula import WeightedFormula, constant
from diagnosis.nets.paper.exact.tables import Leaf, tabulated
from diagnosis.nets.paper.hierarchy import Abstraction, Component
from diagnosis.nets.strategies.base import StrategyError

Readings = Mapping[int, int]
"""Levels by net. One reading serves every copy of the net."""

# With more work than this for each second of the limit, the time would not suffice for six probes.
_HOPELESS_WORK_A_SECOND = 2**23
# No fault model rules a level out altogether: a board that shows it must still be diagnosed.
# Any tiny probability would do.
_RAREST = 1e-12


class GateFault:
    """Weighs `flip` and `output` by the cell's prior and fault model."""

    def __init__(self, formula: WeightedFormula, cell: Cell, output: int, flip: int) -> None:
        high = min(max(cell.high_when_broken, _RAREST), 1 - _RAREST)
        self._flip = flip
        # For each output level: (its literal, that of a flip to it, the chance of a silent fault).
        self._silent: list[tuple[int, int, float]] = []
        if high == 0.5:
            unflipped = 1 - cell.prior / 2
            formula.weigh(flip, cell.prior / 2)
            formula.weigh(-flip, unflipped)
            self._silent.append((constant(1), flip, cell.prior / 2 / unflipped))
            return
        for level, chance in (output, cell.prior * high), (-output, cell.prior * (1 - high)):
            unflipped = 1 - cell.prior + chance
            flipped = formula.both(flip, level)
            formula.weigh(level, unflipped)
            formula.weigh(flipped, chance / unflipped)
            self._silent.append((level, flipped, chance / unflipped))

    def probability(self, marginals: Marginals) -> float:
        """Pr(not ok)."""
        probability = marginals[self._flip]
        for level, flipped, chance in self._silent:
            probability += (marginals[level] - marginals[flipped]) * chance
        return probability


@dataclass(frozen=True)
class Posteriors:
    """Keyed by node. A component goes by its root."""

    high: dict[int, float]
    """Pr(level is 1), for the roots and the inputs."""
    flipped: dict[int, float]
    """Pr(the output is wrong for the inputs)."""
    failed: dict[int, float]
    """Pr(not ok). For a cone, that is `flipped`."""
    bound: int | None
    """The bound on faults that was used."""


class AbstractionModel:
    """The readings that it is built with are folded in as constants. Later ones are weights."""

    def __init__(self, abstraction: Abstraction, readings: Readings) -> None:
        self.abstraction = abstraction
        self._origin = abstraction.system.origin
        self._formula = WeightedFormula()
        self._folded: dict[int, int] = {}
        self._levels: dict[int, int] = {}
        self._flips: dict[int, int] = {}
        self._gates: dict[int, GateFault] = {}
        self._dnnf: Dnnf | None = None
        for node in abstraction.inputs:
            self._levels[node] = self._fold(node, readings) or self._formula.coin()
        for component in abstraction.components:
            self._encode(component, readings)
        self.nets = [self._origin[node] for node in self._levels]
        """Those whose readings count."""

    def fits(self, readings: Readings) -> bool:
        """False once a reading that was folded in has been undone or changed."""
        return self._folded.items() <= readings.items()

    def forecast(self, budget: Budget) -> float:
        """The work of one evaluation. It is quick, and errs on the high side."""
        return _work(self._cheapest_form(budget)[1], budget)

    def compile(self, budget: Budget) -> None:
        (leaves, tree), limits = self._cheapest_form(budget), budget.options
        most, pruning = limits.time_limit * _HOPELESS_WORK_A_SECOND, limits.max_faults is not None
        tree = tree and improved(tree, budget, most, pruning)
        if tree is None or tree.work(pruning) > most:
            raise _too_wide(tree, f"time limit of {limits.time_limit:g} s")
        if tree.memory(pruning) > limits.memory_limit * 2**20:
            raise _too_wide(tree, f"memory limit of {limits.memory_limit} MB")
        self._dnnf = Dnnf(leaves, tree, budget)

    def _cheapest_form(self, budget: Budget) -> tuple[Sequence[Leaf], Dtree | None]:
        """Gate by gate, or with truth tables if that is less work."""
        gates = self._formula.definitions()
        tree = first_dtree(gates, budget)
        if (work := _work(tree, budget)) < CHEAP_WORK:
            return gates, tree
        tables = tabulated(gates, self._formula.counted, budget)
        other = first_dtree(tables, budget)
        return (tables, other) if _work(other, budget) < work else (gates, tree)

    def posteriors(
        self,
        readings: Readings,
        cone_priors: Mapping[int, float],
        bound: int | None = None,
        known: Collection[int] = (),
    ) -> Posteriors:
        """`known` are the components that proven faults flip. `bound` is for further faults."""
        assert self._dnnf is not None and self.fits(readings)
        excluded = [
            -literal if readings[net] else literal
            for node, literal in self._levels.items()
            if (net := self._origin[node]) in readings and net not in self._folded
        ]
        weights = self._formula.weights | dict.fromkeys(excluded, 0.0)
        # Where a proven fault flips a component, it takes a further fault to undo that.
        faults = {root: -flip if root in known else flip for root, flip in self._flips.items()}
        for root, prior in cone_priors.items():
            prior = min(max(prior, _RAREST), 1 - _RAREST)
            weights[faults[root]] = prior / (1 - prior)
        pruning = None if bound is None else self._dnnf.pruned(faults.values(), excluded, bound)
        marginals = self._dnnf.probabilities(weights, pruning)
        flipped = {root: marginals[flip] for root, flip in self._flips.items()}
        failed = flipped | {root: gate.probability(marginals) for root, gate in self._gates.items()}
        high = {node: marginals[literal] for node, literal in self._levels.items()}
        return Posteriors(high, flipped, failed, pruning.bound if pruning else None)

    def _fold(self, node: int, readings: Readings) -> int | None:
        net = self._origin[node]
        if net not in readings:
            return None
        self._folded[net] = readings[net]
        return constant(readings[net])

    def _encode(self, component: Component, readings: Readings) -> None:
        formula, system, root = self._formula, self.abstraction.system, component.root
        literals = {node: self._levels[node] for node in component.inputs}
        for gate in component.gates:
            cell, pins = system.cell(gate), [literals[pin] for pin in system.pins[gate]]
            literals[gate] = formula.apply(cell.function, pins)
            if cell.driven:
                # A floating net may read as anything, and that is no fault.
                noise = formula.both(-formula.apply(cell.driven, pins), formula.coin())
                literals[gate] = formula.xor(literals[gate], noise)
        output = self._levels[root] = self._fold(root, readings) or formula.variable()
        flip = self._flips[root] = formula.difference(output, literals[root])
        if not component.is_cone:
            self._gates[root] = GateFault(formula, system.cell(root), output, flip)


def _work(tree: Dtree | None, budget: Budget) -> float:
    return tree.work(pruning=budget.options.max_faults is not None) if tree else inf


def _too_wide(tree: Dtree | None, limit: str) -> StrategyError:
    width = f" (width {tree.width})" if tree else ""
    return StrategyError(
        f"the model is too wide{width} to compile within the {limit}. Use the strategy focus."
    )
