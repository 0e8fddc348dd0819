"""Min-fill elimination orders, and their vtrees.

An order tells both how to compile a formula and what that will cost. In its vtree, each variable
stands left of all that it separates.
"""

import random
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple

from diagnosis.limits import Deadline
from diagnosis.paper.exact.formula import TRUE, Definition

_TASK = "ordering the model's variables"
# The search stops at this width, far past the 22 or so that compile within the default limits.
_WIDEST = 36
# The next two are round estimates, with no measurement on record.
# Trying again hardly ever divides the cost by more than this.
_MOST_GAIN = 8
# One more try takes about as long, for each variable, as compiling this much more cost.
_COST_OF_A_TRY = 400

Graph = dict[int, set[int]]


@dataclass(frozen=True)
class Elimination:
    neighbours: dict[int, set[int]]
    """For each variable, in the order of elimination: its neighbours when its turn comes."""

    @property
    def width(self) -> int:
        return max(map(len, self.neighbours.values()), default=0)

    @property
    def cost(self) -> int:
        """A bound on the size of the compiled form, to which time and memory are proportional."""
        return sum(1 << len(others) for others in self.neighbours.values())


def best_order(
    definitions: Iterable[Definition], deadline: Deadline, most_cost: float, tries: int = 40
) -> Elimination | None:
    """The cheapest order found, or None if the formula is far too wide.

    It tries again while that is cheap beside the compilation, and `most_cost` is within reach.
    """
    graph: Graph = {}
    for definition in definitions:
        for variable in definition.variables:
            graph.setdefault(variable, set()).update(definition.variables - {variable})
    rng = random.Random(0)
    # Variables with two neighbours or fewer can always go first, and are most of them.
    easy = _min_fill(graph, rng, deadline, widest=2)
    best, lowest = None, inf
    for attempt in range(1, tries + 1):
        rest = {variable: set(others) for variable, others in graph.items()}
        order = Elimination(easy | _min_fill(rest, rng, deadline, _WIDEST))
        if not rest and order.cost < lowest:
            best, lowest = order, order.cost
        if not attempt * len(graph) * _COST_OF_A_TRY < lowest < most_cost * _MOST_GAIN:
            break
    return best


def _min_fill(graph: Graph, rng: random.Random, deadline: Deadline, widest: int) -> Graph:
    """Take variables out of `graph`, until all that are left have over `widest` neighbours."""

    def fill(variable: int) -> float:
        """Twice the number of edges that its elimination adds."""
        others = graph[variable]
        if len(others) > widest:
            return inf
        return sum(len(others - graph[other]) - 1 for other in others)

    scores = {variable: fill(variable) for variable in graph}
    queue = [(score, rng.random(), variable) for variable, score in scores.items()]
    heapify(queue)
    eliminated: Graph = {}
    while queue and queue[0][0] < inf:
        score, _, variable = heappop(queue)
        if variable not in graph or score != scores[variable]:
            continue
        deadline.check(_TASK)
        others = eliminated[variable] = graph.pop(variable)
        changed = set(others)
        for other in others:
            graph[other].remove(variable)
        for one in others:
            for another in others - graph[one] - {one}:
                changed |= graph[one] & graph[another]
                graph[one].add(another)
                graph[another].add(one)
        for other in changed:
            if (score := fill(other)) != scores[other]:
                scores[other] = score
                heappush(queue, (score, rng.random(), other))
    return eliminated


class _Subtree(NamedTuple):
    root: int
    height: int
    heights: list[int]
    """Of its nodes, from right to left."""


class Vtree:
    """Nodes are numbered in the order made, children first. The last is the root."""

    def __init__(self, order: Elimination) -> None:
        self._lines: list[str] = []
        self.turn = {variable: turn for turn, variable in enumerate(order.neighbours, 1)}
        """Each variable's place in the order, which is also its number in the SDD."""
        self.parent = {
            variable: min(others, key=self.turn.__getitem__, default=TRUE)
            for variable, others in order.neighbours.items()
        }
        """The elimination tree: for each variable, its neighbour that goes next, or `TRUE`."""
        below: dict[int, list[_Subtree]] = {}
        for variable, parent in self.parent.items():
            node = _Subtree(self._add(f"L {len(self._lines)} {self.turn[variable]}"), 0, [0])
            if variable in below:
                node = self._pair(node, self._join(below.pop(variable)))
            below.setdefault(parent, []).append(node)
        self.heights = self._join(below[TRUE]).heights[::-1]
        """Of the nodes from left to right, which is how the SDD package numbers them."""

    def text(self) -> str:
        """In the SDD package's format."""
        return "\n".join([f"vtree {len(self._lines)}", *self._lines, ""])

    def _join(self, nodes: list[_Subtree]) -> _Subtree:
        """A balanced tree. Whatever stands on the left gets negated, so the smaller go there."""
        while len(nodes) > 1:
            nodes = sorted(nodes, key=lambda node: len(node.heights))
            odd = [nodes.pop()] if len(nodes) % 2 else []
            nodes = [*map(self._pair, nodes[::2], nodes[1::2]), *odd]
        return nodes[0]

    def _pair(self, left: _Subtree, right: _Subtree) -> _Subtree:
        height = 1 + max(left.height, right.height)
        # The right side is the larger, so its list is taken over and not copied.
        right.heights.extend([height, *left.heights])
        root = self._add(f"I {len(self._lines)} {left.root} {right.root}")
        return _Subtree(root, height, right.heights)

    def _add(self, line: str) -> int:
        self._lines.append(line)
        return len(self._lines) - 1
