"""The state of a run. It changes only by events, so replaying a record restores it.

This is the one replay: resuming, the UI and the reports all go by it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from diagnosis import Netlist
from diagnosis.logbook import TEST, Logbook, Pair
from diagnosis.model.elements import Point
from diagnosis.model.reading import SKIPPED, UNSTABLE, Reading
from station.run import events

TAKEN_BACK, OUTDATED = "taken back", "outdated"


@dataclass(eq=False)
class Measurement:
    """The readings of one `Measured` event, and what has become of them."""

    event: events.Measured
    lifted: Point | None = None
    """The pin that was out of its joint meanwhile."""
    withdrawn: dict[int, str] = field(default_factory=dict)
    """By vector, why a reading no longer counts: `TAKEN_BACK`, `UNSTABLE` or `OUTDATED`."""

    @cached_property
    def readings(self) -> dict[int, Reading]:
        return dict(zip(self.event.vectors, self.event.readings, strict=True))

    @property
    def purpose(self) -> str:
        """That of the event, or `lifted`: such readings are of another board, and stand apart."""
        return "lifted" if self.lifted else self.event.purpose

    @property
    def is_skip(self) -> bool:
        return self.event.readings[0] == SKIPPED


@dataclass
class Visit:
    """A touch, a continuity check, a lift or one reading of the test: what an undo takes back."""

    point: Point
    is_probe: bool
    touched: events.Touched | None = None
    read: list[int] = field(default_factory=list)
    skipped: bool = False
    check: events.Checked | None = None
    lift: events.Lifted | None = None
    """Putting the pin back belongs to the same visit."""
    while_lifted: bool = False

    @property
    def points(self) -> tuple[Point, ...]:
        """Its own, and with a clip the others of its chip."""
        return (self.touched.points if self.touched else ()) or (self.point,)

    @property
    def unread(self) -> list[int]:
        return sorted(set(self.touched.vectors if self.touched else ()) - set(self.read))


class Ledger:
    def __init__(self, history: Iterable[events.Event] = ()) -> None:
        self.log = Logbook()
        """What was found out about the board. The rest here is what was done to find it out."""
        self._inputs: set[str] = set()
        self.planned: dict[int, tuple[str, ...]] = {}
        """By vector: the outputs that the test reads, where that is not all."""
        self.begun: set[int] = set()
        """The vectors under which the test has taken a reading."""
        self.applied: int | None = None
        """The vector that is on the board."""
        self._captures = 0
        self._starts, self._tested_in = 1, 0
        """Counts each time that the board may have lost its power, and when the test began."""
        self.measurements: list[Measurement] = []
        self._measured_at: dict[Point, list[Measurement]] = defaultdict(list)
        self.visits: list[Visit] = []
        self.touch: Visit | None = None
        """The probe under way."""
        self.confirmations = 0
        self.handed_to: dict[str, str] = {}
        """The strategies that took over from the job's, each with the reason."""
        for event in history:
            self.apply(event)

    def probes(self, netlist: Netlist) -> int:
        """Touches of pins and inner nets. Going on there under other vectors is no new touch."""
        ports = set(map(Point, (*netlist.inputs, *netlist.outputs)))
        first = (v for v in self.visits if v.is_probe and not (v.touched and v.touched.again))
        return sum(point not in ports for point, _ in groupby(v.point for v in first if v.read))

    @property
    def checks(self) -> list[events.Checked]:
        """The continuity checks that stand."""
        return [visit.check for visit in self.visits if visit.check]

    @property
    def lifts(self) -> list[events.Lifted]:
        """The lifts that stand, those that were declined too."""
        return [visit.lift for visit in self.visits if visit.lift]

    def lifted_readings(self, point: Point) -> dict[int, Reading]:
        """Those that stand of the pin while it was out of its joint, by vector."""
        return {
            vector: reading
            for each in self._measured_at[point]
            if each.lifted == point and not each.is_skip
            for vector, reading in each.readings.items()
            if vector not in each.withdrawn
        }

    def apply(self, event: events.Event) -> None:
        log = self.log
        match event:
            case events.Started(inputs=inputs):
                self._inputs, self.applied = set(inputs), None
                self._starts += 1
                self._captures += 1
            case events.VectorsAdded(bits, lengths, reads):
                self.planned.update(enumerate(reads, len(log.bits)))
                log.add_steps(bits, lengths)
            case events.Applied(vectors):
                self.applied = log.last_step = vectors[-1]
            case events.Touched():
                point = next(iter(event.points), Point(event.net))
                self.touch = Visit(point, True, event, while_lifted=log.lifted is not None)
                self.visits.append(self.touch)
                self._captures += 1
                log.has_probed_nets |= not event.points
            case events.Measured():
                self._take(Measurement(event, log.lifted))
            case events.Undone(vectors=vectors):
                self.touch = None
                if vectors and log.lifted:
                    self._forget_lifted(event.point, vectors)
                elif vectors:
                    self._forget(event.point, vectors, TAKEN_BACK)
                else:
                    self._unskip(event.point)
            case events.Checked(first, second, joined):
                self.visits.append(Visit(first, is_probe=False, check=event))
                self.applied = None
                log.record_continuity(frozenset((first, second)), joined)
            case events.CheckUndone(first, second):
                self._undo_check(frozenset((first, second)))
            case events.Lifted():
                self._lift(event)
            case events.LiftUndone(point):
                self._undo_lift(point)
            case events.Outdated(nets, vector):
                self._starts += 1
                for net in nets:
                    self._forget(Point(net), [vector], OUTDATED)
            case events.Reread(net, vector, complete):
                log.checked_proofs[net, vector] = complete
            case events.Unstable(net, vector):
                self._void(net, vector)
            case events.HandedOver(strategy, why, lasting):
                self.handed_to.setdefault(strategy, why)
                if lasting:
                    log.strategy = strategy

    def _undo_check(self, pair: Pair) -> None:
        """Of several checks of one pair, the earlier ones still stand."""
        self.touch = None
        made = [v for v in self.visits if v.check and {v.check.first, v.check.second} == pair]
        self.visits = [visit for visit in self.visits if not made or visit is not made[-1]]
        self.log.retract_continuity(pair)
        for visit in made[:-1]:
            assert visit.check
            self.log.record_continuity(pair, visit.check.joined)

    def _lift(self, event: events.Lifted) -> None:
        if event.lifted and self.log.lifted is None:
            self.visits.append(Visit(event.point, is_probe=False, lift=event))
        if not (event.lifted and event.is_done):
            self.touch = None
        self.applied = None
        self.log.record_lift(event.point, event.lifted, event.is_done)

    def _undo_lift(self, point: Point) -> None:
        self.touch = None
        starts = [at for at, v in enumerate(self.visits) if v.lift and v.point == point]
        start = starts[-1] if starts else len(self.visits)
        for visit in self.visits[start:]:
            read, was_skipped = visit.read, visit.skipped
            for pad in visit.points:
                self._forget_lifted(pad, read)
                if was_skipped:
                    self._unskip(pad)
        del self.visits[start:]
        self.log.not_lifted.discard(point)

    def _take(self, measurement: Measurement) -> None:
        event, touch = measurement.event, self.touch
        self.measurements.append(measurement)
        self._measured_at[event.point].append(measurement)
        under_the_clip = touch.touched.points[1:] if touch and touch.touched else ()
        if event.purpose == "confirm":
            self._confirm(measurement)
        elif event.purpose != "witness" and event.point not in under_the_clip:
            self._visit(measurement, under_the_clip)
        elif not measurement.is_skip:
            self._record(event)

    def _visit(self, measurement: Measurement, under_the_clip: Collection[Point]) -> None:
        event, point = measurement.event, measurement.event.point
        if event.purpose == "test" or self.touch is None or self.touch.point != point:
            self.touch, under_the_clip = None, ()
            is_probe, while_lifted = event.purpose == "probe", self.log.lifted is not None
            self.visits.append(Visit(point, is_probe, while_lifted=while_lifted))
            self.log.has_probed_nets |= event.purpose == "probe" and point.pin is None
        visit = self.visits[-1]
        if measurement.is_skip:
            visit.skipped, self.touch = True, None
            for each in (point, *under_the_clip):
                self.log.set_skipped(each, True)
            return
        visit.read += event.vectors
        self._record(event)
        if touched := visit.touched:
            if touched.again and not visit.while_lifted:
                self.confirmations += len(event.vectors)
            if len(visit.read) >= len(touched.vectors) and not visit.unread:
                self.touch = None

    def _record(self, event: events.Measured) -> None:
        capture, is_witness = self._captures, event.purpose == "witness"
        if event.purpose == "test":
            capture = TEST
            self.begun.update(event.vectors)
            self._tested_in = self._tested_in or self._starts
            self.log.is_unbroken &= self._tested_in == self._starts
        readings = event.vectors, event.readings
        self.log.record(event.point, capture, *readings, event.taken_by, is_witness)

    def _confirm(self, measurement: Measurement) -> None:
        net = measurement.event.net
        if measurement.is_skip:
            return
        for vector, reading in measurement.readings.items():
            self.confirmations += 1
            self.log.read_again.add((net, vector))
            before = self.log.on_net(net).get(vector)
            # Not left to the `Unstable` event that follows, since the run may be killed before it.
            if before and reading.level != before.level and net not in self._inputs:
                self._void(net, vector)

    def _void(self, net: str, vector: int) -> None:
        self._withdraw(Point(net), self.log.void(net, vector), UNSTABLE)

    def _forget(self, point: Point, vectors: Collection[int], why: str) -> None:
        gone = set(vectors)
        self._withdraw(point, gone, why)
        self.log.retract(point, gone)
        for visit in self.visits:
            if visit.point == point:
                visit.read = [vector for vector in visit.read if vector not in gone]

    def _forget_lifted(self, point: Point, vectors: Collection[int]) -> None:
        """What the point showed while all pins were in their joints still stands."""
        log, gone = self.log, set(vectors)
        for measurement in self._measured_at[point]:
            if measurement.lifted:
                taken_back = gone.intersection(measurement.event.vectors)
                measurement.withdrawn |= dict.fromkeys(taken_back, TAKEN_BACK)
        for visit in self.visits:
            if visit.while_lifted and visit.point == point:
                visit.read = [vector for vector in visit.read if vector not in gone]
        if capture := log.while_lifted.get(point):
            for vector in gone.intersection(range(len(capture.codes))):
                capture.codes[vector] = 0
                capture.volts.pop(vector, None)
            if not any(capture.codes):
                del log.while_lifted[point]
        log.versions[point] += 1
        log.revision += 1

    def _unskip(self, point: Point) -> None:
        self.log.set_skipped(point, False)
        for visit in self.visits:
            if visit.point == point:
                visit.skipped = False
        for measurement in self._measured_at[point]:
            if measurement.is_skip:
                measurement.withdrawn = dict.fromkeys(measurement.event.vectors, TAKEN_BACK)

    def _withdraw(self, point: Point, vectors: Collection[int], why: str) -> None:
        for measurement in self._measured_at[point]:
            for vector in () if measurement.is_skip else measurement.event.vectors:
                if vector in vectors:
                    measurement.withdrawn.setdefault(vector, why)
