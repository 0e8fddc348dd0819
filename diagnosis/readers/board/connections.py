"""Which nets are one signal, and which are constant."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from diagnosis.errors import InputError, Problem, refusal, suggest
from diagnosis.model.logic import TRUE
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.names import is_labelled, may_be_counter_bit, named_level, natural
from diagnosis.readers.board.nets import Net, survey
from diagnosis.readers.board.remarks import Remarks, Topic
from diagnosis.readers.board.roles import Role, ohms_of
from diagnosis.readers.overrides import Overrides

# Resistors up to this value between three-state drivers are taken as damping within one bus. It is
# a standard value chosen by judgement, and not measured.
_MOST_DAMPING_OHMS = 330
# A pull of this many times the series resistor leaves 1.5 / 2.5 = 60 % of the swing. With a smaller
# one, the two are taken as a divider.
_LEAST_PULL_RATIO = 1.5


@dataclass
class Connections:
    names: dict[str, str]
    """From each of the file's nets to the net that it is part of."""
    rails: dict[str, int]
    tied: dict[str, int]
    """The rails that only a resistor holds."""
    nets: dict[str, Net]
    inputs: set[str]
    outputs: set[str]
    """`inputs` and `outputs` hold only the nets that the user lists."""
    infers_inputs: bool

    @cached_property
    def has_ports(self) -> bool:
        signals = (net for name, net in self.nets.items() if name not in self.rails)
        return any(net.has(Role.CONNECTOR, Role.SWITCH) for net in signals)

    def nets_at(self, device: BoardDevice) -> dict[str, str]:
        """By pin, for those that are on a net."""
        return {pad.number: self.names[pad.net] for pad in device.component.pads if pad.net}


def find_connections(
    devices: Sequence[BoardDevice], overrides: Overrides, remarks: Remarks
) -> Connections:
    file_nets = dict.fromkeys(pad.net for d in devices for pad in d.component.pads if pad.net)
    _check_names(overrides, file_nets, remarks)
    ports = {*overrides.inputs, *overrides.outputs}
    names = {net: net for net in file_nets}
    links = [pair for d in devices if d.role is Role.WIRE for pair in d.linked_nets()]
    _join(names, _groups(links), ports | overrides.rails.keys(), survey(devices, names, {}))
    rails = _supplies(devices, names, overrides, remarks)
    supplies = set(rails)
    # Two passes: a pull may fix a transceiver's direction, which shows the end that is driven.
    for _ in range(2):
        nets = survey(devices, names, rails)
        tied = _tied(nets, rails, {names[net] for net in ports})
        for net in tied:
            if any(device.role is not Role.RESISTOR for device, _ in nets[net].pins):
                remarks.add(Topic.TIED, f"{net} at {tied[net]}")
        rails |= tied
        nets = survey(devices, names, rails) if tied else nets
        stated = {names[net] for net in overrides.inputs}
        if not _join(names, _series(nets, rails, stated), ports, nets):
            break
    else:
        nets = survey(devices, names, rails)
    for net, name in names.items():
        if net != name and is_labelled(net) and name not in rails:
            remarks.add(Topic.JOINED, f"{name} = {net}")
    inputs, outputs = ({names[n] for n in given} for given in (overrides.inputs, overrides.outputs))
    for net in sorted((inputs | outputs) & rails.keys()):
        message = f"net '{net}' is a rail, so it cannot be an input or an output"
        raise refusal(message, "Take it out of that list.", remarks.path)
    held = {net: rails[net] for net in rails.keys() - supplies}
    return Connections(names, rails, held, nets, inputs, outputs, overrides.infers_inputs)


def _check_names(overrides: Overrides, nets: Mapping[str, None], remarks: Remarks) -> None:
    problems = []
    for key in ("inputs", "outputs", "rails"):
        for net in getattr(overrides, key):
            if net not in nets:
                message = f"`{key}` names '{net}', but there is no such net"
                cure = f"{suggest(net, nets)}Spell it as the design does."
                problems.append(Problem(message, cure, remarks.path))
    for net, level in overrides.rails.items():
        if level not in (0, 1):
            problems.append(Problem(f"rail '{net}' is at {level!r}", "Use 0 or 1.", remarks.path))
    if problems:
        raise InputError(*problems)


def _groups(links: Iterable[tuple[str, str]]) -> Iterator[list[str]]:
    neighbours: dict[str, list[str]] = {}
    for one, other in links:
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    seen: set[str] = set()
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            group = [start]
            for net in group:
                fresh = [other for other in dict.fromkeys(neighbours[net]) if other not in seen]
                seen.update(fresh)
                group += fresh
            yield group


