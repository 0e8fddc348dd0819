"""Min-fill elimination orders, from which dtrees are built and treewidths estimated."""

import random
from collections.abc import Collection, Iterable
from heapq import heapify, heappop, heappush
from math import inf

from diagnosis.limits import Deadline

ORDERING = "ordering the model's variables"
# Most steps take less time than a look at the CPU clock.
_STEPS_A_CHECK = 16

Graph = dict[int, set[int]]


def min_fill(scopes: Iterable[Collection[int]], deadline: Deadline, widest: float) -> Graph | None:
    """For each variable, in the order of elimination: its neighbours when its turn comes.

    Variables are neighbours if they share a scope. None if one would have more than `widest`.
    """
    graph: Graph = {}
    for scope in scopes:
        for variable in scope:
            graph.setdefault(variable, set()).update(scope)
    for variable, others in graph.items():
        others.remove(variable)
    # Variables with two neighbours or fewer can always go first, and are most of them.
    order = _eliminate(graph, deadline, 2) | _eliminate(graph, deadline, widest)
    return None if graph else order


def _eliminate(graph: Graph, deadline: Deadline, widest: float) -> Graph:
    """Take variables out of `graph`, until all that are left have over `widest` neighbours."""

    def fill(variable: int) -> float:
        """Twice the number of edges that its elimination adds."""
        others = graph[variable]
        if len(others) > widest:
            return inf
        return sum(len(others - graph[other]) - 1 for other in others)

    rng = random.Random(0)
    scores = {variable: fill(variable) for variable in graph}
    queue = [(score, rng.random(), variable) for variable, score in scores.items()]
    heapify(queue)
    eliminated: Graph = {}
    while queue and queue[0][0] < inf:
        score, _, variable = heappop(queue)
        if variable not in graph or score != scores[variable]:
            continue
        others = eliminated[variable] = graph.pop(variable)
        if len(eliminated) % _STEPS_A_CHECK == 1:
            deadline.check(ORDERING)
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
