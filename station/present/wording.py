"""How the station speaks of places and verdicts: one way on the terminal, in the UI and on paper.

Everything here is plain text, to be escaped by whoever shows it.
"""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from diagnosis import Netlist, Suspect
from diagnosis.atpg.chips import ChipCounts, UntestedChip
from diagnosis.engine.verdict import Accusation, Candidate, ProofReading
from diagnosis.errors import listing, plural
from diagnosis.faults.repair import Repair
from diagnosis.places import short_place
from drivers import Point, Reading
from station.folding import by_reason
from station.names import percent
from station.outcome import Outcome
from station.run.events import Lifted
from station.run.result import CoverageCounts, Effort, Result

_MOST_SUSPECTS, _MOST_REASONS = 20, 12
# These let a verdict fit a terminal of 80 by 24.
_MOST_CAUSES, _MOST_UNDEFINED_NETS, _COLUMNS = 6, 4, 79
JOINED = {True: "continuity", False: "no continuity", None: "not checked"}
HOW_TO_LIFT = "Bend it out of its socket, or unsolder it, so that it touches nothing."


def located(item: Accusation | Candidate) -> str:
    return f"{item.part} pin {item.pin} (net {item.net})" if item.pin else f"gate {item.net}"


def shown(reading: Reading) -> str:
    level = (reading.problem or "undefined") if reading.level is None else str(reading.level)
    return level if reading.volts is None else f"{level} ({reading.volts:.2f} V)"


def lift_order(point: Point, lifted: bool) -> str:
    return f"Lift {point} out of its joint" if lifted else f"Put {point} back in its joint"


def lift_answer(lift: Lifted) -> str:
    done = "lifted" if lift.lifted else "put back"
    return done if lift.is_done else f"not {done}"


def size(netlist: Netlist) -> str:
    """Parts with state have no cells, so a clocked board is counted by what it is built of."""
    if netlist.clocked and netlist.assembly:
        noun = "chip" if netlist.has_pins else "cell"
        return f"{plural(len(netlist.assembly.sockets), noun)}, clocked"
    return plural(len(netlist.cells), "gate")


def unit(clocked: bool) -> str:
    """What the station applies."""
    return "step" if clocked else "vector"


def extent(count: int, sequences: int) -> str:
    """The size of a test. Only a clocked one has sequences."""
    if sequences:
        return f"{plural(count, 'step')} in {plural(sequences, 'sequence')}"
    return plural(count, "vector")


def sweep_summary(
    readings: Mapping[int, Reading], expected: Mapping[int, int | None], clocked: bool = False
) -> str:
    """What a touch found. Both mappings are by vector or step."""
    wrong = sum(
        reading.level is not None and expected.get(vector) == 1 - reading.level
        for vector, reading in readings.items()
    )
    predicted = [readings[vector].level for vector in readings if expected.get(vector) is not None]
    invalid = predicted.count(None)
    judged = invalid < len(predicted)
    if len(readings) == 1:
        (reading,) = readings.values()
        reads = f"reads {shown(reading)}"
        if wrong or (invalid and reading.problem == "undefined"):
            return f"{reads}: wrong"
        return f"{reads}: as expected" if judged else reads
    if clocked:
        return _steps_summary(readings, expected, wrong, invalid)
    among = plural(len(readings), "vector")
    if invalid == len(readings):
        return f"no valid level under {among}"
    if not judged:
        text = f"read under {among}"
    elif wrong:
        text = f"wrong under {wrong} of {among}"
    else:
        text = f"as expected under {among}"
    return f"{text}, no valid level under {invalid}" if invalid else text


def _steps_summary(
    readings: Mapping[int, Reading], expected: Mapping[int, int | None], wrong: int, invalid: int
) -> str:
    among = plural(len(readings), "step")
    predicted = [step for step in readings if expected.get(step) is not None]
    if not (wrong or invalid):
        return f"{'as expected' if predicted else 'read'} through {among}"
    first = min(step for step in predicted if readings[step].level != expected[step])
    found = []
    if wrong:
        found.append(f"wrong at {wrong:,}")
    if invalid:
        found.append(f"no valid level at {invalid:,}")
    return f"{' and '.join(found)} of {among}, first at step {first + 1:,}"


