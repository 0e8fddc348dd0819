import random

import pytest

from diagnosis.model.graph import reachable


@pytest.mark.parametrize("seed", range(20))
def test_reachable_is_the_smallest_set_that_holds_the_starts_and_their_neighbours(seed):
    rng = random.Random(seed)
    edges = {node: rng.choices(range(30), k=rng.randrange(3)) for node in range(30)}
    starts = rng.sample(range(30), seed % 4)
    expected = set(starts)
    for _ in edges:
        expected |= {to for node in expected for to in edges[node]}
    assert reachable(iter(starts), edges.get) == expected


def test_reachable_follows_a_long_chain_to_its_end():
    assert len(reachable([5000], lambda node: [node - 1] if node else [])) == 5001
