"""A test for a person, to whom each switch and each reading is work.

It detects what the compact test does, in an order that shows a fault early. Each stage takes the
vector and the outputs that show the most new faults for the switches moved and the levels read.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.atpg import joints
from diagnosis.faults.drawing import pin_faults
from diagnosis.faults.kinds import Fault, OpenPin, StuckNet, pin_of
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.assembly import Assembly, gate_sockets
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step, Vector, flips, union, unsafe_lanes
from diagnosis.simulation.replay import Replay, step_codes

# The vectors tried at once, how often the best is varied, and the faults that steer.
_TRIED, _ROUNDS, _MOST_STEERING = 96, 3, 160
_MOST_FLIPPED, _MOST_READ_AT_ONCE = 5, 6
MOST_CELLS = 400
"""Planning for a larger board would keep the person waiting for minutes."""


class Stage(NamedTuple):
    vector: Vector
    outputs: tuple[str, ...]
    """In the order in which to read them."""


def at_rest(netlist: Netlist) -> Vector:
    """Where the switches are taken to stand before a run."""
    return {net: netlist.held.get(net, 0) for net in netlist.inputs}


def replay_of(netlist: Netlist, vectors: Sequence[Step]) -> Replay:
    singly = [range(at, at + 1) for at in range(len(vectors))]
    return Replay(netlist, step_codes(netlist, vectors), singly)


def best_nearby(
    netlist: Netlist,
    here: Vector,
    others: Sequence[Vector],
    merits: Callable[[Sequence[Vector]], Sequence[float]],
    rounds: int = _ROUNDS,
) -> tuple[Vector, float]:
    """A safe vector of high merit, from a search round `here` and `others`. Earlier ones win."""
    best, most, rng = here, -np.inf, Random(0)
    for number in range(rounds):
        tried = [*(() if number else (here, *others)), *_variations(netlist, best, here, rng)]
        unsafe = union(unsafe_lanes(netlist, tried).values())
        tried = [vector for at, vector in enumerate(tried) if not unsafe >> at & 1]
        found = merits(tried) if tried else ()
        if not len(found) or max(found) <= most:
            break
        best, most = tried[int(np.argmax(found))], max(found)
    return best, float(most)


def _variations(netlist: Netlist, best: Vector, here: Vector, rng: Random) -> Iterator[Vector]:
    free = [net for net in netlist.inputs if net not in netlist.held]
    moved = [net for net in free if best[net] != here[net]]
    changes = [[net] for net in rng.sample(free, min(len(free), _TRIED // 2))]
    while free and len(changes) < min(_TRIED, 2 ** len(free)):
        # Half of the tries put back switches that may have moved for nothing.
        nets = moved if moved and rng.getrandbits(1) else free
        changes.append(rng.sample(nets, rng.randint(1, min(len(nets), _MOST_FLIPPED))))
    return ({**best, **{net: 1 - best[net] for net in nets}} for nets in changes)


def plan_stages(
    netlist: Netlist,
    compact: Sequence[Vector],
    outputs: Sequence[str],
    opening: Sequence[Stage] = (),
    suspected: Sequence[str] = (),
    deadline: Deadline = NO_DEADLINE,
) -> list[Stage]:
    """The `opening` comes first, and then what could show a fault at the `suspected` outputs."""
    if not netlist.assembly:
        sockets = {socket.reference: socket for socket in gate_sockets(netlist.cells)}
        netlist = replace(netlist, assembly=Assembly(sockets, dict(netlist.rails)))
    stuck, others = _faults(netlist)
    planner = _Planner(netlist, compact, list(opening), deadline)
    # Most other faults show along with the stuck outputs, which are few and quick to simulate.
    for faults, nets in (stuck, suspected), (stuck, outputs), (others, outputs):
        if nets:
            planner.cover(faults, nets)
    return planner.stages


def _faults(netlist: Netlist) -> tuple[list[Fault], list[Fault]]:
    assembly = netlist.assembly
    assert assembly
    on_nets: list[Fault] = [StuckNet(cell.name, x) for cell in netlist.cells for x in (0, 1)]
    if netlist.has_pins:
        others = [*joints.joint_faults(netlist), *pin_faults(assembly, "inside")]
        shared = (fault for fault in on_nets if assembly.drivers.get(fault.net, [])[1:])
        return list(pin_faults(assembly, "stuck")), [*others, *shared]
    sockets = assembly.sockets.values()
    opens = (OpenPin(*pin_of(each, pin)) for each in sockets for pin in sorted(each.chip.inputs))
    return on_nets, [way for fault in opens for way in physics.definite_ways(fault, assembly)]


class _Planner:
    def __init__(
        self, netlist: Netlist, compact: Sequence[Vector], stages: list[Stage], deadline: Deadline
    ) -> None:
        self._netlist, self._compact, self._deadline = netlist, compact, deadline
        self.stages = stages

    def cover(self, faults: Sequence[Fault], outputs: Sequence[str]) -> None:
        """Add stages until they show each of these faults that the compact test shows."""
        known = [*(stage.vector for stage in self.stages), *self._compact]
        shows = self._shows(faults, outputs, known)
        read = np.array([[net in stage.outputs for stage in self.stages] for net in outputs], bool)
        is_left = shows.any((1, 2)) & ~(shows[..., : len(self.stages)] & read).any((1, 2))
        left = [faults[at] for at in np.flatnonzero(is_left).tolist()]
        while left:
            self._deadline.report("Ordering the test", 1 - len(left) / len(faults))
            stage = self._next_stage(left[:: len(left) // _MOST_STEERING + 1], outputs, known)
            shown = self._shows(left, stage.outputs, [stage.vector]).any((1, 2))
            left = [left[at] for at in np.flatnonzero(~shown)]
            if self.stages and self.stages[-1].vector == stage.vector:
                stage = Stage(stage.vector, (*self.stages.pop().outputs, *stage.outputs))
            self.stages.append(stage)

    def _next_stage(
        self, faults: Sequence[Fault], outputs: Sequence[str], known: Sequence[Vector]
    ) -> Stage:
        here = self.stages[-1].vector if self.stages else at_rest(self._netlist)
        chosen: dict[tuple[int, ...], list[int]] = {}

        def merits(vectors: Sequence[Vector]) -> list[float]:
            shows = self._shows(faults, outputs, vectors)
            ratios, picks = _best_readings(shows, np.array([flips(here, v) for v in vectors]))
            chosen.update(zip((tuple(v.values()) for v in vectors), picks, strict=True))
            return ratios

        vector, _ = best_nearby(self._netlist, here, known, merits)
        return Stage(vector, tuple(outputs[at] for at in chosen[tuple(vector.values())]))

    def _shows(
        self, faults: Sequence[Fault], outputs: Sequence[str], vectors: Sequence[Vector]
    ) -> NDArray[np.bool_]:
        """By fault, output and vector: whether the level is surely wrong."""
        replay, points = replay_of(self._netlist, vectors), list(map(Point, outputs))
        found = [np.zeros((0, len(points), replay.width // 8), np.uint8)]
        healthy = replay.run([()], points, self._deadline)
        for batch in replay.batches([(fault,) for fault in faults]):
            traces = replay.run(batch, points, self._deadline)
            found.append(joints.wrong_levels(traces, healthy, batch, points))
        bits = np.unpackbits(np.vstack(found), axis=2, count=len(vectors), bitorder="little")
        return bits > 0


def _best_readings(
    shows: NDArray[np.bool_], moves: NDArray[np.int64]
) -> tuple[list[float], list[list[int]]]:
    """For each vector: the most faults shown for each action, and the outputs that give that."""
    vectors, gains, picks = np.arange(len(moves)), [], []
    for _ in range(min(_MOST_READ_AT_ONCE, shows.shape[1])):
        counts = shows.sum(axis=0)
        picks.append(pick := counts.argmax(axis=0))
        gains.append(counts[pick, vectors])
        shows = shows & ~shows[:, pick, vectors][:, None]
    ratios = np.cumsum(gains, axis=0) / (moves + np.arange(1, len(gains) + 1)[:, None])
    ends, rows = ratios.argmax(axis=0), np.array(picks).T.tolist()
    return ratios.max(axis=0).tolist(), [r[: end + 1] for r, end in zip(rows, ends, strict=True)]
