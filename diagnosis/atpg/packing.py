"""Find one vector that targets many faults: dynamic compaction."""

from collections.abc import Collection, Iterable
from itertools import islice
from random import Random

from diagnosis.atpg.encoding import BoardFormula
from diagnosis.simulation.stuck import Stuck

# The solver's conflicts for the first fault, and for each batch of further ones. A vector is done
# once too many faults did not fit, or it took too many propagations. Round figures, not tuned.
_FIRST_CONFLICTS = 1_000
_FURTHER_CONFLICTS = 100
_AT_ONCE = 12
_MOST_REFUSED = 100
_MOST_EFFORT = 200_000


class Packer:
    """It sensitises single paths, so only simulation can tell what a vector really detects."""

    def __init__(self, formula: BoardFormula, observed: Collection[int], rng: Random) -> None:
        self._formula, self._rng = formula, rng
        self._paths = formula.paths(observed)
        self._pathless: set[Stuck] = set()
        """The faults for which no path could be found, even alone."""

    def vector_for(self, first: Stuck, others: Iterable[Stuck]) -> dict[str, int] | None:
        """A vector for `first`. More faults are added to it while they fit, earliest first."""
        if first in self._pathless:
            return None
        formula, assumed = self._formula, self._aim(first)
        last_effort = formula.effort + _MOST_EFFORT
        # Random levels on the inputs that no fault needs catch further faults for free.
        formula.prefer([self._rng.choice((v, -v)) for v in formula.free.values()])
        if not formula.solve(assumed, _FIRST_CONFLICTS):
            self._pathless.add(first)
            return None
        vector, refused = formula.vector(), 0
        waiting = (fault for fault in others if fault not in self._pathless)
        while faults := list(islice(waiting, _AT_ONCE)):
            fitting = self._fitting(assumed, faults)
            if fitting:
                vector = formula.vector()
                assumed += [literal for fault in fitting for literal in self._aim(fault)]
            refused += len(set(faults) - set(fitting) - self._pathless)
            if refused >= _MOST_REFUSED or formula.effort >= last_effort:
                break
        return vector

    def _fitting(self, assumed: list[int], faults: Iterable[Stuck]) -> list[Stuck]:
        """Drop the last fault of each conflict until the solver has a vector for the rest."""
        aims = {fault: self._aim(fault) for fault in faults}
        while aims:
            wanted = [literal for aim in aims.values() for literal in aim]
            answer = self._formula.solve(assumed + wanted, _FURTHER_CONFLICTS)
            if answer is not False:
                return list(aims) if answer else []
            core = self._formula.unsat_core()
            new = core.difference(assumed)
            fault = next(fault for fault in reversed(aims) if not new.isdisjoint(aims[fault]))
            if core.issubset(aims.pop(fault)):
                self._pathless.add(fault)
        return []

    def _aim(self, fault: Stuck) -> list[int]:
        net, level = fault
        return [self._formula.healthy([net])[0][1 - level], self._paths[net]]
