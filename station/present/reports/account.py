"""What a record comes to: the verdict, the facts of the run, and the readings that still stand."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from diagnosis.errors import listing, plural
from diagnosis.model.reading import SKIPPED, UNSTABLE, Reading
from drivers import Point
from station.outcome import Outcome
from station.present import wording
from station.present.waveform import Signal, Timeline
from station.records.history import RUNNING, UNFINISHED
from station.records.record import Entry, Record, is_running
from station.run import events
from station.run.ledger import TAKEN_BACK, Ledger, Measurement
from station.run.result import Result


@dataclass(frozen=True, slots=True)
class Taken:
    """One reading."""

    at: datetime
    purpose: str
    point: Point
    vector: int
    reading: Reading
    healthy: int | None
    withdrawn: str | None
    """Why it no longer counts."""

    @property
    def wrong(self) -> bool:
        return not self.withdrawn and _is_wrong(self.reading, self.healthy)

    @property
    def remark(self) -> str:
        return self.withdrawn or self.reading.problem or ("wrong" if self.wrong else "")


@dataclass(frozen=True)
class MadeCheck:
    """One continuity check."""

    at: datetime
    event: events.Checked
    withdrawn: bool

    @property
    def found(self) -> str:
        found = wording.JOINED[self.event.joined]
        return f"{found}, {TAKEN_BACK}" if self.withdrawn else found

    @property
    def wrong(self) -> bool:
        first, second, joined = self.event.first, self.event.second, self.event.joined
        return not self.withdrawn and joined == (first.net != second.net)


@dataclass(frozen=True)
class MadeLift:
    """A pin was to be lifted, or put back."""

    at: datetime
    point: Point
    answer: str


@dataclass
class PointReadings:
    """The readings at one point that were not taken back, by vector."""

    point: Point
    clocked: bool
    readings: dict[int, Reading] = field(default_factory=dict)
    healthy: dict[int, int | None] = field(default_factory=dict)

    @cached_property
    def wrong(self) -> bool:
        return any(_is_wrong(read, self.healthy[v]) for v, read in self.readings.items())

    @cached_property
    def judged(self) -> bool:
        pairs = ((read.level, self.healthy[v]) for v, read in self.readings.items())
        return any(None not in pair for pair in pairs)

    @property
    def summary(self) -> str:
        if not self.readings:
            return "skipped"
        return wording.sweep_summary(self.readings, self.healthy, self.clocked)

    def volts(self, level: int | None) -> str:
        """The range of the readings at this level."""
        found = [r.volts for r in self.readings.values() if r.level == level]
        volts = [value for value in found if value is not None]
        ends = dict.fromkeys(f"{end(volts):.2f}" for end in (min, max) if volts)
        return f"{' to '.join(ends)} V" if ends else ""


class Account:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.started = record.started
        running = record.result is None and is_running(record.path)
        self._ledger = Ledger(record.events)
        # Nobody made the bench safe after a run that was killed, or put its pin back.
        self.result = record.result or Result(
            Outcome.ABORTED, safe=self.started.simulated, still_lifted=self._ledger.log.lifted
        )
        unfinished = RUNNING if running else UNFINISHED
        self.state = self.result.outcome if record.result else unfinished
        self.title = wording.title(self.result) if record.result else self.state
        self.headline = "no verdict yet" if running else wording.headline(self.result)
        self.next_step = "" if running else wording.next_step(self.result)
        self.timeline = Timeline.of(record.events)
        measured = (entry for entry in record.entries if isinstance(entry.event, events.Measured))
        self.traces: list[tuple[Entry, Measurement]] = list(
            zip(measured, self._ledger.measurements, strict=True)
        )

    @cached_property
    def facts(self) -> dict[str, str]:
        record, job = self.record, self.started.job
        attempts = sum(isinstance(event, events.Started) for event in record.events)
        safe = "yes" if self.result.safe else "NO"
        strategies = ", then ".join((job.strategy, *self._ledger.handed_to))
        work = wording.tally(self.result, len(self.timeline.lengths))
        facts = {
            "design": record.header.design,
            "serial": record.header.serial,
            "board": "simulated" if record.header.simulated else "real",
            "injected": listing(record.header.injected),
            "started": record.header.at.isoformat(" ", "seconds"),
            "duration": f"{record.seconds:,.1f} s",
            "resumed": plural(attempts - 1, "time") if attempts > 1 else None,
            "work": work if record.result else None,
            "made safe": safe if record.result else "not recorded",
            "strategy": f"{strategies}, seed {job.seed}",
            "file": job.board,
            "netlist hash": record.header.fingerprint,
            "record": record.path.name,
        }
        return {name: text for name, text in facts.items() if text}

    @cached_property
    def instruments(self) -> list[tuple[str, str]]:
        """An instrument that was swapped between attempts is listed twice."""
        found = (e.identities for e in self.record.events if isinstance(e, events.Connected))
        pairs = dict.fromkeys(pair for identities in found for pair in identities.items())
        return [] if self.started.simulated else list(pairs)

    @cached_property
    def notes(self) -> list[str]:
        told = (e for e in self.record.events if isinstance(e, events.Noted | events.HandedOver))
        return list(dict.fromkeys(e.text if isinstance(e, events.Noted) else str(e) for e in told))

    @cached_property
    def reading_count(self) -> int:
        return sum(len(entry.healthy) for entry in self.record.entries)

    def count(self, *purposes: str) -> int:
        found = (trace.event for trace in self._ledger.measurements)
        return sum(len(event.vectors) for event in found if event.purpose in purposes)

    @cached_property
    def checks(self) -> list[MadeCheck]:
        standing = set(map(id, self._ledger.checks))
        return [
            MadeCheck(entry.at, entry.event, id(entry.event) not in standing)
            for entry in self.record.entries
            if isinstance(entry.event, events.Checked)
        ]

    @cached_property
    def lifts(self) -> list[MadeLift]:
        """All that were asked for. A joint that was opened stays of interest after an undo."""
        return [
            MadeLift(entry.at, entry.event.point, wording.lift_answer(entry.event))
            for entry in self.record.entries
            if isinstance(entry.event, events.Lifted)
        ]

    @cached_property
    def has_volts(self) -> bool:
        traces = self._ledger.measurements
        return any(read.volts is not None for trace in traces for read in trace.event.readings)

    def readings(self) -> Iterator[Taken]:
        for entry, trace in self.traces:
            event = trace.event
            for v, read, good in zip(event.vectors, event.readings, entry.healthy, strict=True):
                yield Taken(
                    entry.at, trace.purpose, event.point, v, read, good, trace.withdrawn.get(v)
                )

    def points(self, *purposes: str) -> list[PointReadings]:
        """In the order in which they were first read."""
        points: dict[Point, PointReadings] = {}
        clocked = self.timeline.is_clocked
        for entry, trace in self.traces:
            event, withdrawn = trace.event, trace.withdrawn
            wanted = event.vectors if trace.purpose in purposes else ()
            if trace.lifted not in (None, event.point):
                continue
            if standing := [v for v in wanted if withdrawn.get(v, UNSTABLE) == UNSTABLE]:
                at = points.setdefault(event.point, PointReadings(event.point, clocked))
                if not trace.is_skip:
                    now = trace.readings if trace.lifted else self._ledger.log.readings[event.point]
                    at.readings |= {vector: now[vector] for vector in standing if vector in now}
                    at.healthy.update(zip(event.vectors, entry.healthy, strict=True))
        return list(points.values())

    def signals(self, *purposes: str) -> list[Signal]:
        """By default, those of the test and the probes. A step has its latest reading."""
        points = self.points(*purposes or ("test", "probe"))
        return [Signal.of(at.point, at.readings, at.healthy) for at in points if at.readings]


def _is_wrong(reading: Reading, healthy: int | None) -> bool:
    """No valid level, where a healthy board has one, is wrong too."""
    return healthy is not None and reading.level != healthy and reading != SKIPPED
