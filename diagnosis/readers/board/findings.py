"""Say what the test leaves out, part by part and net by net."""

import json
import re
from collections.abc import Collection, Sequence

from diagnosis.model.elements import Preparation
from diagnosis.model.logic import TRUE
from diagnosis.model.netlist import Netlist
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.devices import MARKED_OPAQUE, NEEDS_CLOCKED, BoardDevice
from diagnosis.readers.board.names import is_labelled
from diagnosis.readers.board.nets import Net
from diagnosis.readers.board.plan import NetPlan, interfering_parts, switches_on
from diagnosis.readers.board.remarks import Remarks, Topic, listing
from diagnosis.readers.board.roles import Role, is_button
from diagnosis.readers.overrides import UNPLUG, WHY_UNPLUGGED

_LOGIC = (Role.CHIP, Role.UNKNOWN)
_CLOCK = re.compile(r"\d?(S?R?CLK|CLOCK|CP|CK|LE|UP|DOWN)\d?")


def opaque_parts(
    devices: Sequence[BoardDevice],
    connections: Connections,
    plan: NetPlan,
    looped: Collection[str],
    remarks: Remarks,
    clocked: bool,
) -> dict[str, str]:
    """For each part that is not fully predicted, why."""
    reasons: dict[str, str] = {}
    for device in devices:
        reference, value = device.reference, device.component.value
        if device.role is Role.UNKNOWN and _is_supply_part(device, connections):
            remarks.add(Topic.NO_SIGNAL, f"{reference} ({value})")
        elif device.role is Role.UNKNOWN:
            reasons[reference] = f"it {device.why_unknown}"
            if device.why_unknown == MARKED_OPAQUE:
                remarks.add(Topic.MARKED, reference)
            elif device.kind:
                reasons[reference] = "it is not a logic chip"
            else:
                _remark_unknown(device, remarks)
        elif device.stated == UNPLUG and (device.is_logic or device.kind):
            reasons[reference] = WHY_UNPLUGGED
            if device.is_logic:
                remarks.add(Topic.UNPLUGGED, f"{reference} ({value})".removesuffix(" (~)"))
        elif device.chip and device.chip.memory and not device.chip.is_predicted:
            reasons[reference] = "its contents are not known"
            remarks.add(Topic.NO_IMAGE, f"{reference} ({value})")
        elif device.chip and not device.chip.is_predicted:
            reasons[reference] = "it has state"
            remarks.add(Topic.STATE, f"{reference} ({value})")
        elif device.chip and device.chip.memory and device.chip.memory.volatile:
            remarks.add(Topic.ERASED, f"{reference} ({value})")
    ignored: dict[str, list[str]] = {}
    for name, net in connections.nets.items():
        for driver in net.drivers if name in plan else ():
            if driver.part in reasons or (clocked and name not in plan.sensed):
                continue
            if name not in plan.cells or driver.value is None:
                ignored.setdefault(driver.part, []).append(name)
            if name in plan.inputs or (name not in looped and driver.value is None):
                remarks.add(Topic.ONE_WAY, name, driver.part)
    for part, nets in ignored.items():
        is_looped = any(net in looped for net in nets)
        untested = f"it is not tested as a driver of {listing(nets)}"
        reasons[part] = "it is in a feedback loop" if is_looped else untested
    return reasons


def _remark_unknown(device: BoardDevice, remarks: Remarks) -> None:
    value = device.component.value
    has_value = value not in ("", "~")
    key = value if has_value else device.reference
    key = key if re.fullmatch(r"\w[\w-]*", key) else json.dumps(key, ensure_ascii=False)
    override = f"`parts: {{{key}: {device.guess or 'PART'}}}`"
    if device.why_unknown == NEEDS_CLOCKED:
        advice = "Give --clocked, or set that key in the fixture file."
    elif device.guess:
        advice = f"If that is a {device.guess}, say so in a fixture file: {override}."
    else:
        advice = (
            f"In a fixture file, give {override}, where PART is a known chip, "
            "one described under `library`, `unplug`, `connector` or `ignore`."
        )
    subject = f"'{value}'" if has_value else "a part with no value"
    remarks.add(Topic.UNKNOWN, device.reference, f"{subject} {device.why_unknown}", advice)


def _is_supply_part(device: BoardDevice, connections: Connections) -> bool:
    """Whether it touches only rails and open pins, like a regulator."""
    return all(
        name in connections.rails
        or (len(connections.nets[name].pins) == 1 and not is_labelled(name))
        for name in connections.nets_at(device).values()
    )


