"""A formula as a sentential decision diagram, which PySDD compiles and evaluates.

The vtree follows the dtree: above each split stand the variables that its two sides share, and no
others need. So conjoining the sides makes about one node for each assignment of their cluster, or
fewer, and the cost is known beforehand.
"""

import weakref
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count, product
from math import inf, log

from diagnosis.limits import Deadline
from diagnosis.nets.paper.exact.dtree import Dtree, members
from diagnosis.nets.paper.exact.formula import (
    COMPILING,
    EVALUATING,
    FALSE,
    TRUE,
    Marginals,
    too_unlikely,
)
from diagnosis.nets.paper.exact.sdd_process import sdd_process
from diagnosis.nets.paper.exact.tables import Leaf, Table

# Measured: an evaluation takes up to 0.4 microseconds for each and-node and or-node of the dtree.
_WORK_A_NODE = 20
# The process itself, and PySDD's two caches. Those take memory only as they fill, page by page.
_PROCESS_BYTES = 24 * 2**20
_CACHE_BYTES = 160 * 2**20
_PAGE_BYTES = 4096
_BYTES_A_NODE = 250

_keys = count()


class Sdd:
    """With a bound on faults, exactly the models within it count."""

    @staticmethod
    def work(tree: Dtree, bound: int | None) -> int:
        """Of one evaluation, in the units of `Dnnf.work`. A bound makes the diagram grow."""
        work = _WORK_A_NODE * (tree.and_nodes + tree.or_nodes)
        return work if bound is None else work + work * (bound + 1) ** 2 // 8

    @staticmethod
    def memory(tree: Dtree, bound: int | None) -> int:
        """In bytes. Measured peaks were at most two thirds of it."""
        copies = 2 if bound is None else 2 + (bound + 1) ** 2 // 2
        nodes = copies * (tree.and_nodes + tree.or_nodes)
        return _PROCESS_BYTES + min(_CACHE_BYTES, nodes * _PAGE_BYTES) + nodes * _BYTES_A_NODE

    def __init__(self, leaves: Sequence[Leaf], tree: Dtree, deadline: Deadline) -> None:
        """It is compiled with the first evaluation."""
        self._deadline, self._task = deadline, COMPILING
        vtree = _Vtree(leaves, tree)
        self._numbers = vtree.numbers | {-ours: -its for ours, its in vtree.numbers.items()}
        """PySDD's literal for each of ours."""
        constraints = [
            ([self._numbers[variable] for variable in variables], allowed)
            for variables, allowed in map(_constraint, leaves)
        ]
        joins = [(node, *tree.children[node]) for node in tree.bottom_up()]
        self._key, self._job = next(_keys), (vtree.nodes, constraints, joins)
        weakref.finalize(self, sdd_process().dropped.append, self._key)

    def evaluate(
        self, weights: Mapping[int, float], faults: Collection[int] = (), bound: int | None = None
    ) -> tuple[Marginals, int | None]:
        log_weights = [0.0] * (len(self._numbers) + 1)
        for literal in weights.keys() & self._numbers.keys():
            log_weights[self._numbers[literal]] = log(w) if (w := weights[literal]) else -inf
        question = log_weights, tuple(self._numbers[fault] for fault in faults), bound
        self._deadline.check(self._task)
        found, used = sdd_process().ask(self._key, self._job, question, self._deadline)
        self._task = EVALUATING
        if found is None:
            raise too_unlikely()
        marginals = [0.0] * (2 * max(self._numbers) + 1)
        for ours, its in self._numbers.items():
            marginals[ours] = found[its]
        marginals[TRUE], marginals[FALSE] = 1.0, 0.0
        return marginals, used


def _constraint(leaf: Leaf) -> tuple[Sequence[int], bytes]:
    if isinstance(leaf, Table):
        return (leaf.result, *leaf.inputs), leaf.models.tobytes()
    variables, models = sorted(leaf.variables), list(leaf.models())
    assignments = product(*((-variable, variable) for variable in variables))
    return variables, bytes(set(assignment) in models for assignment in assignments)


class _Vtree:
    def __init__(self, leaves: Sequence[Leaf], tree: Dtree) -> None:
        self.nodes: list[int | tuple[int, int]] = []
        self.numbers: dict[int, int] = {}
        """PySDD wants the variables numbered from 1, without gaps."""
        self._sizes: list[int] = []
        # For each dtree node: the vtree of the variables that only it holds, if there are any.
        below = {
            node: self._under(leaf.variables - set(members(tree.contexts[node])), [])
            for node, leaf in enumerate(leaves)
        }
        for node in tree.bottom_up():
            left, right = tree.children[node]
            shared = tree.contexts[left] & tree.contexts[right] & ~tree.contexts[node]
            below[node] = self._under(members(shared), below.pop(left) + below.pop(right))

    def _under(self, variables: Iterable[int], subtrees: list[int]) -> list[int]:
        """One vtree, or none, that decides on the variables before it reaches the subtrees."""
        # PySDD also builds the negation of whatever stands on the left, so the smaller goes there.
        parts = sorted(subtrees, key=self._sizes.__getitem__, reverse=True)
        for variable in sorted(variables):
            self.numbers[variable] = len(self.numbers) + 1
            parts.append(self._add(self.numbers[variable], 1))
        while len(parts) > 1:
            right, left = parts[:2]
            parts[:2] = [self._add((left, right), self._sizes[left] + self._sizes[right])]
        return parts

    def _add(self, node: int | tuple[int, int], size: int) -> int:
        self.nodes.append(node)
        self._sizes.append(size)
        return len(self.nodes) - 1