def agrees(readings: Mapping[int, Reading], expected: Mapping[int, int | None]) -> bool | None:
    """None if no level was predicted."""
    known = [
        read.level == expected[v] for v, read in readings.items() if expected.get(v) is not None
    ]
    return all(known) if known else None


def clip_summary(agreed: Mapping[Point, bool | None]) -> str:
    """What a clip found, from whether each pin `agrees`."""
    wrong = [pad.pin or "" for pad, good in agreed.items() if good is False]
    wrong.sort(key=lambda pin: (len(pin), pin))
    right = sum(good is True for good in agreed.values())
    found = []
    if wrong:
        noun = "pins" if len(wrong) > 1 else "pin"
        found.append(f"wrong at {noun} {', '.join(wrong)}")
    if right:
        found.append(f"{plural(right, 'pin')} as expected")
    return "; ".join(found) or f"read {plural(len(agreed), 'pin')}"


def title(result: Result) -> str:
    """The outcome as people see it. To programs, a partial pass is a pass."""
    return "partial pass" if result.partial else result.outcome


def chips_tested(chips: ChipCounts, gate_level: bool) -> str:
    tested = f"{chips.tested:,} of {plural(chips.total, 'gate' if gate_level else 'chip')} tested"
    return f"{tested} ({percent(chips.share)})" if chips.tested < chips.total else tested


def headline(result: Result) -> str:
    """The verdict in a few words, to follow its title."""
    if result.too_little:
        return f"too little was tested for a verdict: {_extent_tested(result)}"
    if result.outcome is Outcome.ERROR:
        return "the station failed, which says nothing about the board"
    if result.outcome is Outcome.ABORTED:
        return "stopped before a verdict"
    if result.repairs:
        more = "; there may be another fault" if result.suspects or result.candidates else ""
        return f"{orders(result)}{more}"
    if result.faults:
        return f"{located(result.faults[0])} is wrong, but no repair is sure"
    if result.candidates:
        return f"no repair is sure; {plural(len(result.candidates), 'candidate')}"
    if result.suspects:
        return f"no fault could be proven; {plural(len(result.suspects), 'suspect')}"
    if result.coverage:
        return _extent_tested(result)
    if result.findings:
        return "no part is shown to be faulty, but see the findings"
    return "no part is shown to be faulty"


def _extent_tested(result: Result) -> str:
    said = [chips_tested(result.chips, result.gate_level)] if result.chips else []
    if result.uncovered and result.partial and not said:
        said.append(f"{plural(len(result.uncovered), 'part')} not covered")
    if result.unread:
        said.append(f"{plural(len(result.unread), 'output')} not read")
    if result.escaped:
        said.append(f"injected {listing(result.escaped, 3)} escaped")
    # The share of faults knows nothing of unknown chips, and would flatter a partial test.
    is_fair = result.gate_level or not result.partial
    if result.coverage and is_fair and not (result.too_little or result.escaped):
        scope = " in the tested logic" if result.uncovered else ""
        said.append(f"the test detects {_share_detected(result.coverage)}{scope}")
    return "; ".join(said)


def _share_detected(covered: CoverageCounts) -> str:
    """Of all kinds together, so that it is 100 % only if none of any kind is missed."""
    kinds = {"stuck-at faults": covered, "opens": covered.opens, "bridges": covered.bridges}
    counted = {name: each for name, each in kinds.items() if each and each.total}
    undetectable = sum(each.undetectable for each in counted.values())
    possible = sum(each.total for each in counted.values()) - undetectable
    share = percent(sum(each.detected for each in counted.values()) / max(1, possible))
    names = " and ".join(", ".join(counted).rsplit(", ", 1))
    return f"{share} of the detectable {names}" if undetectable else f"{share} of the {names}"


