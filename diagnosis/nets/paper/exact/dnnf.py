"""Appendices A and B: compile a formula along a dtree, then evaluate, differentiate and prune it.

The result is a smooth d-DNNF. Each dtree node has a table, with an or-node for every assignment
of its context. Below that or-node stands an and-node for every assignment of the rest of the
cluster, which joins one entry of each child's table. So evaluating a dtree node is a product of
matrices.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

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
from diagnosis.nets.paper.exact.layers import Indices, ListedLayer, Mask, MatrixLayer, Numbers
from diagnosis.nets.paper.exact.tables import Leaf, Table

# A matrix product does about this many and-nodes in the time that one or-node takes.
_AND_NODES_A_UNIT = 64
# Up to this cluster size, listing a dtree node's and-nodes is quicker than a matrix product.
_WIDEST_LISTED = 9


@dataclass(frozen=True)
class Pruning:
    """What is left of a `Dnnf`."""

    bound: int
    models: Mask
    and_nodes: list[Mask]
    """For each layer."""


class Dnnf:
    """All tables stand in one array of entries: the leaves' first, and the root's one last."""

    @staticmethod
    def work(tree: Dtree, bound: int | None) -> int:
        """Of one evaluation, in units of about 20 ns. Pruning visits the and-nodes one by one."""
        return tree.or_nodes + tree.and_nodes // (_AND_NODES_A_UNIT if bound is None else 1)

    @staticmethod
    def memory(tree: Dtree, bound: int | None) -> int:
        """The most bytes that the compiled form and one evaluation take."""
        for_pruning = 0 if bound is None else tree.and_nodes + (8 << tree.width)
        return 32 * tree.or_nodes + for_pruning

    def __init__(self, leaves: Sequence[Leaf], tree: Dtree, deadline: Deadline) -> None:
        self._deadline = deadline
        self._last_variable = max((each.result for each in leaves), default=TRUE)
        self._entries = 0
        self._starts: dict[int, int] = {}
        self._strides: dict[int, dict[int, int]] = {}
        """For each dtree node and variable: how far on the entry is where the variable is true."""
        self._tabulated: list[tuple[slice, Mask]] = []
        """For each truth table: its entries, and those of them that are models."""
        self._literals, self._targets = self._leaves(leaves, tree)
        """For each model of each definition: the literals that it weighs, and its entry."""
        self._layers: list[MatrixLayer | ListedLayer] = []
        total = tree.or_nodes
        for (_, is_wide), groups in _grouped(tree):
            deadline.check(COMPILING, self._entries / total)
            layers = [self._layer(splits) for splits in groups.values()]
            self._layers += layers if is_wide else [ListedLayer(layers)]

    def _place(self, node: int, variables: Sequence[int]) -> None:
        self._starts[node] = self._entries
        self._strides[node] = {v: 1 << at for at, v in enumerate(reversed(variables))}
        self._entries += 1 << len(variables)

    def _leaves(self, leaves: Sequence[Leaf], tree: Dtree) -> tuple[Indices, Indices]:
        literals, targets = [], []
        weighed: set[int] = set()
        for node, leaf in enumerate(leaves):
            self._place(node, list(members(tree.contexts[node])))
            start, strides = self._starts[node], self._strides[node]
            if isinstance(leaf, Table):
                # Some definition holds each of its variables too, so all are in its context.
                self._tabulated.append((slice(start, self._entries), leaf.models))
                continue
            # A variable's weight must count once, so the first definition to hold it takes it.
            own = leaf.variables - weighed
            weighed |= own
            padding = [TRUE] * (3 - len(own))
            for model in leaf.models():
                literals.append([literal for literal in model if abs(literal) in own] + padding)
                targets.append(start + sum([strides.get(literal, 0) for literal in model]))
        return np.array(literals, np.intp).reshape(-1, 3).T.copy(), np.array(targets, np.intp)

    def _layer(self, splits: Sequence["_Split"]) -> MatrixLayer:
        start, first = self._entries, splits[0]
        for split in splits:
            self._place(split.node, split.both + split.rows + split.columns)
        left = self._indices([(s.left, s.both + s.rows + s.terms) for s in splits])
        right = self._indices([(s.right, s.both + s.terms + s.columns) for s in splits])
        rows, terms, columns = (1 << len(v) for v in (first.rows, first.terms, first.columns))
        return MatrixLayer(
            slice(start, self._entries),
            len(splits),
            left.reshape(-1, rows, terms),
            right.reshape(-1, terms, columns),
        )

    def _indices(self, tables: Sequence[tuple[int, list[int]]]) -> Indices:
        """For each dtree node: where its entries are, when counting through these variables."""
        strides = np.array([[self._strides[n][v] for v in order[::-1]] for n, order in tables])
        indices = np.empty((len(tables), 1 << strides.shape[1]), np.intp)
        indices[:, 0] = [self._starts[node] for node, _ in tables]
        for bit, stride in enumerate(strides.T):
            np.add(indices[:, : 1 << bit], stride[:, None], out=indices[:, 1 << bit : 2 << bit])
        return indices

    def evaluate(
        self, weights: Mapping[int, float], faults: Collection[int] = (), bound: int | None = None
    ) -> tuple[Marginals, int | None]:
        if bound is None:
            return self._probabilities(weights, None), None
        excluded = [literal for literal, weight in weights.items() if weight == 0]
        pruning = self._pruned(faults, excluded, bound)
        return self._probabilities(weights, pruning), pruning.bound

    @np.errstate(all="ignore")
    def _probabilities(self, weights: Mapping[int, float], pruning: Pruning | None) -> Marginals:
        """Appendix A."""
        models = self._by_literal(weights, 1.0)[self._literals].prod(axis=0)
        if pruning:
            models *= pruning.models
        entries: Numbers = np.bincount(self._targets, models, self._entries).astype(
            float, copy=False
        )
        for span, is_model in self._tabulated:
            entries[span] = is_model
        steps = []
        for layer, kept in zip_longest(self._layers, pruning.and_nodes if pruning else ()):
            self._check(layer)
            steps.append((layer, kept, layer.evaluate(entries, kept)))
        entries[-1:] = 1.0
        for layer, kept, scales in reversed(steps):
            self._check(layer)
            layer.differentiate(entries, kept, scales)
        shares = np.tile(models * entries[self._targets], 3)
        if not np.isfinite(shares).all():
            raise too_unlikely()
        count = 2 * self._last_variable + 1
        literals = np.bincount(self._literals.ravel() % count, shares, count)
        literals[[TRUE, FALSE]] = 1.0, 0.0
        # Dividing by both literals' sum makes a certainty exactly 1. Unused numbers get 0.
        total = np.maximum(literals + literals[-np.arange(count)], np.finfo(float).tiny)
        marginals: Marginals = (literals / total).tolist()
        return marginals

    def _pruned(self, faults: Collection[int], excluded: Collection[int], bound: int) -> Pruning:
        """Appendix B: drop the and-nodes whose models all have more than `bound` of the `faults`.

        Models with an `excluded` literal do not count. The bound is raised if it would leave
        no model at all.
        """
        counts = dict.fromkeys(faults, 1.0) | dict.fromkeys(excluded, np.inf)
        models = self._by_literal(counts, 0.0)[self._literals].sum(axis=0, dtype=np.float32)
        entries = np.full(self._entries, np.inf, np.float32)
        np.minimum.at(entries, self._targets, models)
        for span, is_model in self._tabulated:
            entries[span][is_model] = 0
        for layer in self._layers:
            self._check(layer)
            layer.count(entries)
        entries[-1:] = bound = max(bound, int(entries[-1:].sum()))
        and_nodes = []
        for layer in reversed(self._layers):
            self._check(layer)
            and_nodes.append(layer.prune(entries))
        return Pruning(bound, models <= entries[self._targets], and_nodes[::-1])

    def _check(self, layer: MatrixLayer | ListedLayer) -> None:
        """A listed layer takes hardly longer than a look at the clock."""
        if isinstance(layer, MatrixLayer):
            self._deadline.check(EVALUATING)

    def _by_literal(self, values: Mapping[int, float], default: float) -> Numbers:
        array = np.full(2 * self._last_variable + 1, default)
        array[list(values)] = list(values.values())
        array[TRUE] = default
        return array


@dataclass(frozen=True)
class _Split:
    """A dtree node's cluster, by the part that each variable plays in the product."""

    node: int
    left: int
    right: int
    both: list[int]
    rows: list[int]
    terms: list[int]
    columns: list[int]


def _grouped(tree: Dtree) -> list[tuple[tuple[int, bool], dict[tuple[int, ...], list[_Split]]]]:
    """The inner nodes by (height, whether they are wide), the lowest first, and then by shape."""
    heights: dict[int, int] = {}
    groups: dict[tuple[int, bool], dict[tuple[int, ...], list[_Split]]] = {}
    for node in tree.bottom_up():
        left, right = sorted(tree.children[node], key=lambda n: tree.contexts[n].bit_count())
        heights[node] = 1 + max(heights.get(left, 0), heights.get(right, 0))
        one, other, own = tree.contexts[left], tree.contexts[right], tree.contexts[node]
        parts = one & other & own, one & ~other, one & other & ~own, other & ~one
        split = _Split(node, left, right, *(list(members(part)) for part in parts))
        shape = tuple(map(int.bit_count, parts))
        shapes = groups.setdefault((heights[node], sum(shape) > _WIDEST_LISTED), {})
        shapes.setdefault(shape, []).append(split)
    return sorted(groups.items())
