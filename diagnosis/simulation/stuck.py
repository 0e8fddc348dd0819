"""Stuck-at fault simulation: where, and under which vectors, a wrong level on a net surely shows.

A stuck net acts like a flipped one under the vectors that should give it the other level, and
like a healthy one under the rest, so one flip serves both of its faults.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from diagnosis.faults import Fault, stuck_at
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.circuit import Circuit
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, pack
from diagnosis.simulation.columns import Block, ColumnSimulator, as_word

Stuck = tuple[int, int]
"""A stuck-at `Fault` by number, for inner loops: (the net's index, the level)."""

_HALF = np.uint64(32)
# Both count 64-bit numbers, and are round figures, not tuned: the size of one net's block, and
# that of all blocks if every net's were needed at once.
_BLOCK_SIZE = 4096
_MOST_IN_MEMORY = 2**26


def all_faults(circuit: Circuit) -> list[Stuck]:
    return [(net, level) for net in circuit.cell_nets for level in (0, 1)]


def named(circuit: Circuit, fault: Stuck) -> Fault:
    return stuck_at(circuit.nets[fault[0]], fault[1])


class FaultSimulator(ColumnSimulator):
    """A healthy board under some vectors, and what a flip of any net changes in it."""

    def __init__(
        self, netlist: Netlist, vectors: Sequence[Vector], deadline: Deadline = NO_DEADLINE
    ) -> None:
        circuit, ones, given = netlist.circuit, (1 << len(vectors)) - 1, pack(netlist, vectors)
        self.healthy = _bounds(netlist, given, ones, {}, range(len(circuit.nets)))
        """For each net: (the vectors that surely make it 0, those that surely make it 1)."""
        highs = [high for _, high in self.healthy]
        lows = None if _is_two_valued(netlist, given, ones) else [low for low, _ in self.healthy]
        super().__init__(circuit, highs, ones, lows=lows, deadline=deadline)
        self.batch_size = max(1, min(_BLOCK_SIZE, _MOST_IN_MEMORY // (len(highs) + 1)) // self.rows)
        """How many nets to give `changes` at a time."""

    def exciting(self, fault: Stuck) -> int:
        """The vectors under which the stuck net surely has the wrong level."""
        net, level = fault
        return self.healthy[net][1 - level]

    def detections(self, observed: Mapping[int, int]) -> dict[Stuck, int]:
        """For each fault, the vectors that detect it. `observed` gives each net's vectors."""
        circuit = self.circuit
        # Only a net that branches needs the whole circuit: any other shows through its one load.
        stems = [
            net
            for net in circuit.cell_nets
            if len(circuit.loads[net]) > 1 and observed.get(net) != self.ones
        ]
        shows = self._stems_show(stems, observed)
        detections = {}
        for net in reversed(circuit.cell_nets):
            if net not in shows:
                self.deadline.check()
                shows[net] = observed.get(net, 0)
                if len(circuit.loads[net]) == 1:
                    (load,) = circuit.loads[net]
                    shows[net] |= shows[load] and shows[load] & self._passes(net, load)
            low, high = self.healthy[net]
            detections[net, 1], detections[net, 0] = shows[net] & low, shows[net] & high
        return detections

    def _stems_show(self, stems: list[int], observed: Mapping[int, int]) -> dict[int, int]:
        partly = {net: self.block([word]) for net, word in observed.items() if word != self.ones}
        shows: dict[int, int] = {}
        for start in range(0, len(stems), self.batch_size):
            nets = stems[start : start + self.batch_size]
            seen = np.zeros((self.rows, len(nets)), "<u8")
            for net, changed in self.changes(nets, observed):
                seen |= changed & partly[net] if net in partly else changed
            shows.update(zip(nets, map(as_word, seen.T), strict=True))
        return shows

    def _passes(self, net: int, load: int) -> int:
        """The vectors under which a flip of the net surely flips that load."""
        healthy = self.healthy
        kept = healthy[net]
        healthy[net] = kept[::-1]
        low, high = self.circuit.output_bounds(load, healthy, self.ones)
        healthy[net] = kept
        return low & healthy[load][1] | high & healthy[load][0]


def digest(block: Block, salt: int) -> Block:
    """A 64-bit hash of each column, which is 0 for a column of zeros."""
    rows = len(block)
    keys = hashlib.shake_128(salt.to_bytes(4, "little")).digest(8 * rows)
    mixed = block * (np.frombuffer(keys, "<u8")[:, None] | np.uint64(1))
    # A product carries bits only upwards, so the top bit of a row would ignore its key.
    mixed ^= block >> _HALF
    mixed *= np.frombuffer(keys, ">u8")[:, None] | np.uint64(1)
    mixed ^= mixed >> _HALF
    hashes: Block = mixed.sum(axis=0, dtype=np.uint64)
    return hashes


def detected_by(
    netlist: Netlist, vector: Vector, faults: Sequence[Stuck], observed: Iterable[int]
) -> list[Stuck]:
    """Those of `faults` that one vector detects. Each gets a lane, after the healthy board's."""
    ones = (2 << len(faults)) - 1
    forced: dict[int, tuple[int, int]] = {}
    for lane, (net, level) in enumerate(faults, 1):
        stuck, high = forced.get(net, (0, 0))
        forced[net] = stuck | 1 << lane, high | level << lane
    given = [(ones * low, ones * high) for low, high in pack(netlist, [vector])]
    seen = 0
    for low, high in _bounds(netlist, given, ones, forced, observed):
        seen |= high if low & 1 else low if high & 1 else 0
    return [faults[lane - 1] for lane in lanes(seen)]


def _is_two_valued(netlist: Netlist, given: Sequence[tuple[int, int]], ones: int) -> bool:
    return not netlist.circuit.can_float and all(low | high == ones for low, high in given)


def _bounds(
    netlist: Netlist,
    given: Sequence[tuple[int, int]],
    ones: int,
    forced: Mapping[int, tuple[int, int]],
    nets: Iterable[int],
) -> list[tuple[int, int]]:
    """`Circuit.bounds` of `nets`, by the quicker simulator where every net has a level."""
    if _is_two_valued(netlist, given, ones):
        words = netlist.circuit.simulate([high for _, high in given], ones, forced)
        return [(words[net] ^ ones, words[net]) for net in nets]
    bounds = netlist.circuit.bounds(given, ones, forced)
    return [bounds[net] for net in nets]
