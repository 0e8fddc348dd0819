"""From what both searches have found to the one verdict."""

from collections.abc import Sequence
from dataclasses import replace

from diagnosis.engine.findings import Findings
from diagnosis.engine.grounds import accusation_at_pins, accusation_on_nets, explained
from diagnosis.engine.verdict import BoardVerdict, Candidate
from diagnosis.errors import listing
from diagnosis.faults.repair import Repair, Suspect, reconnecting, replacing, separating
from diagnosis.logbook import Logbook
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.nets.naming import likely_fault
from diagnosis.nets.search import NetSearch
from diagnosis.pins.conclusion import PinConclusion
from diagnosis.places import input_name, leds_of, place


def conclude(
    netlist: Netlist,
    log: Logbook,
    nets: NetSearch | None,
    at_pins: PinConclusion | None,
    findings: Findings,
    has_failed: bool,
) -> BoardVerdict:
    found = tuple(findings.all(at_pins, has_failed))
    verdict = BoardVerdict(has_failed or any(each.kind != "unread" for each in found), found)
    if nets:
        is_understood = at_pins is not None and at_pins.is_understood
        verdict = _with_net_proofs(verdict, netlist, log, nets, not is_understood)
    if at_pins is None:
        return verdict
    verdict = _with_pin_proofs(verdict, netlist, log, at_pins)
    if first := _what_misleads(netlist, at_pins, findings):
        check = f"{first}, then test the board again."
        return replace(verdict, repairs=(), candidates=(), suspects=(), deciding_check=check)
    return verdict


def _what_misleads(netlist: Netlist, at_pins: PinConclusion, findings: Findings) -> str | None:
    """What must be put right before the search at pins can be believed."""
    if any(findings.out_of_range()):
        return "Find the cause of the voltage that is out of range"
    if not at_pins.is_understood and (loose := findings.loose_inputs(at_pins)):
        names = listing([input_name(netlist, net) for net in loose])
        return f"Check the wire or the switch that sets {names}"
    if not at_pins.right_pads:
        return None
    pads, leds = at_pins.right_pads, leds_of(netlist)
    causes = "a loose contact or a mistyped reading"
    if lamps := [leds[pad.net][0].part or "" for pad in pads if pad.net in leds]:
        causes = f"a bad LED or LED resistor at {listing(lamps)}, {causes}"
    places = listing([place(netlist, pad) for pad in pads])
    return f"What read wrong in the test reads right at {places}. Look for {causes}"


def _with_net_proofs(
    verdict: BoardVerdict, netlist: Netlist, log: Logbook, nets: NetSearch, ranks_suspects: bool
) -> BoardVerdict:
    proofs = nets.checked_proofs().values()
    left = nets.session.verdict().suspects if ranks_suspects else ()
    suspects = left if left or proofs else _first_unstable(netlist, log)
    faults, candidates = [], [_candidate(netlist, suspect) for suspect in suspects]
    for proof in proofs:
        cell = netlist.circuit.cell(netlist.require(proof.cell))
        levels = [proof.inputs.get(name) for name in cell.inputs]
        enabled = [s for s in cell.sources if s.enable is None or s.enable.forced(levels) == 1]
        sources = enabled or cell.sources
        if len(sources) > 1:
            # The readings do not tell which of a bus's drivers it is.
            candidates += [Candidate(cell.name, s.part, s.pin, 1 / len(sources)) for s in sources]
        else:
            fault = likely_fault(nets.session.situation, netlist.require(cell.name))
            source = sources[0] if sources else None
            faults.append(accusation_on_nets(netlist, log, proof, source, fault))
    inseparable = nets.are_suspects_inseparable and bool(left)
    verdict = replace(
        verdict, faults=tuple(faults), suspects=tuple(candidates), inseparable=inseparable
    )
    return (_with_candidates if netlist.has_pins else _with_gates_replaced)(verdict, netlist)


