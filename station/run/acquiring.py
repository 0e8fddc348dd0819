"""Take readings through the driver, and report each before asking for the next."""

from collections.abc import Sequence

from diagnosis.model.vectors import lanes
from drivers.base import SKIPPED, Driver, Reading
from drivers.simulated import SimulatedDriver
from station.run.events import Measured, Purpose, Subscriber, Working
from station.run.ledger import Ledger
from station.setup.pace import Pace


class Acquirer:
    def __init__(self, driver: Driver, ledger: Ledger, emit: Subscriber) -> None:
        self._driver = driver
        self._pace = Pace(driver)
        self._ledger = ledger
        self._emit = emit
        self.applied: int | None = None
        netlist = ledger.netlist
        self.has_state = bool(netlist.sensed) and not isinstance(driver, SimulatedDriver)
        """Whether an opaque part may be in another state when a vector is applied again."""
        circuit = netlist.circuit
        feeding = [net for net in netlist.sensed if circuit.loads[circuit.index[net]]]
        predicted = [net for net in netlist.outputs if net not in netlist.sensed]
        watched = (*feeding, *predicted)
        self.observed = [net for net in watched if net not in netlist.unreachable]
        """The nets that the test reads under every vector."""
        if self.has_state:
            ledger.session.set_applied(None)

    def test(self) -> None:
        """Read the observed nets under each vector where that has not been done."""
        evidence, index = self._ledger.evidence, self._ledger.netlist.circuit.index
        missing = {
            net: word
            for net in self.observed
            if (word := evidence.ones ^ evidence.asked[index[net]])
            and index[net] not in evidence.unreachable
        }
        if not missing:
            return
        if isinstance(self._driver, SimulatedDriver):
            self._test_at_once(self._driver, missing)
            return
        swept = [net for net in missing if self._pace.better_swept(net) and not self.has_state]
        together = [net for net in missing if net not in swept]
        order = [(n, v) for v in range(len(evidence.vectors)) for n in together]
        order += [(net, vector) for net in swept for vector in lanes(missing[net])]
        order = [(net, vector) for net, vector in order if missing[net] >> vector & 1]
        for done, (net, vector) in enumerate(order):
            if net not in self._ledger.skipped:
                self._emit(Working("Testing", done / len(order)))
                self.read("test", net, vector)

    def _test_at_once(self, driver: SimulatedDriver, missing: dict[str, int]) -> None:
        for word in dict.fromkeys(missing.values()):
            nets, chosen = [net for net in missing if missing[net] == word], tuple(lanes(word))
            sweeps = driver.sweep(nets, [self._ledger.vectors[vector] for vector in chosen])
            for done, (net, readings) in enumerate(zip(nets, sweeps, strict=True)):
                self._emit(Working("Testing", done / len(nets)))
                self._emit(Measured("test", net, chosen, tuple(readings)))

    def sweep(self, net: str, vectors: Sequence[int]) -> None:
        if isinstance(self._driver, SimulatedDriver):
            (readings,) = self._driver.sweep([net], [self._ledger.vectors[v] for v in vectors])
            self._emit(Measured("probe", net, tuple(vectors), tuple(readings)))
            return
        for vector in sorted(vectors, key=lambda vector: vector != self.applied):
            if self.read("probe", net, vector) == SKIPPED:
                break

    def read(self, purpose: Purpose, net: str, vector: int) -> Reading:
        if vector != self.applied:
            self.applied = None
            self._driver.apply(self._ledger.vectors[vector])
            self.applied = vector
            if self.has_state:
                self._ledger.session.set_applied(vector if purpose == "test" else None)
        reading = self._driver.measure(net)
        self._emit(Measured(purpose, net, (vector,), (reading,)))
        return reading
