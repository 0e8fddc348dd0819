"""A board as a SAT formula whose solutions are its safe vectors."""

from collections.abc import Collection, Container, Mapping, Sequence

from diagnosis.atpg.formula import FALSE, TRUE, UNKNOWN, Level, SatFormula, constant, level_of
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.stuck import Stuck

# A cell with more pins is taken to pass every change, as its encoding grows with their square.
_WIDEST_TRACED = 64


class BoardFormula(SatFormula):
    """Only the logic that a question needs is encoded.

    Sensed nets are unknown. With `choose_sensed` the solver picks their levels too, but a vector
    must be safe whatever they are.
    """

    def __init__(
        self, netlist: Netlist, *, choose_sensed: bool = False, deadline: Deadline = NO_DEADLINE
    ) -> None:
        super().__init__(deadline)
        self.netlist, self.circuit = netlist, netlist.circuit
        free = [net for net in netlist.inputs if net not in netlist.held]
        self.free = {
            net: self.variable() for net in (*free, *(netlist.sensed if choose_sensed else ()))
        }
        """The variable of each net whose level the solver chooses."""
        self._levels = self._given(self.free)
        sure = self._given({net: self.free[net] for net in free}) if choose_sensed else self._levels
        for hazard in netlist.hazards:
            pins = self._encode([self.circuit.index[net] for net in hazard.nets], sure)
            self.add([self.output(hazard.function, pins)[0]])

    def healthy(self, nets: Sequence[int]) -> list[Level]:
        return self._encode(nets, self._levels)

    def vector(self) -> dict[str, int]:
        """After `solve` said yes: the levels of the inputs, and of any sensed nets it chose."""
        model = self.model()
        chosen = {net: int(model[variable] > 0) for net, variable in self.free.items()}
        return {**dict.fromkeys(self.netlist.inputs, 0), **self.netlist.held, **chosen}

    def differ(
        self, first: Stuck, second: Stuck | None, exits: Container[int], cone: Sequence[int]
    ) -> int:
        """A literal under which two boards surely differ on one of the `exits`.

        `second` is None for a healthy board. `cone` is what the faults feed, in signal order.
        """
        self.healthy(cone)
        one, other = self._changes(first, cone), self._changes(second, cone)
        # Asking for a whole path of differences lets the solver see early where one dies out.
        onward: dict[int, int] = {}
        for net in sorted(one.keys() | other.keys(), reverse=True):
            self.deadline.check()
            levels = one.get(net, self._levels[net]), other.get(net, self._levels[net])
            loads = [onward[load] for load in self.circuit.loads[net] if load in onward]
            if (loads or net in exits) and levels[0] != levels[1]:
                onward[net] = path = self.variable()
                self.add([-path, self.opposite(*levels)])
                if net not in exits:
                    self.add([-path, *loads])
        return self.any_of(onward.get(fault[0], FALSE) for fault in (first, second) if fault)

    def paths(self, observed: Collection[int]) -> dict[int, int]:
        """For each cell, a literal under which a path from it to an observed net is sensitive.

        That nearly always makes a flip of the cell show, and one encoding serves all faults at
        once. Where branches meet again it can be wrong either way.
        """
        circuit = self.circuit
        self.healthy(list(observed))
        paths: dict[int, int] = {}
        for net in reversed(circuit.cell_nets):
            self.deadline.check()
            ways = [(paths[load], load) for load in circuit.loads[net] if load in paths]
            if net in observed:
                paths[net] = TRUE
            elif ways:
                steps = [self._implying([path, *self._passing(net, load)]) for path, load in ways]
                paths[net] = steps[0] if len(steps) == 1 else self.variable()
                if len(steps) > 1:
                    self.add([-paths[net], *steps])
        return paths

    def _implying(self, literals: list[int]) -> int:
        literals = [literal for literal in literals if literal != TRUE]
        if len(literals) < 2:
            return literals[0] if literals else TRUE
        cause = self.variable()
        for literal in literals:
            self.add([-cause, literal])
        return cause

    def _passing(self, net: int, load: int) -> list[int]:
        """Literals under which the load follows the net."""
        pins = self.circuit.pins[load]
        if len(pins) > _WIDEST_TRACED:
            return []
        low, high = (
            self._cell(load, [constant(level) if p == net else self._levels[p] for p in pins])
            for level in (0, 1)
        )
        return [self.opposite(low, high)]

    def _changes(self, fault: Stuck | None, cone: Sequence[int]) -> dict[int, Level]:
        """The nets that the fault gives other literals than a healthy board's."""
        if fault is None:
            return {}
        changes, healthy = {fault[0]: constant(fault[1])}, self._levels
        for net in cone:
            pins = self.circuit.pins[net]
            if not changes.keys().isdisjoint(pins):
                level = self._cell(net, [changes.get(pin) or healthy[pin] for pin in pins])
                if level != healthy[net]:
                    changes[net] = level
        return changes

    def _given(self, free: Mapping[str, int]) -> dict[int, Level]:
        netlist = self.netlist
        levels = dict.fromkeys(netlist.sensed, UNKNOWN)
        levels |= {net: constant(level) for net, level in {**netlist.held, **netlist.rails}.items()}
        levels |= {net: level_of(variable) for net, variable in free.items()}
        return {self.circuit.index[net]: level for net, level in levels.items()}

    def _encode(self, nets: Sequence[int], levels: dict[int, Level]) -> list[Level]:
        circuit = self.circuit
        for net in circuit.fan_in([net for net in nets if net not in levels], stop=levels):
            levels[net] = self._cell(net, [levels[pin] for pin in circuit.pins[net]])
        return [levels[net] for net in nets]

    def _cell(self, net: int, pins: Sequence[Level]) -> Level:
        self.deadline.check()
        cell = self.circuit.cell(net)
        low, high = self.output(cell.function, pins)
        if cell.driven is None:
            return low, high
        driven = self.output(cell.driven, pins)[1]
        return self.all_of([low, driven]), self.all_of([high, driven])
