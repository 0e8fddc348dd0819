"""Work out what to unplug, set and clip onto, so that the station can drive a board's logic.

The result is what a user would write in a fixture file. `checklist` puts it into words.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from diagnosis.model.design import Pad, PlacedPart
from diagnosis.model.elements import Preparation
from diagnosis.readers.board.clocked import plan_clocked, read_nets
from diagnosis.readers.board.companions import reset_pad
from diagnosis.readers.board.connections import find_connections
from diagnosis.readers.board.devices import BoardDevice, identify
from diagnosis.readers.board.jumpers import with_jumper_headers
from diagnosis.readers.board.names import is_labelled, natural
from diagnosis.readers.board.nets import Net
from diagnosis.readers.board.plan import NetPlan, switches_on
from diagnosis.readers.board.remarks import Remarks
from diagnosis.readers.board.roles import Role, farads_of, is_button, is_jumper, ohms_of
from diagnosis.readers.board.watching import nets_to_watch
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.overrides import UNPLUG, Overrides

# Through this many ohms, a station's pin gives at most 5 mA against a 5 V output.
_DRIVEN_THROUGH_OHMS = 1000
# Behind a wire's series resistor of up to 1 kΩ, a smaller capacitor settles within the default 1
# ms.
_SLOW_FARADS = 200e-9
# A net that would need more legs lifted, as that of a diode matrix, is read and not driven.
_MOST_LIFTED = 2
# A divider with this many stages takes 1,024 clocks for one tick of the logic behind it.
_LONG_DIVIDER_BITS = 10
# Of a soldered part with more pads than this, no pin is asked to be lifted.
_MOST_PADS_LIFTED = 8
_TANK_PARTS = (Role.RESISTOR, Role.CAPACITOR, Role.CRYSTAL, Role.DISCRETE)
# The usual oscillators have up to three gates, and four nets between their passive parts.
_MOST_RING_GATES, _MOST_TANK_NETS = 3, 6
_SOLDERED = re.compile(r"(?<![a-z])(t?ss?op|so(ic|p|j)?[-_]?\d|[a-z]{0,2}qf[pn]|[a-z]?bga|smd)")


class Understanding:
    """The board as it is read with the changes so far."""

    def __init__(
        self,
        components: Sequence[PlacedPart],
        catalogue: Catalogue,
        overrides: Overrides,
        path: Path,
    ) -> None:
        unheard = Remarks(path)
        self.devices = with_jumper_headers(identify(components, catalogue, overrides, unheard))
        self.connections = find_connections(self.devices, overrides, unheard)
        self.nets, self.rails = self.connections.nets, self.connections.rails
        self.supplies = self.rails.keys() - self.connections.tied.keys()

    @cached_property
    def plan(self) -> NetPlan:
        return plan_clocked(self.devices, self.connections)

    @cached_property
    def read(self) -> set[str]:
        """The nets that a modelled chip acts on."""
        modelled = [device for device in self.devices if _is_modelled(device)]
        return set(read_nets(modelled, self.connections, self.plan.unused))

    def parts_on(self, name: str) -> list[BoardDevice]:
        return list({device.reference: device for device, _ in self.nets[name].pins}.values())


def prepared(
    components: Sequence[PlacedPart], catalogue: Catalogue, overrides: Overrides, path: Path
) -> Overrides:
    if overrides.preparation:
        return with_preparation(overrides, overrides.preparation)
    stages: tuple[Callable[[Understanding], Preparation], ...] = (
        _name_gates,
        _set_jumpers,
        _stop_oscillators,
        _unplug_opaque_drivers,
        # A ROM that lets go of its bus can often stay, once the parts beside it are out.
        partial(_unplug_opaque_drivers, even_if_they_let_go=True),
        _take_over_passive_nets,
        _watch_controls,
    )
    board = Understanding(components, catalogue, overrides, path)
    for stage in stages:
        changes = stage(board)
        if changes != Preparation():
            overrides = with_preparation(overrides, changes)
            board = Understanding(components, catalogue, overrides, path)
    return overrides


def with_preparation(overrides: Overrides, changes: Preparation) -> Overrides:
    """What the user has said about a part stands."""
    taken_over = changes.inputs if overrides.infers_inputs else ()
    return replace(
        overrides,
        parts={**changes.parts, **overrides.parts},
        inputs=tuple(dict.fromkeys((*overrides.inputs, *taken_over))),
        outputs=(*overrides.outputs, *changes.outputs),
    )


def _is_modelled(device: BoardDevice) -> bool:
    return bool(device.chip and device.chip.is_predicted)


def _name_gates(board: Understanding) -> Preparation:
    """A part that is only called `XOR` is taken for the usual chip with its pins."""
    return Preparation(
        parts={device.reference: device.guess for device in board.devices if device.guess}
    )


def _set_jumpers(board: Understanding) -> Preparation:
    """Close those that give an input of the logic a signal which it would otherwise lack."""
    parts: dict[str, str] = {}
    for device in board.devices:
        part = device.component
        is_open_solder = device.role is Role.INERT and part.fitted and is_jumper(part)
        is_switch = device.role is Role.SWITCH and not is_button(part)
        if not device.stated and (is_open_solder or is_switch):
            position = _best_position(board, device, only_if_floating=is_open_solder)
            if position:
                parts[device.reference] = position
    return Preparation(parts=parts)


def _best_position(board: Understanding, device: BoardDevice, only_if_floating: bool) -> str:
    on, choices = board.connections.nets_at(device), dict[str, list[tuple[str, str]]]()
    for link in device.links:
        for fed, source in (link, link[::-1]) if on.keys() >= set(link) else ():
            net, other = board.nets[on[fed]], board.nets[on[source]]
            has_source = net.drivers or net.has(Role.CONNECTOR) or (only_if_floating and net.pulls)
            is_signal = on[source] not in board.rails and (
                other.drivers or other.has(Role.CONNECTOR)
            )
            is_wanted = on[fed] in board.read and on[fed] not in board.rails
            if is_wanted and is_signal and not has_source:
                choices.setdefault(on[fed], []).append((fed, source))

    def rank(link: tuple[str, str]) -> tuple[bool, bool]:
        """A chip's output keeps more logic in the test.

        Another part's needs that part unplugged.
        """
        net = board.nets[on[link[1]]]
        modelled = {other.reference for other, _ in net.pins if _is_modelled(other)}
        is_chip = any(driver.part in modelled for driver in net.drivers)
        return not is_chip, bool(net.drivers) and not net.has(Role.CONNECTOR)

    closed = [min(links, key=rank) for links in choices.values()]
    # The poles of one switch move together, and which side is which is not known.
    is_ganged = len(closed) > 1 and not is_jumper(device.component) and len(on) in (3, 6)
    if is_ganged or not closed:
        return ""
    if is_jumper(device.component) and all(rank(link)[1] and rank(link)[0] for link in closed):
        return UNPLUG  # Pulling a shunt is less work than unplugging what is behind it.
    return "wire " + " ".join("-".join(sorted(link, key=natural)) for link in closed)


def _stop_oscillators(board: Understanding) -> Preparation:
    """Those made of a chip's own gates, with resistors and a crystal or a capacitor."""
    parts: dict[str, str] = {}
    inputs: list[str] = []
    on_copper: dict[str, list[BoardDevice]] = {}
    for device in board.devices:
        for net in {pad.net for pad in device.component.pads if pad.net}:
            if device.role in _TANK_PARTS and board.connections.names[net] not in board.supplies:
                on_copper.setdefault(net, []).append(device)
    fed = {pad.net for device in board.devices for pad in _sources(device)}
    for device in filter(_is_modelled, board.devices):
        assert device.chip
        for net in _oscillating_inputs(device, fed, on_copper):
            if len(device.chip.bits) >= _LONG_DIVIDER_BITS:
                parts[device.reference] = UNPLUG
                continue
            inputs.append(net)
            for other in on_copper[net]:
                if word := _freeing(board, other):
                    parts[other.reference] = word
                elif other.role is Role.RESISTOR and not _is_pull(board, other):
                    parts[other.reference] = "open"  # The feedback resistor.
    return Preparation(parts=parts, inputs=tuple(inputs))


