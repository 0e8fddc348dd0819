import random
from itertools import product

import pytest

from diagnosis.model.function import from_truth_table, gate, gate_name, negate, rewire


@pytest.mark.parametrize("width", range(6))
def test_a_function_gives_back_its_truth_table(width):
    rng = random.Random(width)
    for _ in range(30):
        table = rng.getrandbits(1 << width)
        function = from_truth_table(table, width)
        for row in range(1 << width):
            assert function.evaluate([row >> p & 1 for p in range(width)], 1) == table >> row & 1


def test_forced_is_exact_and_bounds_never_overstate():
    rng = random.Random(0)
    for _ in range(60):
        table = rng.getrandbits(16)
        function = from_truth_table(table, 4)
        for pins in product((0, 1, None), repeat=4):
            rows = [
                r for r in range(16) if all(v in (None, r >> p & 1) for p, v in enumerate(pins))
            ]
            outputs = {table >> row & 1 for row in rows}
            assert function.forced(pins) == (min(outputs) if len(outputs) == 1 else None)
            low, high = function.bounds([(int(v == 0), int(v == 1)) for v in pins], 1)
            assert not (low and 1 in outputs) and not (high and 0 in outputs)


def test_rewiring_and_naming():
    implies = rewire(gate("or", 2), [negate(0), 1])
    assert [implies.evaluate(pins, 1) for pins in product((0, 1), repeat=2)] == [1, 1, 0, 1]
    assert [gate_name(f) for f in (gate("nand", 3), gate("nand", 1), implies)] == [
        "nand",
        "not",
        None,
    ]
