"""Stuck-at fault simulation: where, and under which vectors, a wrong level on a net surely shows.

A stuck net acts like a flipped one under the vectors that should give it the other level, and
like a healthy one under the rest, so one flip serves both of its faults.
"""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from diagnosis.faults.kinds import Fault, StuckNet
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.circuit import Circuit
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, pack
from diagnosis.simulation.columns import Block, ColumnSimulator, as_word

Stuck = tuple[int, int]
"""A stuck-at `Fault` by number, for inner loops: (the net's index, the level)."""

_HALF = np.uint64(32)
# Both count 64-bit numbers: the size of one net's block, and that of all
# blocks that are needed at once.
_BLOCK_SIZE = 4096
_MOST_IN_MEMORY = 2**24
# A flip is followed by itself through this many cells. Adders and XORs of NANDs need under ten.
_MOST_FOLLOWED = 16
# One row of a block.
_FIRST_VECTORS = 64


class _Funnel(NamedTuple):
    """What becomes of a flip. Each word marks vectors."""

    seen: int
    """Where it shows on its way."""
    onward: int
    """The one net through which it goes on."""
    passing: int
    """Where it surely flips that net."""


def all_faults(circuit: Circuit) -> list[Stuck]:
    return [(net, level) for net in circuit.cell_nets for level in (0, 1)]


def named(circuit: Circuit, fault: Stuck) -> Fault:
    return StuckNet(circuit.nets[fault[0]], fault[1])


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
        self.batch_size = max(1, min(_BLOCK_SIZE, _MOST_IN_MEMORY // circuit.width) // self.rows)
        """How many nets to give `changes` at a time."""

    def exciting(self, fault: Stuck) -> int:
        """The vectors under which the stuck net surely has the wrong level."""
        net, level = fault
        return self.healthy[net][1 - level]

    def detections(
        self, observed: Mapping[int, int], nets: Iterable[int] | None = None
    ) -> dict[Stuck, int]:
        """For each fault, the vectors that detect it. `observed` gives each net's vectors.

        With `nets`, only their faults are sure to be included.
        """
        funnels, stems = self._funnels(observed, self.circuit.cell_nets if nets is None else nets)
        shows = self._stems_show(stems, observed)
        for net, (seen, onward, passing) in funnels.items():
            shows[net] = seen | shows[onward] & passing if passing else seen
        return {(n, x): word & self.exciting((n, x)) for n, word in shows.items() for x in (0, 1)}

    def symptoms(self, observed: Collection[int]) -> dict[Stuck, int]:
        """For each fault, a hash of the nets and vectors at which it shows. With none, it is 0."""
        # A flip that shows only through a later net is that net's flip, under fewer vectors.
        sites = {net: (net, self.ones) for net in self.circuit.cell_nets}
        funnels, _ = self._funnels(dict.fromkeys(observed, -1), sites)
        for net, (seen, onward, passing) in funnels.items():
            if not seen:
                sites[net] = sites[onward][0], sites[onward][1] & passing
        found = dict.fromkeys(all_faults(self.circuit), 0)
        cells = sorted((net for net in sites if sites[net][1]), key=lambda net: sites[net][0])
        for start in range(0, len(cells), self.batch_size):
            self.deadline.report("Comparing the symptoms of faults", start / len(cells))
            nets = cells[start : start + self.batch_size]
            faults = [(net, level) for net in nets for level in (0, 1)]
            flipped, columns = np.unique([sites[n][0] for n, _ in faults], return_inverse=True)
            wrong = self.block([self.exciting(fault) & sites[fault[0]][1] for fault in faults])
            hashes = np.zeros(len(faults), np.uint64)
            for net, changed in self.changes(flipped.tolist(), observed):
                shown = np.flatnonzero(np.bitwise_or.reduce(changed)[columns])
                hashes[shown] += digest(changed[:, columns[shown]] & wrong[:, shown], net)
            found.update(zip(faults, hashes.tolist(), strict=True))
        return found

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

    def _funnels(
        self, observed: Mapping[int, int], nets: Iterable[int]
    ) -> tuple[dict[int, _Funnel], list[int]]:
        """Those of these nets and of where they lead, last first; and the stems, which have none.

        Only a stem needs the whole circuit simulated.
        """
        funnels, stems, wanted = {}, [], set(nets)
        for net in filter(wanted.__contains__, self.circuit.cell_nets):
            if funnel := self._funnel(net, observed):
                funnels[net] = funnel
                wanted.add(funnel.onward if funnel.passing else net)
            else:
                stems.append(net)
        return dict(reversed(funnels.items())), stems

    def _funnel(self, net: int, observed: Mapping[int, int]) -> _Funnel | None:
        """Follow a flip for a few cells, until it has shown, died out, or narrowed to one net."""
        self.deadline.check()
        circuit, levels, ones = self.circuit, self.healthy, self.ones
        seen, due = observed.get(net, 0) & ones, circuit.loads[net][: _MOST_FOLLOWED + 1]
        kept, levels[net] = {net: levels[net]}, levels[net][::-1]
        try:
            for left in range(_MOST_FOLLOWED, 0, -1):
                if not due or seen == ones:
                    return _Funnel(seen, net, 0)
                if len(due) > left:
                    break
                cell = due.pop(0)
                was, now = levels[cell], circuit.output_bounds(cell, levels, ones)
                flipped = now[0] & was[1] | now[1] & was[0]
                if not due:
                    return _Funnel(seen, cell, flipped)
                if now != was:
                    kept[cell], levels[cell] = was, now
                    seen |= flipped & observed.get(cell, 0)
                    due = sorted({*due, *circuit.loads[cell][:left]})
            return None
        finally:
            for cell, level in kept.items():
                levels[cell] = level


def some_detections(
    netlist: Netlist,
    vectors: Sequence[Vector],
    observed: Mapping[int, int],
    deadline: Deadline = NO_DEADLINE,
) -> dict[Stuck, int]:
    """As `detections`, but a fault that the first vectors detect need not meet the others."""
    first, rest = vectors[:_FIRST_VECTORS], vectors[_FIRST_VECTORS:]
    read = {net: word & (1 << len(first)) - 1 for net, word in observed.items()}
    found = FaultSimulator(netlist, first, deadline).detections(read)
    if rest and (nets := [net for (net, _), word in found.items() if not word]):
        read = {net: word >> len(first) & (1 << len(rest)) - 1 for net, word in observed.items()}
        for fault, word in FaultSimulator(netlist, rest, deadline).detections(read, nets).items():
            found[fault] |= word << len(first)
    return found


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
