"""Find vectors for a list of faults: at random, then many faults a vector, then one by one."""

import heapq
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing
from itertools import islice
from random import Random

from diagnosis.atpg.encoding import BoardFormula
from diagnosis.atpg.separation import Separator
from diagnosis.limits import Deadline, OutOfTime
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import union
from diagnosis.simulation.columns import transposed
from diagnosis.simulation.stuck import FaultSimulator, Stuck, detected_by, some_detections

# The solver's conflicts for the first fault, and for each batch of further ones. A vector is done
# once too many faults did not fit, or it took too many propagations.
_FIRST_CONFLICTS = 1_000
_FURTHER_CONFLICTS = 100
_AT_ONCE = 12
_MOST_REFUSED = 100
_MOST_EFFORT = 200_000


class Packer:
    """It sensitises single paths, so only simulation can tell what a vector really detects."""

    def __init__(self, formula: BoardFormula, observed: Collection[int], rng: Random) -> None:
        self._formula, self._rng = formula, rng
        self._paths = formula.paths(observed)
        self._pathless: set[Stuck] = set()
        """The faults for which no path could be found, even alone."""

    def vector_for(self, first: Stuck, others: Iterable[Stuck]) -> dict[str, int] | None:
        """A vector for `first`. More faults are added to it while they fit, earliest first."""
        if first in self._pathless:
            return None
        formula, assumed = self._formula, self._aim(first)
        last_effort = formula.effort + _MOST_EFFORT
        # Random levels on the inputs that no fault needs catch further faults for free.
        formula.prefer([self._rng.choice((v, -v)) for v in formula.free.values()])
        if not formula.solve(assumed, _FIRST_CONFLICTS):
            self._pathless.add(first)
            return None
        vector, refused = formula.vector(), 0
        waiting = (fault for fault in others if fault not in self._pathless)
        while faults := list(islice(waiting, _AT_ONCE)):
            fitting = self._fitting(assumed, faults)
            if fitting:
                vector = formula.vector()
                assumed += [literal for fault in fitting for literal in self._aim(fault)]
            refused += len(set(faults) - set(fitting) - self._pathless)
            if refused >= _MOST_REFUSED or formula.effort >= last_effort:
                break
        return vector

    def vector_towards(self, faults: Sequence[Stuck]) -> dict[str, int] | None:
        """In one call of the solver, which is only asked to prefer what the faults need."""
        formula = self._formula
        # The solver decides its newest variables first, so each fault gets one.
        wishes = {formula.variable(): fault for fault in faults}
        for wish, fault in wishes.items():
            for literal in self._aim(fault):
                formula.add([-wish, literal])
        formula.prefer([*(self._rng.choice((v, -v)) for v in formula.free.values()), *wishes])
        vector = formula.vector() if formula.solve([], _FIRST_CONFLICTS) else None
        for wish in wishes:
            formula.add([-wish])
        return vector

    def _fitting(self, assumed: list[int], faults: Iterable[Stuck]) -> list[Stuck]:
        """Drop the last fault of each conflict until the solver has a vector for the rest."""
        aims = {fault: self._aim(fault) for fault in faults}
        while aims:
            wanted = [literal for aim in aims.values() for literal in aim]
            answer = self._formula.solve(assumed + wanted, _FURTHER_CONFLICTS)
            if answer is not False:
                return list(aims) if answer else []
            core = self._formula.unsat_core()
            new = core.difference(assumed)
            fault = next(fault for fault in reversed(aims) if not new.isdisjoint(aims[fault]))
            if core.issubset(aims.pop(fault)):
                self._pathless.add(fault)
        return []

    def _aim(self, fault: Stuck) -> list[int]:
        net, level = fault
        return [self._formula.healthy([net])[0][1 - level], self._paths[net]]


# A fault gets this many conflicts, then ten times as many.
_FIRST_CONFLICTS = 5_000
# How many pending faults each solved vector is simulated against.
_FAULTS_AT_ONCE = 4096
# Past this many propagations or faults, the solver does no work that only shortens the test.
_OPTIONAL_EFFORT = 15_000_000
_OPTIONAL_FAULTS = 40_000
# While more faults than this have no vector, so many are solved at once, if they find this share.
_BULK_FAULTS, _BULK_VECTORS, _LEAST_BULK_GAIN = 500, 8, 0.1


