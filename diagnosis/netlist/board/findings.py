"""Say what the test leaves out, part by part and net by net."""

import json
import re
from collections.abc import Sequence

from diagnosis.netlist.board.devices import Device
from diagnosis.netlist.board.logic import TRUE
from diagnosis.netlist.board.nets import Net
from diagnosis.netlist.board.plan import Plan, meddlers
from diagnosis.netlist.board.remarks import Remarks, Topic, listing
from diagnosis.netlist.board.roles import Role
from diagnosis.netlist.board.wiring import Wiring
from diagnosis.netlist.model import Netlist

_CLOCK = re.compile(r"\d?(S?R?CLK|CLOCK|CP|CK|LE|UP|DOWN)\d?")


def opaque_parts(
    devices: Sequence[Device], wiring: Wiring, plan: Plan, remarks: Remarks
) -> dict[str, str]:
    """For each part that is not fully predicted, why."""
    reasons: dict[str, str] = {}
    for device in devices:
        reference, value = device.reference, device.component.value
        if device.role is Role.UNKNOWN:
            reasons[reference] = f"it {device.doubt}"
            _remark_unknown(device, remarks)
        elif device.chip and device.chip.has_state:
            reasons[reference] = "it has state"
            remarks.add(Topic.STATE, f"{reference} ({value})")
    for name, net in wiring.nets.items():
        for driver in net.drivers:
            if driver.part in reasons or name in plan.unused or name in wiring.rails:
                continue
            if name not in plan.cells or driver.value is None:
                reasons[driver.part] = f"it is not predicted as a driver of {name}"
    return reasons


def _remark_unknown(device: Device, remarks: Remarks) -> None:
    value = device.component.value
    has_value = value not in ("", "~")
    key = value if has_value else device.reference
    key = key if re.fullmatch(r"\w[\w-]*", key) else json.dumps(key, ensure_ascii=False)
    advice = (
        f"Say what it is in a fixture file, as in `parts: {{{key}: {device.guess or 'PART'}}}`"
        + (", if that guess is right." if device.guess else ", and add new parts under `library`.")
    )
    detail = f". {repr(value) if has_value else 'It'} {device.doubt}"
    remarks.add(Topic.UNKNOWN, device.reference, detail, advice)


def remark_on_nets(wiring: Wiring, plan: Plan, remarks: Remarks) -> None:
    for name, net in wiring.nets.items():
        if name in wiring.rails:
            continue
        if name in plan.unused:
            _remark_unused(net, wiring, plan, remarks)
        elif name not in plan:
            if _is_port(net):
                remarks.add(Topic.IDLE, name)
        elif name in plan.sensed:
            _remark_sensed(name, net, wiring, remarks)
        else:
            _remark_passives(name, net, name in plan.inputs, remarks)


def _is_port(net: Net) -> bool:
    return len(net.pins) > 1 and net.has(Role.CONNECTOR)


def remark_on_clocks(netlist: Netlist, wiring: Wiring, remarks: Remarks) -> None:
    clocks = [
        netlist.circuit.index[name]
        for name in (*netlist.inputs, *netlist.outputs)
        for device, pad in wiring.nets[name].pins
        if device.role is Role.UNKNOWN or (device.chip and device.chip.has_state)
        if _CLOCK.fullmatch(pad.plain_label)
    ]
    for net in netlist.circuit.fan_in(clocks) if clocks else ():
        if net < len(netlist.inputs):
            remarks.add(Topic.CLOCK, netlist.inputs[net])


def _remark_unused(net: Net, wiring: Wiring, plan: Plan, remarks: Remarks) -> None:
    for driver in net.drivers:
        if driver.value:
            remarks.add(Topic.UNUSED, f"{driver.part} pin {driver.pin}")
        for read in driver.reads:
            source = wiring.nets[read]
            if read not in plan and not (source.drivers or source.pulls or _is_port(source)):
                for device, pad in source.pins:
                    remarks.add(Topic.SPARE_FLOATING, f"{device.reference} pin {pad.number}")


def _remark_sensed(name: str, net: Net, wiring: Wiring, remarks: Remarks) -> None:
    if net.drivers:
        shared = [driver.part for driver in net.drivers if driver.value]
        others = [d.part for d in net.drivers if not d.value and d.enable in (None, TRUE)]
        if shared and others:
            remarks.add(Topic.SHARED, name, f"{listing(shared)} with {listing(others)}")
    elif parts := meddlers(net, wiring):
        remarks.add(Topic.ANALOGUE, f"{name} ({listing(part.reference for part in parts)})")
    elif net.pulls or net.has(Role.INDICATOR):
        passives = (d.reference for d, _ in net.pins if d.role in (Role.RESISTOR, Role.INDICATOR))
        remarks.add(Topic.ANALOGUE, f"{name} ({listing(passives)})")
    else:
        device, pad = min(net.pins, key=lambda pin: not pin[0].chip, default=(None, None))
        where = f"{device.reference} pin {pad.number} on " if device and pad else ""
        remarks.add(Topic.FLOATING, f"{where}{name}")


def _remark_passives(name: str, net: Net, is_input: bool, remarks: Remarks) -> None:
    for device, _ in net.pins:
        if device.role is Role.CAPACITOR:
            remarks.add(Topic.SLOW, name)
        elif device.role is Role.SWITCH and is_input:
            remarks.add(Topic.SWITCHED, f"{name} ({device.reference})")
        elif device.role is Role.SWITCH:
            remarks.add(Topic.OPEN_JUMPER, device.reference)