def orders(result: Result) -> str:
    """The repairs in a few words, with all parts to replace in one."""
    parts = [repair.part or "" for repair in result.replaced]
    said = []
    if parts:
        noun = ""
        if any(not fault.pin for fault in result.faults):
            noun = "gates " if len(parts) > 1 else "gate "
        said.append(f"replace {noun}{listing(parts)}")
    said += [str(repair) for repair in result.repairs if not repair.part]
    return "; ".join(said)


def suspect_name(netlist: Netlist, suspect: Suspect) -> str:
    return cause(suspect.repair) if suspect.repair else short_place(netlist, suspect.cell)


def cause(repair: Repair) -> str:
    """What a repair would cure. A candidate goes by this, so that nobody takes it for an order."""
    if repair.action == "separate":
        return f"short {' to '.join(repair.nets)}"
    if repair.action == "rewire":
        return f"wires exchanged at {' and '.join(map(str, repair.pins))}"
    return repair.part or f"open at {' or '.join(map(str, repair.pins))}"


def other_causes(repair: Repair) -> dict[str, tuple[str, ...]]:
    """What else could give the readings behind a repair, under each label that has any."""
    lists = {"Ruled out": repair.ruled_out, "Not checked": repair.not_checked}
    return {label: causes for label, causes in lists.items() if causes}


def cause_rows(repair: Repair, width: int, most: int | None = None) -> Iterator[tuple[str, str]]:
    """`other_causes` in two columns. A cause starts a row, and its further rows are indented."""
    lists = other_causes(repair)
    margin = max(map(len, lists), default=0) + len(": ")
    wrapper = textwrap.TextWrapper(
        max(1, width - margin), subsequent_indent="  ", break_on_hyphens=False
    )
    wrapper.break_long_words = False
    for label, causes in lists.items():
        if most and len(causes) > most:
            causes = (*causes[: most - 1], f"and {len(causes) - most + 1} more, which --json lists")
        rows = (row for each in causes for row in wrapper.wrap(each))
        for number, row in enumerate(rows):
            yield ("" if number else f"{label}:").ljust(margin), row


def candidate_name(candidate: Suspect) -> str:
    repair = candidate.repair
    if not repair:
        return candidate.cell
    return f"{repair.part} itself" if repair.part else cause(repair)


def kind_of(fault: Accusation) -> str | None:
    return {
        "stuck-at-0": "stuck at 0",
        "stuck-at-1": "stuck at 1",
        "short": f"shorted to net {fault.other}",
        "open": f"an open input pin on net {fault.other}",
        "wrong-gate": f"a wrong gate: it acts as {fault.other.upper()}"
        if fault.other
        else "a wrong gate: its output is always inverted",
    }.get(fault.kind)


def proof_of(fault: Accusation) -> str:
    *inputs, output = fault.proof
    given = f"with {', '.join(map(_at_level, inputs))}, " if inputs else ""
    volts = "" if output.volts is None else f" ({output.volts:.2f} V)"
    return f"{given}{_pin(output)} should be {1 - output.level} but reads {output.level}{volts}"


def caveats(fault: Accusation) -> list[str]:
    """What else could look like this fault."""
    pins = f": {listing(fault.lookalikes, 24)}" if fault.lookalikes else ""
    lines = [f"A short on this net, or another part's input on it, would look the same{pins}."]
    if assumed := [reading.net for reading in fault.proof if reading.assumed]:
        lines.append(f"Assumed to be as set, and not measured: {listing(assumed)}.")
    if not fault.confirmed:
        lines.append("The proof was not read a second time.")
    return lines


def next_step(result: Result) -> str:
    if not result.safe:
        return "The bench may still be live: switch it off by hand, then run `station safe`."
    if result.too_little:
        return "Bring more of the board into the test, then retest. `station check` says how."
    if result.outcome in (Outcome.ERROR, Outcome.ABORTED):
        return "`station resume` continues from the last reading."
    if result.deciding_check and not result.repairs:
        return "Make the check first, and unsolder nothing yet."
    if result.repairs:
        if any(fault.kind in ("short", "open") and not fault.pin for fault in result.faults):
            return "Inspect the joints and tracks before you replace a part, then retest."
        if result.stopped_early:
            return "The test stopped at this fault. Retest after the repair, to finish it."
        return "Retest after the repair."
    if result.suspects:
        apart = (
            "No vector can tell these apart. " if result.inseparable and result.suspects[1:] else ""
        )
        return f"{apart}Probe the suspects' pins, in this order."
    if result.partial:
        return "What was not tested may still be faulty."
    return "" if result.outcome is Outcome.PASS else "Check these nets and the wiring, then retest."


