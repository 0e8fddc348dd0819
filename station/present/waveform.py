"""Which steps and signals of a clocked run are worth showing. The UI and the ticket only draw.

A level is a letter: `0`, `1`, `FLOATING`, `UNKNOWN` or `UNREAD`. Steps and sequences count from 0
here, and from 1 wherever a person sees them.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import Literal

from diagnosis.model.reading import SKIPPED, Reading
from drivers import Point
from station.run import events
from station.run.result import Result

FLOATING, UNKNOWN, UNREAD = "z", "x", "-"
# Most of a waveform lies before its marked step, since the cause does.
_SHARE_BEFORE = 0.75
_INPUTS_BEFORE_PINS, _MOST_INPUTS = 3, 8


def expected_letter(level: int | None) -> str:
    return UNKNOWN if level is None else "01"[level]


def read_letter(reading: Reading) -> str:
    """A probe cannot always tell a floating pin from one between the limits. Both are `z`."""
    if reading.level is not None:
        return "01"[reading.level]
    if reading == SKIPPED:
        return UNREAD
    return FLOATING if reading.problem == "undefined" else UNKNOWN


@dataclass(frozen=True, eq=False)
class Timeline:
    """What the station drove."""

    inputs: tuple[str, ...] = ()
    bits: tuple[str, ...] = ()
    """Each step's levels, in input order."""
    lengths: tuple[int, ...] = ()
    """Those of the sequences. Empty unless the run is clocked."""

    @classmethod
    def of(cls, history: Iterable[events.Event]) -> "Timeline":
        timeline = cls()
        for event in history:
            timeline = timeline.after(event)
        return timeline

    def after(self, event: events.Event) -> "Timeline":
        if isinstance(event, events.Started):
            return replace(self, inputs=event.inputs)
        if isinstance(event, events.VectorsAdded):
            return Timeline(self.inputs, self.bits + event.bits, self.lengths + event.lengths)
        return self

    @property
    def is_clocked(self) -> bool:
        return bool(self.lengths)

    @cached_property
    def sequences(self) -> list[range]:
        return [range(*ends) for ends in pairwise(accumulate(self.lengths, initial=0))]

    def sequence_of(self, step: int) -> int:
        return bisect_right(self.sequences, step, key=lambda sequence: sequence.start) - 1

    @cached_property
    def driven(self) -> dict[str, str]:
        """Each input's levels, a letter for each step."""
        return dict(zip(self.inputs, map("".join, zip(*self.bits, strict=True)), strict=False))

    @cached_property
    def clock(self) -> str | None:
        """A record does not name the clock. It is taken to be the input that moves most."""
        driven = self.driven
        return max(
            driven, key=lambda n: driven[n].count("01") + driven[n].count("10"), default=None
        )


@dataclass(frozen=True, eq=False)
class Signal:
    """One point's levels, by step."""

    point: Point
    expected: Mapping[int, str]
    measured: Mapping[int, str]

    @classmethod
    def of(
        cls, point: Point, readings: Mapping[int, Reading], healthy: Mapping[int, int | None]
    ) -> "Signal":
        expected = {step: expected_letter(level) for step, level in healthy.items()}
        return cls(point, expected, {step: read_letter(read) for step, read in readings.items()})

    @cached_property
    def wrong(self) -> frozenset[int]:
        return frozenset(
            step
            for step, level in self.measured.items()
            if level != UNREAD and self.expected.get(step, UNKNOWN) not in (UNKNOWN, level)
        )

    @cached_property
    def first_wrong(self) -> float:
        return min(self.wrong, default=float("inf"))


@dataclass(frozen=True)
class Wave:
    """A row of a waveform, with a letter for each of its steps."""

    point: Point
    role: Literal["driven", "expected", "measured"]
    levels: str
    wrong: frozenset[int] = frozenset()
    """Positions in `levels`."""

    def stretches(self) -> Iterator[tuple[range, str, bool]]:
        """The positions that have one level and are all wrong or all right."""
        alike = groupby(range(len(self.levels)), lambda at: (self.levels[at], at in self.wrong))
        for (level, is_wrong), group in alike:
            positions = list(group)
            yield range(positions[0], positions[-1] + 1), level, is_wrong


@dataclass(frozen=True)
class Waveform:
    sequence: int
    steps: range
    waves: tuple[Wave, ...]
    marked: int | None
    """The step that is being read, or else the first at which `differing` is wrong."""
    differing: Point | None
    remark: str = "no difference"
    """What stands in place of a mark."""

    @property
    def span(self) -> str:
        return f"sequence {self.sequence + 1:,}, steps {self.steps[0] + 1:,} to {self.steps.stop:,}"

    @property
    def mark(self) -> str:
        if self.marked is None:
            return self.remark
        return f"{'first difference' if self.differing else 'now'}, step {self.marked + 1:,}"


