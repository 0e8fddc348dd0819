"""Take readings through the driver, and report each capture before asking for the next."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from diagnosis import Session
from drivers import Driver, Point
from station.run import events
from station.run.ledger import Ledger
from station.setup.pace import Pace


class Acquirer:
    def __init__(
        self, driver: Driver, session: Session, ledger: Ledger, emit: events.Subscriber
    ) -> None:
        self._driver = driver
        self._pace = Pace(driver)
        self._session = session
        self._ledger = ledger
        self._emit = emit
        netlist, circuit = session.netlist, session.netlist.circuit
        self.has_state = bool(netlist.sensed) and not driver.stateless
        """Whether an opaque part may be in another state when a vector is applied again."""
        feeding = [net for net in netlist.sensed if circuit.loads[circuit.index[net]]]
        predicted = [net for net in netlist.outputs if net not in netlist.sensed]
        self.observed = [net for net in (*feeding, *predicted) if net not in netlist.unreachable]
        """The nets that the test reads under every vector."""
        if self.has_state:
            session.set_applied(None)

    def test(self) -> None:
        """Read the observed nets under each vector where that has not been done."""
        ledger, everything = self._ledger, range(len(self._ledger.bits))
        nets = [
            net
            for net in dict.fromkeys(self.observed)
            if len(ledger.readings[net]) < len(everything) and not ledger.is_given_up(net)
        ]
        if self.has_state and nets and self._outdate_unfinished(nets):
            nets = [net for net in dict.fromkeys(self.observed) if not ledger.is_given_up(net)]
        swept = [net for net in nets if self._pace.better_swept(net) and not self.has_state]
        together = [net for net in nets if net not in swept]
        begun = {vector for net in together for vector in ledger.readings[net]}

        def missing(vector: int) -> list[str]:
            if vector not in begun:
                return together
            return [net for net in together if vector not in ledger.readings[net]]

        work = [(group, list(vectors)) for group, vectors in groupby(everything, missing)]
        work += [([n], [v for v in everything if v not in ledger.readings[n]]) for n in swept]
        captures = [capture for job in work for capture in self._captures(*job)]
        for done, (group, vectors) in enumerate(captures):
            self._emit(events.Working("Testing", done / len(captures)))
            self.capture("test", [net for net in group if net not in ledger.skipped], vectors)

    def _outdate_unfinished(self, nets: Sequence[str]) -> bool:
        """Readings from two applications of a vector must not meet: the state may have changed.

        So before an unfinished vector is applied again, what was read behind the state is dropped.
        """
        ledger = self._ledger
        volatile = [net for net in ledger.readings if self._session.is_volatile(net)]
        unfinished = [
            v for v in range(len(ledger.bits)) for n in nets if v not in ledger.readings[n]
        ]
        dropped = False
        for vector in dict.fromkeys(unfinished):
            stale = tuple(net for net in volatile if vector in ledger.readings[net])
            if stale and not vector == ledger.applied == unfinished[0]:
                self._emit(events.Outdated(stale, vector))
                dropped = True
        return dropped

    def sweep(self, net: str, vectors: Sequence[int]) -> None:
        """Read one net, starting under the vector that is on the board."""
        ordered = sorted(vectors, key=lambda vector: vector != self._ledger.applied)
        for _, some in self._captures([net], vectors if self._at_once([net]) else ordered):
            if net not in self._ledger.skipped:
                self.capture("probe", [net], some)

    def capture(self, purpose: events.Purpose, nets: Sequence[str], vectors: Sequence[int]) -> None:
        if not nets:
            return
        if [*vectors] != [self._ledger.applied]:
            self._emit(events.Applied(tuple(vectors)))
            if self.has_state:
                self._session.set_applied(vectors[-1] if purpose == "test" else None)
        steps = [self._session.vectors[vector] for vector in vectors]
        traces = self._driver.capture(steps, [Point(net) for net in nets])
        for net, readings in zip(nets, traces, strict=True):
            self._emit(events.Measured(purpose, net, tuple(vectors), tuple(readings)))

    def _at_once(self, nets: Sequence[str]) -> int:
        return self._pace.steps_at_once([Point(net) for net in nets])

    def _captures(
        self, nets: Sequence[str], vectors: Sequence[int]
    ) -> Iterator[tuple[Sequence[str], Sequence[int]]]:
        """Cut the work into captures, each so short that losing it to a kill costs little."""
        if nets and (size := self._at_once(nets)):
            yield from ((nets, vectors[at : at + size]) for at in range(0, len(vectors), size))
        else:
            yield from (([net], [vector]) for vector in vectors for net in nets)
