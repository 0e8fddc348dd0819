"""What a result orders to be repaired, and the grounds that it gives."""

from dataclasses import replace

from diagnosis import Netlist, Suspect
from diagnosis.engine.board_session import BoardVerdict, PinProof
from diagnosis.errors import listing
from diagnosis.faults.kinds import BadMemory, DeadChip, WrongChip, reported_kind
from diagnosis.faults.repair import Repair
from diagnosis.model.assembly import Memory
from diagnosis.readers.library.codes import read_code
from drivers import Point, Reading
from station.names import place
from station.run.ledger import Ledger
from station.run.result import Accusation, Candidate, Finding, ProofReading, Result

_MOST_PINS_LISTED = 12


def with_repairs(result: Result, netlist: Netlist, ledger: Ledger, verdict: BoardVerdict) -> Result:
    assert netlist.assembly
    proofs = {proof.part: proof for proof in verdict.proofs}
    replaced = {repair.part for repair in verdict.repairs}
    faults = {fault.net: fault for fault in result.faults}
    for proof in verdict.proofs:
        output, level = list(proof.levels.items())[-1]
        is_alone = proof.part in replaced or len(netlist.assembly.drivers[output.net]) == 1
        if level is not None and is_alone:
            faults[output.net] = _accusation(proof, netlist, ledger)
    unstable = {finding.net for finding in result.findings if finding.kind == "unstable"}
    changed = {point.net: point for point in verdict.unsteady if point.net not in unstable}
    message = "is unstable: it changed when it was read again"
    findings = [
        Finding(net, "unstable", f"{place(netlist, at)} {message}") for net, at in changed.items()
    ]
    # Nothing but the readings of the test speaks for candidates that no fault model backs.
    keeps_own = result.candidates and not verdict.is_understood
    return replace(
        result,
        faults=tuple(faults.values()),
        repairs=tuple(
            _explained(repair, proofs.get(repair.part or ""), netlist) for repair in verdict.repairs
        ),
        suspects=result.suspects
        or tuple(_suspects(verdict, netlist, {f.part for f in faults.values()})),
        candidates=result.candidates if keeps_own else verdict.candidates,
        deciding_check=result.deciding_check if keeps_own else verdict.deciding,
        findings=(*result.findings, *findings),
    )


def with_unsure_repairs(result: Result, netlist: Netlist) -> Result:
    """A proof on nets does not tell a broken chip from a short, or from an open
    joint at its pins.
    """
    assembly = netlist.assembly
    assert assembly
    found: list[tuple[str, Repair]] = []
    for fault in result.faults:
        found.append((fault.net, Repair("replace", fault.part)))
        if fault.kind == "short" and fault.other:
            found.append((fault.net, Repair("separate", nets=(fault.net, fault.other))))
        supplies = assembly.chip_supplies(fault.proof[-1].level)
        found += [(fault.net, Repair("separate", nets=(fault.net, supply))) for supply in supplies]
        pads = [Point(each.net, fault.part, each.pin) for each in fault.proof if each.pin]
        found += [(pad.net, Repair("reconnect", net=pad.net, pins=(pad,))) for pad in pads]
    if not found:
        return result
    first = result.faults[0]
    check = (
        f"Read the pins of {first.part} on the chip itself, with its supply. Then, with the power "
        f"off, check {first.net} for continuity to the supplies and to the pads beside its own."
    )
    candidates = tuple(Suspect(net, 0.0, True, repair) for net, repair in found)
    return replace(result, candidates=candidates, deciding_check=check)


def without_repairs(result: Result, first: str) -> Result:
    """For what misleads the search at the pins: a voltage out of range, or a loose input wire."""
    check = f"{first}, then test the board again."
    return replace(result, repairs=(), candidates=(), suspects=(), deciding_check=check)


def _suspects(verdict: BoardVerdict, netlist: Netlist, accused: set[str]) -> list[Candidate]:
    """The chips among the candidates, in the form that `suspects` has."""
    found = []
    for each in verdict.candidates:
        if each.repair and (part := each.repair.part) and part not in accused:
            pins = netlist.parts[part].pins if part in netlist.parts else ()
            pin = next((pin.number for pin in pins if pin.net == each.cell), None)
            found.append(Candidate(each.cell, part, pin, each.probability, each.ranked_only))
    return found


