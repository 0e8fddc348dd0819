"""A dtree says how a formula is split for compiling, and so what the compilation will cost.

It is a binary tree with definitions and tables as leaves. A node's *context* is the variables that
it shares with the rest of the tree, and its *cluster* those of both its children's contexts. A set
of variables is an integer, with one bit for each.
"""

import random
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from diagnosis.limits import Deadline
from diagnosis.nets.paper.exact.ordering import ORDERING, min_fill
from diagnosis.nets.paper.exact.tables import Leaf

# Min-fill gives up at this width. No annealing brings such a tree within reach.
_WIDEST = 40
# Nodes with smaller clusters cost next to nothing, and are left where they are.
_NARROWEST_ROTATED = 6
# A rotation that multiplies the cost of its two nodes by f is kept with a chance of f ** -rigour.
_FIRST_RIGOUR, _LAST_RIGOUR = 2, 12


@dataclass
class Dtree:
    """The leaves come first, in their order. The last node is the root."""

    contexts: list[int]
    children: dict[int, tuple[int, int]]

    @staticmethod
    def of(leaves: Sequence[Leaf], order: Collection[int]) -> "Dtree":
        """For each variable in turn, join the subtrees that hold it, the narrowest first."""
        scopes = [leaf.variables for leaf in leaves]
        holders = Counter(variable for scope in scopes for variable in scope)
        tree = Dtree([sum(1 << v for v in scope if holders[v] > 1) for scope in scopes], {})
        turn = {variable: at for at, variable in enumerate(order)}
        waiting: list[list[int]] = [[] for _ in range(len(order) + 1)]

        def wait(node: int) -> None:
            turns = (turn[variable] for variable in members(tree.contexts[node]))
            waiting[min(turns, default=len(order))].append(node)

        def join(left: int, right: int) -> int:
            context = tree.contexts[left] | tree.contexts[right]
            for variable in members(tree.contexts[left] & tree.contexts[right]):
                holders[variable] -= 1
                if holders[variable] == 1:
                    context ^= 1 << variable
            tree.children[len(tree.contexts)] = left, right
            tree.contexts.append(context)
            return len(tree.contexts) - 1

        for leaf in range(len(scopes)):
            wait(leaf)
        for nodes in filter(None, waiting):
            # Of equally narrow subtrees the oldest go first, which keeps the tree low.
            while len(nodes) > 1:
                nodes.sort(key=lambda node: (-tree.contexts[node].bit_count(), -node))
                nodes.append(join(nodes.pop(), nodes.pop()))
            if nodes is not waiting[-1]:
                wait(nodes[0])
        return tree

    def cluster_size(self, node: int) -> int:
        left, right = self.children[node]
        return (self.contexts[left] | self.contexts[right]).bit_count()

    @property
    def width(self) -> int:
        return max(map(self.cluster_size, self.children), default=0)

    @property
    def and_nodes(self) -> int:
        return sum(1 << self.cluster_size(node) for node in self.children)

    @property
    def or_nodes(self) -> int:
        return sum(1 << context.bit_count() for context in self.contexts)

    def bottom_up(self) -> list[int]:
        """The inner nodes, each after its children."""
        nodes = [len(self.contexts) - 1] if self.children else []
        for node in nodes:
            nodes += (child for child in self.children[node] if child in self.children)
        return nodes[::-1]

    def annealed(self, moves: int, deadline: Deadline) -> "Dtree":
        """A copy after random rotations, which ever more rarely are ones that add and-nodes."""
        contexts, children = list(self.contexts), dict(self.children)
        wide = {node for node in children if self.cluster_size(node) >= _NARROWEST_ROTATED}
        sweeps = moves // max(len(wide), 1)
        draw = random.Random(0).random
        for sweep in range(sweeps):
            deadline.check(ORDERING, sweep / sweeps)
            rigour = _FIRST_RIGOUR + (_LAST_RIGOUR - _FIRST_RIGOUR) * sweep / sweeps
            for node in wide:
                inner, outer = children[node]
                if inner not in wide or (outer in wide and draw() < 0.5):
                    inner, outer = outer, inner
                    if inner not in wide:
                        continue
                stays, leaves = children[inner]
                if draw() < 0.5:
                    stays, leaves = leaves, stays
                # ((stays, leaves), outer) becomes ((stays, outer), leaves).
                a, b, c = contexts[stays], contexts[leaves], contexts[outer]
                context = (a | c) & (b | contexts[node])
                before = (1 << (a | b).bit_count()) + (1 << (contexts[inner] | c).bit_count())
                after = (1 << (a | c).bit_count()) + (1 << (context | b).bit_count())
                if after <= before or draw() < (before / after) ** rigour:
                    children[inner], children[node] = (stays, outer), (inner, leaves)
                    contexts[inner] = context
        return Dtree(contexts, children)


def first_dtree(leaves: Sequence[Leaf], deadline: Deadline) -> Dtree | None:
    """From a min-fill order. None if the formula is far too wide."""
    order = min_fill((leaf.variables for leaf in leaves), deadline, _WIDEST)
    return None if order is None else Dtree.of(leaves, order)


def members(variables: int) -> Iterator[int]:
    while variables:
        highest = variables.bit_length() - 1
        yield highest
        variables ^= 1 << highest
