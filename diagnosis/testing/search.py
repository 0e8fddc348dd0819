"""Find vectors for a list of faults: at random, then many faults a vector, then one by one."""

from collections.abc import Sequence
from itertools import islice
from random import Random

from diagnosis.netlist.model import Netlist
from diagnosis.testing.clock import Clock, OutOfTime
from diagnosis.testing.compaction import best_first, fewest_vectors
from diagnosis.testing.encoding import BoardFormula
from diagnosis.testing.faults import Fault
from diagnosis.testing.packing import Packer
from diagnosis.testing.separation import separate
from diagnosis.testing.simulation import FaultSimulator, detected_by

_FIRST_CONFLICTS = 5_000
_FAULTS_AT_ONCE = 4096
_OPTIONAL_EFFORT = 30_000_000


class Search:
    """Sorts `faults` into `detected`, `impossible` and, if time runs out, neither.

    With `lucky`, the vectors also give levels to the sensed nets.
    """

    def __init__(
        self,
        netlist: Netlist,
        observed: Sequence[int],
        faults: Sequence[Fault],
        clock: Clock,
        *,
        lucky: bool = False,
    ) -> None:
        self._netlist, self._observed, self._faults = netlist, frozenset(observed), faults
        self._clock, self._lucky = clock, lucky
        self._vectors: list[dict[str, int]] = []
        self._detections = dict.fromkeys(faults, 0)
        """For each fault, the vectors that are known to detect it."""
        self._pending: dict[Fault, None] = {}
        """The faults that no solved vector detects yet, the hardest first."""
        self.impossible: set[Fault] = set()

    @property
    def detected(self) -> set[Fault]:
        return {fault for fault, word in self._detections.items() if word}

    def run(self, pool: Sequence[dict[str, int]], rng: Random) -> list[dict[str, int]]:
        """Few vectors that detect all of `detected`, best first. `pool` holds random ones."""
        clock, netlist = self._clock, self._netlist
        reaching = set(netlist.circuit.fan_in(self._observed))
        self.impossible = {fault for fault in self._faults if fault[0] not in reaching}
        sensed = netlist.sensed if self._lucky else ()
        self._vectors = [
            v | {net: rng.getrandbits(1) for net in sensed} if sensed else v for v in pool
        ]
        try:
            clock.report("Simulating random vectors")
            started = clock.elapsed
            self._simulate(0)
            with clock.keeping(clock.elapsed - started):
                self._solve(rng)
            self._simulate(len(pool))
        except OutOfTime:
            pass
        words, count = self._detections.values(), len(self._vectors)
        return [self._vectors[i] for i in best_first(words, count, fewest_vectors(words, count))]

    def _simulate(self, start: int) -> None:
        """Learn all that the vectors from `start` on detect."""
        if vectors := self._vectors[start:]:
            simulator = FaultSimulator(self._netlist, vectors, self._clock.tick)
            found = simulator.detections(dict.fromkeys(self._observed, simulator.ones))
            for fault in self._faults:
                self._detections[fault] |= found[fault] << start

    def _solve(self, rng: Random) -> None:
        faults = [fault for fault in self._faults if fault not in self.impossible]
        rng.shuffle(faults)
        faults.sort(key=lambda fault: self._detections[fault].bit_count())
        self._pending = dict.fromkeys(faults)
        hard = self._pack()
        self._pending = dict.fromkeys(fault for fault in hard if not self._detections[fault])
        conflicts = _FIRST_CONFLICTS
        while self._pending:
            for fault in list(self._pending):
                if fault in self._pending:
                    self._decide(fault, conflicts)
            conflicts *= 10

    def _pack(self) -> list[Fault]:
        """Aim at many faults with each vector, and give the faults on which that failed."""
        hard: list[Fault] = []
        with BoardFormula(self._netlist, lucky=self._lucky, tick=self._clock.tick) as formula:
            packer = Packer(formula, self._observed)
            while self._pending:
                self._report()
                first, *others = islice(self._pending, _FAULTS_AT_ONCE)
                if self._detections[first] and formula.effort > _OPTIONAL_EFFORT:
                    break
                if (vector := packer.vector_for(first, others)) is not None:
                    self._keep(vector, [*hard, first, *others])
                if first in self._pending:
                    del self._pending[first]
                    if not self._detections[first]:
                        hard.append(first)
        return hard

    def _decide(self, fault: Fault, conflicts: int) -> None:
        self._report()
        found = separate(
            self._netlist,
            fault,
            None,
            self._observed,
            conflicts,
            lucky=self._lucky,
            tick=self._clock.tick,
        )
        if found.vector is not None:
            self._keep(found.vector, [fault, *islice(self._pending, _FAULTS_AT_ONCE)])
        elif found.proven_alike:
            self.impossible.add(fault)
            del self._pending[fault]

    def _keep(self, vector: dict[str, int], faults: Sequence[Fault]) -> None:
        for fault in detected_by(self._netlist, vector, faults, self._observed):
            self._detections[fault] |= 1 << len(self._vectors)
            self._pending.pop(fault, None)
        self._vectors.append(vector)

    def _report(self) -> None:
        self._clock.report("Solving for test vectors", 1 - len(self._pending) / len(self._faults))
