"""Make one cell of all the tri-state drivers and the pull of a net."""

from collections.abc import Sequence
from dataclasses import replace

from diagnosis.model.elements import Cell, Hazard
from diagnosis.model.function import ONE, Function, Op, negate, rewire


def merge(drivers: Sequence[Cell], pull: int | None) -> tuple[Cell, Hazard | None]:
    """The net's cell, and when its drivers fight. Each driver's `driven` is its enable."""
    first = drivers[0]
    if len(drivers) == 1 and pull is None:
        return first, None
    positions: dict[str, int] = {}
    enables, highs, lows = [], [], []
    for driver in drivers:
        pins = [positions.setdefault(net, len(positions)) for net in driver.inputs]
        enable, level = rewire(driver.driven or ONE, pins), rewire(driver.function, pins)
        enables.append(enable)
        highs.append(Function(Op.AND, (enable, level)))
        lows.append(Function(Op.AND, (enable, negate(level))))
    driven, high, low = (Function(Op.OR, tuple(terms)) for terms in (enables, highs, lows))
    cell = replace(
        first,
        function=negate(low) if pull else high,
        inputs=tuple(positions),
        driven=driven if pull is None else None,
    )
    if len(drivers) == 1:
        return cell, None
    fight = Function(Op.AND, (high, low))
    return cell, Hazard(f"two drivers fight on '{first.name}'", fight, cell.inputs)
