"""Reach, order and loops among nets, whatever it is that makes one follow another.

networkx is imported on first use, because it takes as long to load as the rest of the engine.
"""

import sys
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

Node = TypeVar("Node", bound=Hashable)

_ROOT: Any = object()
"""A node before all the starts of a walk, since networkx walks from one node."""


def reachable(starts: Iterable[Node], neighbours: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """The starts, and all that `neighbours` leads to from them in any number of steps."""
    import networkx

    def onward(node: Node) -> Iterable[Node]:
        return starts if node is _ROOT else neighbours(node)

    # The graph is empty because `onward` gives the edges, so the depth must not follow its size.
    edges = networkx.generic_bfs_edges(networkx.DiGraph(), _ROOT, onward, depth_limit=sys.maxsize)
    return {node for _, node in edges}


def feeders_first(roots: Iterable[str], feeders: Callable[[str], Iterable[str]]) -> list[str]:
    """The roots and all behind them. Each net comes after its feeders, as far as loops allow."""
    order: list[str] = []
    seen: set[str] = set()
    stack = [("", iter(roots))]
    while stack:
        net = next((net for net in stack[-1][1] if net not in seen), None)
        if net is None:
            order.append(stack.pop()[0])
        else:
            seen.add(net)
            stack.append((net, iter(feeders(net))))
    return order[:-1]


def cycles(edges: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The groups of nets that all reach each other."""
    import networkx

    graph = networkx.DiGraph(list(edges))
    groups = (sorted(group) for group in networkx.strongly_connected_components(graph))
    return sorted(g for g in groups if len(g) > 1 or graph.has_edge(g[0], g[0]))
