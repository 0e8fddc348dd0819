"""Give each net its place on a board whose parts with state are modelled.

Nothing is cut here: a transceiver works both ways, and a loop of gates is a latch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from diagnosis.model.elements import Hazard
from diagnosis.model.logic import FALSE, Logic, bind
from diagnosis.readers.board import flow
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.hazards import write_risks
from diagnosis.readers.board.names import is_labelled
from diagnosis.readers.board.nets import Net, OutputPin
from diagnosis.readers.board.plan import (
    NetPlan,
    cell_of,
    dead_ends,
    has_output_load,
    is_port,
    is_set_from_outside,
    resting_level,
)


def is_clocked(devices: Sequence[BoardDevice], connections: Connections) -> bool:
    """Whether a vector is not enough: there is state, a latch of gates, or a two-way bus."""
    has_state = any(device.chip and device.chip.bits for device in devices)
    return has_state or bool(flow.loops(connections))


def plan_clocked(devices: Sequence[BoardDevice], connections: Connections) -> NetPlan:
    chips = {device.reference: device.chip for device in devices if device.chip}
    modelled = {part for part, chip in chips.items() if chip.is_predicted}
    plan = NetPlan(set(connections.inputs), set(connections.outputs), unused=dead_ends(connections))
    read = set(read_nets(devices, connections, plan.unused))
    looped = {net for loop in flow.loops(connections) for net in loop}
    for name, net in connections.nets.items():
        if name in connections.rails or name in plan.unused:
            continue
        if not any(driver.part in modelled for driver in net.drivers):
            _place_undriven(name, net, name in read, connections, plan)
        elif not _is_predicted(net, modelled) and name not in plan.inputs:
            plan.sensed.add(name)
        else:
            can_share = all(driver.can_float for driver in net.drivers)
            if can_share and name in read and is_set_from_outside(net, connections):
                plan.inputs.add(name)
            if (
                name in plan.inputs
                or name not in read
                or net.feeds_opaque_part
                or has_output_load(net, connections)
            ):
                plan.outputs.add(name)
            if name not in plan.inputs:
                if name in looped or not all(driver.value for driver in net.drivers):
                    plan.stored.add(name)
                else:
                    plan.cells[name] = cell_of(name, net, resting_level(net, connections))
            if name in looped and not can_share:
                plan.loops.add(name)
    return plan


def _is_predicted(net: Net, modelled: set[str]) -> bool:
    def known(driver: OutputPin) -> OutputPin:
        return replace(driver, value=FALSE) if driver.part in modelled else driver

    return flow.is_predicted(replace(net, drivers=list(map(known, net.drivers))))


def _place_undriven(
    name: str, net: Net, is_read: bool, connections: Connections, plan: NetPlan
) -> None:
    """No modelled chip drives it."""
    is_wanted = (
        is_read
        or name in plan.outputs
        or (net.feeds_opaque_part and (len(net.pins) > 1 or is_labelled(name)))
    )
    if name in plan.inputs or not (is_wanted or net.drivers):
        return
    is_input = is_set_from_outside(net, connections) or is_port(name, net, connections)
    (plan.inputs if is_input and not net.drivers else plan.sensed).add(name)


def read_nets(
    devices: Sequence[BoardDevice], connections: Connections, unused: set[str]
) -> Iterator[str]:
    """Those that can change an output which leads somewhere."""
    for device in devices:
        on = connections.nets_at(device)
        for output in device.chip.outputs if device.chip else ():
            net = connections.nets[on[output.pin]]
            own = [d for d in net.drivers if (d.part, d.pin) == (device.reference, output.pin)]
            if own and on[output.pin] not in unused and device.chip:
                pins = device.chip.pins_behind(output)
                yield from own[0].reads if own[0].value else (on[pin] for pin in pins if pin in on)


def write_hazards(
    devices: Sequence[BoardDevice], connections: Connections, plan: NetPlan
) -> Iterator[Hazard]:
    """A ROM, or a part that could be one, is never written."""
    conditions: list[tuple[Logic, str]] = []
    for name, net in connections.nets.items():
        conditions += write_risks(name, net) if name in plan else ()
    for device in devices:
        if (chip := device.chip) and chip.memory and chip.memory.write and not chip.memory.volatile:
            on = connections.nets_at(device)
            pins = [
                connections.rails.get(on[pin], on[pin]) if pin in on else 0 for pin in chip.pins
            ]
            conditions.append(
                (bind(chip.memory.write, pins), f"{device.reference} would be overwritten")
            )
    for condition, description in conditions:
        if condition != FALSE and all(net in plan for net in condition.nets):
            yield Hazard(description, condition.function, condition.nets)
