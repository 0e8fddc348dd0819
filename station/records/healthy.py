"""What a healthy board would read. A record keeps this, so that a report needs no netlist."""

from collections.abc import Sequence

from diagnosis import Netlist


class HealthyLevels:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._vectors: list[str] = []
        self._bounds: list[tuple[int, int]] = []

    def add_vectors(self, bits: Sequence[str]) -> None:
        self._vectors += bits
        netlist, ones = self._netlist, (1 << len(self._vectors)) - 1
        inputs = (int("".join(column), 2) for column in zip(*reversed(self._vectors), strict=True))
        given = [(high ^ ones, high) for high in inputs] + [(0, 0)] * len(netlist.sensed)
        given += [(0, ones) if level else (ones, 0) for level in netlist.rails.values()]
        self._bounds = netlist.circuit.bounds(given, ones)

    def of(self, net: str, vectors: Sequence[int]) -> list[int | None]:
        """None where the net floats, or depends on an opaque part."""
        low, high = self._bounds[self._netlist.circuit.index[net]]
        return [1 if high >> v & 1 else 0 if low >> v & 1 else None for v in vectors]
