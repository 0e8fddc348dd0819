"""Give each net its place in the test: input, predicted, sensed, or none."""

from collections.abc import Collection
from dataclasses import dataclass, field

from diagnosis.netlist.board.cells import cell_of
from diagnosis.netlist.board.design import is_labelled
from diagnosis.netlist.board.devices import Device
from diagnosis.netlist.board.flow import is_predicted
from diagnosis.netlist.board.nets import Net
from diagnosis.netlist.board.roles import Role
from diagnosis.netlist.board.wiring import Wiring
from diagnosis.netlist.elements import Cell

_WATCHERS = (Role.CONNECTOR, Role.INDICATOR, Role.DISCRETE)


@dataclass
class Plan:
    inputs: set[str] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    cells: dict[str, Cell] = field(default_factory=dict)
    sensed: set[str] = field(default_factory=set)
    unused: set[str] = field(default_factory=set)
    """Output pins that lead nowhere."""

    def __contains__(self, net: str) -> bool:
        return net in self.cells or net in self.inputs or net in self.sensed


def make_plan(wiring: Wiring, looped: Collection[str], never_driven: Collection[str]) -> Plan:
    """`never_driven` are nets on which the station could not keep the board's drivers off."""
    plan = Plan()
    signals = {name: net for name, net in wiring.nets.items() if name not in wiring.rails}
    stated = wiring.inputs | wiring.outputs
    read = {name for net in wiring.nets.values() for d in net.drivers for name in d.reads}
    for name, net in signals.items():
        if not net.drivers or name in wiring.inputs:
            continue
        if len(net.pins) == 1 and not (name in stated or name in read or is_labelled(name)):
            plan.unused.add(name)
        elif is_predicted(net) and name not in looped:
            pull = None if meddlers(net, wiring) else net.pull
            plan.cells[name] = cell_of(name, net, pull)
    predicted_from = {net for cell in plan.cells.values() for net in cell.inputs}
    # What the other drivers read is watched too: hazards need it, and it shows the logic before.
    also_read = {
        read
        for name, net in wiring.nets.items()
        for driver in net.drivers
        if name not in plan.unused
        for read in driver.reads
        if name not in plan.cells or read not in plan.cells[name].inputs
    } | {name for name, net in signals.items() if net.feeds_opaque_part}
    has_ports = any(net.has(Role.CONNECTOR, Role.SWITCH) for net in signals.values())
    for name, net in signals.items():
        is_read = name in predicted_from or name in also_read
        if name in plan.cells:
            is_watched = name in also_read or name in stated or _is_watched(net, wiring)
            if is_watched or name not in predicted_from:
                plan.outputs.add(name)
        elif name in wiring.inputs:
            plan.inputs.add(name)
        elif name in plan.unused or not (is_read or net.drivers or name in stated):
            continue
        elif net.drivers and not (name in predicted_from and name not in never_driven):
            plan.sensed.add(name)
        elif name not in looped and _is_input(name, net, wiring, has_ports):
            plan.inputs.add(name)
        else:
            plan.sensed.add(name)
    plan.outputs |= wiring.outputs
    return plan


def meddlers(net: Net, wiring: Wiring) -> list[Device]:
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


def _is_watched(net: Net, wiring: Wiring) -> bool:
    return net.has(*_WATCHERS) or any(
        wiring.nets[other].has(*_WATCHERS, Role.UNKNOWN, Role.CHIP) for _, other in net.couplings
    )


def _is_input(name: str, net: Net, wiring: Wiring, has_ports: bool) -> bool:
    if not all(driver.can_let_go for driver in net.drivers):
        return False
    for device, other in net.couplings:
        is_driven = device.role is Role.SWITCH and wiring.nets[other].drivers
        if is_driven or device.role is Role.DISCRETE:
            return False
    if net.has(Role.CONNECTOR, Role.SWITCH):
        return True
    if net.drivers or meddlers(net, wiring):
        return False
    # A sheet with no connector is one block of a larger design, and its labels are its ports.
    return net.has(Role.TEST_POINT) or (not has_ports and is_labelled(name))