class Search:
    """Sorts `faults` into `detected`, `impossible` and, if time runs out, neither.

    With `choose_sensed`, the vectors also give levels to the sensed nets.
    """

    def __init__(
        self,
        netlist: Netlist,
        observed: Sequence[int],
        faults: Sequence[Stuck],
        deadline: Deadline,
        *,
        choose_sensed: bool = False,
    ) -> None:
        self._netlist, self._observed, self._faults = netlist, frozenset(observed), faults
        self._deadline, self._choose_sensed = deadline, choose_sensed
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
        deadline, netlist = self._deadline, self._netlist
        reaching = set(netlist.circuit.fan_in(self._observed))
        self.impossible = {fault for fault in self._faults if fault[0] not in reaching}
        sensed = netlist.sensed if self._choose_sensed else ()
        self._vectors = [
            v | {net: rng.getrandbits(1) for net in sensed} if sensed else v for v in pool
        ]
        try:
            deadline.report("Simulating random vectors")
            started = deadline.elapsed
            self._simulate(0)
            with deadline.reserving(2 * (deadline.elapsed - started)):
                self._solve(rng)
            self._simulate(len(pool))
        except OutOfTime:
            pass
        words, count = self._detections.values(), len(self._vectors)
        return [self._vectors[i] for i in best_first(words, count, fewest_vectors(words, count))]

    def _simulate(self, start: int) -> None:
        """Learn all that the vectors from `start` on detect."""
        if vectors := self._vectors[start:]:
            read = dict.fromkeys(self._observed, (1 << len(vectors)) - 1)
            if len(self._faults) > _OPTIONAL_FAULTS:
                found = some_detections(self._netlist, vectors, read, self._deadline)
            else:
                found = FaultSimulator(self._netlist, vectors, self._deadline).detections(read)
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
        with BoardFormula(
            self._netlist, choose_sensed=self._choose_sensed, deadline=self._deadline
        ) as formula:
            packer = Packer(formula, self._observed, rng)
            self._pack_in_bulk(packer, unseen)
            for fault in unseen:
                self._pack(packer, fault)
            self._decide([fault for fault in unseen if fault in self._pending])
            # The rest have random vectors already, but packed ones are fewer.
            for fault in list(self._pending):
                if formula.effort < _OPTIONAL_EFFORT:
                    self._pack(packer, fault)

    def _pack_in_bulk(self, packer: Packer, unseen: Sequence[Stuck]) -> None:
        """Adding a dozen faults at a time takes as long as their number times the board's size."""
        while len(unseen) > _BULK_FAULTS:
            self._report()
            start, before = len(self._vectors), len(unseen)
            shares = (unseen[at::_BULK_VECTORS] for at in range(_BULK_VECTORS))
            self._vectors += filter(None, map(packer.vector_towards, shares))
            self._simulate(start)
            self._pending = {f: None for f in self._pending if not self._detections[f] >> start}
            unseen = [fault for fault in unseen if fault in self._pending]
            if len(unseen) > (1 - _LEAST_BULK_GAIN) * before:
                return

    def _pack(self, packer: Packer, fault: Stuck) -> None:
        self._report()
        if fault in self._pending:
            vector = packer.vector_for(fault, (other for other in self._pending if other != fault))
            if vector is not None:
                self._keep(vector, fault)

    def _decide(self, faults: Sequence[Stuck]) -> None:
        """Find a vector for each, or prove that there is none. Hard ones are retried last."""
        separator = Separator(
            self._netlist,
            self._observed,
            choose_sensed=self._choose_sensed,
            deadline=self._deadline,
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
        if not self._is_blocked(fault[0]):
            found = separator.separate(fault, None, conflicts)
            if found.vector is not None:
                self._keep(found.vector, fault)
            if not found.proven_alike:
                return
        self.impossible.add(fault)
        del self._pending[fault]

    def _is_blocked(self, net: int) -> bool:
        """Whether the net's only load is a cell whose faults are both undetectable."""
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
        self._deadline.report(
            "Solving for test vectors", 1 - len(self._pending) / len(self._faults)
        )


def fewest_vectors(detections: Iterable[int], count: int) -> list[int]:
    """A greedy cover, out of `count` vectors. Each word marks those that detect one fault."""
    words = sorted(set(detections) - {0})
    covers = transposed(words, count)
    # The only vector that detects some fault will be needed anyway, so it costs nothing.
    needed = [word.bit_length() - 1 for word in words if word.bit_count() == 1]
    covered = union(covers[lane] for lane in needed)
    return _without_redundant(covers, needed + _greedy(covers, range(count), covered))


def best_first(detections: Iterable[int], count: int, chosen: Sequence[int]) -> list[int]:
    """The chosen vectors, ordered so that each detects the most faults that are still left."""
    return _greedy(transposed(list(detections), count), chosen, 0)


def _greedy(covers: Sequence[int], choices: Iterable[int], covered: int) -> list[int]:
    # A gain can only shrink, so one that still leads after a recount is the best.
    heap = sorted((-covers[lane].bit_count(), lane) for lane in choices)
    chosen = []
    while heap:
        _, lane = heapq.heappop(heap)
        gain = (covers[lane] & ~covered).bit_count()
        if gain and heap and (-gain, lane) > heap[0]:
            heapq.heappush(heap, (-gain, lane))
        elif gain:
            chosen.append(lane)
            covered |= covers[lane]
    return chosen


def _without_redundant(covers: Sequence[int], chosen: Sequence[int]) -> list[int]:
    before = [0]
    for lane in chosen:
        before.append(before[-1] | covers[lane])
    kept, after = [], 0
    for position, lane in reversed(list(enumerate(chosen))):
        if covers[lane] & ~(before[position] | after):
            kept.append(lane)
            after |= covers[lane]
    return kept