def _accusation(proof: PinProof, netlist: Netlist, ledger: Ledger) -> Accusation:
    *_, output = proof.levels
    readings = tuple(
        ProofReading(
            point.net,
            point.pin,
            level or 0,
            ledger.readings[point].get(proof.step, Reading(level)).volts,
            assumed=point in proof.borrowed and proof.step not in ledger.on_net(point.net),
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
        other=_fitted(fault, netlist) if isinstance(fault, WrongChip) else None,
        vector=ledger.bits[proof.step],
        proof=readings,
        confirmed=proof.is_confirmed,
        lookalikes=tuple(str(pad) for pad in pads if pad != output),
    )


def _fitted(fault: WrongChip, netlist: Netlist) -> str:
    """The chip that it behaves like, in the family of the one that belongs there."""
    code = read_code(netlist.parts[fault.part].value)
    has_family = code and code.family not in ("", "TTL") and fault.fitted.startswith("74")
    return f"74{code.family}{fault.fitted[2:]}" if code and has_family else fault.fitted


def _explained(repair: Repair, proof: PinProof | None, netlist: Netlist) -> Repair:
    assembly = netlist.assembly
    assert assembly
    if repair.action == "separate":
        nets = [pad.net for pad in repair.pins if pad.net not in assembly.supplies]
        pins = [
            str(pad) for net in nets for pad in assembly.pads[net] if pad.part in assembly.sockets
        ]
        advice = (
            "Look for solder between pads. If there is none, a chip may be shorted inside: lift "
            f"these pins one at a time until the short is gone: {listing(pins, _MOST_PINS_LISTED)}."
        )
        return replace(repair, why=f"{repair.why} {advice}")
    if repair.action == "reconnect":
        advice = "Resolder both pins, and look for a crack in the track between them."
        return replace(repair, why=f"{repair.why} {advice}")
    if proof is None:
        return repair
    *inputs, (output, level) = proof.levels.items()
    named = [
        f"{_pin(p)} at {x}{' (not probed here)' * (p in proof.borrowed and bool(p.pin))}"
        for p, x in inputs
    ]
    given = f"With {', '.join(named)}, " if named else ""
    past = f"at step {proof.step + 1} of the test, " * proof.has_history
    wanted = "should be driven" if proof.should_be is None else f"should be {proof.should_be}"
    read = "has no valid level" if level is None else f"reads {level}"
    why = f"{given}{past}{_pin(output)} {wanted} but {read}."
    why = why[:1].upper() + why[1:] if named or past or output.pin else why
    if isinstance(proof.fault, WrongChip):
        why += f" It behaves like a {_fitted(proof.fault, netlist)}."
    elif isinstance(proof.fault, DeadChip):
        why += " It seems to drive none of its outputs."
    if netlist.assembly and netlist.has_pins:
        why += _about_contents(proof, netlist.assembly.sockets[proof.part].chip.memory)
        why += (
            " A lost supply and a short to nearby copper were ruled out. Before you unsolder, "
            "look for a stray wire to that net."
            if proof.skips_far_nets
            else " A short on that net and a lost supply were ruled out."
        )
    part = netlist.parts.get(proof.part)
    return replace(repair, value=part.value if part else "", why=why)


def _about_contents(proof: PinProof, memory: Memory | None) -> str:
    if not (memory and isinstance(proof.fault, BadMemory)):
        return ""
    cells = proof.fault.bits
    addresses = listing(list(dict.fromkeys(f"0x{address:X}" for address, _, _ in cells)))
    if memory.volatile:
        stuck = (f" Bit {bit} of the word at 0x{at:X} is stuck at {x}." for at, bit, x in cells)
        return "".join(stuck)
    return (
        f" Its contents differ from the image at {addresses}. If the image is the right one, "
        "programming the chip again may be enough."
    )


def _pin(point: Point) -> str:
    return f"pin {point.pin} ({point.net})" if point.pin else point.net
