"""The logic of a net that has three-state drivers, and perhaps a pull resistor."""

from collections.abc import Sequence
from typing import NamedTuple

from diagnosis.model.function import Function, Op, negate, rewire
from diagnosis.model.logic import FALSE, TRUE, Logic, positions_of


class Bus(NamedTuple):
    level: Logic
    driven: Logic
    """When the net does not float."""
    fight: Logic
    """When one driver is high and another low."""


def build_bus(drivers: Sequence[tuple[Logic, Logic]], pull: int | None, *, folded: bool) -> Bus:
    """`drivers` are (level, enable), and `pull` is the net's level while none of them is on.

    Stored fingerprints hash a board's buses `folded`, and a gate netlist's as they are built,
    over all of the drivers' nets.
    """
    positions = positions_of(logic for driver in drivers for logic in driver)
    enables, highs, lows = [], [], []
    for driver in drivers:
        level, enable = (rewire(x.function, [positions[net] for net in x.nets]) for x in driver)
        enables.append(enable)
        highs.append(Function(Op.AND, (enable, level)))
        lows.append(Function(Op.AND, (enable, negate(level))))
    enabled, high, low = (Function(Op.OR, tuple(terms)) for terms in (enables, highs, lows))

    def finish(function: Function) -> Logic:
        logic = Logic(function, tuple(positions))
        return logic.folded() if folded else logic

    # Open collectors never drive high, so their level is "not low" even with no pull-up.
    # That is wrong with a pull-down, but correcting it changes such a board's fingerprint.
    rests_high = pull == 1 or finish(high) == FALSE
    return Bus(
        level=finish(negate(low) if rests_high else high),
        driven=finish(enabled) if pull is None else TRUE,
        fight=finish(Function(Op.AND, (high, low))) if len(drivers) > 1 else FALSE,
    )