def _with_gates_replaced(verdict: BoardVerdict, netlist: Netlist) -> BoardVerdict:
    """A loose wire at an input that nobody read gives just the proof that a broken gate does."""
    readable = set(netlist.inputs) - netlist.unreachable
    sure: list[str] = []
    unread: list[str] = []
    for fault in verdict.faults:
        if wires := [each.net for each in fault.proof if each.assumed and each.net in readable]:
            unread += wires
        else:
            sure.append(fault.part)
    verdict = replace(verdict, repairs=tuple(map(replacing, dict.fromkeys(sure))))
    if not unread:
        return verdict
    names = listing(list(dict.fromkeys(unread)))
    check = f"Read {names} on the board, since a loose input wire looks like a broken gate."
    return replace(verdict, deciding_check=check)


def _with_candidates(verdict: BoardVerdict, netlist: Netlist) -> BoardVerdict:
    """A proof on nets does not tell a broken chip from a short, or from an open joint."""
    assert netlist.assembly
    if not verdict.faults:
        return verdict
    found: list[tuple[str, Repair]] = []
    for fault in verdict.faults:
        others = [fault.other] if fault.kind == "short" and fault.other else []
        others += netlist.assembly.chip_supplies(fault.proof[-1].level)
        pads = [Point(each.net, fault.part, each.pin) for each in fault.proof if each.pin]
        found.append((fault.net, replacing(fault.part)))
        found += [(fault.net, separating(fault.net, other)) for other in others]
        found += [(pad.net, reconnecting(pad)) for pad in pads]
    first = verdict.faults[0]
    check = (
        f"Read the pins of {first.part} on the chip itself, with its supply. Then, with the power "
        f"off, check {first.net} for continuity to the supplies and to the pads beside its own."
    )
    candidates = tuple(Suspect(net, 0.0, True, repair) for net, repair in found)
    return replace(verdict, candidates=candidates, deciding_check=check)


def _candidate(netlist: Netlist, suspect: Suspect) -> Candidate:
    net, cell = suspect.cell, netlist.cell(suspect.cell)
    part, pin = (
        (cell.sources[0].part, cell.sources[0].pin) if cell and cell.sources else (net, None)
    )
    return Candidate(net, part, pin, suspect.probability, suspect.ranked_only)


def _first_unstable(netlist: Netlist, log: Logbook) -> Sequence[Suspect]:
    """An intermittent fault makes all that it feeds unstable, so suspect the first such nets."""
    circuit = netlist.circuit
    unstable = {circuit.index[net] for net in log.unstable}
    fed = set(circuit.fan_out(load for net in unstable for load in circuit.loads[net]))
    first = [net for net in sorted(unstable - fed) if net >= circuit.first_cell]
    return [Suspect(circuit.nets[net], 1 / len(first), ranked_only=True) for net in first]


def _with_pin_proofs(
    verdict: BoardVerdict, netlist: Netlist, log: Logbook, at_pins: PinConclusion
) -> BoardVerdict:
    assert netlist.assembly
    proofs = {proof.part: proof for proof in at_pins.proofs}
    replaced = {repair.part for repair in at_pins.repairs}
    faults = {fault.net: fault for fault in verdict.faults}
    for proof in at_pins.proofs:
        output, level = list(proof.levels.items())[-1]
        is_alone = proof.part in replaced or len(netlist.assembly.drivers[output.net]) == 1
        if level is not None and is_alone:
            faults[output.net] = accusation_at_pins(netlist, log, proof)
    repairs = (explained(netlist, each, proofs.get(each.part or "")) for each in at_pins.repairs)
    accused = {fault.part for fault in faults.values()}
    suspects = verdict.suspects or _chips_among(at_pins.candidates, netlist, accused)
    verdict = replace(
        verdict, faults=tuple(faults.values()), repairs=tuple(repairs), suspects=suspects
    )
    if verdict.candidates and not at_pins.is_understood:
        return verdict  # Those of a proof on nets say more than guesses which nothing backs.
    return replace(verdict, candidates=at_pins.candidates, deciding_check=at_pins.deciding_check)


def _chips_among(
    candidates: Sequence[Suspect], netlist: Netlist, accused: set[str]
) -> tuple[Candidate, ...]:
    found = []
    for each in candidates:
        if each.repair and (part := each.repair.part) and part not in accused:
            pins = netlist.parts[part].pins if part in netlist.parts else ()
            pin = next((pin.number for pin in pins if pin.net == each.cell), None)
            found.append(Candidate(each.cell, part, pin, each.probability, each.ranked_only))
    return tuple(found)