def _oscillating_inputs(
    device: BoardDevice, fed: set[str | None], on_copper: Mapping[str, Sequence[BoardDevice]]
) -> Iterator[str]:
    """The nets at its inputs to which passive parts lead back an output that they move."""
    chip, on = device.chip, {pad.number: pad.net for pad in device.component.pads}
    assert chip
    for start in dict.fromkeys(net for pin in chip.inputs if (net := on[pin]) in on_copper):
        if not start or start in fed:
            continue
        tank, is_timed = [start], False
        for net in islice(tank, _MOST_TANK_NETS):
            for part in on_copper[net][:_MOST_TANK_NETS]:
                is_timed |= part.role is not Role.RESISTOR
                ends = {pad.net for pad in part.component.pads if pad.net in on_copper}
                tank += filter(None, ends.difference(tank)) if len(part.component.pads) < 5 else ()
        moved: set[str | None] = {start}
        for _ in range(_MOST_RING_GATES if is_timed else 0):
            moved |= {
                on[o.pin] for o in chip.outputs if moved & {*map(on.get, chip.pins_behind(o))}
            }
        if moved.intersection(tank[1:]):
            yield start


def _sources(device: BoardDevice) -> Iterator[Pad]:
    for pad in device.component.pads:
        if pad.number not in device.chip.inputs if device.chip else device.role is Role.CONNECTOR:
            yield pad