def remark_on_nets(connections: Connections, plan: NetPlan, remarks: Remarks) -> None:
    predicted_from = {net for cell in plan.cells.values() for net in cell.inputs}
    for name, net in connections.nets.items():
        is_port = net.has(Role.CONNECTOR) and net.has(Role.CHIP)
        if name in connections.rails:
            continue
        if name not in plan:
            _remark_left_out(name, net, remarks)
        elif name in plan.sensed and net.drivers:
            _remark_contested(name, net, is_port, remarks)
        elif name in plan.sensed:
            if any(not device.kind for device, _ in net.pins if device.role in _LOGIC):
                _remark_undriven(name, net, connections, remarks)
        else:
            _remark_passives(name, connections, name in plan.inputs, remarks)
            is_read = name in plan.cells and name in predicted_from
            if is_port and is_read and all(driver.can_float for driver in net.drivers):
                remarks.add(Topic.BUS, name)


def remark_on_preparation(preparation: Preparation, remarks: Remarks) -> None:
    for part, word in preparation.parts.items():
        if word.startswith("wire"):
            remarks.add(Topic.JUMPER_CHOSEN, part)
    if preparation.checklist:
        remarks.drop(Topic.SWITCHED)


def remark_on_clocks(netlist: Netlist, connections: Connections, remarks: Remarks) -> None:
    clocks = [
        netlist.circuit.index[name]
        for name in (*netlist.inputs, *netlist.outputs)
        for device, pad in connections.nets[name].pins
        if device.role is Role.UNKNOWN or (device.chip and not device.chip.is_predicted)
        if _CLOCK.fullmatch(pad.plain_label)
    ]
    for net in netlist.circuit.fan_in(clocks) if clocks else ():
        if net < len(netlist.inputs):
            remarks.add(Topic.CLOCK, netlist.inputs[net])


def _remark_left_out(name: str, net: Net, remarks: Remarks) -> None:
    for driver in net.drivers:
        if driver.value:
            remarks.add(Topic.UNUSED, f"{driver.part} pin {driver.pin}")
    if net.has(Role.CONNECTOR) and len(net.pins) > 1:
        if any(device.role is Role.CONNECTOR and not device.stated for device, _ in net.pins):
            remarks.add(Topic.IDLE, name)
    elif not (net.drivers or net.pulls or net.couplings or net.has(Role.SWITCH)):
        for device, pad in net.pins:
            is_input = pad.number in device.chip.inputs if device.chip else pad.direction == "input"
            if is_input and device.role in _LOGIC and not device.kind:
                remarks.add(Topic.SPARE_FLOATING, f"{device.reference} pin {pad.number}")


def _remark_contested(name: str, net: Net, is_port: bool, remarks: Remarks) -> None:
    known = [driver.part for driver in net.drivers if driver.value]
    others = [d.part for d in net.drivers if not d.value and not d.can_float]
    if known and others:
        remarks.add(Topic.SHARED, name, f"{listing(known)} with {listing(others)}")
    elif is_port and not known and all(driver.enable != TRUE for driver in net.drivers):
        remarks.add(Topic.NOT_DRIVEN, name)


def _remark_undriven(name: str, net: Net, connections: Connections, remarks: Remarks) -> None:
    loads = Role.RESISTOR, Role.INDICATOR, Role.CAPACITOR
    passives = interfering_parts(net, connections) or [
        device for device, _ in net.pins if device.role in loads
    ]
    for device in passives:
        if device.role is Role.SWITCH and not is_button(device.component):
            remarks.add(Topic.JUMPER_POSITION, device.reference)
    if passives:
        remarks.add(Topic.ANALOGUE, f"{name} ({listing(part.reference for part in passives)})")
    else:
        pins = [f"{device.reference} pin {pad.number}" for device, pad in net.pins]
        remarks.add(Topic.FLOATING, f"{pins[0]} on {name}" if pins else name)


def _remark_passives(name: str, connections: Connections, is_input: bool, remarks: Remarks) -> None:
    net = connections.nets[name]
    for device in switches_on(net, connections) if is_input else ():
        remarks.add(Topic.SWITCHED, f"{name} ({device.reference})")
    for device, _ in net.pins:
        if device.role is Role.CAPACITOR:
            remarks.add(Topic.SLOW, name)
        elif device.role is Role.SWITCH and not is_input:
            remarks.add(Topic.OPEN_JUMPER, device.reference)
