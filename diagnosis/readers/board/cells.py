"""The cell for a net, from its drivers."""

from diagnosis.model.elements import Cell, Source
from diagnosis.model.function import Op
from diagnosis.model.logic import FALSE, TRUE, Logic, combine, positions_of
from diagnosis.readers.board.nets import Net
from diagnosis.readers.board.roles import Role


def cell_of(name: str, net: Net, pull: int | None) -> Cell:
    """`pull` is the net's level while no driver is on, if it has one."""
    known = [(d, d.value, d.enable) for d in net.drivers if d.value and d.enable]
    others = combine(Op.OR, (d.enable for d in net.drivers if d.enable and not d.value))
    if len({(value, enable) for _, value, enable in known}) == 1 and known[0][2] == TRUE:
        level, driven = known[0][1], ~others
    else:
        level, driven = _bus([(value, enable) for _, value, enable in known], pull)
        driven &= ~others
    positions = positions_of([level, driven, *(enable for _, _, enable in known)])
    sources = tuple(
        Source(driver.part, driver.pin, None if enable == TRUE else enable.over(positions))
        for driver, _, enable in known
    )
    line = next(d.component.line for d, _ in net.pins if d.role is Role.CHIP)
    return Cell(
        name,
        level.over(positions),
        tuple(positions),
        sources=sources,
        driven=None if driven == TRUE else driven.over(positions),
        line=line,
    )


def _bus(drivers: list[tuple[Logic, Logic]], pull: int | None) -> tuple[Logic, Logic]:
    """The level, and when there is one: not while the bus floats, nor while drivers fight."""
    high = combine(Op.OR, (enable & value for value, enable in drivers))
    low = combine(Op.OR, (enable & ~value for value, enable in drivers))
    level = ~low if pull == 1 or high == FALSE else high
    calm = ~(high & low) if len(drivers) > 1 else TRUE
    if pull is not None:
        return level, calm
    return level, calm & combine(Op.OR, (enable for _, enable in drivers))
