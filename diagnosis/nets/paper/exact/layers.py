"""The inner nodes of a compiled formula, in layers that NumPy works at once.

All or-nodes have an entry in one array. An or-node adds up and-nodes, and an and-node multiplies
two entries of lower layers. Both kinds of layer have the same four steps:

- `evaluate` sets its entries from those below. It scales each dtree node's table to stay within
  the range of a float, since only ratios count, and gives the scales.
- `differentiate` takes its entries as derivatives, and replaces those below by theirs.
- `count` sets its entries to the fewest faults of any model, the paper's mc(n).
- `prune` takes its entries as the faults allowed, the paper's k(n), and replaces those below by
  theirs. It gives the and-nodes that are kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Numbers = NDArray[np.floating]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class MatrixLayer:
    """Dtree nodes of one shape. Its entries are the matrix products of `left` and `right`."""

    span: slice
    tables: int
    left: Indices
    """In the shape (products, rows, terms)."""
    right: Indices
    """In the shape (products, terms, columns)."""

    def _own(self, entries: Numbers) -> Numbers:
        return entries[self.span].reshape(*self.left.shape[:2], -1)

    def evaluate(self, entries: Numbers, kept: Mask | None) -> Numbers:
        left, right = entries.take(self.left), entries.take(self.right)
        if kept is None:
            np.matmul(left, right, out=self._own(entries))
        else:
            np.einsum("prtc,prt,ptc->prc", kept, left, right, out=self._own(entries))
        tables = entries[self.span].reshape(self.tables, -1)
        scales: Numbers = tables.max(axis=1, keepdims=True)
        tables /= scales
        return scales

    def differentiate(self, entries: Numbers, kept: Mask | None, scales: Numbers) -> None:
        tables = entries[self.span].reshape(self.tables, -1)
        tables /= scales
        left, right, above = entries.take(self.left), entries.take(self.right), self._own(entries)
        if kept is None:
            entries[self.left] = above @ right.mT
            entries[self.right] = left.mT @ above
        else:
            entries[self.left] = np.einsum("prtc,prc,ptc->prt", kept, above, right)
            entries[self.right] = np.einsum("prtc,prc,prt->ptc", kept, above, left)

    def count(self, entries: Numbers) -> None:
        fewest = entries.take(self.left)[..., None] + entries.take(self.right)[:, None]
        fewest.min(axis=2, out=self._own(entries))

    def prune(self, entries: Numbers) -> Mask:
        left, right = entries.take(self.left)[..., None], entries.take(self.right)[:, None]
        allowed = self._own(entries)[:, :, None]
        entries[self.right] = (allowed - left).max(axis=1)
        for_left = allowed - right
        entries[self.left] = for_left.max(axis=3)
        return left <= for_left


class ListedLayer:
    """Small dtree nodes of any shape, as one list of and-nodes, which saves many calls of NumPy."""

    def __init__(self, layers: Sequence[MatrixLayer]) -> None:
        """Their spans must follow one another."""
        self.span = slice(layers[0].span.start, layers[-1].span.stop)
        pairs, terms, sizes = [], [], []
        for layer in layers:
            pair = np.empty((2, *layer.left.shape[:2], *layer.right.shape[:0:-1]), np.intp)
            pair[0], pair[1] = layer.left[:, :, None], layer.right.mT[:, None]
            pairs.append(pair.reshape(2, -1))
            or_nodes = layer.span.stop - layer.span.start
            terms += [layer.left.shape[2]] * or_nodes
            sizes += [or_nodes // layer.tables] * layer.tables
        self._children = np.concatenate(pairs, axis=1)
        self._terms, self._sizes = np.array(terms), np.array(sizes)
        self._or_starts = self._terms.cumsum() - self._terms
        self._table_starts = self._sizes.cumsum() - self._sizes

    def evaluate(self, entries: Numbers, kept: Mask | None) -> Numbers:
        left, right = entries.take(self._children)
        left *= right if kept is None else right * kept
        own = np.add.reduceat(left, self._or_starts)
        scales: Numbers = np.maximum.reduceat(own, self._table_starts).repeat(self._sizes)
        entries[self.span] = own / scales
        return scales

    def differentiate(self, entries: Numbers, kept: Mask | None, scales: Numbers) -> None:
        above = (entries[self.span] / scales).repeat(self._terms)
        derivatives = entries.take(self._children[::-1]) * (above if kept is None else above * kept)
        entries[self._children] = 0.0
        np.add.at(entries, self._children.ravel(), derivatives.ravel())

    def count(self, entries: Numbers) -> None:
        left, right = entries.take(self._children)
        entries[self.span] = np.minimum.reduceat(left + right, self._or_starts)

    def prune(self, entries: Numbers) -> Mask:
        fewest = entries.take(self._children)
        allowed = entries[self.span].repeat(self._terms) - fewest[::-1]
        entries[self._children] = -np.inf
        np.maximum.at(entries, self._children.ravel(), allowed.ravel())
        kept: Mask = fewest[0] <= allowed[0]
        return kept
