"""Rule out what looks like a bad chip with little work, where a person sets and reads all.

A stuck output looks like a bridge to any net that is at the same level. One more reading of it,
under a vector that takes many of those nets to the other level, saves a continuity check for each.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from diagnosis.atpg.by_hand import best_nearby, replay_of
from diagnosis.checks import NewVectors
from diagnosis.model.elements import Point
from diagnosis.model.vectors import Vector, flips
from diagnosis.pins.causes import Rival
from diagnosis.pins.checks import Check, Probe
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.proving import ChipProof
from diagnosis.pins.ranking import Ranking
from diagnosis.simulation.replay import as_flags, steps_of

# Against a switch or a reading. A continuity check takes two probes, so it counts a little more.
_CONTINUITY_COST = 1.25
_ROUNDS = 8


def cheapest_check(
    excerpt: Excerpt,
    ranking: Ranking,
    checks: Sequence[Check],
    proofs: Sequence[ChipProof],
    rivals: Sequence[Rival],
) -> Check | NewVectors:
    """Of those that the rivals call for, likeliest first.

    The proof is read again before a switch moves, and the power goes off once, at the end.
    """
    if probes := [check for check in checks if isinstance(check, Probe)]:
        return min(probes, key=lambda probe: probe.again)
    assembly = excerpt.assembly
    pairs = [rival.repair.nets for rival in rivals if rival.repair.nets]
    for proof in proofs:
        net = proof.socket.nets[proof.pin]
        # The output's own level never clears a supply or a neighbour.
        near = {*assembly.supplies, *assembly.beside(net)}
        others = [other for own, other in pairs if own == net and other not in near]
        if others and (found := _parting_reading(excerpt, ranking, proof, others)):
            return found
    return checks[0]


def _parting_reading(
    excerpt: Excerpt, ranking: Ranking, proof: ChipProof, others: Sequence[str]
) -> Probe | NewVectors | None:
    """A reading of the proof's output that saves more than it costs, if there is one."""
    netlist, reference, replay = excerpt.netlist, excerpt.reference, excerpt.reference.replay
    point = excerpt.assembly.point(proof.socket, proof.pin)
    if proof.fault is None or not excerpt.policy.can_probe(point):
        return None
    trials = [ranking.known, (proof.fault, *ranking.known)]
    steps = cast(list[Vector], steps_of(netlist, reference.table))
    here = steps[excerpt.readings.log.last_step]
    nets = [Point(net) for net in (point.net, *others)]

    def parted(vectors: Sequence[Vector]) -> NDArray[np.bool_]:
        """By other net and vector: whether it is at the level that the output fails to reach."""
        traces = replay_of(netlist, vectors).run(trials, nets, reference.deadline)
        good, bad = (traces.of(trial, nets[0]) for trial in (0, 1))
        # A net that the fault itself moves could still be the one that holds the output.
        levels = map(traces.agreed, nets[1:])
        missed = [good[x] & (bad[1 - x] | bad[2]) for x in (0, 1)]
        words = (missed[0] & level[0] | missed[1] & level[1] for level in levels)
        return np.array([as_flags(word, len(vectors)) for word in words])

    # What one such reading has not cleared, no further one will.
    read = replay.steps(excerpt.readings.at(point).steps)
    is_left = ~parted(steps)[:, read].any(axis=1)

    def savings(vectors: Sequence[Vector]) -> list[float]:
        moves = np.array([flips(here, vector) for vector in vectors])
        return list(_CONTINUITY_COST * parted(vectors)[is_left].sum(axis=0) - moves - 1)

    found = savings(steps)
    best, saved = steps[int(np.argmax(found))], max(found)
    if excerpt.policy.reach.may_add_vectors:
        turned = {**here, **{n: 1 - here[n] for n in others if n in here}}
        near, more = best_nearby(netlist, here, [turned, best], savings, _ROUNDS)
        best, saved = (near, more) if more > saved else (best, saved)
    if saved <= 0:
        return None
    if best not in steps:
        return NewVectors([best], are_tested=False)
    reason = f"a wrong level here too would rule out shorts from {point.net} to other nets"
    return Probe(point, replay.word([steps.index(best)]), reason)
