"""Play a clocked board's sequences: each from its first step, and never from the middle.

A sequence is known to be safe only after the end of another, or after power-up. So one that was
broken off is first played to its end, unread. If nobody knows where it stopped, the bench is made
safe instead.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from diagnosis.engine.engine import Engine
from diagnosis.simulation.safety import rival_outputs
from drivers import Driver, Point, Reading, StateLost
from station.run import events
from station.run.bus_reading import BusReader
from station.run.ledger import Ledger
from station.run.thinning import telling_steps
from station.setup.pace import Pace

_Wanted = Mapping[Point, events.Purpose]

# How often in a row a link may spoil the same sequence, and the time of one capture.
_MOST_RESTARTS = 10
_SECONDS_FOR_A_CAPTURE = 0.25


class SequencePlayer:
    def __init__(
        self,
        driver: Driver,
        engine: Engine,
        ledger: Ledger,
        emit: events.Subscriber,
        buses: BusReader,
    ) -> None:
        self._buses = buses
        self._driver, self._engine, self._ledger, self._emit = driver, engine, ledger, emit
        self._pace, self._netlist = Pace(driver), engine.netlist
        self._at: int | None = None
        """The step that is on the board, if that is known."""
        self._is_lost = False
        """The board is somewhere in a sequence."""
        self._tested: list[Point] = []
        """The points that the test has been reading since the present sequence began."""
        self._telling: dict[str, set[int]] = {}
        """For the nets that the test does not read throughout: the steps at which it does."""

    def plan_test(self, offered: Mapping[str, Sequence[range]], may_thin: bool) -> bool:
        """From each net's sequences. Gives whether every net is read at all of their steps."""
        pace = self._pace
        typed = (n for n in offered if pace.by_hand(n) and not pace.steps_at_once([Point(n)]))
        self._telling = telling_steps(
            self._engine, {net: offered[net] for net in typed if may_thin}
        )
        return not self._telling and not any(map(self._is_blind, offered))

    def note_power_off(self) -> None:
        self._at, self._is_lost, self._tested = None, False, []

    def _is_blind(self, net: str) -> bool:
        """Whether the net cannot be read while the station drives it."""
        access = self._pace.access(net)
        return access is not None and not access.while_driven

    def readable(self, point: Point, steps: Sequence[int]) -> Sequence[int]:
        if steps and self._pace.is_typed(point) and self._engine.has_reset:
            floats = self._engine.floats(point.net, steps)
            steps = [step for step, is_off in zip(steps, floats, strict=True) if not is_off]
        if point.pin or not self._is_blind(point.net):
            return steps
        return [step for step in steps if self._engine.steps[step].get(point.net) is None]

    def lacks(self, net: str, sequence: Sequence[int]) -> list[int]:
        """The steps of the sequence at which the test has yet to read the net."""
        read = self._ledger.log.on_net(net)
        return [step for step in self._tested_steps(Point(net), sequence) if step not in read]

    def test(
        self, nets: Sequence[str], sequences: Sequence[range], stop: Callable[[], bool]
    ) -> None:
        """Read these nets in one playing of each sequence in which one of them lacks a reading.

        No new sequence is begun once `stop` holds.
        """
        points = list(map(Point, nets))
        left = [each for each in sequences if any(self.lacks(net, each) for net in nets)]
        for done, batch in enumerate(batches := self._batches(points, left)):
            if self._ledger.begun.isdisjoint(batch) and stop():
                return
            self._emit(events.Working("Testing", done / len(batches)))
            self._play(dict.fromkeys(self._not_skipped(points), "test"), batch)

    def probe(self, wanted: _Wanted, steps: Sequence[int]) -> None:
        """Read the points throughout each sequence that has one of these steps."""
        unread = set(steps)
        left = [each for each in self._engine.log.sequences if not unread.isdisjoint(each)]
        for batch in self._batches(list(wanted), left):
            self._play(wanted, batch)

    def _batches(self, points: Sequence[Point], sequences: Sequence[range]) -> list[list[int]]:
        """The steps of as many whole sequences as fit into a capture, and of at least one."""
        size = self._steps_at_once(points)
        batches: list[list[int]] = []
        for sequence in sequences:
            if not batches or len(batches[-1]) + len(sequence) > size:
                batches.append([])
            batches[-1] += sequence
        return batches

    def _play(self, wanted: _Wanted, steps: list[int]) -> None:
        for _ in range(_MOST_RESTARTS):
            try:
                self._play_once(wanted, steps)
                return
            except StateLost as error:
                self._emit(events.Noted(f"{error}; the sequence is played again"))
                self._switch_off()
        self._play_once(wanted, steps)

    def _play_once(self, wanted: _Wanted, steps: list[int]) -> None:
        points, is_test = list(wanted), "test" in wanted.values()
        if self._is_given_up(wanted):
            return
        reads = {p: {*(self._tested_steps if is_test else self.readable)(p, steps)} for p in points}
        stale: list[int] = []
        if is_test and self._can_go_on(points, steps):
            steps = steps[steps.index(self._at or 0) :]
            reads = {p: some - self._ledger.log.readings[p].keys() for p, some in reads.items()}
        else:
            self._leave_sequence()
            is_read = any(not self._ledger.log.readings[p].keys().isdisjoint(steps) for p in points)
            stale = steps if is_test and is_read else []
            self._tested = points if is_test and not stale else []
        for some, part in self._captures(points, reads, steps):
            if self._is_given_up(wanted):
                return
            some = self._not_skipped(some)
            if is_test and some and not stale and not self._steps_at_once(points):
                due = [p.net for p in self._not_skipped(points) if part[0] in reads[p]]
                self._read_bus(some[0], due, part[0], reads)
                some = [point for point in some if part[0] in reads[point]]
            for point, trace in zip(some, self._capture(part, some), strict=True):
                # Not before there is a new reading: until then, undo goes on among the old ones.
                if stale:
                    self._outdate(points, stale)
                    self._tested, stale = points, []
                readings = {s: r for s, r in zip(part, trace, strict=True) if s in reads[point]}
                self._report(wanted[point], point, readings)

    def _read_bus(
        self, first: Point, due: Sequence[str], step: int, reads: Mapping[Point, set[int]]
    ) -> None:
        """If the point is on a bus, read all of that, and strike its nets from `reads`."""
        due = [net for net in due if step not in self._ledger.log.on_net(net)]
        if first.net in due and (bus := self._buses.next_bus([first.net, *due], step)):
            for net, reading in self._buses.ask(bus, step).items():
                self._report("test", Point(net), {step: reading})
                reads.get(Point(net), set()).discard(step)

    def _not_skipped(self, points: Sequence[Point]) -> list[Point]:
        return [point for point in points if point not in self._ledger.log.skipped]

    def _is_given_up(self, wanted: _Wanted) -> bool:
        return not self._not_skipped([p for p, purpose in wanted.items() if purpose != "witness"])

    def _captures(
        self, points: list[Point], reads: Mapping[Point, set[int]], steps: list[int]
    ) -> Iterator[tuple[list[Point], list[int]]]:
        """By hand, the steps up to a reading go together, so that a pulse is one request."""
        if size := self._steps_at_once(points):
            yield from ((points, steps[at : at + size]) for at in range(0, len(steps), size))
            return
        way: list[int] = []
        for step in steps:
            way.append(step)
            if due := [point for point in points if step in reads[point]]:
                yield [], way
                yield from (([point], [step]) for point in due)
                way = []

    def _steps_at_once(self, points: Sequence[Point]) -> int:
        """Half a sequence is of no use after a kill, so wired readings need not go one by one."""
        if any(map(self._pace.by_hand, points)):
            return self._pace.steps_at_once(points)
        nets = [point.net for point in points]
        wired = max(1, self._pace.affordable_steps(nets, _SECONDS_FOR_A_CAPTURE))
        return self._pace.steps_at_once(points) or wired

    def _can_go_on(self, points: list[Point], steps: list[int]) -> bool:
        """Whether the test's playing is unbroken, and has passed no step that it must read."""
        if self._at is None or self._at not in steps or not {*points} <= {*self._tested}:
            return False
        return all(step >= self._at for point in points for step in self.lacks(point.net, steps))

    def _leave_sequence(self) -> None:
        at, netlist = self._at, self._netlist
        if at is not None:
            end = next(each.stop for each in self._engine.log.sequences if at in each)
            if rest := range(at + 1, end):
                self._capture(rest, [])
        elif self._is_lost and (netlist.hazards or rival_outputs(netlist)):
            self._switch_off()

    def _switch_off(self) -> None:
        self._driver.make_safe()
        self.note_power_off()

    def _capture(self, steps: Sequence[int], points: Sequence[Point]) -> list[list[Reading]]:
        if [*steps] != [self._ledger.applied]:
            self._emit(events.Applied(tuple(steps)))
        # A question that is broken off may have moved any input, unless it was for a reading.
        if [*steps] != [self._at]:
            self._at, self._is_lost = None, True
        traces = self._driver.capture([self._engine.steps[step] for step in steps], points)
        self._at, self._is_lost = steps[-1], False
        return traces

    @cached_property
    def _feeds_on_sensed(self) -> bool:
        netlist = self._netlist
        assert netlist.assembly
        predicted = set(netlist.outputs).difference(netlist.sensed)
        return not netlist.assembly.behind(predicted).isdisjoint(netlist.sensed)

    def _report(self, purpose: events.Purpose, at: Point, readings: dict[int, Reading]) -> None:
        if steps := tuple(readings):
            # What hangs on a sensed net is not known until that has been read.
            is_known = purpose != "test" or not self._feeds_on_sensed
            healthy = self._engine.healthy(at, steps) if is_known else None
            taken = tuple(readings.values())
            self._emit(events.Measured(purpose, at.net, steps, taken, at.part, at.pin, healthy))

    def _outdate(self, points: Sequence[Point], steps: Sequence[int]) -> None:
        """Readings from two playings must not meet, since a faulty board may not repeat itself."""
        read = {point.net: self._ledger.log.readings[point] for point in points}
        for step in sorted(set().union(*read.values()).intersection(steps)):
            self._emit(events.Outdated(tuple(net for net in read if step in read[net]), step))

    def _tested_steps(self, point: Point, steps: Sequence[int]) -> Sequence[int]:
        if point.net not in self._telling:
            return self.readable(point, steps)
        return [step for step in steps if step in self._telling[point.net]]
