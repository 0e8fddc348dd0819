"""Choose a formula's form and its compiler, and hold both to the limits."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf
from typing import NamedTuple

from diagnosis.limits import Deadline, OutOfTime
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.compilers import DTREE, SDD
from diagnosis.nets.paper.exact.dnnf import Dnnf
from diagnosis.nets.paper.exact.dtree import Dtree, first_dtree
from diagnosis.nets.paper.exact.formula import Marginals, WeightedFormula
from diagnosis.nets.paper.exact.sdd import Sdd
from diagnosis.nets.paper.exact.tables import Leaf, tabulated
from diagnosis.nets.strategies.base import StrategyError

Compiler = type[Sdd] | type[Dnnf]
"""Both forecast their `work` and `memory`, are built from leaves and a dtree, and `evaluate`."""

TOO_WIDE_FOR_SDD = "a model is too wide for PySDD within the limits, so NumPy takes it"

# With more work than this for each second of the limit, the time would not suffice for six probes.
_HOPELESS_WORK_A_SECOND = 2**23
# Unless it was named, PySDD works only in this first share of the time limit. The rest is left for
# NumPy, which is quicker, so that a slow computer or a long search does not lose the diagnosis.
_SDD_SHARE = 1 / 4
# It takes the models up to this work for each second of the limit: about 20 evaluations.
_SDD_WORK_A_SECOND = 2**19
# Below this work, the search for a better form or tree takes longer than it saves.
_CHEAP_WORK = 400_000
# Annealing gets about as long as eight evaluations would take.
_WORK_A_MOVE = 8
_MOST_MOVES = 1_000_000
# It often divides the work by the first of these, and hardly ever by more than the second.
_LIKELY_GAIN, _MOST_GAIN = 2, 2**8


class Form(NamedTuple):
    leaves: Sequence[Leaf]
    tree: Dtree | None
    """None if the formula is far too wide."""


def compilers(budget: Budget) -> list[Compiler]:
    """Those that may be used, the preferred one first."""
    if budget.compiler == SDD:
        return [Sdd]
    if budget.compiler == DTREE or _sdd_seconds_left(budget) <= 0:
        return [Dnnf]
    return [Sdd, Dnnf]


def _sdd_seconds_left(budget: Budget) -> float:
    return budget.options.time_limit * _SDD_SHARE - budget.elapsed


def fits_memory(compiler: Compiler, tree: Dtree, bound: int | None, budget: Budget) -> bool:
    return compiler.memory(tree, bound) <= budget.options.memory_limit * 2**20


class Compilation:
    """The formula is ordered once, for both its forecast and its compiling."""

    def __init__(self, formula: WeightedFormula, budget: Budget, bound: int | None) -> None:
        """`bound` is the highest bound on faults that will be asked for."""
        self._formula, self._budget, self._bound = formula, budget, bound
        self._last_resort = compilers(budget)[-1]
        self._prefers_sdd = budget.compiler is None

    def forecast(self) -> float:
        """The work of one evaluation, at the quickest. It errs on the high side."""
        return self._work(self._last_resort, self._cheapest(self._last_resort))

    def evaluate(
        self, weights: Mapping[int, float], faults: Collection[int], bound: int | None
    ) -> tuple[Marginals, int | None]:
        """A literal's weight is 1 unless given, and 0 rules it out.

        `bound` limits how many of the literals in `faults` are true. It is raised if it would
        leave no model, and is given back as used.
        """
        if self._prefers_sdd:
            with suppress(OutOfTime):
                if self._narrow_sdd:
                    return self._narrow_sdd.evaluate(weights, faults, bound)
            self._prefers_sdd = False
            self._budget.tell_once(TOO_WIDE_FOR_SDD)
        return self._compiled.evaluate(weights, faults, bound)

    @cached_property
    def _narrow_sdd(self) -> Sdd | None:
        """It raises `OutOfTime` when PySDD's share of the time is over."""
        budget = self._budget
        if Sdd not in compilers(budget):
            return None
        most = budget.options.time_limit * _SDD_WORK_A_SECOND
        form = self._annealed(Sdd, most * _LIKELY_GAIN)
        if not form.tree or self._work(Sdd, form) > most:
            return None
        if not fits_memory(Sdd, form.tree, self._bound, budget):
            return None
        share = Deadline(budget.options.progress, _sdd_seconds_left(budget), lambda: budget.elapsed)
        return Sdd(form.leaves, form.tree, share)

    @cached_property
    def _compiled(self) -> Sdd | Dnnf:
        compiler, limits = self._last_resort, self._budget.options
        most = limits.time_limit * _HOPELESS_WORK_A_SECOND
        form = self._annealed(compiler, most * _MOST_GAIN)
        if not form.tree or self._work(compiler, form) > most:
            raise self._too_wide(form, f"time limit of {limits.time_limit:g} s")
        if not fits_memory(compiler, form.tree, self._bound, self._budget):
            raise self._too_wide(form, f"memory limit of {limits.memory_limit} MB")
        return compiler(form.leaves, form.tree, self._budget)

    def _too_wide(self, form: Form, limit: str) -> StrategyError:
        width = f" (width {form.tree.width})" if form.tree else ""
        other = "the compiler dtree, or " if self._last_resort is Sdd else ""
        return StrategyError(
            f"the model is too wide{width} to compile within the {limit}. "
            f"Use {other}the strategy focus."
        )

    def _annealed(self, compiler: Compiler, hopeless: float) -> Form:
        """No time goes into a cheap tree, or into one with `hopeless` work."""
        form = self._cheapest(compiler)
        work = self._work(compiler, form)
        if not form.tree or not _CHEAP_WORK <= work <= hopeless:
            return form
        moves = int(min(work // _WORK_A_MOVE, _MOST_MOVES))
        other = Form(form.leaves, form.tree.annealed(moves, self._budget))
        return other if self._work(compiler, other) < work else form

    def _cheapest(self, compiler: Compiler) -> Form:
        work = self._work(compiler, self._by_gates)
        if work >= _CHEAP_WORK and self._work(compiler, self._by_tables) < work:
            return self._by_tables
        return self._by_gates

    def _work(self, compiler: Compiler, form: Form) -> float:
        return compiler.work(form.tree, self._bound) if form.tree else inf

    @cached_property
    def _by_gates(self) -> Form:
        gates = self._formula.definitions()
        return Form(gates, first_dtree(gates, self._budget))

    @cached_property
    def _by_tables(self) -> Form:
        tables = tabulated(self._formula.definitions(), self._formula.counted, self._budget)
        return Form(tables, first_dtree(tables, self._budget))