def _join(
    names: dict[str, str], groups: Iterable[list[str]], wanted: set[str], nets: Mapping[str, Net]
) -> bool:
    """Name each group after one net: the user's, else a supply, label, port or driven net."""

    def rank(net: str) -> tuple[object, ...]:
        is_port = is_labelled(net) and nets[net].has(Role.CONNECTOR)
        preferences = net in wanted, named_level(net) is not None, is_labelled(net), is_port
        return *(not preferred for preferred in preferences), not nets[net].drivers, natural(net)

    renamed: dict[str, str] = {}
    for group in groups:
        renamed |= dict.fromkeys(group, min(group, key=rank))
    names.update({net: renamed.get(name, name) for net, name in names.items()})
    return bool(renamed)


def _supplies(
    devices: Sequence[BoardDevice], names: Mapping[str, str], overrides: Overrides, remarks: Remarks
) -> dict[str, int]:
    stated = {names[net]: int(level) for net, level in overrides.rails.items()}
    ports = {*overrides.inputs, *overrides.outputs}
    rails: dict[str, int] = {}
    unpowered = survey(devices, names, {})
    for net, name in names.items():
        level = None if net in ports or name in stated else named_level(net)
        if level is not None and _is_signal(net, unpowered[name]):
            remarks.add(Topic.NAMED_AS_SUPPLY, net)
            continue
        if level is not None and rails.setdefault(name, level) != level:
            message = f"links on the board join '{net}' to the other supply"
            raise refusal(message, "Set the link to `open` under `parts`.", remarks.path)
    rails |= stated
    nets = survey(devices, names, rails)
    for device in devices:
        supplies = device.chip.supplies if device.chip else {}
        for pad in device.component.pads:
            if pad.number not in supplies:
                continue
            name = names.get(pad.net or "", "")
            if name and name not in rails and _may_be_supply(name, nets[name]):
                rails[name] = supplies[pad.number]
            if rails.get(name) != supplies[pad.number]:
                remarks.add(Topic.UNPOWERED, f"{device.reference} pin {pad.number}")
    return rails


def _is_signal(name: str, net: Net) -> bool:
    """Whether a net that is named like a supply is used as none."""
    on_chips = [(device.chip, pad.number) for device, pad in net.pins if device.chip]
    if any(pin in chip.supplies for chip, pin in on_chips):
        return False
    if any(pad.direction.startswith("power") for _, pad in net.pins):
        return False
    if may_be_counter_bit(name):
        return bool(on_chips) and not net.has(Role.CAPACITOR)
    drivers = [driver for driver in net.drivers if driver.enable == TRUE]
    return bool(drivers) and not net.has(Role.CAPACITOR, Role.CONNECTOR)


def _may_be_supply(name: str, net: Net) -> bool:
    is_wired = len(net.pins) > 1 or is_labelled(name)
    return is_wired and not any(driver.enable == TRUE and driver.value for driver in net.drivers)


def _tied(nets: Mapping[str, Net], rails: Mapping[str, int], ports: set[str]) -> dict[str, int]:
    """The nets that a pull resistor alone holds, with their levels."""
    outside = Role.CONNECTOR, Role.SWITCH, Role.INDICATOR, Role.DISCRETE
    return {
        name: net.pull
        for name, net in nets.items()
        if net.pull is not None
        and not (name in rails or name in ports or net.drivers or net.couplings)
        and not net.has(*outside)
    }


def _series(
    nets: Mapping[str, Net], rails: Mapping[str, int], inputs: set[str]
) -> Iterator[list[str]]:
    """Groups of nets that resistors join, and that have one source of their level."""

    def is_source(name: str) -> bool:
        net = nets[name]
        return bool(net.drivers) or name in inputs or net.has(Role.CONNECTOR, Role.SWITCH)

    def follows(name: str, ohms: float | None) -> bool:
        """Whether the net takes the level from behind a resistor, or is itself the source."""
        net = nets[name]
        loads = [pull for _, pull in net.pulls if pull is not None]
        is_divided = bool(ohms and loads and min(loads) < _LEAST_PULL_RATIO * ohms)
        if net.drivers or name in inputs or net.has(Role.CONNECTOR):
            return True
        return net.has(Role.SWITCH) or not (is_divided or net.has(Role.INDICATOR, Role.DISCRETE))

    resistors = {
        (name, other): ohms_of(device.component.value)
        for name, net in nets.items()
        for device, other in net.couplings
        if device.role is Role.RESISTOR and name not in rails
    }
    links = [pair for pair, ohms in resistors.items() if all(follows(net, ohms) for net in pair)]
    large = {net for pair in links if (resistors[pair] or 1e9) > _MOST_DAMPING_OHMS for net in pair}
    for group in _groups(links):
        driven = [name for name in group if nets[name].drivers or name in inputs]
        sources = driven or [name for name in group if is_source(name)]
        is_bus = all(d.can_float for name in driven for d in nets[name].drivers)
        if len(sources) <= 1 or (driven and is_bus and large.isdisjoint(group)):
            yield group
