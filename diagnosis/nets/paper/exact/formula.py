"""A weighted propositional formula, in which two-input gates define the variables.

A literal is a variable's number, or its negative. A variable counts only if a definition holds it.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

from diagnosis.model.function import Function, Op
from diagnosis.nets.strategies.base import StrategyError

TRUE = 1
FALSE = -TRUE

Marginals = list[float]
"""Indexed by literal, so the negative ones count from the end. Certainty is exactly 0 or 1."""

COMPILING = "compiling the model"
EVALUATING = "computing probabilities"


class Definition(NamedTuple):
    """`result` is `left` XOR `right`, or else `left` AND `right`."""

    result: int
    is_xor: bool
    left: int
    right: int

    @property
    def variables(self) -> set[int]:
        return {abs(self.result), abs(self.left), abs(self.right)} - {TRUE}

    def models(self) -> Iterator[set[int]]:
        """The assignments that satisfy it, each as its true literals."""
        result, is_xor, left, right = self
        for one, other in product((left, -left), (right, -right)):
            if FALSE not in (one, other) and one != -other:
                held = one == left, other == right
                high = held[0] != held[1] if is_xor else all(held)
                yield {one, other, result if high else -result} - {TRUE}


def too_unlikely() -> StrategyError:
    return StrategyError("the readings are too unlikely to weigh. Use the strategy focus.")


def constant(level: int) -> int:
    return TRUE if level else FALSE


class WeightedFormula:
    def __init__(self) -> None:
        self._last_variable = TRUE
        self._definitions: list[Definition] = []
        self._wanted: set[int] = set()
        self.weights: dict[int, float] = {}
        """Of the literals whose weight is not 1."""
        self._results: dict[tuple[bool, int, int], int] = {}

    @property
    def counted(self) -> set[int]:
        """The variables whose weight or probability counts. All others only lead to them."""
        return self._wanted | {abs(literal) for literal in self.weights}

    def definitions(self) -> list[Definition]:
        """Without those that constants have cut off from all that counts, as they add width."""
        needed, definitions = self.counted, []
        for definition in reversed(self._definitions):
            if definition.result in needed:
                needed |= definition.variables
                definitions.append(definition)
        return definitions[::-1]

    def variable(self) -> int:
        self._last_variable += 1
        return self._last_variable

    def weigh(self, literal: int, weight: float) -> None:
        self.weights[literal] = self.weights.get(literal, 1.0) * weight

    def difference(self, left: int, right: int) -> int:
        """A variable of its own for `left` XOR `right`, even where that is constant."""
        result = self.variable()
        self._definitions.append(Definition(result, True, left, right))
        self._wanted.add(result)
        return result

    def coin(self) -> int:
        """A variable that is as likely 1 as 0."""
        coin = self.variable()
        self.difference(coin, FALSE)
        return coin

    def both(self, left: int, right: int) -> int:
        if FALSE in (left, right) or left == -right:
            return FALSE
        if left in (TRUE, right):
            return right
        return left if right == TRUE else self._definition(False, left, right)

    def either(self, left: int, right: int) -> int:
        return -self.both(-left, -right)

    def xor(self, left: int, right: int) -> int:
        sign = 1 if (left > 0) == (right > 0) else -1
        left, right = sorted((abs(left), abs(right)))
        if left == right:
            return sign * FALSE
        return sign * (-right if left == TRUE else self._definition(True, left, right))

    def apply(self, function: Function, pins: Sequence[int]) -> int:
        """The literal for a function's output. Wide gates become chains, which compile better."""
        operands = [
            pins[o] if isinstance(o, int) else self.apply(o, pins) for o in function.operands
        ]
        # Constants come first, so that no definition is made for a gate that they decide.
        operands.sort(key=abs)
        combine = {Op.AND: self.both, Op.OR: self.either, Op.XOR: self.xor}[function.op]
        output = reduce(combine, operands, constant(function.op is Op.AND))
        return -output if function.inverted else output

    def _definition(self, is_xor: bool, left: int, right: int) -> int:
        key = is_xor, min(left, right), max(left, right)
        if key not in self._results:
            self._results[key] = self.variable()
            self._definitions.append(Definition(self._results[key], *key))
        return self._results[key]
