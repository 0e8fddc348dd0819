"""Give each net its place in the test: input, predicted, sensed, or none."""

from collections.abc import Collection
from dataclasses import dataclass, field

from diagnosis.model.elements import Cell
from diagnosis.readers.board.cells import cell_of
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.design import is_labelled
from diagnosis.readers.board.devices import Device
from diagnosis.readers.board.flow import is_predicted
from diagnosis.readers.board.nets import Net
from diagnosis.readers.board.roles import Role

_WATCHERS = (Role.CONNECTOR, Role.INDICATOR, Role.DISCRETE)


@dataclass
class NetRoles:
    inputs: set[str] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    cells: dict[str, Cell] = field(default_factory=dict)
    sensed: set[str] = field(default_factory=set)
    unused: set[str] = field(default_factory=set)
    """Output pins that lead nowhere."""

    def __contains__(self, net: str) -> bool:
        return net in self.cells or net in self.inputs or net in self.sensed


def make_plan(
    wiring: Connections, looped: Collection[str], never_driven: Collection[str]
) -> NetRoles:
    """`never_driven` are nets on which the station could not keep the board's drivers off."""
    plan = NetRoles(set(wiring.inputs), set(wiring.outputs), unused=_dead_ends(wiring))
    signals = {
        name: net
        for name, net in wiring.nets.items()
        if not (name in wiring.rails or name in plan.unused or name in plan.inputs)
    }
    for name, net in signals.items():
        if is_predicted(net) and name not in looped:
            plan.cells[name] = cell_of(name, net, _resting_level(net, wiring))
    predicted_from = {net for cell in plan.cells.values() for net in cell.inputs}
    untested_loads = _read_by_untested_pins(wiring, plan)
    has_ports = any(
        net.has(Role.CONNECTOR, Role.SWITCH)
        for name, net in wiring.nets.items()
        if name not in wiring.rails
    )
    for name, net in signals.items():
        if name in plan.cells:
            if name in untested_loads or name not in predicted_from or _is_watched(net, wiring):
                plan.outputs.add(name)
        elif net.drivers:
            is_free = all(driver.can_let_go for driver in net.drivers) and name not in looped
            is_wanted = name in predicted_from and name not in never_driven
            is_input = is_free and is_wanted and _is_set_from_outside(net, wiring)
            (plan.inputs if is_input else plan.sensed).add(name)
        elif name in predicted_from or name in untested_loads or name in wiring.outputs:
            # A sheet with no connector is one block of a larger design: its labels are its ports.
            is_port = net.has(Role.TEST_POINT) or (not has_ports and is_labelled(name))
            is_input = _is_set_from_outside(net, wiring) or (is_port and not meddlers(net, wiring))
            (plan.inputs if is_input else plan.sensed).add(name)
    return plan


def _dead_ends(wiring: Connections) -> set[str]:
    lone = {
        name
        for name, net in wiring.nets.items()
        if net.drivers and len(net.pins) == 1 and not is_labelled(name)
    }
    lone -= wiring.inputs | wiring.outputs | wiring.rails.keys()
    # A pin that is both output and input, as a 7447 has, matters with nothing attached.
    live = (net for name, net in wiring.nets.items() if name not in lone)
    return lone - {read for net in live for driver in net.drivers for read in driver.reads}


def _read_by_untested_pins(wiring: Connections, plan: NetRoles) -> set[str]:
    """Nets whose level matters to a part, but would show at no predicted output of that part."""
    found = {
        name
        for name, net in wiring.nets.items()
        if net.feeds_opaque_part and (len(net.pins) > 1 or is_labelled(name))
    }
    for name, net in wiring.nets.items():
        if name not in plan.unused:
            reads = {read for driver in net.drivers for read in driver.reads}
            found |= reads.difference(plan.cells[name].inputs if name in plan.cells else ())
    return found


def _resting_level(net: Net, wiring: Connections) -> int | None:
    """The level that a pull resistor gives, unless something else pulls against it."""
    if net.pull is None or meddlers(net, wiring):
        return None
    near = [net, *(wiring.nets[other] for _, other in net.couplings)]
    lamps = [d.component for end in near for d, _ in end.pins if d.role is Role.INDICATOR]
    ends = [wiring.names[pad.net] for lamp in lamps for pad in lamp.pads if pad.net]
    levels = {wiring.rails.get(end, wiring.nets[end].pull) for end in ends}
    return None if 1 - net.pull in levels else net.pull


def meddlers(net: Net, wiring: Connections) -> list[Device]:
    """The passive parts that may pull the net either way, in a manner that is not modelled."""
    return [
        device
        for device, other in net.couplings
        if device.role is Role.DISCRETE or _may_act(wiring.nets[other])
    ]


def _may_act(net: Net) -> bool:
    """Whether a net is more than a load, as the one between a resistor and its LED is."""
    sources = Role.CONNECTOR, Role.SWITCH, Role.DISCRETE
    return bool(net.drivers or net.pulls or len(net.couplings) > 1 or net.has(*sources))


def _is_watched(net: Net, wiring: Connections) -> bool:
    return net.has(*_WATCHERS) or any(
        wiring.nets[other].has(*_WATCHERS, Role.UNKNOWN, Role.CHIP) for _, other in net.couplings
    )


def _is_set_from_outside(net: Net, wiring: Connections) -> bool:
    for device, other in net.couplings:
        is_driven = device.role is Role.SWITCH and wiring.nets[other].drivers
        # Of a diode gate's nets, the one with the pull resistor is the output.
        is_output = device.role is Role.DISCRETE and (net.pulls or len(device.component.pads) > 2)
        if is_driven or is_output:
            return False
    return net.has(Role.CONNECTOR, Role.SWITCH)