def tally(result: Result, sequences: int = 0) -> str:
    counts = [plural(result.probes, "probe")]
    if result.continuity_checks:
        counts.append(plural(result.continuity_checks, "continuity check"))
    if result.lifts:
        counts.append(f"{plural(result.lifts, 'pin')} lifted")
    counts.append(extent(result.vectors, sequences))
    if result.confirmations:
        counts.append(f"{plural(result.confirmations, 'reading')} repeated")
    work = ", ".join(counts)
    return f"{work}; by hand: {effort(result.effort)}" if result.effort else work


def effort(spent: Effort) -> str:
    touches = "1 touch" if spent.touches == 1 else f"{spent.touches:,} touches"
    return f"{touches}, {plural(spent.readings, 'reading')}, {plural(spent.flips, 'switch flip')}"


def chance(suspect: Suspect | Candidate) -> str:
    """Empty where the number is only a rank."""
    if suspect.ranked_only:
        return ""
    return f"{suspect.probability:.0%}" if suspect.probability >= 0.005 else "<1%"


@dataclass(frozen=True)
class Block:
    """One item of a verdict. The terminal, the UI and the ticket differ only in its styling."""

    kind: Literal[
        "error",
        "lifted",
        "repair",
        "fault",
        "check",
        "suspect",
        "more",
        "finding",
        "coverage",
        "uncovered",
        "escaped",
    ]
    label: str
    text: str
    lines: tuple[str, ...] = ()
    small_print: tuple[str, ...] = ()
    share: float | None = None
    """A probability, to be drawn as a bar."""
    fault: Accusation | None = None
    repair: Repair | None = None

    @property
    def heading(self) -> str:
        return f"{self.label}: {self.text}" if self.label else self.text


def blocks(result: Result) -> Iterator[Block]:
    """All that follows the headline, in order."""
    yield from (Block("error", "", line) for line in (result.error or "").splitlines())
    if result.still_lifted:
        yield _lifted_block(result.still_lifted, result.replaced)
    explained = [repair for repair in result.repairs if repair.why]
    for repair in explained:
        fault = next((each for each in result.faults if each.part == repair.part), None)
        text = f"{repair}, a {repair.value}" if repair.value else str(repair)
        lines = [repair.why]
        if repair.action == "rewire":
            lines.append(" ".join(f"{pad} belongs on net {pad.net}." for pad in repair.pins))
        yield Block("repair", "Repair", text, tuple(lines), fault=fault, repair=repair)
    if result.deciding_check:
        yield Block("check", "To decide", result.deciding_check)
    # A repair with its own grounds says all. Other wrong outputs are its consequence, or a lead.
    if result.candidates or not explained:
        for fault in result.faults:
            if all(fault.part != repair.part for repair in explained):
                yield _fault_block(fault, result.repairs)
    suspects: Sequence[Suspect | Candidate] = result.candidates or result.suspects
    for suspect in suspects[:_MOST_SUSPECTS]:
        if isinstance(suspect, Candidate):
            label, name = "Suspect", located(suspect)
        else:
            label, name = "Candidate", candidate_name(suspect)
        share = None if suspect.ranked_only else suspect.probability
        yield Block("suspect", label, ", ".join(filter(None, (name, chance(suspect)))), share=share)
    if hidden := len(suspects[_MOST_SUSPECTS:]):
        yield Block("more", "", f"... and {hidden} more, which --json and the CSV report list")
    yield from (Block("finding", "Finding", f"{message}.") for message in _findings(result))
    for name in result.escaped:
        yield Block("escaped", "Escaped", f"the injected fault {name} did not show in any reading.")
    # A failed board is retested, and what the test leaves out would bury the repair.
    yield from left_out(result.uncovered, result.untested if result.coverage else ())
    if result.coverage and result.coverage.detected:
        yield _coverage_block(result.coverage, bool(result.uncovered))


