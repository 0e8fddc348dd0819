"""Logic gates as clauses in a SAT solver. A literal is a variable's number, or its negative."""

from collections.abc import Iterable, Sequence
from random import Random
from typing import Self

from diagnosis.limits import Deadline
from diagnosis.model.function import Function, Op

TRUE, FALSE = 1, -1

Level = tuple[int, int]
"""The literals (surely 0, surely 1). Where a net always has a level, one negates the other."""

UNKNOWN: Level = FALSE, FALSE

# The solver cannot be interrupted, so it works in slices of this many propagations.
_SLICE = 1_000_000
# Among a million XORs, two that differ share a key less than once in 10**26 boards.
_KEY_BITS = 128


def level_of(literal: int) -> Level:
    return -literal, literal


def constant(level: int) -> Level:
    return level_of(TRUE if level else FALSE)


class SatFormula:
    """Constants are folded, and a gate that is asked for twice is built once."""

    def __init__(self, deadline: Deadline) -> None:
        from pysat.solvers import Minisat22

        self.deadline = deadline
        self._solver = Minisat22()
        self.variables = TRUE
        self._ands: dict[tuple[int, ...], int] = {}
        self._xors: dict[tuple[int, int], int] = {}
        self._keys = Random(0)
        self._parities: dict[int, int] = {}
        self._by_parity: dict[int, int] = {}
        self.add = self._solver.add_clause
        self.add([TRUE])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._solver.delete()

    def variable(self) -> int:
        self.variables += 1
        return self.variables

    def all_of(self, literals: Iterable[int]) -> int:
        terms = set(literals)
        terms.discard(TRUE)
        if FALSE in terms:
            return FALSE
        if len(terms) < 2:
            return terms.pop() if terms else TRUE
        key = tuple(sorted(terms))
        if key not in self._ands:
            self._ands[key] = gate = self.variable()
            self.add([gate, *[-term for term in key]])
            for term in key:
                self.add([-gate, term])
        return self._ands[key]

    def any_of(self, literals: Iterable[int]) -> int:
        return -self.all_of([-literal for literal in literals])

    def opposite(self, first: Level, second: Level) -> int:
        """One is surely 0 and the other surely 1."""
        if first[0] == -first[1] and second[0] == -second[1]:
            return self._xor(first[1], second[1])
        return self.any_of([self.all_of([first[0], second[1]]), self.all_of([first[1], second[0]])])

    def output(self, function: Function, pins: Sequence[Level]) -> Level:
        """The same three-valued logic as `Function.bounds`."""
        levels = [
            pins[operand] if isinstance(operand, int) else self.output(operand, pins)
            for operand in function.operands
        ]
        if function.op is Op.XOR:
            low, high = constant(0)
            for level in levels:
                low, high = self.opposite((high, low), level), self.opposite((low, high), level)
        elif function.op is Op.AND:
            low, high = self._conjoin(levels)
        else:
            high, low = self._conjoin([(high, low) for low, high in levels])
        return (high, low) if function.inverted else (low, high)

    def solve(self, assumed: Sequence[int], conflicts: float) -> bool | None:
        """Whether the assumed literals can all hold; None if that takes too many conflicts."""
        solver = self._solver
        last = solver.accum_stats()["conflicts"] + conflicts
        while conflicts > 0:
            self.deadline.check()
            solver.conf_budget(int(min(conflicts, _SLICE)))
            solver.prop_budget(max(_SLICE, 4 * self.variables))
            # Without `expect_interrupt`, PySAT takes Ctrl-C for itself and blocks other threads.
            answer: bool | None = solver.solve_limited(assumed, expect_interrupt=True)
            if answer is not None:
                return answer
            conflicts = last - solver.accum_stats()["conflicts"]
        return None

    def prefer(self, literals: Sequence[int]) -> None:
        """Have the solver try these first wherever it has the choice."""
        self._solver.set_phases(literals)

    def unsat_core(self) -> set[int]:
        """After `solve` said no: assumed literals that cannot hold together."""
        return set(self._solver.get_core() or ())

    def model(self) -> list[int]:
        """After `solve` said yes: at each variable's number, its literal that holds."""
        model = [0, *self._solver.get_model()]
        return model + [0] * (self.variables + 1 - len(model))

    @property
    def effort(self) -> int:
        """The solver's work so far. Unlike time, it is the same on every run."""
        return int(self._solver.accum_stats()["propagations"])

    def _conjoin(self, levels: Sequence[Level]) -> Level:
        highs, not_lows = [high for _, high in levels], [-low for low, _ in levels]
        high = self.all_of(highs)
        return -(high if not_lows == highs else self.all_of(not_lows)), high

    def _xor(self, first: int, second: int) -> int:
        sign = 1 if (first > 0) == (second > 0) else -1
        a, b = sorted((abs(first), abs(second)))
        if a == b:
            return sign * FALSE
        if a == TRUE:
            return sign * -b
        if (a, b) not in self._xors:
            parity = self._parity(a) ^ self._parity(b)
            if parity not in self._by_parity:
                self._name_parity(self.variable(), parity)
            self._xors[a, b] = gate = self._by_parity[parity]
            for clause in [-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]:
                self.add(clause)
        return sign * self._xors[a, b]

    def _parity(self, variable: int) -> int:
        """A random key, or for an XOR that of its operands' keys, so that equal sums are one gate.

        The solver is hopeless at finding that a term cancels far down a chain of XORs.
        """
        if variable not in self._parities:
            self._name_parity(variable, self._keys.getrandbits(_KEY_BITS))
        return self._parities[variable]

    def _name_parity(self, variable: int, parity: int) -> None:
        self._parities[variable], self._by_parity[parity] = parity, variable
