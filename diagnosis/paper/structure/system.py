"""The paper's system: a netlist's wiring, in which a cell may have several copies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from diagnosis.model.circuit import Circuit
from diagnosis.model.elements import Cell
from diagnosis.model.netlist import Netlist


@dataclass(frozen=True, eq=False)
class System:
    """A node is a net's index in `circuit`, or a clone, numbered after the nets.

    A clone has no name: all that leaves the reasoning goes through `origin`.
    """

    circuit: Circuit
    outputs: frozenset[int]
    origin: Sequence[int]
    """For each node, the net on the board."""
    pins: Sequence[tuple[int, ...]]

    @staticmethod
    def of(netlist: Netlist) -> "System":
        circuit = netlist.circuit
        outputs = frozenset(circuit.index[net] for net in netlist.outputs)
        return System(circuit, outputs, range(len(circuit.nets)), circuit.pins)

    @cached_property
    def gates(self) -> list[int]:
        """The nodes that have a cell, in signal order."""
        return self.in_signal_order(range(self.circuit.first_cell, len(self.origin)))

    @property
    def clones(self) -> int:
        return len(self.origin) - len(self.circuit.nets)

    def cell(self, node: int) -> Cell:
        return self.circuit.cell(self.origin[node])

    def in_signal_order(self, nodes: Iterable[int]) -> list[int]:
        return sorted(nodes, key=lambda node: (self.origin[node], node))
