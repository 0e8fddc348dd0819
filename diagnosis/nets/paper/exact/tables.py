"""Gates folded into truth tables, so that the nets inside a cone add nothing to the width.

A dtree treats every variable as free. Where clones share their inner gates, those are many more
than the cones' inputs, which decide them all.
"""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagnosis.limits import Deadline
from diagnosis.nets.paper.exact.formula import Definition

TABULATING = "making truth tables of the cones"
# Wider tables seldom make a model narrower, and take long to make.
_MOST_INPUTS = 16


class Table(NamedTuple):
    """`result` as a function of `inputs`. It weighs no literal."""

    result: int
    inputs: tuple[int, ...]
    """From the highest number down. Each has one axis of `truth`."""
    truth: NDArray[np.bool_]

    @property
    def variables(self) -> set[int]:
        return {self.result, *self.inputs}

    @property
    def models(self) -> NDArray[np.bool_]:
        """Which assignments satisfy it, counting through `result` and then `inputs`."""
        return np.stack([~self.truth, self.truth]).ravel()


Leaf = Definition | Table


def tabulated(
    definitions: Sequence[Definition], kept: Container[int], deadline: Deadline
) -> list[Leaf]:
    """The same formula. The variables in `kept` stay, and those that only lead to them may go."""
    tables: dict[int, Table] = {}
    for definition in definitions:
        deadline.check(TABULATING)
        if definition.result not in kept and (table := _table(definition, tables)):
            tables[definition.result] = table
    leaves: list[Leaf] = []
    needed: set[int] = set()
    for definition in reversed(definitions):
        if definition.result in kept or definition.result in needed:
            leaves.append(tables.get(definition.result, definition))
            needed |= leaves[-1].variables
    return leaves[::-1]


def _table(definition: Definition, tables: dict[int, Table]) -> Table | None:
    literals = definition.left, definition.right
    operands = [
        tables.get(v) or Table(v, (v,), np.array([False, True])) for v in map(abs, literals)
    ]
    inputs = sorted({v for operand in operands for v in operand.inputs}, reverse=True)
    if len(inputs) > _MOST_INPUTS:
        return None
    left, right = (
        (operand.truth ^ (literal < 0)).reshape([1 + (v in operand.inputs) for v in inputs])
        for literal, operand in zip(literals, operands, strict=True)
    )
    truth = left ^ right if definition.is_xor else left & right
    # Where paths meet again, an input may cancel out.
    for axis in reversed(range(len(inputs))):
        halves = truth.reshape(1 << axis, 2, -1)
        if np.array_equal(halves[:, 0], halves[:, 1]):
            truth = halves[:, 0]
            del inputs[axis]
    return Table(definition.result, tuple(inputs), truth.reshape([2] * len(inputs)))
