"""A survey of each net: what drives it, what reads it, and what else is connected to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from diagnosis.model.assembly import Chip
from diagnosis.model.design import Pad
from diagnosis.model.function import gate
from diagnosis.model.logic import FALSE, TRUE, Logic, bind
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.roles import Role, ohms_of
from diagnosis.readers.overrides import UNPLUG

_SELECT_PINS = ("OE", "CE", "CS")
_CONTROL_PINS = ("G", "B")
# For a pull-up inside a chip. It is only compared with series resistors.
_INTERNAL_PULL_OHMS = 20_000


@dataclass(frozen=True)
class OutputPin:
    part: str
    pin: str
    value: Logic | None
    """None where it is not predicted."""
    enable: Logic | None
    """None if it is not known when the pin drives, or whether it is an output at all."""

    @property
    def reads(self) -> tuple[str, ...]:
        return (self.value or FALSE).nets + (self.enable or FALSE).nets

    @property
    def only_sinks(self) -> bool:
        """Whether it is an open collector."""
        return self.value == FALSE and self.can_float

    @property
    def can_float(self) -> bool:
        return self.enable not in (None, TRUE)


@dataclass
class Net:
    pins: list[tuple[BoardDevice, Pad]] = field(default_factory=list)
    drivers: list[OutputPin] = field(default_factory=list)
    pulls: list[tuple[int, float | None]] = field(default_factory=list)
    """(level, ohms) of each resistor to a rail."""
    couplings: list[tuple[BoardDevice, str]] = field(default_factory=list)
    """The passive parts through which another net may act on this one, each with that net."""

    def has(self, *roles: Role) -> bool:
        return any(device.role in roles for device, _ in self.pins)

    @property
    def pull(self) -> int | None:
        levels = {level for level, _ in self.pulls}
        return levels.pop() if len(levels) == 1 else None

    @property
    def feeds_opaque_part(self) -> bool:
        driving = {(driver.part, driver.pin) for driver in self.drivers if driver.enable}
        return any(
            (device.role is Role.UNKNOWN or (device.chip and not device.chip.is_predicted))
            and (device.reference, pad.number) not in driving
            for device, pad in self.pins
        )


def survey(
    devices: Sequence[BoardDevice], names: Mapping[str, str], rails: Mapping[str, int]
) -> dict[str, Net]:
    """`names` maps each of the file's nets to the net that it is part of."""
    nets = {name: Net() for name in names.values()}
    for device in devices:
        if device.role is Role.INERT:
            continue
        on = {pad.number: names[pad.net] for pad in device.component.pads if pad.net}
        load = replace(device, role=Role.LOAD) if device.stated == UNPLUG else device
        for pad in device.component.pads:
            if pad.net:
                owner = device if pad.may_drive else load
                nets[on[pad.number]].pins.append((owner, pad))
        if device.role is Role.UNKNOWN:
            _add_unknown(device, on, rails, nets)
        elif device.chip:
            _add_chip(device.reference, device.chip, on, rails, nets)
        elif device.role is Role.DISCRETE:
            _add_discrete(device, on, rails, nets)
        elif device.role in (Role.RESISTOR, Role.CAPACITOR, Role.CRYSTAL, Role.SWITCH):
            for one, other in device.linked_nets():
                _add_link(device, names[one], names[other], rails, nets)
                _add_link(device, names[other], names[one], rails, nets)
    return nets


def _add_chip(
    part: str, chip: Chip, on: Mapping[str, str], rails: Mapping[str, int], nets: dict[str, Net]
) -> None:
    pins = [rails.get(on[pin], on[pin]) if pin in on else 0 for pin in chip.pins]
    # An enable may hang on the state, which no net shows.
    pins += [f"\0{part} {bit.name}" for bit in chip.bits]
    for output in chip.outputs:
        enable = bind(output.enable, pins)
        if enable != FALSE:
            is_logic = output.value and not chip.bits_behind(output)
            value = bind(output.value, pins) if output.value and is_logic else None
            nets[on[output.pin]].drivers.append(OutputPin(part, output.pin, value, enable))
    for pin in chip.pulled_up:
        nets[on[pin]].pulls.append((1, _INTERNAL_PULL_OHMS))


def _add_unknown(
    device: BoardDevice, on: Mapping[str, str], rails: Mapping[str, int], nets: dict[str, Net]
) -> None:
    pads = [pad for pad in device.component.pads if pad.net]
    # Memories keep off the bus unless their output enable and chip select are low.
    selects = {
        pad.plain_label: rails.get(on[pad.number], on[pad.number])
        for pad in pads
        if pad.is_active_low and pad.plain_label in _SELECT_PINS
    }
    selected = bind(gate("nor", len(selects)), [*selects.values()]) if "OE" in selects else None
    enables = {"output": TRUE, "tri_state": selected}
    for pad in pads:
        enable = enables.get(pad.direction)
        if pad.may_drive and enable != FALSE:
            nets[on[pad.number]].drivers.append(
                OutputPin(device.reference, pad.number, None, enable)
            )


def _add_link(
    device: BoardDevice, net: str, other: str, rails: Mapping[str, int], nets: dict[str, Net]
) -> None:
    if other not in rails:
        if other != net:
            nets[net].couplings.append((device, other))
    elif device.role is Role.RESISTOR:
        nets[net].pulls.append((rails[other], ohms_of(device.component.value)))


def _add_discrete(
    device: BoardDevice, on: Mapping[str, str], rails: Mapping[str, int], nets: dict[str, Net]
) -> None:
    pads = device.component.pads
    is_clamp = device.component.prefix in ("D", "ZD") and len({*on.values()} - rails.keys()) < 2
    for pad in pads:
        if pad.net and not is_clamp and pad.plain_label not in _CONTROL_PINS:
            nets[on[pad.number]].couplings.append((device, on[pad.number]))
