"""Order and loops among nets, whatever it is that makes one follow another."""

from collections.abc import Callable, Iterable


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
