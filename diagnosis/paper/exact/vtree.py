"""The vtree of an elimination order: each variable stands left of all that it separates."""

from diagnosis.paper.exact.formula import TRUE
from diagnosis.paper.exact.ordering import Elimination


class Vtree:
    """Nodes are numbered in the order made, children first. The last is the root."""

    def __init__(self, order: Elimination) -> None:
        self._lines: list[str] = []
        self._sizes: list[int] = []
        self._heights: list[int] = []
        self._children: dict[int, tuple[int, int]] = {}
        self.turn = {variable: turn for turn, variable in enumerate(order.neighbours, 1)}
        """Each variable's place in the order, which is also its number in the SDD."""
        self.parent = {
            variable: min(others, key=self.turn.__getitem__, default=TRUE)
            for variable, others in order.neighbours.items()
        }
        """The elimination tree: for each variable, its neighbour that goes next, or `TRUE`."""
        below: dict[int, list[int]] = {}
        for variable, parent in self.parent.items():
            node = self._add(f"L {len(self._lines)} {self.turn[variable]}", size=1, height=0)
            if variable in below:
                node = self._pair(node, self._join(below.pop(variable)))
            below.setdefault(parent, []).append(node)
        self._join(below[TRUE])

    def text(self) -> str:
        """In the SDD package's format."""
        return "\n".join([f"vtree {len(self._lines)}", *self._lines, ""])

    def heights(self) -> list[int]:
        """Of the nodes from left to right, which is how the SDD package numbers them."""
        heights = []
        stack = [(len(self._lines) - 1, False)]
        while stack:
            node, opened = stack.pop()
            if opened or node not in self._children:
                heights.append(self._heights[node])
            else:
                left, right = self._children[node]
                stack += [(right, False), (node, True), (left, False)]
        return heights

    def _join(self, nodes: list[int]) -> int:
        """A balanced tree. Whatever stands on the left gets negated, so the smaller go there."""
        while len(nodes) > 1:
            nodes = sorted(nodes, key=self._sizes.__getitem__)
            odd = [nodes.pop()] if len(nodes) % 2 else []
            nodes = [*map(self._pair, nodes[::2], nodes[1::2]), *odd]
        return nodes[0]

    def _pair(self, left: int, right: int) -> int:
        self._children[len(self._lines)] = left, right
        size = self._sizes[left] + self._sizes[right]
        height = 1 + max(self._heights[left], self._heights[right])
        return self._add(f"I {len(self._lines)} {left} {right}", size, height)

    def _add(self, line: str, size: int, height: int) -> int:
        self._lines.append(line)
        self._sizes.append(size)
        self._heights.append(height)
        return len(self._lines) - 1
