"""From a run's readings to its result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from diagnosis import Netlist, Proof, Suspect
from diagnosis.atpg.chips import grade_chips
from diagnosis.engine.board_session import BoardSession
from diagnosis.errors import listing
from diagnosis.faults.kinds import reported_kind
from diagnosis.faults.repair import Repair
from diagnosis.model.elements import Cell, Point, Source
from drivers import Reading
from drivers.levels import out_of_range
from station.names import input_name, place, plural, uncovered
from station.outcome import Outcome
from station.run.confirming import checked_proofs
from station.run.ledger import UNSTABLE, Ledger
from station.run.ordering import with_repairs, with_unsure_repairs, without_repairs
from station.run.result import Accusation, Candidate, CoverageCounts, Finding, ProofReading, Result
from station.setup.board import Board
from station.setup.buses import leds_of
from station.setup.pace import VectorPlan

if TYPE_CHECKING:
    from diagnosis.atpg.grading import Coverage


def interim(netlist: Netlist, ledger: Ledger, outcome: Outcome, error: str | None = None) -> Result:
    """For a run that was cut short: its counts, and no accusation."""
    return Result(
        outcome,
        probes=ledger.probes(netlist),
        vectors=len(ledger.bits),
        confirmations=ledger.confirmations,
        error=error,
        continuity_checks=sum(check.joined is not None for check in ledger.checks),
    )


def conclude(
    board: Board, session: BoardSession, ledger: Ledger, plan: VectorPlan, inseparable: bool
) -> Result:
    netlist, at_pins = session.netlist, session.board_verdict()
    result = replace(
        interim(netlist, ledger, Outcome.FAIL),
        findings=tuple(_findings(session, ledger)),
        uncovered=uncovered(netlist),
    )
    has_failed = session.has_failed() or any(each.kind != "unread" for each in result.findings)
    graded = _graded(session, ledger, plan, with_joints=not has_failed)
    chips, untested = grade_chips(netlist, graded.by_chip)
    result = replace(result, chips=chips, untested=untested, gate_level=not netlist.has_pins)
    if not netlist.clocked:
        is_left = not (at_pins and at_pins.is_understood)
        result = _with_net_proofs(result, session, ledger, is_left, inseparable)
    if at_pins:
        result = with_repairs(result, netlist, ledger, at_pins)
        if any(_out_of_range(session, ledger)):
            return without_repairs(result, "Find the cause of the voltage that is out of range")
        if not (at_pins.is_understood or result.repairs) and (
            nets := wrong_inputs(session, ledger)
        ):
            names = listing([input_name(netlist, net) for net in nets])
            return without_repairs(result, f"Check the wire or the switch that sets {names}")
        if at_pins.right_pads:
            return without_repairs(result, _why_misread(netlist, at_pins.right_pads))
        return result
    if has_failed:
        return result
    result = replace(
        result, coverage=CoverageCounts.of(graded), escaped=tuple(map(str, board.faults))
    )
    if why := board.why_no_pass(chips.share, graded.share):
        return replace(result, outcome=Outcome.ERROR, error=why, too_little=True)
    return replace(result, outcome=Outcome.PASS)


def _why_misread(netlist: Netlist, pads: Sequence[Point]) -> str:
    leds = leds_of(netlist)
    lamps = listing([leds[pad.net][0].part or "" for pad in pads if pad.net in leds])
    causes = f"a bad LED or LED resistor at {lamps}, " * any(pad.net in leds for pad in pads)
    return (
        f"What read wrong in the test reads right at {listing([place(netlist, p) for p in pads])}. "
        f"Look for {causes}a loose contact or a mistyped reading"
    )


def _graded(
    session: BoardSession, ledger: Ledger, plan: VectorPlan, with_joints: bool
) -> "Coverage":
    if not session.netlist.clocked:
        return session.coverage(plan.undetectable, with_joints)
    if plan.missed is None or ledger.skipped:
        return session.sequence_coverage()
    from diagnosis.atpg.sequences import all_but

    return all_but(session.netlist, plan.missed)


def _with_net_proofs(
    result: Result, session: BoardSession, ledger: Ledger, ranked: bool, inseparable: bool
) -> Result:
    netlist, proofs = session.netlist, checked_proofs(session, ledger).values()
    left = session.verdict().suspects if ranked else ()
    suspects = left or (() if proofs else _intermittent(netlist, ledger))
    faults, candidates = [], [_candidate(netlist, suspect) for suspect in suspects]
    for proof in proofs:
        cell = netlist.circuit.cell(netlist.require(proof.cell))
        levels = [proof.inputs.get(name) for name in cell.inputs]
        enabled = [s for s in cell.sources if s.enable is None or s.enable.forced(levels) == 1]
        sources = enabled or cell.sources
        if sources[1:]:
            # The readings do not tell which of a bus's drivers it is.
            candidates += [Candidate(cell.name, s.part, s.pin, 1 / len(sources)) for s in sources]
        else:
            faults.append(_accuse(session, ledger, proof, cell, next(iter(sources), None)))
    result = replace(
        result,
        faults=tuple(faults),
        suspects=tuple(candidates),
        inseparable=inseparable and bool(left),
    )
    if netlist.has_pins:
        return with_unsure_repairs(result, netlist)
    # A loose wire at an input that nobody read gives just such a proof.
    doubted = {f.net: wires for f in faults if (wires := _unread_wires(f, netlist))}
    sure = dict.fromkeys(fault.part for fault in faults if fault.net not in doubted)
    unread = listing(list(dict.fromkeys(net for nets in doubted.values() for net in nets)))
    check = f"Read {unread} on the board, since a loose input wire looks like a broken gate."
    return replace(
        result,
        repairs=tuple(Repair("replace", part) for part in sure),
        deciding_check=check if doubted else None,
    )


def _unread_wires(fault: Accusation, netlist: Netlist) -> list[str]:
    """The inputs of a proof that were within reach, and whose reading was declined."""
    assumed = (reading.net for reading in fault.proof if reading.assumed)
    return [net for net in assumed if net in netlist.inputs and net not in netlist.unreachable]


def _accuse(
    session: BoardSession, ledger: Ledger, proof: Proof, cell: Cell, source: Source | None
) -> Accusation:
    netlist, vector = session.netlist, proof.vector
    part = netlist.parts.get(source.part) if source else None
    numbers = {pin.net: pin.number for pin in reversed(part.pins)} if part else {}
    if source:
        numbers |= {**_own_pins(netlist, source), cell.name: source.pin}

    def reading(net: str, level: int) -> ProofReading:
        volts = ledger.on_net(net).get(vector, Reading(level)).volts
        is_given = net in netlist.inputs or net in netlist.rails
        assumed = is_given and (net, vector) not in ledger.read_again
        return ProofReading(net, numbers.get(net), level, volts, assumed)

    fault, own = session.likely_fault(cell.name), _part_and_pin(cell.name, source)
    return Accusation(
        cell.name,
        *own,
        value=part.value if part else "",
        kind=reported_kind(fault),
        other=(fault.other or None) if fault else None,
        vector=ledger.bits[vector],
        proof=tuple(reading(net, level) for net, level in proof.readings.items()),
        confirmed=ledger.checked_proofs[cell.name, vector],
        lookalikes=tuple(str(p) for p in netlist.pins_on(cell.name) if (p.part, p.number) != own),
    )


def _own_pins(netlist: Netlist, source: Source) -> dict[str | None, str]:
    """By net, the pins of the one gate that has this output. A net may feed others of the chip."""
    socket = netlist.assembly.sockets.get(source.part) if netlist.assembly else None
    output = socket.chip.output(source.pin) if socket else None
    pins = socket.chip.pins_behind(output) if socket and output else []
    return {socket.nets.get(pin): pin for pin in reversed(pins) if socket}


def _part_and_pin(net: str, source: Source | None) -> tuple[str, str | None]:
    return (source.part, source.pin) if source else (net, None)


def _candidate(netlist: Netlist, suspect: Suspect) -> Candidate:
    cell = netlist.cell(suspect.cell)
    where = _part_and_pin(suspect.cell, cell.sources[0] if cell and cell.sources else None)
    return Candidate(suspect.cell, *where, suspect.probability, suspect.ranked_only)


def _intermittent(netlist: Netlist, ledger: Ledger) -> tuple[Suspect, ...]:
    """An intermittent fault makes all that it feeds unstable, so suspect the first such nets."""
    circuit = netlist.circuit
    unstable = {circuit.index[net] for net in ledger.unstable}
    fed = set(circuit.fan_out(load for net in unstable for load in circuit.loads[net]))
    first = [net for net in sorted(unstable - fed) if net >= circuit.first_cell]
    return tuple(Suspect(circuit.nets[net], 1 / len(first), ranked_only=True) for net in first)


def invalid_readings(session: BoardSession, ledger: Ledger) -> dict[str, list[int]]:
    """The vectors under which each net had no valid level, although it should have had one."""
    invalid: dict[str, list[int]] = {}
    for (net, vector), reading in ledger.invalid.items():
        if reading.problem != UNSTABLE:
            invalid.setdefault(net, []).append(vector)
    for net, vectors in invalid.items():
        if session.netlist.clocked or net not in session.netlist.inputs:
            expected = zip(vectors, session.expected(net, vectors), strict=True)
            invalid[net] = [vector for vector, level in expected if level is not None]
    return {net: vectors for net, vectors in invalid.items() if vectors}


def _out_of_range(session: BoardSession, ledger: Ledger) -> Iterator[Finding]:
    """One for each net or pin that had a voltage which no logic gives."""
    invalid = invalid_readings(session, ledger)
    for point, readings in ledger.readings.items():
        for vector in readings if point.pin else invalid.get(point.net, ()):
            if (reading := readings[vector]).problem and (meaning := out_of_range(reading)):
                volts = "" if reading.volts is None else f" at {reading.volts:g} V"
                message = f"{place(session.netlist, point)}{volts} {meaning}"
                yield Finding(point.net, reading.problem, message, reading.volts)
                break


def wrong_inputs(session: BoardSession, ledger: Ledger) -> list[str]:
    """The inputs that were read at the other level, where no repair accounts for that."""
    netlist, verdict = session.netlist, session.board_verdict()
    inputs = set(netlist.inputs).difference(netlist.assembly.drivers if netlist.assembly else ())
    is_open = verdict is not None and not verdict.repairs
    wrong = {
        point.net
        for point, readings in ledger.readings.items()
        if point.net in inputs and (is_open or not (point.pin or netlist.clocked))
        if any({read.level, session.steps[v][point.net]} == {0, 1} for v, read in readings.items())
    }
    return [net for net in netlist.inputs if net in wrong]


def _findings(session: BoardSession, ledger: Ledger) -> Iterator[Finding]:
    """What is wrong, but accuses no part."""
    netlist = session.netlist
    unit = "step" if netlist.clocked else "vector"
    yield from _out_of_range(session, ledger)
    for net, invalid in invalid_readings(session, ledger).items():
        if not (vectors := [v for v in invalid if not out_of_range(ledger.invalid[net, v])]):
            continue
        reading = ledger.invalid[net, vectors[0]]
        volts = "" if reading.volts is None else f" ({reading.volts:.2f} V)"
        message = (
            f"{place(netlist, net)} is neither a valid 0 nor a valid 1{volts} under "
            f"{plural(len(vectors), unit)}: look for an open joint, a short or a dead output"
        )
        yield Finding(net, "undefined", message, reading.volts)
    for net in dict.fromkeys(n for (n, _), r in ledger.invalid.items() if r.problem == UNSTABLE):
        message = f"{place(netlist, net)} is unstable: it changed when it was read again"
        yield Finding(net, "unstable", message)
    loose = wrong_inputs(session, ledger)
    for net in loose:
        name = input_name(netlist, net)
        message = f"input {name} is not at the level it is driven to: check its wire and loads"
        yield Finding(net, "input", message)
    given = {*netlist.inputs, *netlist.rails}
    has_stopped = session.has_failed() or bool(loose)
    for net in netlist.outputs:
        is_read = Point(net) not in ledger.skipped and (ledger.on_net(net) or net in given)
        is_left_out = Point(net) in ledger.skipped or net in netlist.unreachable
        is_due = not (netlist.clocked or is_read or has_stopped)
        if not is_read and net not in netlist.sensed and (is_left_out or is_due):
            how = "was skipped" if Point(net) in ledger.skipped else "is out of reach"
            if not is_left_out:
                how = "was not read, since no vector could show a fault there"
            yield Finding(net, "unread", f"output {net} {how}, so it is not tested")
