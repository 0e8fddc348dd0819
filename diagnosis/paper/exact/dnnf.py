"""Appendices A and B: evaluate, differentiate and prune a compiled formula.

An SDD is a d-DNNF. Ours is smooth, and each inner node is (a AND b) OR (c AND d), so a whole
layer of nodes is worked at once as arrays.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagnosis.paper.exact.formula import FALSE, TRUE

Indices = NDArray[np.integer[Any]]
Numbers = NDArray[np.float64]
Marginals = list[float]
"""Indexed by literal, so the negative ones count from the end. Certainty is exactly 0 or 1."""


@dataclass(frozen=True)
class Dnnf:
    """Node `last_variable + literal` is that literal. The inner nodes follow, layer by layer."""

    last_variable: int
    layers: list[Indices]
    """Lowest first. Each has the shape (2 branches, 2 factors, nodes), and holds children."""
    root: int

    @staticmethod
    def of(
        last_variable: int,
        leaves: Mapping[int, int],
        nodes: Indices,
        children: Indices,
        heights: Indices,
        root: int,
    ) -> "Dnnf":
        """From an SDD's own numbering, without its branches that end in false."""
        by_height = np.argsort(heights, kind="stable")
        groups = np.split(by_height, np.flatnonzero(np.diff(heights[by_height])) + 1)
        number = np.zeros(len(leaves) + len(nodes), np.int32)
        number[list(leaves)] = [last_variable + literal for literal in leaves.values()]
        needed = np.zeros(len(number), bool)
        needed[root] = True
        kept = []
        for group in reversed(groups):
            group = group[needed[nodes[group]]]
            layer = children[group].T.reshape(2, 2, -1)
            subs = layer[:, 1:]
            layer = np.where(number[subs] == last_variable + FALSE, subs, layer)
            needed[layer] = True
            if len(group):
                kept.append((nodes[group], layer))
        layers: list[Indices] = []
        count = 2 * last_variable + 1
        for members, layer in reversed(kept):
            layers.append(np.ascontiguousarray(number[layer]))
            number[members] = np.arange(count, count + len(members))
            count += len(members)
        return Dnnf(last_variable, layers, int(number[root]))

    def probabilities(self, log_weights: Mapping[int, float]) -> Marginals:
        """Appendix A. A weight of minus infinity rules a literal out."""
        value = self._leaves(log_weights, -np.inf)
        for nodes, layer in self._spans():
            value[nodes] = np.logaddexp(*_branches(value, layer))
        # Derivative times value, over the root's value: the share of models through each node.
        share = np.zeros(len(value))
        share[self.root] = 1.0
        for nodes, layer in reversed(list(self._spans())):
            live = np.flatnonzero(share[nodes])
            children, live = layer[:, :, live], live + nodes.start
            branches = share[live] * np.exp(_branches(value, children) - value[live])
            for factor in (0, 1):
                np.add.at(share, children[:, factor].ravel(), branches.ravel())
        literals = share[: 2 * self.last_variable + 1]
        literals[self.last_variable + TRUE] = 1.0
        # Dividing by both literals' sum makes a certainty exactly 1. Unused numbers get 0.
        total = np.maximum(literals + literals[::-1], np.finfo(float).tiny)
        marginals: Marginals = np.roll(literals / total, -self.last_variable).tolist()
        return marginals

    def pruned(
        self, faults: Collection[int], excluded: Collection[int], bound: int
    ) -> tuple["Dnnf", int]:
        """Appendix B: drop branches whose models all have more than `bound` of the `faults`.

        Models with an `excluded` literal do not count. The bound is raised if it would leave
        no model at all, and is returned as used.
        """
        fewest = self._leaves(dict.fromkeys(faults, 1.0) | dict.fromkeys(excluded, np.inf), np.inf)
        for nodes, layer in self._spans():
            fewest[nodes] = _branches(fewest, layer).min(axis=0)
        bound = max(bound, int(fewest[self.root]))
        allowed = np.full(len(fewest), -np.inf)
        allowed[self.root] = bound
        layers = []
        for nodes, layer in reversed(list(self._spans())):
            spare = allowed[nodes] - _branches(fewest, layer)
            kept = spare >= 0
            for factor in (0, 1):
                # The paper's k(n) - t_p: what its sibling's fewest faults leave to this child.
                children = layer[:, factor][kept]
                np.maximum.at(allowed, children, spare[kept] + fewest[children])
            layers.append(np.where(kept[:, None], layer, self.last_variable + FALSE))
        return Dnnf(self.last_variable, layers[::-1], self.root), bound

    def _leaves(self, values: Mapping[int, float], false: float) -> Numbers:
        """An array for all nodes, with the literals filled in. The default is 0."""
        inner = sum(layer.shape[-1] for layer in self.layers)
        array = np.zeros(2 * self.last_variable + 1 + inner)
        array[[self.last_variable + literal for literal in values]] = list(values.values())
        array[[self.last_variable + TRUE, self.last_variable + FALSE]] = 0.0, false
        return array

    def _spans(self) -> Iterator[tuple[slice, Indices]]:
        start = 2 * self.last_variable + 1
        for layer in self.layers:
            yield slice(start, start + layer.shape[-1]), layer
            start += layer.shape[-1]


def _branches(values: Numbers, layer: Indices) -> Numbers:
    """For both branches of each node, the sum of its two factors' values."""
    return values.take(layer[:, 0]) + values.take(layer[:, 1])
