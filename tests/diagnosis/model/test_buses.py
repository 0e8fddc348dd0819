import random
from itertools import product

import pytest

from diagnosis.model.logic import FALSE, TRUE, build_bus, level_of


def value(logic, levels):
    return logic.function.evaluate([levels[net] for net in logic.nets], 1)


@pytest.mark.parametrize(("pull", "folded"), list(product([None, 0, 1], [False, True])))
def test_a_bus_follows_the_drivers_that_are_on(pull, folded):
    rng = random.Random(0)
    a, b, c = map(level_of, "abc")
    signals = [a, b, c, ~a, b & c, a ^ c, TRUE, FALSE]
    for _ in range(100):
        drivers = [tuple(rng.choices(signals, k=2)) for _ in range(rng.randint(1, 3))]
        bus = build_bus(drivers, pull, folded=folded)
        for row in product((0, 1), repeat=3):
            levels = dict(zip("abc", row, strict=True))
            on = {value(level, levels) for level, enable in drivers if value(enable, levels)}
            seen = on or {pull} - {None}
            assert value(bus.fight, levels) == (len(seen) == 2)
            assert value(bus.driven, levels) == bool(seen)
            if len(seen) == 1:
                assert {value(bus.level, levels)} == seen
