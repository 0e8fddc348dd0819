"""Compile a formula with PySDD. This runs in the child process, as it cannot be interrupted."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pysdd import sdd

from diagnosis.paper.exact.formula import FALSE, TRUE, Step
from diagnosis.paper.exact.ordering import Elimination
from diagnosis.paper.exact.vtree import Vtree

_MOST_DEAD_NODES = 2_000_000


def compile_steps(
    steps: Sequence[Step], order: Elimination, file: Path, report: Callable[[float], None]
) -> Any:
    """Write the SDD to `file`, and give its manager, which takes long to free."""
    vtree = Vtree(order)
    # PySDD takes a vtree of one's own shape only from a file.
    file.write_bytes(vtree.text().encode())
    manager = sdd.SddManager.from_vtree(sdd.Vtree.from_file(os.fsencode(file)))
    _conjoin(manager, steps, order, vtree, report).save(os.fsencode(file))
    return manager


def _conjoin(
    manager: Any,
    steps: Sequence[Step],
    order: Elimination,
    vtree: Vtree,
    report: Callable[[float], None],
) -> Any:
    """Bottom-up along the vtree, so that no partial result is wider than the order."""

    def node(literal: int) -> Any:
        if literal in (TRUE, FALSE):
            return manager.true() if literal == TRUE else manager.false()
        return manager.literal(vtree.turn[literal] if literal > 0 else -vtree.turn[-literal])

    # For each variable: the parts to conjoin at its turn, each with its width.
    waiting: dict[int, list[tuple[int, Any]]] = {}
    for step in steps:
        left, right = node(step.left), node(step.right)
        value = ~left.equiv(right) if step.is_xor else left & right
        first = min(step.variables, key=vtree.turn.__getitem__)
        waiting.setdefault(first, []).append((0, node(step.result).equiv(value)))

    done, cost = 0, order.cost
    for variable, others in order.neighbours.items():
        result = _product(waiting.pop(variable))
        waiting.setdefault(vtree.parent[variable], []).append((len(others), result))
        if manager.dead_count() > _MOST_DEAD_NODES:
            manager.garbage_collect()
        done += 1 << len(others)
        report(done / cost)
    return _product(waiting[TRUE])


def _product(parts: list[tuple[int, Any]]) -> Any:
    """The narrow ones first, so that the widest is rebuilt only once."""
    first, *others = (part for _, part in sorted(parts, key=lambda part: part[0]))
    for other in others:
        first &= other
    return first
