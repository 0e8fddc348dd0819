"""Jumpers that are drawn as plain headers, and would otherwise pass for connectors."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.names import named_level, natural
from diagnosis.readers.board.nets import Net, survey
from diagnosis.readers.board.roles import PinPair, Role

_HINT = re.compile(r"jumper|shunt|(?<![a-z])(sel(ect\w*)?|jmp)(?![a-z])")


def with_jumper_headers(devices: Sequence[BoardDevice]) -> list[BoardDevice]:
    names = {pad.net: pad.net for d in devices for pad in d.component.pads if pad.net}
    rails = {net: level for net in names if (level := named_level(net)) is not None}
    nets = survey(devices, names, rails)
    for name, net in nets.items():
        for device, pad in net.pins:
            if device.chip and pad.number in device.chip.supplies:
                rails[name] = device.chip.supplies[pad.number]
    found = []
    for device in devices:
        is_header = device.role is Role.CONNECTOR and not device.stated
        links = _shunt_places(device, nets, rails) if is_header else ()
        found.append(replace(device, role=Role.SWITCH, links=links) if links else device)
    return found


def _shunt_places(
    device: BoardDevice, nets: Mapping[str, Net], rails: Mapping[str, int]
) -> tuple[PinPair, ...]:
    """Nothing, if it is a connector."""
    part = device.component
    on = {pad.number: pad.net for pad in part.pads}
    pins = sorted(on, key=natural)
    if not all(map(str.isdecimal, pins)):
        return ()
    is_named = part.prefix == "JP" or _HINT.search(f"{part.value[:200]} {part.symbol}".lower())

    def is_driven(pin: str) -> bool:
        """By a pin that is known to be an output, or by a small part such as an oscillator."""
        net = nets[name] if (name := on[pin]) and name not in rails else Net()
        small = {d.reference for d, _ in net.pins if len(d.component.pads) <= 8}
        return any(driver.enable or driver.part in small for driver in net.drivers)

    def is_fed(pin: str) -> bool:
        """Whether nothing but this header can give the net its level."""
        net = nets[name] if (name := on[pin]) and name not in rails else Net()
        others = [d for d, _ in net.pins if d is not device]
        is_alone = not any(d.role is Role.CONNECTOR for d in others)
        return bool(others) and is_alone and not is_driven(pin)

    if len(pins) == 3:
        first, common, last = pins
        sources = sum(map(is_driven, (first, last)))
        if sources == 2 or (is_named and on[first] and on[last]):
            return ((common, first), (common, last)) if is_fed(common) else ()
    if re.search(r"(?<!\d)0?2x\d|\dx0?2(?!\d)", f"{part.footprint} {part.symbol}".lower()):
        pairs = tuple(zip(pins[::2], pins[1::2], strict=False))
        for shared, partners in (pins[::2], pins[1::2]), (pins[1::2], pins[::2]):
            row = {on[pin] for pin in shared}
            is_common = len(row) == 1 and len(shared) > 1 and row.isdisjoint(rails)
            if is_common and is_fed(shared[0]) and len({on[pin] for pin in partners}) > 1:
                return pairs
        fed = sum((is_fed(a) and is_driven(b)) or (is_fed(b) and is_driven(a)) for a, b in pairs)
        return pairs if is_named and 2 * fed >= len(pairs) else ()
    # A clock source and its load, between two supply pins.
    if is_named and len(pins) == 4 and on[pins[0]] in rails and on[pins[3]] in rails:
        one, other = pins[1:3]
        if (is_driven(one) and is_fed(other)) or (is_driven(other) and is_fed(one)):
            return ((one, other),)
    return ()
