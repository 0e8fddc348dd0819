"""The grounds that a verdict gives for each accusation and each repair."""

from collections.abc import Sequence
from dataclasses import replace

from diagnosis.engine.verdict import Accusation, ProofReading
from diagnosis.errors import listing
from diagnosis.faults.kinds import (
    BadBit,
    BadMemory,
    CutInput,
    DeadChip,
    Fault,
    WeakOutput,
    WrongChip,
    reported_kind,
)
from diagnosis.faults.repair import Repair
from diagnosis.logbook import Logbook
from diagnosis.model.assembly import Memory
from diagnosis.model.codes import read_code
from diagnosis.model.elements import Point, Source
from diagnosis.model.netlist import Netlist
from diagnosis.nets.proof import Proof
from diagnosis.pins.conclusion import PinProof

_MOST_PINS_LISTED, _MOST_INPUTS_LISTED = 12, 6


def accusation_on_nets(
    netlist: Netlist, log: Logbook, proof: Proof, source: Source | None, fault: Fault | None
) -> Accusation:
    """Without package data there is no `source`, and the cell is its own part."""
    net, vector = proof.cell, proof.vector
    part = netlist.parts.get(source.part) if source else None
    numbers = {pin.net: pin.number for pin in reversed(part.pins)} if part else {}
    if source:
        numbers |= {**_own_pins(netlist, source), net: source.pin}

    def reading(net: str, level: int) -> ProofReading:
        is_given = net in netlist.inputs or net in netlist.rails
        assumed = is_given and (net, vector) not in log.read_again
        return ProofReading(net, numbers.get(net), level, log.volts(Point(net), vector), assumed)

    name, pin = own = (source.part, source.pin) if source else (net, None)
    return Accusation(
        net,
        name,
        pin,
        value=part.value if part else "",
        kind=reported_kind(fault),
        other=(fault.other or None) if fault else None,
        vector=log.bits[vector],
        proof=tuple(reading(*each) for each in proof.readings.items()),
        confirmed=log.checked_proofs[net, vector],
        lookalikes=tuple(str(p) for p in netlist.pins_on(net) if (p.part, p.number) != own),
    )


def _own_pins(netlist: Netlist, source: Source) -> dict[str | None, str]:
    """By net, the pins of the one gate that has this output. A net may feed others of the chip."""
    socket = netlist.assembly.sockets.get(source.part) if netlist.assembly else None
    if not (socket and (output := socket.chip.output(source.pin))):
        return {}
    return {socket.nets.get(pin): pin for pin in reversed(socket.chip.pins_behind(output))}


def accusation_at_pins(netlist: Netlist, log: Logbook, proof: PinProof) -> Accusation:
    *_, output = proof.levels
    readings = tuple(
        ProofReading(
            point.net,
            point.pin,
            level or 0,
            log.volts(point, proof.step),
            assumed=point in proof.borrowed and proof.step not in log.on_net(point.net),
        )
        for point, level in proof.levels.items()
    )
    part, fault = netlist.parts.get(proof.part), proof.fault
    pads = netlist.assembly.pads.get(output.net, ()) if netlist.assembly else ()
    return Accusation(
        output.net,
        proof.part,
        output.pin,
        value=part.value if part else "",
        kind=reported_kind(fault),
        other=_fitted(netlist, fault) if isinstance(fault, WrongChip) else None,
        vector=log.bits[proof.step],
        proof=readings,
        confirmed=proof.is_confirmed,
        lookalikes=tuple(str(pad) for pad in pads if pad != output),
    )


def _fitted(netlist: Netlist, fault: WrongChip) -> str:
    """The chip that it behaves like, in the family of the one that belongs there."""
    code = read_code(netlist.parts[fault.part].value)
    if code and code.family not in ("", "TTL") and fault.fitted.startswith("74"):
        return f"74{code.family}{fault.fitted[2:]}"
    return fault.fitted


def explained(netlist: Netlist, repair: Repair, proof: PinProof | None) -> Repair:
    """The repair with its reasons, and with advice on making it."""
    if proof is None:
        return replace(repair, why=f"{repair.why} {_advice(netlist, repair)}")
    sentences = [_contradiction(proof), _behaviour(netlist, proof.fault)]
    part = netlist.parts.get(proof.part)
    return replace(repair, value=part.value if part else "", why=" ".join(filter(None, sentences)))


def _advice(netlist: Netlist, repair: Repair) -> str:
    assembly = netlist.assembly
    assert assembly
    if repair.action == "rewire":
        return "If they are tracks, cut both and cross them with wire."
    if repair.action == "reconnect":
        return "Resolder both pins, and look for a crack in the track between them."
    nets = [pad.net for pad in repair.pins if pad.net not in assembly.supplies]
    pins = [str(pad) for net in nets for pad in assembly.pads[net] if pad.part in assembly.sockets]
    return (
        "Look for solder between pads. If there is none, a chip may be shorted inside: lift "
        f"these pins one at a time until the short is gone: {listing(pins, _MOST_PINS_LISTED)}."
    )


def _contradiction(proof: PinProof) -> str:
    """The point comes first, and then the levels that it follows from."""
    *inputs, (output, level) = proof.levels.items()
    wanted = "driven" if proof.should_be is None else proof.should_be
    read = "has no valid level" if level is None else f"reads {level}"
    if proof.volts is not None:
        read += f" ({proof.volts:g} V)"
    name = f"Pin {output.pin} ({output.net})" if output.pin else output.net
    sentence = f"{name} should be {wanted} but {read}"
    if proof.has_history:
        sentence += f" at step {proof.step + 1} of the test"
    if not inputs:
        return f"{sentence}."
    shown = [f"{_pin(point)} at {level}" for point, level in inputs]
    return f"{sentence}, with {listing(shown, _MOST_INPUTS_LISTED)}."


def _behaviour(netlist: Netlist, fault: Fault | None) -> str:
    assert netlist.assembly
    match fault:
        case WrongChip():
            return f"It behaves like a {_fitted(netlist, fault)}."
        case WeakOutput():
            return f"That output is too weak to reach {'high' if fault.level else 'low'}."
        case CutInput():
            return f"It behaves as if pin {fault.pin} were always {fault.level}."
        case DeadChip():
            return "It seems to drive none of its outputs."
        case BadMemory(part, bits) if memory := netlist.assembly.sockets[part].chip.memory:
            return _bad_contents(memory, bits)
    return ""


def _bad_contents(memory: Memory, bits: Sequence[BadBit]) -> str:
    if memory.volatile:
        stuck = (f"Bit {bit} of the word at 0x{at:X} is stuck at {x}." for at, bit, x in bits)
        return " ".join(stuck)
    addresses = listing(list(dict.fromkeys(f"0x{bit.address:X}" for bit in bits)))
    return (
        f"Its contents differ from the image at {addresses}. If the image is the right one, "
        "programming the chip again may be enough."
    )


def _pin(point: Point) -> str:
    return f"pin {point.pin} ({point.net})" if point.pin else point.net
