"""Compile a formula with PySDD. This runs in the child process, as it cannot be interrupted."""

import io
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pysdd import sdd

from diagnosis.exact.dnnf import Dnnf
from diagnosis.exact.formula import FALSE, TRUE, Step
from diagnosis.exact.ordering import Elimination
from diagnosis.exact.vtree import Vtree

_MOST_DEAD_NODES = 2_000_000
_VTREE_FILE, _SDD_FILE = Path("model.vtree"), Path("model.sdd")
_AS_COMMENTS = bytes.maketrans(b"csTFL", b"#####")


def compile_steps(
    steps: Sequence[Step], order: Elimination, report: Callable[[float], None]
) -> Dnnf:
    """PySDD takes and gives its structures as files. They go in the current folder."""
    vtree = Vtree(order)
    _VTREE_FILE.write_bytes(vtree.text().encode())
    manager = sdd.SddManager.from_vtree(sdd.Vtree.from_file(os.fsencode(_VTREE_FILE)))
    _conjoin(manager, steps, order, vtree, report).save(os.fsencode(_SDD_FILE))
    del manager
    text = _SDD_FILE.read_bytes()
    _SDD_FILE.unlink()
    return _parse(text, vtree, len(order.neighbours) + TRUE)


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
        return manager.literal(literal - TRUE if literal > 0 else literal + TRUE)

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


def _parse(text: bytes, vtree: Vtree, last_variable: int) -> Dnnf:
    """With this kind of vtree, every decision is `D id vtree 2 prime sub prime sub`."""
    leaves = {
        int(number): int(literal) + (TRUE if int(literal) > 0 else FALSE)
        for number, literal in re.findall(rb"\nL (\d+) \d+ (-?\d+)", text)
    }
    for kind, number in re.findall(rb"\n([TF]) (\d+)", text):
        leaves[int(number)] = TRUE if kind == b"T" else FALSE
    root = int(text[text.rindex(b"\n", 0, -1) :].split()[1])
    table = np.empty((0, 6), np.int32)
    if b"\nD" in text:
        rows = io.BytesIO(text.translate(_AS_COMMENTS))
        table = np.loadtxt(rows, np.int32, usecols=(1, 2, 4, 5, 6, 7), ndmin=2)
    heights = np.array(vtree.heights())[table[:, 1]]
    return Dnnf.of(last_variable, leaves, table[:, 0], table[:, 2:], heights, root)
