"""Which of a clocked test's readings are worth a person's time."""

from collections.abc import Mapping, Sequence

import numpy as np

from diagnosis.atpg.sequences import other_faults, stuck_faults
from diagnosis.engine.engine import Engine
from diagnosis.limits import NO_DEADLINE
from diagnosis.model.vectors import lanes
from diagnosis.simulation.replay import Replay, predict, step_codes
from drivers import Point


def telling_steps(engine: Engine, offered: Mapping[str, Sequence[range]]) -> dict[str, set[int]]:
    """Few steps of each net's sequences that show every modelled fault which all of them would.

    Each net is also read at both levels. One that is left out must be read throughout, since its
    readings are what tells the state, or an opaque part's output.
    """
    netlist = engine.netlist
    assert netlist.assembly
    sensed, behind = set(netlist.sensed), netlist.assembly.behind
    points = [Point(net) for net in offered if offered[net] and sensed.isdisjoint(behind([net]))]
    used = [each for each in engine.log.sequences if any(each in offered[p.net] for p in points)]
    if not used:
        return {}
    replay = Replay(netlist, step_codes(netlist, engine.steps), used)
    healthy = {}
    for point, (low, high, _) in predict(replay, points, NO_DEADLINE).items():
        steps = replay.word(step for each in offered[point.net] for step in each)
        if (low | high) & steps:
            healthy[point] = low & steps, high & steps
    # A word for each thing to be shown, with a bit for each (point, step) that shows it.
    size = replay.positions.size
    needs = [word << n * size for n, levels in enumerate(healthy.values()) for word in levels]
    faults = [[fault] for fault in (*stuck_faults(netlist), *other_faults(netlist)) if healthy]
    for batch in replay.batches(faults):
        traces = replay.run(batch, list(healthy))
        for trial in range(len(batch)):
            needs.append(0)
            for n, (point, (low, high)) in enumerate(healthy.items()):
                is_low, is_high, _ = traces.of(trial, point)
                needs[-1] |= (is_low & high | is_high & low) << n * size
    chosen: dict[str, set[int]] = {point.net: set() for point in healthy}
    for bit in _hitting_set(needs, size * len(healthy)):
        chosen[list(chosen)[bit // size]].update(replay.steps(1 << bit % size))
    return chosen


def _hitting_set(words: Sequence[int], size: int) -> list[int]:
    """Few bits, of which each word but 0 has one. The bit that most words have is taken first."""
    left = {word: list(lanes(word)) for word in words if word}
    counts, chosen = np.zeros(size, int), []
    for bits in left.values():
        counts[bits] += 1
    while left:
        chosen.append(best := int(counts.argmax()))
        for word in [word for word in left if word >> best & 1]:
            counts[left.pop(word)] -= 1
    return chosen
