"""Find one vector that aims at many faults."""

from collections.abc import Collection, Sequence

from diagnosis.testing.encoding import BoardFormula
from diagnosis.testing.faults import Fault

_FIRST_CONFLICTS = 1_000
_FURTHER_CONFLICTS = 100
_AT_ONCE = 16
_MOST_REFUSED = 100


class Packer:
    """It aims along sensitive paths, so only simulation can tell what a vector really detects."""

    def __init__(self, formula: BoardFormula, observed: Collection[int]) -> None:
        self._formula = formula
        self._paths = formula.paths(observed)

    def vector_for(self, first: Fault, others: Sequence[Fault]) -> dict[str, int] | None:
        """A vector aimed at `first` and at as many others as fit, the earlier the rather."""
        formula = self._formula
        assumed = self._aim(first)
        if not formula.solve(assumed, _FIRST_CONFLICTS):
            return None
        vector, refused = formula.vector(), 0
        for start in range(0, len(others), _AT_ONCE):
            aims = [self._aim(fault) for fault in others[start : start + _AT_ONCE]]
            while aims and refused < _MOST_REFUSED:
                wished = assumed + [literal for aim in aims for literal in aim]
                answer = formula.solve(wished, _FURTHER_CONFLICTS)
                if answer:
                    vector, assumed = formula.vector(), wished
                    break
                if answer is None:
                    refused += len(aims)
                    break
                clash = formula.clash().difference(assumed)
                aims.remove(next(aim for aim in reversed(aims) if not clash.isdisjoint(aim)))
                refused += 1
            if refused >= _MOST_REFUSED:
                break
        return vector

    def _aim(self, fault: Fault) -> list[int]:
        net, level = fault
        return [self._formula.healthy([net])[0][1 - level], self._paths[net]]
