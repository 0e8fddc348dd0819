"""Section 4.2.1: the system, its cones (found as dominators), and the abstractions they give."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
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


TOP = -1
"""Stands for the whole system where a cone's root is expected: Definition 1's dummy output."""


@dataclass(frozen=True)
class Component:
    """A gate, or a cone seen as one black box."""

    root: int
    gates: tuple[int, ...]
    """In signal order, so the root is last."""
    inputs: tuple[int, ...]

    @property
    def is_cone(self) -> bool:
        return len(self.gates) > 1


@dataclass(frozen=True)
class Abstraction:
    """The system or one cone, with the largest cones inside it as black boxes."""

    system: System
    components: tuple[Component, ...]
    """In signal order."""
    inputs: tuple[int, ...]

    @cached_property
    def holders(self) -> dict[int, list[Component]]:
        """For each net driven in here, in signal order: the components that hold a copy of it."""
        holders: dict[int, list[Component]] = {}
        for component in self.components:
            for gate in component.gates:
                holders.setdefault(self.system.origin[gate], []).append(component)
        return dict(sorted(holders.items()))

    def holding(self, nets: Iterable[int]) -> list[Component]:
        """The components that hold a copy of any of the nets, in signal order."""
        found = {part.root: part for net in nets for part in self.holders.get(net, ())}
        return [found[root] for root in self.system.in_signal_order(found)]


class Hierarchy:
    """Cones within cones. `owner` maps each gate to the root of the next cone around it.

    It may also map an input of the system to the gate that dominates it. The paper counts that
    gate as a cone, which matters to the cost estimate but not to a diagnosis.
    """

    def __init__(self, system: System, owner: Mapping[int, int]) -> None:
        self.system = system
        self.owner = owner
        self.members: dict[int, list[int]] = {TOP: []}
        """For `TOP` and each cone: the roots of the components directly inside it."""
        for gate in system.gates:
            self.members.setdefault(owner[gate], []).append(gate)

    @staticmethod
    def flat(system: System) -> "Hierarchy":
        return Hierarchy(system, dict.fromkeys(system.gates, TOP))

    @staticmethod
    def of_cones(system: System) -> "Hierarchy":
        owner = dominators(system)
        # Definition 1 does not count a cone that is the whole system.
        outermost = [gate for gate in system.gates if owner[gate] == TOP]
        if len(outermost) == 1:
            owner = {gate: TOP if root in outermost else root for gate, root in owner.items()}
        return Hierarchy(system, owner)

    @cached_property
    def cones(self) -> list[int]:
        """The root of every cone, inner ones first."""
        return [gate for gate in self.system.gates if gate in self.members]

    def abstraction(self, cone: int = TOP) -> Abstraction:
        components = [self.component(root) for root in self.members[cone]]
        if cone != TOP:
            components.append(self._component([cone]))
        roots = {component.root for component in components}
        inputs = {pin for component in components for pin in component.inputs} - roots
        return Abstraction(self.system, tuple(components), tuple(sorted(inputs)))

    def component(self, root: int) -> Component:
        gates = [root]
        for gate in gates:
            gates += self.members.get(gate, ())
        return self._component(self.system.in_signal_order(gates))

    def _component(self, gates: list[int]) -> Component:
        inside = set(gates)
        pins = (pin for gate in gates for pin in self.system.pins[gate] if pin not in inside)
        return Component(gates[-1], tuple(gates), tuple(dict.fromkeys(pins)))

    @cached_property
    def input_counts(self) -> dict[int, int]:
        """How many inputs each cone has."""
        return {root: len(inputs) for root, inputs in self.cone_inputs()}

    def input_count(self, root: int) -> int:
        """Of a cone or a single gate."""
        return self.input_counts.get(root, len(set(self.system.pins[root])))

    @cached_property
    def held_inputs(self) -> Counter[int]:
        """For each gate: how many of the system's inputs it dominates directly."""
        first = self.system.circuit.first_cell
        return Counter(root for node, root in self.owner.items() if node < first and root != TOP)

    def cone_inputs(self) -> Iterator[tuple[int, set[int]]]:
        """Each cone with its inputs, inner cones first.

        A set is valid only until the next step: the largest is taken over by the cone around
        it, so that deep nesting does not take quadratic time.
        """
        finished: dict[int, set[int]] = {}
        for root in self.cones:
            members = self.members[root]
            parts = [finished.pop(member) for member in members if member in finished]
            inputs = max(parts, key=len, default=set())
            inputs.update(*(part for part in parts if part is not inputs))
            gates = root, *(member for member in members if member not in self.members)
            inputs.update(*(self.system.pins[gate] for gate in gates))
            inputs.difference_update(members)
            finished[root] = inputs
            yield root, inputs

    def destroyed(self, most_inputs: int) -> "Hierarchy":
        """Section 6: without the cones that have more inputs than that. With 0, it is flat."""
        owner: dict[int, int] = {}
        for node in reversed(self.system.in_signal_order(self.owner)):
            root = self.owner[node]
            kept = root == TOP or max(self.input_count(root), 1) <= most_inputs
            owner[node] = root if kept else owner[root]
        return Hierarchy(self.system, owner)


def dominators(system: System) -> dict[int, int]:
    """For each gate and input, the nearest other gate on all its paths to the outputs, or `TOP`.

    A gate that feeds nothing counts as an output, and such an input is left out.
    """
    import networkx

    wires = [(gate, pin) for gate in system.gates for pin in system.pins[gate]]
    feeding = {pin for _, pin in wires}
    ends = [(TOP, node) for node in (*system.outputs, *(set(system.gates) - feeding))]
    graph: networkx.DiGraph[int] = networkx.DiGraph()
    graph.add_node(TOP)
    graph.add_edges_from(ends + wires)
    found = networkx.immediate_dominators(graph, TOP)
    return {node: root for node, root in found.items() if node != TOP}