def _lifted_block(pin: Point, replaced: Sequence[Repair]) -> Block:
    is_replaced = any(repair.part == pin.part for repair in replaced)
    unless = f", unless you replace {pin.part}" if is_replaced else ""
    return Block("lifted", "Still lifted", f"{pin}. Put it back in its joint{unless}.")


def _findings(result: Result) -> Iterator[str]:
    """Beside a repair, the advice about each net with no valid level would lead away from it."""
    folded = [each for each in result.findings if result.repairs and each.kind == "undefined"]
    yield from (each.message for each in result.findings if each not in folded)
    if folded:
        nets = listing([each.net for each in folded], _MOST_UNDEFINED_NETS)
        yield f"{nets} had no valid level in some readings"


def _fault_block(fault: Accusation, repairs: Sequence[Repair]) -> Block:
    text = located(fault)
    if fault.value:
        text += f", a {fault.value}"
    if kind := kind_of(fault):
        text += f", likely {kind}"
    proof = f"Proof: {proof_of(fault)}."
    if fault.confirmed:
        proof += " Repeated readings agreed."
    ordered = next((each for each in repairs if each.part == fault.part), None)
    label = "Proven faulty" if ordered else "Wrong output"
    return Block("fault", label, text, (proof,), tuple(caveats(fault)), fault=fault, repair=ordered)


def left_out(uncovered: Sequence[str], untested: Sequence[UntestedChip]) -> Iterator[Block]:
    """The parts that are not predicted, and then the other chips that are not tested."""
    named = {line.partition(": ")[0] for line in uncovered}
    others = (line for line in map(str, untested) if line.partition(": ")[0] not in named)
    for label, lines in ("Not covered", by_reason(uncovered)), ("Not tested", by_reason(others)):
        yield from (Block("uncovered", label, line) for line in lines[:_MOST_REASONS])
        if lines[_MOST_REASONS:]:
            yield Block("uncovered", label, "and more, which --json lists")


def _coverage_block(covered: CoverageCounts, is_part: bool) -> Block:
    def counts(each: CoverageCounts, noun: str) -> str:
        missed = each.total - each.detected - each.undetectable
        rest = {"missed": missed, "undetectable": each.undetectable}
        said = "".join(f", {count:,} {what}" for what, count in rest.items() if count)
        return f"{each.detected:,} of {plural(each.total, noun)} detected{said}."

    lines = []
    if (opens := covered.opens) and opens.total:
        lines.append(
            f"{counts(opens, 'open input')} Each pin counts twice: floating low and floating high."
        )
    if (bridges := covered.bridges) and bridges.total:
        lines.append(f"{counts(bridges, 'bridge')} Each counts twice: low wins, or high wins.")
        if bridges.undetectable:
            lines.append("A bridge that only latches or oscillates counts as undetectable.")
    scope = " Parts that are not covered may have more." if is_part else ""
    return Block("coverage", "Coverage", counts(covered, "stuck-at fault") + scope, tuple(lines))


def verdict_lines(result: Result, sequences: int = 0) -> Iterator[str]:
    yield from ("", f"{title(result).upper()}: {headline(result)}")
    for block in blocks(result):
        yield f"  {block.heading}"
        yield from (f"    {line}" for line in (*block.lines, *block.small_print))
        if block.repair:
            rows = cause_rows(block.repair, _COLUMNS - 4, _MOST_CAUSES)
            yield from (f"    {label}{row}" for label, row in rows)
    yield f"{tally(result, sequences)}. {next_step(result)}".rstrip()


def _pin(reading: ProofReading) -> str:
    return f"pin {reading.pin} ({reading.net})" if reading.pin else reading.net


def _at_level(reading: ProofReading) -> str:
    return f"{_pin(reading)} at {shown(Reading(reading.level, reading.volts))}"
