"""From a fault as a user writes it to its type. `str` of a fault goes the other way."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from diagnosis.errors import InputError, listing, refusal, suggest
from diagnosis.faults.kinds import (
    BadBit,
    BadMemory,
    CutInput,
    DeadChip,
    Fault,
    InvertedNet,
    LooseContact,
    OpenInput,
    OpenPin,
    Short,
    StuckBit,
    StuckEnable,
    StuckNet,
    StuckOutput,
    SwappedWires,
    WeakOutput,
    WrongChip,
    WrongGate,
    pin_of,
)
from diagnosis.model.assembly import Assembly, Socket
from diagnosis.model.families import family_of
from diagnosis.model.function import gates_of_width
from diagnosis.model.netlist import Netlist

NET_FORMS = "NET=0, NET=1, NET=flip, NET=short:OTHER, NET=open:INPUT or NET=gate:KIND"
PART_FORMS = (
    "U3.6=0, U3.6=1, U3.6=enabled, U3.6=weak:1, U3.6=weak:1:2.2V, U3.6=open, U3.14=open:fed, "
    "U3.6=loose, U3.4=cut:0, U3.4=swapped:5, U3=dead, U3=fitted:74HC00 or U3=bit:NAME:0"
)
MEMORY_FORMS = "U3=cell:ADDRESS:BIT:LEVEL or U3=word:ADDRESS:VALUE"
_OF_A_CHIP = ("dead", "fitted", "bit", "cell", "word")
# What may follow `open`, `loose` and `dead`: the level that inputs take the floating pin for.
_FLOATS_TO = {"": 1, "0": 0, "1": 1}
_WEAK = re.compile(r"([01])(?::\s*(\d{1,3}(?:\.\d{1,3})?)\s*V?)?", re.IGNORECASE | re.ASCII)
# The most that any logic family runs on.
_MOST_VOLTS = 18


class _Written(NamedTuple):
    site: str
    kind: str
    detail: str


def parse_fault(text: str, netlist: Netlist) -> Fault:
    """One of `NET_FORMS` or `PART_FORMS`, followed by `@0.3` if it is intermittent."""
    nets = {*netlist.nets, *(netlist.assembly.nets if netlist.assembly else ())}
    # A net's name may itself hold `=`, so the longest name that fits is taken.
    splits = [(text[:at].strip(), text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    splits = [(_net_meant(net, netlist), rest) for net, rest in splits]
    if not splits:
        raise _not_understood(text, netlist)
    site, rest = ([split for split in splits if split[0] in nets] or splits)[-1]
    chance = 1.0
    if "@" in rest and _net_meant(rest.partition(":")[2], netlist) not in nets:
        rest, _, number = rest.rpartition("@")
        chance = _chance(number)
    kind, _, detail = rest.partition(":")
    written = _Written(site, kind.strip().lower(), detail.strip())
    names_part = site in netlist.parts or site.rpartition(".")[0] in netlist.parts
    is_in_a_part = written.kind in _OF_A_CHIP or (names_part and site not in nets)
    if netlist.has_pins and is_in_a_part:
        fault = _in_a_part(written, netlist)
    else:
        fault = _on_a_net(written, netlist, nets)
    if fault is None:
        raise _not_understood(text, netlist)
    return replace(fault, chance=chance)


def _chance(number: str) -> float:
    if number.replace(".", "", 1).isdecimal() and 0 < float(number) <= 1:
        return float(number)
    raise refusal(f"'{number}' is not a probability", "Give a number above 0, up to 1: NET=0@0.3.")


def _net_meant(typed: str, netlist: Netlist) -> str:
    net = netlist.spellings.stored(typed)
    return netlist.aliases.get(net, net)


def _not_understood(text: str, netlist: Netlist) -> InputError:
    cure = f"Write {NET_FORMS}."
    if netlist.has_pins:
        cure += f" For a pin or a chip, write {PART_FORMS}."
    return refusal(f"cannot understand the fault '{text}'", cure)


def _on_a_net(written: _Written, netlist: Netlist, nets: set[str]) -> Fault | None:
    net, kind, detail = written
    other = _net_meant(detail, netlist)
    if not net:
        return None
    for name in (net, other) if kind == "short" and other else (net,):
        if name not in nets:
            netlist.require(name)
    if kind in ("0", "1") and not detail:
        return StuckNet(net, int(kind))
    if kind == "flip" and not detail:
        return InvertedNet(net)
    if kind == "short" and other not in ("", net):
        return Short(net, other)
    if kind not in ("open", "gate"):
        return None
    cell = netlist.cell(net) if net in netlist.circuit.index else None
    if cell is None or not cell.inputs:
        raise refusal(f"no gate with inputs drives '{net}'", "Choose a gate's output.")
    if kind == "open":
        if other not in cell.inputs:
            message = f"'{other}' is not an input of '{net}'"
            raise refusal(message, f"Choose one of: {', '.join(cell.inputs)}.")
        return OpenInput(net, other, floats_to=1)
    gate, gates = detail.lower(), gates_of_width(len(cell.inputs))
    if gate not in gates:
        message = f"'{gate}' cannot be fitted at '{net}'"
        raise refusal(message, f"Choose one of: {', '.join(gates)}.")
    return WrongGate(net, gate)


def _in_a_part(written: _Written, netlist: Netlist) -> Fault | None:
    assembly = netlist.assembly
    assert assembly
    part, pin = written.site, ""
    if "." in part and part not in netlist.parts:
        part, _, pin = part.rpartition(".")
    if not (socket := assembly.sockets.get(part)):
        cure = f"Choose one of the chips: {listing(list(assembly.sockets), 24)}."
        raise refusal(f"{part} is not a chip that the station knows", cure, netlist.path)
    return (
        _at_a_pin(written, socket, pin, netlist) if pin else _in_a_chip(written, socket, assembly)
    )


def _at_a_pin(written: _Written, socket: Socket, pin: str, netlist: Netlist) -> Fault | None:
    part, chip, (_, kind, detail) = socket.reference, socket.chip, written
    _require_pin(socket, pin)
    if kind == "open" and detail in _FLOATS_TO:
        return OpenPin(*pin_of(socket, pin), floats_to=_FLOATS_TO[detail])
    if kind == "loose" and detail in _FLOATS_TO:
        return LooseContact(*pin_of(socket, pin), floats_to=_FLOATS_TO[detail])
    if kind == "open" and detail.lower() == "fed":
        _require_role(socket, pin, "a supply pin", chip.supplies)
        if family_of(netlist.parts[part].value).is_cmos is False:
            message = f"{part} is a TTL chip, which cannot feed on its inputs"
            raise refusal(message, f"Write {part}.{pin}=open.")
        return OpenPin(*pin_of(socket, pin), feeds_on_inputs=True)
    if kind == "cut" and detail in ("0", "1"):
        _require_role(socket, pin, "an input", chip.inputs)
        return CutInput(*pin_of(socket, pin), int(detail))
    if kind == "swapped" and detail:
        return _swapped(socket, pin, detail)
    weak = _WEAK.fullmatch(detail) if kind == "weak" else None
    if not weak and (kind not in ("0", "1", "enabled") or detail):
        return None
    _require_role(socket, pin, "an output", [output.pin for output in chip.outputs])
    if weak:
        volts = float(weak[2]) if weak[2] else None
        if volts and volts > _MOST_VOLTS:
            raise refusal(f"no output gives {volts:g} V", "Give a voltage within the supply's.")
        return WeakOutput(*pin_of(socket, pin), int(weak[1]), volts)
    if kind == "enabled":
        return StuckEnable(*pin_of(socket, pin))
    return StuckOutput(*pin_of(socket, pin), int(kind))


def _require_pin(socket: Socket, pin: str) -> None:
    if pin not in socket.nets:
        message = f"{socket.reference} has no pin {pin} on a net"
        raise refusal(message, f"Choose {listing([*socket.nets], 40)}.")


def _require_role(socket: Socket, pin: str, role: str, pins: Collection[str]) -> None:
    if pin not in pins:
        cure = f"Choose one of: {', '.join(each for each in socket.chip.pins if each in pins)}."
        raise refusal(f"{socket.reference} pin {pin} is not {role}", cure)


def _swapped(socket: Socket, pin: str, second_pin: str) -> Fault:
    _require_pin(socket, second_pin)
    for each in (pin, second_pin):
        _require_role(socket, each, "a signal pin", socket.nets.keys() - socket.chip.supplies)
    if socket.nets[pin] == socket.nets[second_pin]:
        message = f"{socket.reference} pins {pin} and {second_pin} are on the same net"
        raise refusal(message, "Choose two pins on different nets.")
    return SwappedWires(*pin_of(socket, pin), socket.nets[second_pin], second_pin)


def _in_a_chip(written: _Written, socket: Socket, assembly: Assembly) -> Fault | None:
    part, chip, (_, kind, detail) = socket.reference, socket.chip, written
    if kind == "dead" and detail in _FLOATS_TO:
        return DeadChip(part, floats_to=_FLOATS_TO[detail])
    if kind == "fitted" and detail:
        fitted = assembly.library.find(detail) if assembly.library else None
        if not fitted or fitted.supplies != chip.supplies or fitted.pins.keys() != chip.pins.keys():
            cure = "Name a chip of the library that has the same package and supply pins."
            raise refusal(f"'{detail}' cannot be fitted at {part}", cure)
        return WrongChip(part, detail)
    if kind == "bit" and detail.endswith((":0", ":1")):
        name, _, level = detail.rpartition(":")
        names = [bit.name for bit in chip.bits]
        if name not in names:
            cure = f"{suggest(name, names)}Its state is: {', '.join(names) or 'none'}."
            raise refusal(f"{part} has no bit '{name}'", cure)
        return StuckBit(part, name, int(level))
    return _in_a_memory(written, socket) if kind in ("cell", "word") else None


def _in_a_memory(written: _Written, socket: Socket) -> Fault:
    part, memory = socket.reference, socket.chip.memory
    if not (memory and socket.chip.is_predicted):
        cure = "Choose a RAM, or a ROM that has an image, on a board with `clocked: true`."
        raise refusal(f"{part} is not a memory that the station tests", cure)
    words, width = 1 << len(memory.address), len(memory.data)
    limits = (words, width, 2) if written.kind == "cell" else (words, 1 << width)
    bits: list[BadBit] = []
    for text in written.detail.split("+"):
        try:
            numbers = [int(number, 0) for number in text.split(":")]
            is_valid = all(0 <= n < limit for n, limit in zip(numbers, limits, strict=True))
        except ValueError:
            is_valid = False
        if not is_valid:
            size = f"{part} has the addresses 0 to 0x{words - 1:X}, and {width} bits."
            message = f"'{text}' is not a {written.kind} of {part}"
            raise refusal(message, f"Write {MEMORY_FORMS}. {size}")
        if written.kind == "cell":
            bits.append(BadBit(*numbers))
        else:
            address, value = numbers
            bits += [BadBit(address, bit, value >> bit & 1) for bit in range(width)]
    return BadMemory(part, tuple(bits))
