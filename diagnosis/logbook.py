"""All that has been found out about one board. The engine works everything out from this alone.

Whoever takes the readings writes them here. Steps go by their position among all that were added.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from diagnosis.model.elements import Point
from diagnosis.model.reading import NO_LEVEL, UNSTABLE, Reading, Sensor
from diagnosis.simulation.replay import CODES

TEST = 0
"""The capture that holds the test's readings. Every later playing has a number of its own."""

Pair = frozenset[Point]

_VOID = Reading(None, problem=UNSTABLE)
# A net that changes this often is left out, since reading it again only wastes time.
_MOST_UNSTABLE = 10


@dataclass
class Capture:
    """What one playing of some steps showed at one point."""

    taken_by: Sensor | None
    touch: int
    """Counts the moves of the hand. A probe that has slipped stays so until the next."""
    codes: bytearray = field(default_factory=bytearray)
    """By step: one of `CODES`, or 0 where the point was not read."""
    volts: dict[int, float] = field(default_factory=dict)


class Logbook:
    def __init__(self) -> None:
        self.bits: list[str] = []
        """The steps, as bits in input order."""
        self.sequences: list[range] = []
        self.captures: dict[Point, dict[int, Capture]] = {}
        self.readings: dict[Point, dict[int, Reading]] = defaultdict(dict)
        """The latest by point and step. An unstable one stands as such, with no level."""
        self.invalid: dict[tuple[str, int], Reading] = {}
        """Those of whole nets among them that have no level."""
        self.continuity: dict[Pair, bool | None] = {}
        """None where the check could not be had, or was declined."""
        self.continuity_tries: Counter[Pair] = Counter()
        self.lifted: Point | None = None
        """The pin that is out of its joint."""
        self.while_lifted: dict[Point, Capture] = {}
        """What each lifted pin showed. The board was another then, so this is kept apart."""
        self.beside_lifted: dict[tuple[Point, Point], Capture] = {}
        """By lifted pin, and each other pin that the clip read meanwhile."""
        self.not_lifted: set[Point] = set()
        """The pins that were to be lifted, where that could not be had or was declined."""
        self.last_touched: Point | None = None
        """Where the probe still is, if the hand has done nothing else since."""
        self._touches = 0
        self.wires_tell_invalid = False
        """A wire or a clip has read neither 0 nor 1, so it does not just split all in two."""
        self.skipped: set[Point] = set()
        self.unstable: Counter[str] = Counter()
        self.read_again: set[tuple[str, int]] = set()
        self.checked_proofs: dict[tuple[str, int], bool] = {}
        """By cell and vector: whether all of the proof's readings were taken again."""
        self.is_unbroken = True
        """The board kept its power from the test's first reading to its last."""
        self.last_step = 0
        """The one that was applied last, at which the switches still stand."""
        self.has_probed_nets = False
        self.strategy: str | None = None
        """The one that has taken over for good."""

        # These let the engine keep what it has worked out for as long as that holds.
        self.changes: list[tuple[Point, Collection[int]]] = []
        """Each change to `readings` or `skipped`, in order."""
        self.versions: Counter[Point] = Counter()
        """Rises whenever a point's captures change."""
        self.revision = 0
        """Rises whenever the test's readings change, or anything is taken back."""

    def add_steps(self, bits: Sequence[str], lengths: Sequence[int] = ()) -> None:
        """`lengths` cuts them into sequences. Without it, each is a vector."""
        start = len(self.bits)
        for length in lengths or [1] * len(bits):
            self.sequences.append(range(start, start + length))
            start += length
        self.bits += bits

    def record(
        self,
        point: Point,
        capture: int,
        steps: Sequence[int],
        readings: Sequence[Reading],
        taken_by: Sensor | None,
        is_witness: bool = False,
    ) -> None:
        """A witness only shows whether the board repeats, and replaces none of `readings`."""
        if taken_by is not Sensor.WIRE and point != self.last_touched:
            self.last_touched = point
            self._touches += 1
        if taken_by in (Sensor.WIRE, Sensor.CLIP) and not self.wires_tell_invalid:
            self.wires_tell_invalid = any(each == NO_LEVEL and not each.floats for each in readings)
        new = Capture(taken_by, self._touches)
        if self.lifted == point:
            kept = self.while_lifted.setdefault(point, new)
        elif self.lifted:
            kept = self.beside_lifted.setdefault((self.lifted, point), new)
        else:
            kept = self.captures.setdefault(point, {}).setdefault(capture, new)
        codes = kept.codes = kept.codes.ljust(max(steps, default=0) + 1, b"\0")
        for step, reading in zip(steps, readings, strict=True):
            codes[step] = CODES[reading.level]
            if reading.volts is not None:
                kept.volts[step] = reading.volts
        self.versions[point] += 1
        if capture == TEST:
            self.revision += 1
        if not (is_witness or self.lifted):
            self._keep(point, steps, readings)

    def retract(self, point: Point, steps: Collection[int]) -> None:
        captures = self.captures.get(point, {})
        for step in steps:
            self.readings[point].pop(step, None)
            if point.pin is None:
                self.invalid.pop((point.net, step), None)
            for capture in captures.values():
                capture.volts.pop(step, None)
                if step < len(capture.codes):
                    capture.codes[step] = 0
        for number in [number for number, capture in captures.items() if not any(capture.codes)]:
            del captures[number]
        self.checked_proofs = {k: v for k, v in self.checked_proofs.items() if k[1] not in steps}
        self.changes.append((point, steps))
        self.versions[point] += 1
        self.revision += 1

    def record_continuity(self, pair: Pair, joined: bool | None) -> None:
        """A pair is checked again only while it seems sound, so the last answer counts."""
        self.continuity[pair] = joined
        self.continuity_tries[pair] += 1
        self.last_touched = None

    def record_lift(self, point: Point, lifted: bool, is_done: bool) -> None:
        if is_done:
            self.lifted = point if lifted else None
        else:
            self.not_lifted.add(point)
        self.last_touched = None
        self.versions[point] += 1

    def retract_continuity(self, pair: Pair) -> None:
        self.continuity.pop(pair, None)
        del self.continuity_tries[pair]
        self.revision += 1

    def set_skipped(self, point: Point, is_skipped: bool) -> None:
        if is_skipped:
            self.skipped.add(point)
        else:
            self.skipped.discard(point)
        self.changes.append((point, ()))

    def void(self, net: str, vector: int) -> Sequence[int]:
        """For a reading that changed when it was taken again. Gives the vectors that this voids."""
        if self.invalid.get((net, vector)) == _VOID:
            return ()
        if not self.unstable:
            # What was checked while the board seemed steady is checked again, and harder.
            self.checked_proofs.clear()
        self.unstable[net] += 1
        voided = range(len(self.bits)) if self.unstable[net] >= _MOST_UNSTABLE else [vector]
        self._keep(Point(net), voided, [_VOID] * len(voided))
        return voided

    def _keep(self, point: Point, steps: Sequence[int], readings: Sequence[Reading]) -> None:
        self.readings[point].update(zip(steps, readings, strict=True))
        if point.pin is None:
            pairs = zip(steps, readings, strict=True)
            self.invalid |= {(point.net, step): read for step, read in pairs if read.level is None}
        self.changes.append((point, steps))

    def on_net(self, net: str) -> dict[int, Reading]:
        return self.readings[Point(net)]

    def is_given_up(self, net: str) -> bool:
        return Point(net) in self.skipped or self.unstable[net] >= _MOST_UNSTABLE

    def volts(self, point: Point, step: int) -> float | None:
        """As last read."""
        captures = reversed(self.captures.get(point, {}).values())
        return next((each.volts[step] for each in captures if step in each.volts), None)

    def was_taken_by(self, point: Point, sensor: Sensor) -> bool:
        return any(each.taken_by is sensor for each in self.captures.get(point, {}).values())
