"""Ask a person for several outputs of the test in one question."""

from collections.abc import Sequence
from dataclasses import replace

from diagnosis.engine.engine import Engine
from drivers import Driver, Point, Reading
from drivers.base import OutputBus
from station.run.ledger import Ledger
from station.setup.pace import Pace


class BusReader:
    def __init__(self, driver: Driver, engine: Engine, ledger: Ledger) -> None:
        self._driver, self._engine, self._ledger = driver, engine, ledger
        self._buses = {net: bus for bus in Pace(driver).buses(engine.netlist) for net in bus.nets}
        self._declined: set[tuple[str, int]] = set()
        self._answered: dict[tuple[str, int], tuple[str, ...]] = {}

    def next_bus(self, due: Sequence[str], vector: int) -> OutputBus | None:
        """The bus of the first net that is due, if all of it has levels and is worth reading.

        LEDs take one look. At a header, at least half of the pins must be due.
        """
        bus, ledger = self._buses.get(due[0]), self._ledger
        if not bus or (due[0], vector) in self._declined:
            return None
        if any(ledger.log.is_given_up(net) or vector in ledger.log.on_net(net) for net in bus.nets):
            return None
        if not bus.lit_at and 2 * len(set(due).intersection(bus.nets)) < len(bus.nets):
            return None
        levels = [self._engine.expected(net, [vector])[0] for net in bus.nets]
        known = tuple(level for level in levels if level is not None)
        return replace(bus, expected=known) if len(known) == len(levels) else None

    def ask(self, bus: OutputBus, vector: int) -> dict[str, Reading]:
        """Empty if the person would rather give the nets one by one."""
        keys = [(net, vector) for net in bus.nets]
        if (readings := self._driver.measure_bus(bus)) is None:
            self._declined.update(keys)
            return {}
        self._answered |= dict.fromkeys(keys, bus.nets)
        return dict(zip(bus.nets, readings, strict=True))

    def take_back(self, point: Point, vector: int) -> list[Point]:
        """The points of the answer that gave this reading of the test."""
        nets = self._answered.get((point.net, vector), ())
        for net in nets:
            del self._answered[net, vector]
        return list(map(Point, nets)) or [point]
