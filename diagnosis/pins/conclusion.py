"""What the search at pins has found, in a form that needs no knowledge of its workings."""

from collections import defaultdict
from dataclasses import dataclass, replace

from diagnosis.checks import Continuity, Lift
from diagnosis.faults.kinds import Fault, LooseContact, OpenPin, Short
from diagnosis.faults.repair import Repair, Suspect, replacing
from diagnosis.model.elements import Point
from diagnosis.model.reading import Sensor
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.pins.proving import ChipProof
from diagnosis.pins.search import PinSearch

_MOST_CANDIDATES = 20
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class PinProof:
    """At this step the last of the points is at a level that no good chip could give it."""

    part: str
    step: int
    levels: dict[Point, int | None]
    should_be: int | None
    """None where any valid level would do."""
    borrowed: frozenset[Point]
    """These were not read, but taken to be at the level of their net."""
    has_history: bool
    """It rests on the steps before this one too."""
    fault: Fault | None
    is_confirmed: bool
    """It was read twice, or under many steps while the wired nets repeated themselves."""
    volts: float | None
    """Of the wrong output."""


@dataclass(frozen=True)
class PinConclusion:
    repairs: tuple[Repair, ...]
    proofs: tuple[PinProof, ...]
    candidates: tuple[Suspect, ...]
    """The repairs that could cure what is left, likeliest first."""
    deciding_check: str | None
    unsteady: tuple[Point, ...]
    is_understood: bool
    """There is a repair, a proof, or a fault that fits every reading."""
    right_pads: tuple[Point, ...] = ()
    """If every output that a person read wrong is right at a chip's pin: those pins."""


def conclude_at_pins(search: PinSearch) -> PinConclusion:
    state, readings = search.reasoner.state(), search.excerpt.readings
    candidates = {suspect.repair: suspect for suspect in suspects_at_pins(search)}
    if state.rivals:
        accused = [replacing(proof.socket.reference) for proof in state.proofs]
        for repair in (*accused, *(rival.repair for rival in state.rivals)):
            if repair not in state.repairs:
                name = repair.net or repair.part or (*repair.nets, *map(str, repair.pins))[0]
                candidates.setdefault(repair, Suspect(name, 0.0, True, repair))
    return PinConclusion(
        tuple(state.repairs),
        tuple(_pin_proof(search, proof) for proof in state.proofs),
        tuple(candidates.values())[:_MOST_CANDIDATES],
        _deciding_check(search),
        tuple(readings.unsteady()) if state.ranking and not state.explaining else (),
        is_understood=bool(state.repairs or state.proofs or state.explaining),
        right_pads=tuple(search.right_on_the_board()),
    )


def suspects_at_pins(search: PinSearch) -> tuple[Suspect, ...]:
    """One for each repair, named after the net on which its likeliest fault sits."""
    state, assembly = search.reasoner.state(), search.test.assembly

    def first_output(part: str) -> str:
        socket = assembly.sockets[part]
        return socket.nets[assembly.live_outputs(socket)[0].pin]

    if state.ranking and not search.excerpt.readings.repeats:
        parts = (socket.reference for socket in search.inspector().suspects)
        return tuple(Suspect(first_output(part), 0.0, True, replacing(part)) for part in parts)
    fitting = [each for each in state.weighed if each.fits]
    total = sum(each.weight for each in fitting or state.weighed) or 1
    found: dict[Repair, Suspect] = {}
    for each in fitting or state.weighed:
        net = each.fault.net or first_output(each.fault.part)
        so_far = found.get(each.repair) or Suspect(net, 0, not fitting, each.repair)
        probability = so_far.probability + float(each.weight / total)
        found[each.repair] = replace(so_far, probability=probability)
    likely = (suspect for suspect in found.values() if suspect.probability > _NEGLIGIBLE)
    return tuple(sorted(likely, key=lambda suspect: -suspect.probability))


def _pin_proof(search: PinSearch, proof: ChipProof) -> PinProof:
    excerpt, socket, replay = search.excerpt, proof.socket, search.excerpt.reference.replay
    should_be_low, should_be_high = proof.wrong
    # A valid but wrong level is the plainest to show.
    plainest = proof.steps & proof.traces[proof.pin].valid
    steps = plainest or should_be_low ^ should_be_high or proof.steps
    first = steps & -steps
    (step,) = replay.steps(first)
    levels = {}
    for pin in sorted(proof.traces, key=lambda pin: (pin == proof.pin, len(pin), pin)):
        (level,) = replay.levels(proof.traces[pin], [step])
        if level is not None or pin == proof.pin:
            levels[excerpt.assembly.point(socket, pin)] = level
    wanted = [level for level in (0, 1) if proof.wrong[level] & first]
    return PinProof(
        socket.reference,
        step,
        levels,
        should_be=wanted[0] if len(wanted) == 1 else None,
        borrowed=frozenset(excerpt.assembly.point(socket, pin) for pin in proof.borrowed),
        has_history=bool(socket.chip.bits),
        fault=search.reasoner.fault_of(proof),
        is_confirmed=all(r.repair.part != socket.reference for r in search.reasoner.state().rivals),
        volts=next(
            iter(excerpt.readings.volts(excerpt.assembly.point(socket, proof.pin), first)), None
        ),
    )


def _deciding_check(search: PinSearch) -> str | None:
    """What a person could do that the station could not."""
    state, readings, assembly = (
        search.reasoner.state(),
        search.excerpt.readings,
        search.test.assembly,
    )
    if state.ranking is None:
        return None
    weights: dict[Repair, float] = defaultdict(float)
    for each in state.weighed:
        weights[each.repair] += each.weight
    for rival in sorted(state.rivals, key=lambda rival: -weights[rival.repair]):
        if rival.advice or rival.checks:
            # The meter is less work than lifting a pin.
            with_meter = [check for check in rival.checks if isinstance(check, Continuity)]
            return rival.advice or _in_words((with_meter or rival.checks)[-1])
    if not readings.repeats:
        if any(readings.log.was_taken_by(point, Sensor.CLIP) for point in readings.points):
            return "Watch the candidates' clocks and clears with an oscilloscope."
        return "The board has no reset, so a proof needs all pins of a chip at once: use a clip."
    if not state.weighed:
        return None
    fault, check = state.weighed[0].fault, None
    if isinstance(fault, OpenPin):
        check = open_check(assembly, fault.pad)
    elif isinstance(fault, Short):
        check = short_check(assembly, fault.net, fault.second_net)
    elif isinstance(fault, LooseContact) and state.weighed[0].fits:
        return (
            f"Resolder {fault.pad}, whose contact seems to come and go, and test the board again."
        )
    if check and readings.log.continuity.get(check.pair) is None:
        return _in_words(check)
    if readings.unsteady():
        return "The readings change from one replay to the next: look for a loose contact."
    return f"Read the pins of {fault.part or fault.net}."


def _in_words(check: Check) -> str:
    if isinstance(check, Probe):
        return f"Read {check.point}: {check.reason}."
    if isinstance(check, Lift):
        return f"Lift {check.point} and read it again: {check.reason}."
    ends = f"{check.first} and {check.second}"
    return f"With the power off, check for continuity between {ends}: {check.reason}."
