"""Take readings through the driver, and report each capture before asking for the next."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from diagnosis.engine.engine import Engine
from drivers import Driver, Point
from station.run import events
from station.run.bus_reading import BusReader
from station.run.ledger import Ledger, Visit
from station.run.playing import SequencePlayer
from station.setup.pace import Pace, observed_nets


def _never() -> bool:
    return False


class Acquirer:
    def __init__(
        self, driver: Driver, engine: Engine, ledger: Ledger, emit: events.Subscriber
    ) -> None:
        self._driver = driver
        self._pace = Pace(driver)
        self._engine = engine
        self._ledger = ledger
        self._emit = emit
        netlist = engine.netlist
        self._has_switches = self._pace.has_switches(netlist)
        self.buses = BusReader(driver, engine, ledger)
        self.player = (
            SequencePlayer(driver, engine, ledger, emit, self.buses) if netlist.clocked else None
        )
        self.has_state = bool(netlist.sensed) and not (driver.stateless or netlist.clocked)
        """Whether an opaque part may be in another state when a vector is applied again."""
        self.observed = observed_nets(netlist, self._pace)
        self._hand_sequences: Mapping[str, Sequence[int]] | None = None

    def plan_test(self, by_hand: Mapping[str, Sequence[int]] | None, may_thin: bool) -> bool:
        """With `by_hand`, only those outputs are read by hand, each under its sequences.

        Gives whether the test will take all the readings that this leaves.
        """
        self._hand_sequences = by_hand
        offered = {net: self._sequences(net) for net in self.observed}
        return self.player is None or self.player.plan_test(offered, may_thin)

    def test(self, stop: Callable[[], bool]) -> None:
        """Read the observed nets under each vector where that has not been done.

        A person's part of it is broken off once `stop` holds. Where the inputs and some outputs
        are wired, those that need a hand are read only while nothing has failed.
        """
        if self._goes_in_turn:
            self._read_in_turn(stop)
            return
        by_hand = [net for net in self.observed if self._pace.by_hand(net)]
        is_mixed = len(by_hand) < len(self.observed) and not self.has_state
        later = by_hand if is_mixed else []
        self._read_all([net for net in self.observed if net not in later], stop)
        for net in self._unfinished(later):
            if not self._engine.has_failed():
                alone = self._pace.better_swept(net) or self.player
                self._read_all([net] if alone else later, stop)

    def test_first(self, outputs: Sequence[str], vector: int | None) -> None:
        """Take the part of the test that a person needs to check a symptom."""
        nets = [net for net in outputs if net in self.observed and self._pace.by_hand(net)]
        if self.player:
            if nets and self._engine.has_reset:
                self._read_all(nets, self._engine.has_failed)
        elif vector is not None and self._goes_in_turn:
            self._read_under(vector, self._engine.has_failed)
        elif vector is not None and not self.has_state:
            for net in (net for net in outputs if net in self.observed):
                if vector in self._lacking(net) and not self._engine.has_failed():
                    self.capture([("test", Point(net))], [vector])

    @property
    def is_test_left(self) -> bool:
        return bool(self._unfinished(self.observed))

    @property
    def _goes_in_turn(self) -> bool:
        """Whether all is read under one vector before the next is applied."""
        return not self.player and (self._has_switches or bool(self._ledger.planned.get(0)))

    def _read_in_turn(self, stop: Callable[[], bool]) -> None:
        ledger = self._ledger
        for vector in range(len(ledger.log.bits)):
            # Where no plan picks the outputs, a vector that was begun is finished.
            is_whole = vector not in ledger.planned
            if (is_whole and vector in ledger.begun) or not stop():
                self._read_under(vector, stop)

    def _read_under(self, vector: int, stop: Callable[[], bool]) -> None:
        ledger = self._ledger
        if self.has_state and vector != ledger.applied and self._due(vector):
            read = (
                point.net for point in ledger.log.readings if vector in ledger.log.readings[point]
            )
            if stale := tuple(filter(self._engine.is_volatile, dict.fromkeys(read))):
                self._emit(events.Outdated(stale, vector))
        while (due := self._due(vector)) and not (vector in ledger.planned and stop()):
            self._emit(events.Working("Testing", vector / len(ledger.log.bits)))
            wired = [Point(net) for net in due if not self._pace.by_hand(net)]
            if wired or not self._read_bus(due, vector):
                for points, vectors in self._captures(wired or [Point(due[0])], [vector]):
                    self.capture([("test", point) for point in points], vectors)

    def _read_bus(self, due: Sequence[str], vector: int) -> bool:
        if not (bus := self.buses.next_bus(due, vector)):
            return False
        self._apply([vector], is_test=True)
        self._driver.capture([self._engine.steps[vector]], [])
        for net, reading in self.buses.ask(bus, vector).items():
            self._emit(events.Measured("test", net, (vector,), (reading,)))
        return True

    def _due(self, vector: int) -> list[str]:
        """The nets that the test has yet to read under this vector, in order."""
        nets = self._ledger.planned.get(vector, self.observed)
        return [net for net in nets if self._lacking(net, [vector])]

    def _lacking(self, net: str, vectors: Sequence[int] | None = None) -> list[int]:
        """The vectors under which the test has yet to read it. No person reads a floating net."""
        ledger, read = self._ledger, self._ledger.log.on_net(net)
        if ledger.log.is_given_up(net) or len(read) == len(ledger.log.bits):
            return []
        vectors = range(len(ledger.log.bits)) if vectors is None else vectors
        left = [v for v in vectors if v not in read and net in ledger.planned.get(v, (net,))]
        if left and self._pace.is_typed(net) and (self._goes_in_turn or not self.has_state):
            floats = self._engine.floats(net, left)
            return [vector for vector, is_off in zip(left, floats, strict=True) if not is_off]
        return left

    def _sequences(self, net: str) -> Sequence[range]:
        sequences = self._engine.log.sequences
        if self._hand_sequences is None or not self._pace.by_hand(net):
            return sequences
        return [sequences[number] for number in self._hand_sequences.get(net, ())]

    def _unfinished(self, nets: Sequence[str]) -> list[str]:
        ledger, player = self._ledger, self.player
        nets = [net for net in nets if not ledger.log.is_given_up(net)]
        if player:
            return [net for net in nets if any(player.lacks(net, s) for s in self._sequences(net))]
        return [net for net in nets if self._lacking(net)]

    def _read_all(self, observed: Sequence[str], stop: Callable[[], bool]) -> None:
        ledger, nets = self._ledger, self._unfinished(observed)
        if self.has_state and nets and self._outdate_unfinished(nets):
            nets = self._unfinished(observed)
        if not nets:
            return
        swept = [net for net in nets if self._pace.better_swept(net) and not self.has_state]
        if self.player and not self._engine.has_reset:
            # Readings fit one state only if they come from one playing.
            fellows = (net for net in observed if not self._pace.better_swept(net))
            nets = list(
                dict.fromkeys((*nets, *(n for n in fellows if not ledger.log.is_given_up(n))))
            )
        groups = [*filter(None, ([net for net in nets if net not in swept], *([n] for n in swept)))]
        is_work = self._has_switches or any(map(self._pace.is_typed, nets))
        if self.has_state or not is_work or (self.player and not self._engine.has_reset):
            stop = _never
        if self.player:
            for group in groups:
                self.player.test(group, self._sequences(group[0]), stop)
            return
        jobs: list[tuple[list[Point], list[int]]] = []
        for group in groups:
            lacking = {Point(net): set(self._lacking(net)) for net in group}
            points = list(lacking)
            partly = [p for p in points if len(lacking[p]) < len(ledger.log.bits)]
            for vector in range(len(ledger.log.bits)):
                left = points
                if any(vector not in lacking[point] for point in partly):
                    left = [point for point in points if vector in lacking[point]]
                if jobs and jobs[-1][0] == left:
                    jobs[-1][1].append(vector)
                else:
                    jobs.append((left, [vector]))
        captures = [capture for job in jobs for capture in self._captures(*job)]
        for done, (some, vectors) in enumerate(captures):
            if stop():
                return
            self._emit(events.Working("Testing", done / len(captures)))
            self.capture([("test", p) for p in some if p not in ledger.log.skipped], vectors)

    def _outdate_unfinished(self, nets: Sequence[str]) -> bool:
        """Readings from two applications of a vector must not meet: the state may have changed.

        So before an unfinished vector is applied again, what was read behind the state is dropped.
        """
        ledger, everything = self._ledger, range(len(self._ledger.log.bits))
        read = (point.net for point in ledger.log.readings if point.pin is None)
        volatile = [net for net in read if self._engine.is_volatile(net)]
        unfinished = [v for v in everything for net in nets if v not in ledger.log.on_net(net)]
        dropped = False
        for vector in dict.fromkeys(unfinished):
            stale = tuple(net for net in volatile if vector in ledger.log.on_net(net))
            if stale and not vector == ledger.applied == unfinished[0]:
                self._emit(events.Outdated(stale, vector))
                dropped = True
        return dropped

    def sweep(self, visit: Visit) -> None:
        """Finish a touch. The probe's own point comes last, since it marks a step as done."""
        assert visit.touched
        witnesses = list(map(Point, visit.touched.witnesses))
        points, vectors = [*witnesses, *visit.touched.points[1:], visit.point], visit.unread
        wanted: dict[Point, events.Purpose] = {
            point: "witness" if point in witnesses else "probe" for point in points
        }
        if self.player:
            self.player.probe(wanted, vectors)
            return
        if not self._pace.steps_at_once(points):
            vectors.sort(key=lambda vector: vector != self._ledger.applied)
        for some, steps in self._captures(points, vectors):
            if visit.point not in self._ledger.log.skipped:
                self.capture([(wanted[point], point) for point in some], steps)

    def capture(
        self, wanted: Sequence[tuple[events.Purpose, Point]], vectors: Sequence[int]
    ) -> None:
        if not wanted:
            return
        self._apply(vectors, is_test=wanted[0][0] == "test")
        steps = [self._engine.steps[vector] for vector in vectors]
        traces = self._driver.capture(steps, [point for _, point in wanted])
        for (purpose, at), readings in zip(wanted, traces, strict=True):
            self._emit(
                events.Measured(purpose, at.net, tuple(vectors), tuple(readings), at.part, at.pin)
            )

    def _apply(self, vectors: Sequence[int], is_test: bool) -> None:
        if [*vectors] != [self._ledger.applied]:
            self._emit(events.Applied(tuple(vectors)))
            if self.has_state:
                self._engine.hold(vectors[-1] if is_test else None)

    def check(self, first: Point, second: Point) -> None:
        self._note_power_off()
        self._emit(events.Checked(first, second, self._driver.joined(first, second)))

    def lift(self, point: Point, lifted: bool) -> None:
        self._note_power_off()
        is_done = self._driver.can_lift_pins() and bool(self._driver.lift(point, lifted))
        self._emit(events.Lifted(point, lifted, is_done))

    def _note_power_off(self) -> None:
        if self.player:
            self.player.note_power_off()
        if self.has_state:
            self._engine.hold(None)

    def _captures(
        self, points: Sequence[Point], vectors: Sequence[int]
    ) -> Iterator[tuple[Sequence[Point], Sequence[int]]]:
        """Cut the work into captures, each so short that losing it to a kill costs little."""
        if points and (size := self._pace.steps_at_once(points)):
            yield from ((points, vectors[at : at + size]) for at in range(0, len(vectors), size))
        else:
            yield from (([point], [vector]) for vector in vectors for point in points)
