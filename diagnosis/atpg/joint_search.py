"""Lengthen a test, by few vectors, until it shows every open input pin and bridge that it can."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from random import Random

from diagnosis.atpg.joint_encoding import JointFormula
from diagnosis.atpg.joints import detections, joint_faults, unseen
from diagnosis.atpg.search import best_first, fewest_vectors
from diagnosis.faults.kinds import Fault
from diagnosis.limits import Deadline, OutOfTime
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import as_bits, from_bits, union, unsafe_lanes
from diagnosis.simulation.regions import Regions

# Further rounds of mixing cost time, and seldom save a vector.
_RANDOM_VECTORS = 1024
_ROUNDS, _MIXTURES, _MIXTURES_A_VECTOR = 4, 768, 64

Vectors = list[dict[str, int]]
Detections = dict[Fault, int]
"""For each fault, a word that marks the vectors that show it."""


class JointSearch:
    """Each fault ends up detected, `impossible`, `uncontrolled` or, out of time, `pending`."""

    def __init__(
        self,
        netlist: Netlist,
        observed: Sequence[str],
        vectors: Sequence[dict[str, int]],
        rng: Random,
        deadline: Deadline,
    ) -> None:
        self._netlist, self._rng, self._deadline = netlist, rng, deadline
        self._observed = dict.fromkeys(observed, -1)
        self.vectors = list(vectors)
        self.pending = joint_faults(netlist)
        self.impossible: set[Fault] = set()
        self.uncontrolled: set[Fault] = set()

    def run(self, pool: Sequence[dict[str, int]]) -> None:
        netlist, pool = self._netlist, pool[:_RANDOM_VECTORS]
        with suppress(OutOfTime):
            self._deadline.report("Covering opens and bridges")
            self.pending = unseen(
                netlist, self.vectors, self._observed, self.pending, self._deadline
            )
            self._cover(list(pool), choose_sensed=False)
            if netlist.sensed and self.pending:
                guesses = [
                    vector | {net: self._rng.getrandbits(1) for net in netlist.sensed}
                    for vector in (*self.vectors, *pool)
                ]
                self._cover(guesses, choose_sensed=True)

    def _cover(self, choices: Vectors, choose_sensed: bool) -> None:
        """Add the fewest of `choices` and of solved vectors. Out of time, add what was found."""
        words: Detections = {}
        with suppress(OutOfTime):
            words = self._simulate(choices, self.pending)
            solved = self._solve([fault for fault in words if not words[fault]], choose_sensed)
            more = self._simulate(solved, [f for f in words if f not in self.impossible])
            words = {f: both for f in more if (both := words[f] | more[f] << len(choices))}
            choices += solved
            for _ in range(_ROUNDS):
                choices, words = self._shortened(choices, words)
        found = {fault for fault, word in words.items() if word}
        self.pending = [f for f in self.pending if f not in found and f not in self.impossible]
        self.uncontrolled |= found if choose_sensed else set()
        vectors = [*self.vectors, *(choices[at] for at in _chosen(choices, words))]
        distinct = dict.fromkeys(as_bits(self._netlist, vector) for vector in vectors)
        self.vectors = [from_bits(self._netlist, bits) for bits in distinct]

    def _simulate(self, vectors: Vectors, faults: Sequence[Fault]) -> Detections:
        if not (vectors and faults):
            return dict.fromkeys(faults, 0)
        return detections(self._netlist, vectors, self._observed, faults, self._deadline)

    def _solve(self, faults: list[Fault], choose_sensed: bool) -> Vectors:
        """Find a vector for each fault, or prove that there is none."""
        netlist, solved = self._netlist, []
        regions, left = Regions(netlist, list(self._observed)), set(faults)
        for near, some in regions.shares(faults, lambda fault: fault not in left):
            is_whole = len(near) == len(self._observed)
            while some:
                with JointFormula(
                    netlist, near, choose_sensed=choose_sensed, deadline=self._deadline
                ) as formula:
                    while some and not formula.is_stale:
                        fault = some.pop()
                        exits = [] if is_whole else regions.exits(fault)
                        if formula.solve([formula.shows(fault)], inf):
                            solved.append(formula.vector())
                        elif exits and formula.solve([formula.disturbs(fault, exits)], inf):
                            continue
                        elif choose_sensed or not netlist.sensed:
                            self.impossible.add(fault)
                        left.remove(fault)
        return solved

    def _shortened(self, choices: Vectors, words: Detections) -> tuple[Vectors, Detections]:
        """A mixture of two needed vectors may do the work of both."""
        kept, rng = [choices[at] for at in _chosen(choices, words)], self._rng
        if len(kept) < 2:
            return choices, words
        mixtures = []
        for _ in range(min(_MIXTURES, _MIXTURES_A_VECTOR * len(kept))):
            one, other = rng.sample(kept, 2)
            share = rng.random() / 2
            mixtures.append({n: (other if rng.random() < share else one)[n] for n in one})
        inputs = [{net: each[net] for net in self._netlist.inputs} for each in mixtures]
        unsafe = union(unsafe_lanes(self._netlist, inputs).values())
        bred = kept + [each for at, each in enumerate(mixtures) if not unsafe >> at & 1]
        found = self._simulate(bred, list(words))
        return (bred, found) if len(_chosen(bred, found)) <= len(kept) else (choices, words)


def _chosen(choices: Vectors, words: Detections) -> list[int]:
    count = len(choices)
    return best_first(words.values(), count, fewest_vectors(words.values(), count))
