"""Give each net its place in the test: input, predicted, sensed, or none."""

from collections.abc import Collection
from dataclasses import dataclass, field

from diagnosis.model.elements import Cell, Source
from diagnosis.model.function import Op
from diagnosis.model.logic import TRUE, build_bus, combine, positions_of
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.flow import is_predicted
from diagnosis.readers.board.names import is_labelled
from diagnosis.readers.board.nets import Net
from diagnosis.readers.board.roles import Role

_OUTPUT_LOADS = (Role.CONNECTOR, Role.LOAD, Role.INDICATOR, Role.DISCRETE)


@dataclass
class NetPlan:
    inputs: set[str] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    cells: dict[str, Cell] = field(default_factory=dict)
    sensed: set[str] = field(default_factory=set)
    stored: set[str] = field(default_factory=set)
    loops: set[str] = field(default_factory=set)
    """These two are for a clocked board, as in `Netlist` and `Assembly`."""
    unused: set[str] = field(default_factory=set)
    """Output pins that lead nowhere."""

    def __contains__(self, net: str) -> bool:
        return net in self.cells or net in self.inputs or net in self.sensed or net in self.stored


def make_plan(
    connections: Connections, looped: Collection[str], never_driven: Collection[str]
) -> NetPlan:
    """`never_driven` are nets on which the station could not keep the board's drivers off."""
    plan = NetPlan(set(connections.inputs), set(connections.outputs), unused=dead_ends(connections))
    signals = {
        name: net
        for name, net in connections.nets.items()
        if not (name in connections.rails or name in plan.unused or name in plan.inputs)
    }
    for name, net in signals.items():
        if is_predicted(net) and name not in looped:
            plan.cells[name] = cell_of(name, net, resting_level(net, connections))
    predicted_from = {net for cell in plan.cells.values() for net in cell.inputs}
    untested_loads = _read_by_untested_pins(connections, plan)
    for name, net in signals.items():
        if name in plan.cells:
            if (
                name in untested_loads
                or name not in predicted_from
                or has_output_load(net, connections)
            ):
                plan.outputs.add(name)
        elif net.drivers:
            is_free = all(driver.can_float for driver in net.drivers) and name not in looped
            is_wanted = name in predicted_from and name not in never_driven
            is_input = is_free and is_wanted and is_set_from_outside(net, connections)
            (plan.inputs if is_input else plan.sensed).add(name)
        elif name in predicted_from or name in untested_loads or name in connections.outputs:
            is_input = is_set_from_outside(net, connections) or is_port(name, net, connections)
            (plan.inputs if is_input else plan.sensed).add(name)
    return plan


def is_port(name: str, net: Net, connections: Connections) -> bool:
    """A sheet with no connector is one block of a larger design: its labels are its ports."""
    is_marked = net.has(Role.TEST_POINT) or (not connections.has_ports and is_labelled(name))
    return connections.infers_inputs and is_marked and not interfering_parts(net, connections)


def cell_of(name: str, net: Net, pull: int | None) -> Cell:
    """`pull` is the net's level while no driver is on, if it has one."""
    known = [(d, d.value, d.enable) for d in net.drivers if d.value and d.enable]
    others = combine(Op.OR, (d.enable for d in net.drivers if d.enable and not d.value))
    if len({(value, enable) for _, value, enable in known}) == 1 and known[0][2] == TRUE:
        level, driven = known[0][1], ~others
    else:
        bus = build_bus([(value, enable) for _, value, enable in known], pull, folded=True)
        level, driven = bus.level, ~bus.fight & bus.driven & ~others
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


def dead_ends(connections: Connections) -> set[str]:
    """Unlabelled nets that hold just one output pin."""
    lone = {
        name
        for name, net in connections.nets.items()
        if net.drivers and len(net.pins) == 1 and not is_labelled(name)
    }
    lone -= connections.inputs | connections.outputs | connections.rails.keys()
    # A pin that its own chip reads back, like pin 4 of a 7447, matters even when left open.
    live = (net for name, net in connections.nets.items() if name not in lone)
    return lone - {read for net in live for driver in net.drivers for read in driver.reads}


def _read_by_untested_pins(connections: Connections, plan: NetPlan) -> set[str]:
    """Nets whose level matters to a part, but would show at no predicted output of that part."""
    found = {
        name
        for name, net in connections.nets.items()
        if net.feeds_opaque_part and (len(net.pins) > 1 or is_labelled(name))
    }
    for name, net in connections.nets.items():
        if name not in plan.unused:
            reads = {read for driver in net.drivers for read in driver.reads}
            found |= reads.difference(plan.cells[name].inputs if name in plan.cells else ())
    return found


def resting_level(net: Net, connections: Connections) -> int | None:
    """The level that a pull resistor gives, unless something else pulls against it.

    A lamp pulls up the open collector that lights it.
    """
    is_sunk = bool(net.drivers) and all(driver.only_sinks for driver in net.drivers)
    if (net.pull is None and (net.pulls or not is_sunk)) or interfering_parts(net, connections):
        return None
    near = [net, *(connections.nets[other] for _, other in net.couplings)]
    lamps = [d.component for end in near for d, _ in end.pins if d.role is Role.INDICATOR]
    ends = [connections.names[pad.net] for lamp in lamps for pad in lamp.pads if pad.net]
    levels = {connections.rails.get(end, connections.nets[end].pull) for end in ends}
    pull = 1 if net.pull is None and 1 in levels else net.pull
    return None if pull is None or 1 - pull in levels else pull


def interfering_parts(net: Net, connections: Connections) -> list[BoardDevice]:
    """The passive parts that may pull the net either way, in a manner that is not modelled."""
    return [
        device
        for device, other in net.couplings
        if device.role is Role.DISCRETE or _may_drive(connections.nets[other])
    ]


def _may_drive(net: Net) -> bool:
    """Whether anything may drive this net. One between a resistor and its LED is only a load."""
    sources = Role.CONNECTOR, Role.SWITCH, Role.DISCRETE
    return bool(net.drivers or net.pulls or len(net.couplings) > 1 or net.has(*sources))


def switches_on(net: Net, connections: Connections) -> list[BoardDevice]:
    """Those that could short the net, directly or through a resistor."""
    behind = (other for device, other in net.couplings if device.role is Role.RESISTOR)
    ends = net, *map(connections.nets.__getitem__, behind)
    return [device for end in ends for device, _ in end.pins if device.role is Role.SWITCH]


def has_output_load(net: Net, connections: Connections) -> bool:
    return net.has(*_OUTPUT_LOADS) or any(
        connections.nets[other].has(*_OUTPUT_LOADS, Role.UNKNOWN, Role.CHIP)
        for _, other in net.couplings
    )


def is_set_from_outside(net: Net, connections: Connections) -> bool:
    for device, other in net.couplings:
        is_driven = device.role is Role.SWITCH and connections.nets[other].drivers
        # Of a diode gate's nets, the one with the pull resistor is the output.
        is_output = device.role is Role.DISCRETE and (net.pulls or len(device.component.pads) > 2)
        if is_driven or is_output:
            return False
    return connections.infers_inputs and net.has(Role.CONNECTOR, Role.SWITCH)
