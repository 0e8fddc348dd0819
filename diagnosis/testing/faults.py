"""The faults that tests are made for: either level on each cell's output."""

from dataclasses import dataclass

from diagnosis.netlist.circuit import Circuit

Fault = tuple[int, int]
"""A `StuckAt` inside this package: (the net's index, the level)."""


@dataclass(frozen=True, order=True, slots=True)
class StuckAt:
    net: str
    level: int

    def __str__(self) -> str:
        return f"{self.net} stuck at {self.level}"


def all_faults(circuit: Circuit) -> list[Fault]:
    return [(net, level) for net in circuit.cell_nets for level in (0, 1)]


def named(circuit: Circuit, fault: Fault) -> StuckAt:
    return StuckAt(circuit.nets[fault[0]], fault[1])
