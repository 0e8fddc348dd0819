"""The format of a record, as in docs/internals/record-format.md. Every stored name is here.

Records are kept for ever: never change a key. Add one as `optional`, and raise `VERSION` only
for what an older release must not overlook.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from diagnosis import Proposal, Suspect
from diagnosis.atpg.chips import ChipCounts, UntestedChip
from diagnosis.engine.verdict import Accusation, Candidate, Finding, ProofReading
from diagnosis.faults.repair import Repair
from diagnosis.model.elements import Part, Pin, Point, Preparation
from diagnosis.model.reading import Reading, Sensor
from station.outcome import Outcome
from station.records.codec import (
    BITS,
    COUNT,
    FLAG,
    INTEGER,
    LEVELS,
    MARK,
    MOMENT,
    NUMBER,
    POINT,
    SPANS,
    TEXT,
    Codec,
    Struct,
    any_of,
    by_name,
    many,
    one_of,
    optional,
    read_key,
)
from station.run import events
from station.run.result import CoverageCounts, Effort, Result
from station.setup.job import Job

FORMAT, VERSION, SUFFIX = "gatesleuth-run", 2, ".jsonl"


@dataclass(frozen=True)
class Header:
    """The first line. It is short, so that a listing reads little else."""

    at: datetime
    serial: str | None
    design: str
    fingerprint: str
    simulated: bool
    """Once read back, this also holds for a board on emulated instruments."""
    injected: tuple[str, ...]
    """The faults of a simulated board."""


_MAYBE_TEXT, _VOLTS, _LEVEL = optional(TEXT), optional(NUMBER), one_of(0, 1)

HEADER = Struct(
    Header,
    at=MOMENT,
    serial=_MAYBE_TEXT,
    design=TEXT,
    fingerprint=TEXT,
    simulated=FLAG,
    injected=many(TEXT),
)
_JOB = Struct(
    Job,
    board=TEXT,
    serial=_MAYBE_TEXT,
    strategy=TEXT,
    seed=INTEGER,
    vector=_MAYBE_TEXT,
    vectors_file=_MAYBE_TEXT,
    top=_MAYBE_TEXT,
    manual=FLAG,
    simulate=FLAG,
    outputs_only=FLAG,
    inject=many(TEXT),
    random_faults=COUNT,
    noise=NUMBER,
    priors=by_name(NUMBER),
    max_faults=optional(COUNT),
    time_limit=NUMBER,
    memory_limit=COUNT,
    compiler=_MAYBE_TEXT,
    test_time_limit=NUMBER,
    clocked=Codec(MARK.read),
    prepared=MARK,
    symptom=_MAYBE_TEXT,
)
_PIN = Struct(Pin, part=TEXT, number=TEXT, net=_MAYBE_TEXT, label=TEXT, position=optional(POINT))
_PART = Struct(
    Part,
    reference=TEXT,
    value=TEXT,
    pins=many(_PIN),
    side=_MAYBE_TEXT,
    opaque=_MAYBE_TEXT,
    is_logic=MARK,
)
_PREPARATION = Struct(
    Preparation,
    checklist=any_of(TEXT),
    parts=by_name(TEXT),
    inputs=any_of(TEXT),
    outputs=any_of(TEXT),
    has_doubts=MARK,
)
_AT = Struct(Point, net=TEXT, part=_MAYBE_TEXT, pin=_MAYBE_TEXT)
_REPAIR = Struct(
    Repair,
    action=one_of("replace", "reconnect", "separate", "rewire"),
    part=_MAYBE_TEXT,
    net=_MAYBE_TEXT,
    pins=any_of(_AT),
    nets=any_of(TEXT),
    value=TEXT,
    why=TEXT,
    ruled_out=any_of(TEXT),
    not_checked=any_of(TEXT),
)
_SUSPECT = Struct(
    Suspect, cell=TEXT, probability=NUMBER, ranked_only=MARK, repair=optional(_REPAIR)
)
_TOUCH = {"points": any_of(_AT), "witnesses": any_of(TEXT), "again": MARK}
_PROPOSAL = Struct(
    Proposal,
    net=TEXT,
    vectors=SPANS,
    expected=LEVELS,
    reason=TEXT,
    suspects=many(_SUSPECT),
    cones=many(TEXT),
    about=_MAYBE_TEXT,
    handed_over=_MAYBE_TEXT,
    **_TOUCH,
)
_ACCUSATION = Struct(
    Accusation,
    net=TEXT,
    part=TEXT,
    pin=_MAYBE_TEXT,
    value=TEXT,
    kind=TEXT,
    other=_MAYBE_TEXT,
    vector=BITS,
    proof=many(
        Struct(ProofReading, net=TEXT, pin=_MAYBE_TEXT, level=_LEVEL, volts=_VOLTS, assumed=FLAG)
    ),
    confirmed=FLAG,
    lookalikes=many(TEXT),
)
_COUNTS = {"total": COUNT, "detected": COUNT, "undetectable": COUNT, "share": NUMBER}
_JOINTS = optional(Struct(CoverageCounts, **_COUNTS))
_COUNT_IF_ANY = Codec(lambda stored: COUNT.read(stored or 0), lambda count: count or None)
_RESULT = Struct(
    Result,
    outcome=one_of(*Outcome),
    faults=many(_ACCUSATION),
    suspects=many(
        Struct(
            Candidate, net=TEXT, part=TEXT, pin=_MAYBE_TEXT, probability=NUMBER, ranked_only=MARK
        )
    ),
    inseparable=FLAG,
    findings=many(Struct(Finding, net=TEXT, kind=TEXT, message=TEXT, volts=_VOLTS)),
    probes=COUNT,
    vectors=COUNT,
    confirmations=COUNT,
    coverage=optional(Struct(CoverageCounts, **_COUNTS, opens=_JOINTS, bridges=_JOINTS)),
    uncovered=many(TEXT),
    error=_MAYBE_TEXT,
    safe=FLAG,
    repairs=Codec(any_of(_REPAIR).read, many(_REPAIR).write),
    candidates=any_of(_SUSPECT),
    deciding_check=_MAYBE_TEXT,
    continuity_checks=_COUNT_IF_ANY,
    chips=optional(Struct(ChipCounts, total=COUNT, tested=COUNT)),
    untested=any_of(Struct(UntestedChip, part=TEXT, value=TEXT, reason=TEXT)),
    gate_level=MARK,
    too_little=MARK,
    escaped=any_of(TEXT),
    effort=optional(Struct(Effort, touches=COUNT, readings=COUNT, flips=COUNT)),
    stopped_early=MARK,
    lifts=_COUNT_IF_ANY,
    still_lifted=optional(_AT),
)
EVENTS = {
    "started": Struct(
        events.Started,
        job=_JOB,
        design=TEXT,
        fingerprint=TEXT,
        simulated=FLAG,
        inputs=many(TEXT),
        parts=many(_PART),
        fixture=_MAYBE_TEXT,
        digest=_MAYBE_TEXT,
        preparation=optional(_PREPARATION),
    ),
    "connected": Struct(events.Connected, identities=by_name(TEXT)),
    "vectors": Struct(
        events.VectorsAdded, bits=many(BITS), lengths=any_of(COUNT), reads=any_of(many(TEXT))
    ),
    "proposed": Struct(events.Proposed, proposal=_PROPOSAL),
    "touched": Struct(events.Touched, net=TEXT, vectors=SPANS, **_TOUCH),
    "undone": Struct(events.Undone, net=TEXT, vectors=SPANS, part=_MAYBE_TEXT, pin=_MAYBE_TEXT),
    "check-proposed": Struct(
        events.CheckProposed, first=_AT, second=_AT, reason=TEXT, suspects=many(_SUSPECT)
    ),
    "checked": Struct(events.Checked, first=_AT, second=_AT, joined=optional(FLAG)),
    "check-undone": Struct(events.CheckUndone, first=_AT, second=_AT),
    "lift-proposed": Struct(
        events.LiftProposed, point=_AT, lifted=FLAG, reason=TEXT, suspects=many(_SUSPECT)
    ),
    "lifted": Struct(events.Lifted, point=_AT, lifted=FLAG, is_done=FLAG),
    "lift-undone": Struct(events.LiftUndone, point=_AT),
    "reread": Struct(events.Reread, net=TEXT, vector=COUNT, complete=FLAG),
    "unstable": Struct(events.Unstable, net=TEXT, vector=COUNT),
    "applied": Struct(events.Applied, vectors=SPANS),
    "outdated": Struct(events.Outdated, nets=many(TEXT), vector=COUNT),
    "handed-over": Struct(events.HandedOver, strategy=TEXT, why=TEXT, lasting=FLAG),
    "noted": Struct(events.Noted, text=TEXT),
    "finished": Struct(events.Finished, result=_RESULT),
}
RESTARTED = "restarted"
"""A `started` that sets aside all before it. Releases that do not know the name must refuse it."""
_NAME = one_of(RESTARTED, "reading", "sweep", "fell-back", *EVENTS)
_NAMES = {struct.cls: name for name, struct in EVENTS.items()}


@dataclass(frozen=True)
class _Detail:
    """What the readings under these vectors say beyond their level."""

    vectors: tuple[int, ...]
    volts: float | None
    problem: str | None
    floats: bool


_PURPOSE = one_of("test", "probe", "confirm", "witness")
_READING = Struct(Reading, level=optional(_LEVEL), volts=_VOLTS, problem=_MAYBE_TEXT, floats=MARK)
_DETAILS = many(Struct(_Detail, vectors=SPANS, volts=_VOLTS, problem=_MAYBE_TEXT, floats=MARK))
_BARE = {level: Reading(level) for level in (0, 1, None)}


def write_event(event: events.Event) -> tuple[str, dict[str, Any]]:
    """The event's stored name, and its keys."""
    if not isinstance(event, events.Measured):
        name = _NAMES[type(event)]
        return name, EVENTS[name].write(event)
    where = {"purpose": event.purpose, **_AT.write(event.point)}
    if event.taken_by:
        where["taken_by"] = event.taken_by.value
    if len(event.vectors) == 1:
        return "reading", {**where, "vector": event.vectors[0], **_READING.write(event.readings[0])}
    alike: dict[tuple[float | None, str | None, bool], list[int]] = {}
    for vector, reading in zip(event.vectors, event.readings, strict=True):
        if reading.volts is not None or reading.problem:
            alike.setdefault((reading.volts, reading.problem, reading.floats), []).append(vector)
    details = _DETAILS.write(_Detail(tuple(vectors), *said) for said, vectors in alike.items())
    levels = LEVELS.write([reading.level for reading in event.readings])
    sweep = {**where, "vectors": SPANS.write(event.vectors), "levels": levels}
    return "sweep", {**sweep, "details": details} if details else sweep


