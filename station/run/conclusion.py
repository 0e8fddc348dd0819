"""From a run's ledger to its result."""

from collections.abc import Iterator
from dataclasses import replace

from diagnosis import Netlist, Suspect
from diagnosis.atpg import coverage
from diagnosis.engine.kinds import likely_kind
from diagnosis.evidence.proof import proof_of
from diagnosis.faults import Fault
from diagnosis.model.elements import Source
from diagnosis.model.vectors import as_bits, lanes, pack
from drivers.base import Reading
from station.names import place, plural, uncovered
from station.outcome import Outcome
from station.run.confirming import standing_proofs
from station.run.ledger import Ledger
from station.run.result import Accusation, Candidate, CoverageCounts, Finding, ProofReading, Result


def interim(ledger: Ledger, outcome: Outcome, error: str | None = None) -> Result:
    """For a run that was cut short: its counts, and no accusation."""
    return Result(
        outcome,
        probes=ledger.probes,
        vectors=len(ledger.vectors),
        confirmations=ledger.confirmations,
        error=error,
    )


def conclude(ledger: Ledger, undetectable: frozenset[Fault], inseparable: bool) -> Result:
    verdict = ledger.session.verdict()
    proofs = dict(sorted(standing_proofs(ledger)))
    suspects = verdict.suspects or (() if proofs else _intermittent(ledger))
    result = replace(
        interim(ledger, Outcome.FAIL),
        faults=tuple(_accuse(ledger, net, vector) for net, vector in proofs.items()),
        suspects=tuple(_candidate(ledger.netlist, suspect) for suspect in suspects),
        inseparable=inseparable and bool(verdict.suspects),
        findings=tuple(findings(ledger)),
        uncovered=uncovered(ledger.netlist),
    )
    if verdict.proofs or not verdict.complete or any(f.kind != "unread" for f in result.findings):
        return result
    reached = _coverage(ledger, undetectable)
    if not reached.detected:
        error = "no output could be both read and predicted, so nothing was tested"
        return replace(result, outcome=Outcome.ERROR, error=error)
    return replace(result, outcome=Outcome.PASS, coverage=reached)


def _accuse(ledger: Ledger, net: int, vector: int) -> Accusation:
    netlist = ledger.netlist
    proof, cell = proof_of(ledger.evidence, net, vector), netlist.circuit.cell(net)
    levels = [proof.inputs.get(name) for name in cell.inputs]
    enabled = (s for s in cell.sources if s.enable is None or s.enable.forced(levels) == 1)
    source = next(enabled, cell.sources[0] if cell.sources else None)
    part = netlist.parts.get(source.part) if source else None
    numbers = {pin.net: pin.number for pin in reversed(part.pins)} if part else {}
    if source:
        numbers[cell.name] = source.pin

    def reading(name: str, level: int) -> ProofReading:
        detail = ledger.details.get((name, vector), Reading(level))
        is_given = name in netlist.inputs or name in netlist.rails
        assumed = is_given and (name, vector) not in ledger.reread_nets
        return ProofReading(name, numbers.get(name), level, detail.volts, assumed)

    kind = likely_kind(ledger.session.situation, net)
    pins = netlist.pins_on(cell.name)
    return Accusation(
        cell.name,
        *_part_and_pin(cell.name, source),
        value=part.value if part else "",
        kind=kind.name,
        other=kind.other,
        vector=as_bits(netlist, ledger.vectors[vector]),
        proof=tuple(reading(name, level) for name, level in proof.readings.items()),
        confirmed=ledger.reread[cell.name, vector],
        lookalikes=tuple(str(p) for p in pins if (p.part, p.number) != _part_and_pin("", source)),
    )


def _part_and_pin(net: str, source: Source | None) -> tuple[str, str | None]:
    return (source.part, source.pin) if source else (net, None)


def _candidate(netlist: Netlist, suspect: Suspect) -> Candidate:
    cell = netlist.cell(suspect.cell)
    source = cell.sources[0] if cell and cell.sources else None
    return Candidate(suspect.cell, *_part_and_pin(suspect.cell, source), suspect.probability)


def _intermittent(ledger: Ledger) -> tuple[Suspect, ...]:
    """An intermittent fault makes all that it feeds unstable, so suspect the first such nets."""
    circuit = ledger.netlist.circuit
    unstable = {circuit.index[net] for net in unstable_nets(ledger)}
    fed = set(circuit.fan_out(load for net in unstable for load in circuit.loads[net]))
    first = [net for net in sorted(unstable - fed) if net >= circuit.first_cell]
    return tuple(Suspect(circuit.nets[net], 1 / len(first)) for net in first)


def _coverage(ledger: Ledger, undetectable: frozenset[Fault]) -> CoverageCounts:
    netlist, evidence = ledger.netlist, ledger.evidence
    index = netlist.circuit.index
    vectors = [dict(vector) for vector in ledger.vectors]
    for net in netlist.sensed:
        for vector in lanes(evidence.known[index[net]]):
            vectors[vector][net] = evidence.high[index[net]] >> vector & 1
    observed = {net: evidence.known[index[net]] for net in netlist.outputs}
    found = coverage(netlist, vectors, observed, undetectable)
    return CoverageCounts(found.total, found.detected, found.undetectable, found.share)


_INVALID = {"undefined": "is neither a valid 0 nor a valid 1", "overload": "overloads the meter"}


def invalid_readings(ledger: Ledger) -> dict[str, list[int]]:
    """The vectors under which each net had no valid level, although it should have had one."""
    found: dict[str, list[int]] = {}
    index = ledger.netlist.circuit.index
    for (net, vector), reading in ledger.details.items():
        if reading.level is None and reading.problem != "unstable":
            situation = ledger.session.situation
            is_input = index[net] < len(ledger.netlist.inputs)
            if is_input or situation.expected(index[net], vector) is not None:
                found.setdefault(net, []).append(vector)
    return found


def unstable_nets(ledger: Ledger) -> list[str]:
    nets = (net for (net, _), reading in ledger.details.items() if reading.problem == "unstable")
    return list(dict.fromkeys(nets))


def findings(ledger: Ledger) -> Iterator[Finding]:
    netlist, evidence = ledger.netlist, ledger.evidence
    for net, vectors in invalid_readings(ledger).items():
        reading = ledger.details[net, vectors[0]]
        kind = "overload" if reading.problem == "overload" else "undefined"
        volts = "" if reading.volts is None else f" ({reading.volts:.2f} V)"
        message = (
            f"{place(netlist, net)} {_INVALID[kind]}{volts} under {plural(len(vectors), 'vector')}:"
            " look for an open joint, a short or a dead output"
        )
        yield Finding(net, kind, message, reading.volts)
    for net in unstable_nets(ledger):
        message = f"{place(netlist, net)} is unstable: it changed when it was read again"
        yield Finding(net, "unstable", message)
    driven = pack(netlist, ledger.vectors)
    for number, net in enumerate(netlist.inputs):
        if (evidence.high[number] ^ driven[number][1]) & evidence.known[number]:
            message = f"input {net} is not at the level it is driven to: check its wire and loads"
            yield Finding(net, "input", message)
    for net in netlist.outputs:
        is_read = net not in ledger.skipped and evidence.asked[netlist.circuit.index[net]]
        if not is_read and net not in netlist.sensed:
            how = "was skipped" if net in ledger.skipped else "is out of reach"
            yield Finding(net, "unread", f"output {net} {how}, so the test does not speak for it")
