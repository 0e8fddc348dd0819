"""Take readings through the driver, and report each capture before asking for the next."""

from collections.abc import Iterator, Mapping, Sequence

from diagnosis.engine.board_session import BoardSession
from drivers import Driver, Point
from station.run import events
from station.run.ledger import Ledger, Visit
from station.run.playing import SequencePlayer
from station.setup.pace import Pace


class Acquirer:
    def __init__(
        self, driver: Driver, session: BoardSession, ledger: Ledger, emit: events.Subscriber
    ) -> None:
        self._driver = driver
        self._pace = Pace(driver)
        self._session = session
        self._ledger = ledger
        self._emit = emit
        netlist, circuit = session.netlist, session.netlist.circuit
        self.player = SequencePlayer(driver, session, ledger, emit) if netlist.clocked else None
        self.has_state = bool(netlist.sensed) and not (driver.stateless or netlist.clocked)
        """Whether an opaque part may be in another state when a vector is applied again."""
        feeding = [n for n in netlist.sensed if netlist.clocked or circuit.loads[circuit.index[n]]]
        predicted = [net for net in netlist.outputs if net not in netlist.sensed]
        wanted = dict.fromkeys((*feeding, *predicted))
        self.observed = [net for net in wanted if net not in netlist.unreachable]
        """The nets that the test reads under every vector."""
        if netlist.clocked:
            self.observed = [
                n for n in self.observed if n in predicted or not self._pace.by_hand(n)
            ]
        self._hand_sequences: Mapping[str, Sequence[int]] | None = None
        if self.has_state:
            session.set_applied(None)

    def plan_test(self, by_hand: Mapping[str, Sequence[int]] | None, may_thin: bool) -> bool:
        """With `by_hand`, only those outputs are read by hand, each under its sequences.

        Gives whether the test will take all the readings that this leaves.
        """
        self._hand_sequences = by_hand
        offered = {net: self._sequences(net) for net in self.observed}
        return self.player is None or self.player.plan_test(offered, may_thin)

    def test(self) -> None:
        """Read the observed nets under each vector where that has not been done.

        Where some are wired, those that need a hand are read only while nothing has failed.
        """
        by_hand = [net for net in self.observed if self._pace.by_hand(net)]
        is_mixed = len(by_hand) < len(self.observed) and not self.has_state
        later = by_hand if is_mixed else []
        self._read_all([net for net in self.observed if net not in later])
        for net in self._unfinished(later):
            if not self._session.has_failed():
                self._read_all([net] if self._pace.better_swept(net) or self.player else later)

    def _sequences(self, net: str) -> Sequence[range]:
        sequences = self._session.sequences
        if self._hand_sequences is None or not self._pace.by_hand(net):
            return sequences
        return [sequences[number] for number in self._hand_sequences.get(net, ())]

    def _unfinished(self, nets: Sequence[str]) -> list[str]:
        ledger, player = self._ledger, self.player
        nets = [net for net in nets if not ledger.is_given_up(net)]
        if player:
            return [net for net in nets if any(player.lacks(net, s) for s in self._sequences(net))]
        return [net for net in nets if len(ledger.on_net(net)) < len(ledger.bits)]

    def _read_all(self, observed: Sequence[str]) -> None:
        ledger, nets = self._ledger, self._unfinished(observed)
        if self.has_state and nets and self._outdate_unfinished(nets):
            nets = self._unfinished(observed)
        if not nets:
            return
        swept = [net for net in nets if self._pace.better_swept(net) and not self.has_state]
        if self.player and not self._session.repeats:
            # Readings fit one state only if they come from one playing.
            fellows = (net for net in observed if not self._pace.better_swept(net))
            nets = list(dict.fromkeys((*nets, *(n for n in fellows if not ledger.is_given_up(n)))))
        groups = [*filter(None, ([net for net in nets if net not in swept], *([n] for n in swept)))]
        if self.player:
            for group in groups:
                self.player.test(group, self._sequences(group[0]))
            return
        jobs: list[tuple[list[Point], list[int]]] = []
        for group in groups:
            begun = {vector for net in group for vector in ledger.on_net(net)}
            points = list(map(Point, group))
            for vector in range(len(ledger.bits)):
                left = points
                if vector in begun:
                    left = [point for point in points if vector not in ledger.readings[point]]
                if jobs and jobs[-1][0] == left:
                    jobs[-1][1].append(vector)
                else:
                    jobs.append((left, [vector]))
        captures = [capture for job in jobs for capture in self._captures(*job)]
        for done, (some, vectors) in enumerate(captures):
            self._emit(events.Working("Testing", done / len(captures)))
            self.capture([("test", p) for p in some if p not in ledger.skipped], vectors)

    def _outdate_unfinished(self, nets: Sequence[str]) -> bool:
        """Readings from two applications of a vector must not meet: the state may have changed.

        So before an unfinished vector is applied again, what was read behind the state is dropped.
        """
        ledger, everything = self._ledger, range(len(self._ledger.bits))
        read = (point.net for point in ledger.readings if point.pin is None)
        volatile = [net for net in read if self._session.is_volatile(net)]
        unfinished = [v for v in everything for net in nets if v not in ledger.on_net(net)]
        dropped = False
        for vector in dict.fromkeys(unfinished):
            stale = tuple(net for net in volatile if vector in ledger.on_net(net))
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
            if visit.point not in self._ledger.skipped:
                self.capture([(wanted[point], point) for point in some], steps)

    def capture(
        self, wanted: Sequence[tuple[events.Purpose, Point]], vectors: Sequence[int]
    ) -> None:
        if not wanted:
            return
        if [*vectors] != [self._ledger.applied]:
            self._emit(events.Applied(tuple(vectors)))
            if self.has_state:
                self._session.set_applied(vectors[-1] if wanted[0][0] == "test" else None)
        steps = [self._session.steps[vector] for vector in vectors]
        traces = self._driver.capture(steps, [point for _, point in wanted])
        for (purpose, at), readings in zip(wanted, traces, strict=True):
            self._emit(
                events.Measured(purpose, at.net, tuple(vectors), tuple(readings), at.part, at.pin)
            )

    def check(self, first: Point, second: Point) -> None:
        if self.player:
            self.player.note_power_off()
        self._emit(events.Checked(first, second, self._driver.joined(first, second)))
        if self.has_state:
            self._session.set_applied(None)

    def _captures(
        self, points: Sequence[Point], vectors: Sequence[int]
    ) -> Iterator[tuple[Sequence[Point], Sequence[int]]]:
        """Cut the work into captures, each so short that losing it to a kill costs little."""
        if points and (size := self._pace.steps_at_once(points)):
            yield from ((points, vectors[at : at + size]) for at in range(0, len(vectors), size))
        else:
            yield from (([point], [vector]) for vector in vectors for point in points)
