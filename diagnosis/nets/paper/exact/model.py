"""Sections 3 and 4.2.2: an abstraction as a weighted formula, and its posteriors.

A component's output is its healthy output XOR a `flip` variable. For a gate, that one variable
does the work of the paper's pair `ok` and `theta`: a broken gate that happens to give the right
level is told from a healthy one afterwards, by Bayes' rule.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from diagnosis.model.elements import Cell
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.compiling import Compilation
from diagnosis.nets.paper.exact.formula import Marginals, WeightedFormula, constant
from diagnosis.nets.paper.hierarchy import Abstraction, Component

Readings = Mapping[int, int]
"""Levels by net. One reading serves every copy of the net."""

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

    def __init__(self, abstraction: Abstraction, readings: Readings, budget: Budget) -> None:
        self.abstraction = abstraction
        self._origin = abstraction.system.origin
        self._formula = WeightedFormula()
        self._folded: dict[int, int] = {}
        self._levels: dict[int, int] = {}
        self._flips: dict[int, int] = {}
        self._gates: dict[int, GateFault] = {}
        for node in abstraction.inputs:
            self._levels[node] = self._fold(node, readings) or self._formula.coin()
        for component in abstraction.components:
            self._encode(component, readings)
        self.nets = [self._origin[node] for node in self._levels]
        """Those whose readings count."""
        most_faults = budget.options.max_faults
        bound = None if most_faults is None else min(most_faults, len(self._flips))
        self.compilation = Compilation(self._formula, budget, bound)

    def fits(self, readings: Readings) -> bool:
        """False once a reading that was folded in has been undone or changed."""
        return self._folded.items() <= readings.items()

    def posteriors(
        self,
        readings: Readings,
        cone_priors: Mapping[int, float],
        bound: int | None = None,
        known: Collection[int] = (),
    ) -> Posteriors:
        """`known` are the components that proven faults flip. `bound` is for further faults."""
        assert self.fits(readings)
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
        marginals, used = self.compilation.evaluate(weights, faults.values(), bound)
        flipped = {root: marginals[flip] for root, flip in self._flips.items()}
        failed = flipped | {root: gate.probability(marginals) for root, gate in self._gates.items()}
        high = {node: marginals[literal] for node, literal in self._levels.items()}
        return Posteriors(high, flipped, failed, used)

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