def read_event(stored: dict[str, Any]) -> events.Event:
    """Raises `ValueError`."""
    name = read_key(stored, "event", _NAME)
    if name == RESTARTED:
        name = "started"
    if name in EVENTS:
        event: events.Event = EVENTS[name].read(stored)
        return _with_repairs(event, stored) if isinstance(event, events.Finished) else event
    if name == "fell-back":  # Version 1 had only this kind of hand-over.
        return events.HandedOver("focus", read_key(stored, "why", TEXT), lasting=True)
    at = _AT.read(stored)
    where, pin = (read_key(stored, "purpose", _PURPOSE), at.net), (at.part, at.pin)
    taken_by = read_key(stored, "taken_by", optional(one_of(*Sensor)))
    if name == "reading":
        vector = read_key(stored, "vector", COUNT)
        return events.Measured(*where, (vector,), (_READING.read(stored),), *pin, taken_by=taken_by)
    vectors, levels = read_key(stored, "vectors", SPANS), read_key(stored, "levels", LEVELS)
    if not 0 < len(vectors) == len(levels):
        raise ValueError("the levels do not match the vectors")
    said = {
        v: detail
        for detail in read_key(stored, "details", optional(_DETAILS)) or ()
        for v in detail.vectors
    }
    readings = (
        Reading(level, said[v].volts, said[v].problem, said[v].floats)
        if v in said
        else _BARE[level]
        for v, level in zip(vectors, levels, strict=True)
    )
    return events.Measured(*where, vectors, tuple(readings), *pin, taken_by=taken_by)


def _with_repairs(event: events.Finished, stored: dict[str, Any]) -> events.Finished:
    """Version 1 had no `repairs`, and said to replace the part of each proven fault."""
    if "repairs" in stored["result"]:
        return event
    values = {fault.part: fault.value for fault in event.result.faults}
    repairs = tuple(Repair("replace", part, value=value) for part, value in values.items())
    return events.Finished(replace(event.result, repairs=repairs))


def write_healthy(event: events.Measured, healthy: list[int | None]) -> dict[str, Any]:
    """Nothing, if the readings are those of a healthy board."""
    as_read = [reading.level for reading in event.readings]
    return {} if healthy == as_read else {"healthy": LEVELS.write(healthy)}


def read_healthy(event: events.Measured, stored: dict[str, Any]) -> tuple[int | None, ...]:
    if "healthy" not in stored:
        return tuple([reading.level for reading in event.readings])
    healthy: tuple[int | None, ...] = read_key(stored, "healthy", LEVELS)
    if len(healthy) != len(event.vectors):
        raise ValueError("the levels do not match the vectors")
    return healthy
