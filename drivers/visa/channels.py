"""Which channels a model has, and which wirings it cannot serve."""

import re
from collections.abc import Iterator

from drivers.instrument import HAND, Objection, Role, Wiring
from drivers.visa.model import InstrumentModel, Spans

TERMINALS = "input"
"""A bench meter's terminals, permanently wired to one net."""


def spell_channel(model: InstrumentModel, role: Role, text: str) -> str:
    if role == "power" and model.supply:
        return str(_number(text, tuple((n, n) for n in model.supply.channels), "outputs"))
    if role == "drive" and model.outputs:
        port, _, bit = text.partition(".")
        if not (re.fullmatch(r"\d{1,2}", bit) and int(bit) < model.outputs.bits):
            raise ValueError(f"write PORT.BIT, with a bit from 0 to {model.outputs.bits - 1}")
        return f"{_number(port, model.outputs.ports, 'ports')}.{int(bit)}"
    if role == "sense" and model.meter and model.meter.channels:
        return str(_number(text, model.meter.channels, "channels"))
    if role == "sense" and model.meter:
        if text.lower() not in (HAND, TERMINALS):
            raise ValueError(f"write '{HAND}' for a hand-held probe, or '{TERMINALS}' for a wire")
        return text.lower()
    lacking = {"power": "supply", "drive": "digital outputs", "sense": "meter"}[role]
    raise ValueError(f"this model has no {lacking}")


def port_and_bit(channel: str) -> tuple[int, int]:
    port, _, bit = channel.partition(".")
    return int(port), int(bit)


def slot_and_number(channel: int) -> tuple[int, int]:
    return divmod(channel, 100)


def wiring_objections(model: InstrumentModel, wiring: Wiring) -> Iterator[Objection]:
    if {HAND, TERMINALS} <= set(wiring.sense.values()):
        yield Objection("its probe cannot be both wired and hand-held", "Choose one.")
    if model.card_query:
        yield from _shared_slots(wiring)
    least = model.outputs.least_high_volts if model.outputs else None
    if wiring.drive and least is not None and least < wiring.thresholds.high:
        message = f"a high output is promised only {least:g} V, below this logic's limit for a 1"
        yield Objection(message, "Add pull-up resistors, or an HCT buffer.", warning=True)
    for name, rail in wiring.power.items():
        assert model.supply
        rating = model.supply.channels[int(rail.channel)]
        if rail.volts > rating.volts or rail.limit_amps > rating.amps:
            message = (
                f"output {rail.channel} gives at most {rating.volts:g} V and {rating.amps:g} A"
            )
            yield Objection(message, "Ask for less, or use another output.", name)


def _shared_slots(wiring: Wiring) -> Iterator[Objection]:
    driving = {slot_and_number(port_and_bit(channel)[0])[0] for channel in wiring.drive.values()}
    for net, channel in wiring.sense.items():
        if channel.isdecimal() and (slot := slot_and_number(int(channel))[0]) in driving:
            message = f"slot {slot} cannot hold both digital outputs and a multiplexer"
            yield Objection(message, "Check the channel's first digit.", net)


def _number(text: str, spans: Spans, what: str) -> int:
    number = int(text) if re.fullmatch(r"\d{1,9}", text) else -1
    if not any(first <= number <= last for first, last in spans):
        listed = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in spans)
        raise ValueError(f"its {what} are {listed}")
    return number