def _unplug_opaque_drivers(board: Understanding, even_if_they_let_go: bool = False) -> Preparation:
    """Those that are not modelled, and that may drive a net which the logic reads or drives."""
    parts: dict[str, str] = {}
    for name in board.plan.sensed:
        on_net = {device.reference: device for device in board.parts_on(name)}
        drivers = board.nets[name].drivers
        opaque_drivers = [driver for driver in drivers if not _is_modelled(on_net[driver.part])]
        is_wanted = name in board.read or len(opaque_drivers) < len(drivers)
        in_the_way = [
            on_net[d.part] for d in opaque_drivers if even_if_they_let_go or not d.can_float
        ]
        if is_wanted and all(_can_be_stilled(board, device) for device in in_the_way):
            parts |= dict.fromkeys((device.reference for device in in_the_way), UNPLUG)
    return Preparation(parts=parts)


def is_soldered_flat(part: PlacedPart) -> bool:
    footprint = part.footprint[:200].lower()
    return bool(_SOLDERED.search(footprint)) and not re.search(r"socket|plcc", footprint)


def _can_be_stilled(board: Understanding, device: BoardDevice) -> bool:
    """No large chip is unsoldered for a test. A microcontroller can be held in reset instead."""
    part = device.component
    if device.stated:
        return False
    if len(part.pads) <= _MOST_PADS_LIFTED or not is_soldered_flat(part):
        return True
    reset = reset_pad(part)
    return bool(reset and reset.net and board.connections.names[reset.net] not in board.read)


def _take_over_passive_nets(board: Understanding) -> Preparation:
    """Drive the nets that transistors, capacitors and open switches would have set."""
    parts: dict[str, str] = {}
    inputs: list[str] = []
    for name in sorted(board.read, key=natural):
        net = board.nets.get(name, Net())
        is_power_on_reset = name in board.connections.tied and net.has(Role.CAPACITOR)
        # A pin that was just left open is not worth a wire.
        is_meant = net.couplings or net.pulls or is_labelled(name)
        is_passive = name in board.plan.sensed and not net.drivers and is_meant
        if name in board.plan.inputs:
            parts |= dict(_opposing_parts(board, name))
        elif is_power_on_reset or is_passive:
            freed = dict(_freed_parts(board, name))
            if list(freed.values()).count(UNPLUG) <= _MOST_LIFTED:
                parts |= freed | dict(_opposing_parts(board, name))
                inputs.append(name)
    return Preparation(parts=parts, inputs=tuple(inputs))


def _opposing_parts(board: Understanding, name: str) -> Iterator[tuple[str, str]]:
    """At an input: large capacitors, and whatever leads there from an output on the board."""
    for device in (*board.parts_on(name), *switches_on(board.nets[name], board.connections)):
        if word := _freeing(board, device):
            others = (net for net in board.connections.nets_at(device).values() if net != name)
            is_fed = any(board.nets[net].drivers for net in others if net not in board.rails)
            if is_fed or device.role is Role.CAPACITOR:
                yield device.reference, word


def _watch_controls(board: Understanding) -> Preparation:
    if not any(device.chip and device.chip.bits for device in filter(_is_modelled, board.devices)):
        return Preparation()
    return Preparation(outputs=tuple(nets_to_watch(board.connections, board.plan)))


def _freed_parts(board: Understanding, name: str) -> Iterator[tuple[str, str]]:
    coupled = {device.reference for device, _ in board.nets[name].couplings}
    for device in board.parts_on(name):
        is_in_the_way = device.reference in coupled or device.role is Role.CAPACITOR
        if is_in_the_way and (word := _freeing(board, device)):
            yield device.reference, word


def _freeing(board: Understanding, device: BoardDevice) -> str:
    """What keeps a passive part from acting on a net that the station drives, if anything must."""
    part = device.component
    if device.role is Role.SWITCH:
        return "open"
    if device.role is Role.RESISTOR:
        return UNPLUG if (ohms_of(part.value) or 0) < _DRIVEN_THROUGH_OHMS else ""
    if device.role is Role.CAPACITOR:
        # One in series passes every edge from its other side, however small it is.
        is_in_series = len({*board.connections.nets_at(device).values()} - board.supplies) > 1
        return UNPLUG if is_in_series or (farads_of(part.value) or 1) >= _SLOW_FARADS else ""
    if device.role is Role.DISCRETE:
        is_transistor = len(part.pads) == 3 and part.prefix in ("Q", "T", "VT")
        ends = board.connections.nets_at(device).values()
        is_driven = any(board.nets[name].drivers for name in ends if name not in board.rails)
        return "open" if is_transistor and not is_driven else UNPLUG
    return ""


def _is_pull(board: Understanding, resistor: BoardDevice) -> bool:
    return not board.supplies.isdisjoint(board.connections.nets_at(resistor).values())
