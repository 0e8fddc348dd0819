"""Find vectors for a list of faults: at random, then many faults a vector, then one by one."""

from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from random import Random

from diagnosis.atpg.compaction import best_first, fewest_vectors
from diagnosis.atpg.encoding import BoardFormula
from diagnosis.atpg.packing import Packer
from diagnosis.atpg.separation import Separator
from diagnosis.limits import Clock, OutOfTime
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.stuck import FaultSimulator, Stuck, detected_by

_FIRST_CONFLICTS = 5_000
_FAULTS_AT_ONCE = 4096
# Past these, the solver does no work whose only gain is a shorter test.
_OPTIONAL_EFFORT = 15_000_000
_OPTIONAL_FAULTS = 40_000


class Search:
    """Sorts `faults` into `detected`, `impossible` and, if time runs out, neither.

    With `lucky`, the vectors also give levels to the sensed nets.
    """

    def __init__(
        self,
        netlist: Netlist,
        observed: Sequence[int],
        faults: Sequence[Stuck],
        clock: Clock,
        *,
        lucky: bool = False,
    ) -> None:
        self._netlist, self._observed, self._faults = netlist, frozenset(observed), faults
        self._clock, self._lucky = clock, lucky
        self._vectors: list[dict[str, int]] = []
        self._detections = dict.fromkeys(faults, 0)
        """For each fault, the vectors that are known to detect it."""
        self._pending: dict[Stuck, None] = {}
        """The faults that no solved vector detects yet, the hardest first."""
        self.impossible: set[Stuck] = set()

    @property
    def detected(self) -> set[Stuck]:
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
            with clock.keeping(2 * (clock.elapsed - started)):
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
        if len(faults) > _OPTIONAL_FAULTS:
            faults = [fault for fault in faults if not self._detections[fault]]
        if not faults:
            return
        rng.shuffle(faults)
        faults.sort(key=lambda fault: self._detections[fault].bit_count())
        self._pending = dict.fromkeys(faults)
        unseen = [fault for fault in faults if not self._detections[fault]]
        with BoardFormula(self._netlist, lucky=self._lucky, tick=self._clock.tick) as formula:
            packer = Packer(formula, self._observed, rng)
            for fault in unseen:
                self._pack(packer, fault)
            self._decide([fault for fault in unseen if fault in self._pending])
            # The rest have random vectors already, but packed ones are fewer.
            for fault in list(self._pending):
                if formula.effort < _OPTIONAL_EFFORT:
                    self._pack(packer, fault)

    def _pack(self, packer: Packer, fault: Stuck) -> None:
        self._report()
        if fault in self._pending:
            vector = packer.vector_for(fault, (other for other in self._pending if other != fault))
            if vector is not None:
                self._keep(vector, fault)

    def _decide(self, faults: Sequence[Stuck]) -> None:
        """Find a vector for each, or prove that there is none. The stubborn wait for the rest."""
        separator = Separator(
            self._netlist, self._observed, lucky=self._lucky, tick=self._clock.tick
        )
        with closing(separator):
            conflicts = _FIRST_CONFLICTS
            while faults := [fault for fault in faults if fault in self._pending]:
                for fault in sorted(faults, reverse=True):
                    if fault in self._pending:
                        self._settle(fault, separator, conflicts)
                conflicts *= 10

    def _settle(self, fault: Stuck, separator: Separator, conflicts: int) -> None:
        self._report()
        if not self._is_walled_in(fault[0]):
            found = separator.separate(fault, None, conflicts)
            if found.vector is not None:
                self._keep(found.vector, fault)
            if not found.proven_alike:
                return
        self.impossible.add(fault)
        del self._pending[fault]

    def _is_walled_in(self, net: int) -> bool:
        """Whether the net's only way out is through a cell on which nothing shows."""
        loads = self._netlist.circuit.loads[net]
        dead_end = len(loads) == 1 and {(loads[0], 0), (loads[0], 1)} <= self.impossible
        return dead_end and net not in self._observed

    def _keep(self, vector: dict[str, int], target: Stuck) -> None:
        faults = [target, *islice(self._pending, _FAULTS_AT_ONCE)]
        for fault in detected_by(self._netlist, vector, faults, self._observed):
            self._detections[fault] |= 1 << len(self._vectors)
            self._pending.pop(fault, None)
        self._vectors.append(vector)

    def _report(self) -> None:
        self._clock.report("Solving for test vectors", 1 - len(self._pending) / len(self._faults))