@dataclass(frozen=True, eq=False)
class Signals:
    """All that a waveform is chosen from."""

    timeline: Timeline
    ranked: Sequence[Signal]
    """The first is the one that it is about."""
    now: int | None = None
    """The step at which a person is about to read it."""
    has_failed: bool = False
    """With no reset, the test can fail at steps for which no one level is expected."""

    def waveform(self, most_steps: int, most_rows: int) -> Waveform:
        """It lies within one sequence. The first signal's two rows are always shown."""
        marked, differing = self._mark()
        anchor = min(self.ranked[0].measured, default=0) if marked is None else marked
        number = self.timeline.sequence_of(anchor)
        sequence, size = self.timeline.sequences[number], max(1, most_steps)
        start = max(sequence.start, min(anchor - int(size * _SHARE_BEFORE), sequence.stop - size))
        steps = range(start, min(start + size, sequence.stop))
        waves = self._waves(steps, anchor, differing, most_rows)
        return Waveform(number, steps, waves, marked, differing, self._remark())

    def _mark(self) -> tuple[int | None, Point | None]:
        """The step to mark, and the point that is wrong there unless it is about to be read."""
        if self.now is not None:
            return self.now, None
        for signal in self.ranked:
            if shared := signal.wrong & self.ranked[0].measured.keys():
                return min(shared), signal.point
        return None, None

    def _remark(self) -> str:
        if wrong := [signal for signal in self.ranked if signal.wrong]:
            first = min(wrong, key=lambda signal: signal.first_wrong)
            return f"{first.point} is wrong elsewhere, at step {min(first.wrong) + 1:,}"
        return "no start state fits the readings" if self.has_failed else "no difference"

    def _waves(
        self, steps: range, anchor: int, differing: Point | None, most_rows: int
    ) -> tuple[Wave, ...]:
        """Rows are granted in the order of their worth, and then laid out from cause to effect."""
        lead = self.ranked[0]
        others = [each for each in self.ranked[1:] if not each.measured.keys().isdisjoint(steps)]
        wrong = {s.point: _compared(s, steps) for s in others if not s.wrong.isdisjoint(steps)}
        # The levels at a chip's other pins are the grounds for blaming it.
        pins = (s for s in others if lead.point.part and s.point.part == lead.point.part)
        beside = [wrong.pop(s.point, ()) or _compared(s, steps)[1:] for s in pins]
        inputs = [(wave,) for wave in self._moving_inputs(steps, anchor)]
        own = _compared(lead, steps)
        cause = [group for group in (*beside, *wrong.values()) if group[0].point == differing]
        first, rest = inputs[:_INPUTS_BEFORE_PINS], inputs[_INPUTS_BEFORE_PINS:]
        granted, room = {own}, most_rows - len(own)
        for group in (*first[:1], *cause, *first[1:], *beside, *rest, *wrong.values()):
            if group not in granted and len(group) <= room:
                granted.add(group)
                room -= len(group)
        groups = (*inputs, *beside, own, *wrong.values())
        return tuple(wave for group in groups if group in granted for wave in group)

    def _moving_inputs(self, steps: range, anchor: int) -> list[Wave]:
        """The clock, and then the inputs whose last move is nearest before the anchor.

        A bus moves so often that its lines would crowd out the controls, so they come last.
        """
        timeline, ages = self.timeline, {}
        for net, levels in timeline.driven.items():
            moves = [step for step in steps[1:] if levels[step] != levels[step - 1]]
            if net == timeline.clock:
                ages[net] = False, -1
            elif moves:
                age = min(anchor - step if step <= anchor else step for step in moves)
                ages[net] = FLOATING in levels and net != self.ranked[0].point.net, age
        return [
            Wave(Point(net), "driven", timeline.driven[net][steps.start : steps.stop])
            for net in sorted(ages, key=ages.__getitem__)[:_MOST_INPUTS]
        ]


def _compared(signal: Signal, steps: range) -> tuple[Wave, ...]:
    expected, measured = (
        "".join(levels.get(step, UNREAD) for step in steps)
        for levels in (signal.expected, signal.measured)
    )
    wrong = frozenset(at for at, step in enumerate(steps) if step in signal.wrong)
    return Wave(signal.point, "expected", expected), Wave(signal.point, "measured", measured, wrong)


def ranked(
    signals: Iterable[Signal], result: Result | None = None, lead: Point | None = None
) -> list[Signal]:
    """`lead` comes first, then the wrong points that the result names, and then the earliest."""
    named: set[tuple[str | None, str | None]] = set()
    if result:
        named |= {(fault.net, fault.part if fault.pin else None) for fault in result.faults}
        named |= {(pad.net, pad.part) for repair in result.repairs for pad in repair.pins}
        named |= {(None, repair.part) for repair in result.replaced}

    def rank(signal: Signal) -> tuple[bool, bool, bool, bool, float]:
        point = signal.point
        is_named, is_its_part = (point.net, point.part) in named, (None, point.part) in named
        return point != lead, not signal.wrong, not is_named, not is_its_part, signal.first_wrong

    return sorted(signals, key=rank)
