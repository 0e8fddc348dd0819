"""Stuck simulation: where, and under which vectors, a wrong level on a net surely shows.

A stuck net acts like a flipped one under the vectors that should give it the other level, and
like a healthy one under the rest, so one flip serves both of its faults.
"""

import hashlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagnosis.faults import Fault, stuck_at
from diagnosis.model.circuit import Circuit
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, pack

Stuck = tuple[int, int]
"""A stuck-at `Fault` by number, for inner loops: (the net's index, the level)."""

Block = NDArray[np.uint64]
"""Words side by side: a column for each, and a row for every 64 vectors."""

Tick = Callable[[], None]
"""Called often during long work, which it may stop by raising."""

_ALL = np.uint64(2**64 - 1)
_HALF = np.uint64(32)
_BLOCK_SIZE = 4096
_MOST_HELD = 2**26  # 64-bit numbers, if every net's block were needed at once
_NETS_PER_TICK = 256


def idle() -> None:
    """A `Tick` that lets the work go on."""


def all_faults(circuit: Circuit) -> list[Stuck]:
    return [(net, level) for net in circuit.cell_nets for level in (0, 1)]


def named(circuit: Circuit, fault: Stuck) -> Fault:
    return stuck_at(circuit.nets[fault[0]], fault[1])


class FaultSimulator:
    """A healthy board under some vectors, and what a flip of any net changes in it."""

    def __init__(self, netlist: Netlist, vectors: Sequence[Vector], tick: Tick = idle) -> None:
        self.circuit = circuit = netlist.circuit
        self.ones = ones = (1 << len(vectors)) - 1
        self.rows = max(1, -(-len(vectors) // 64))
        self.columns = max(1, min(_BLOCK_SIZE, _MOST_HELD // (len(circuit.nets) + 1)) // self.rows)
        """How many nets to give `flips` at a time."""
        self._tick = tick
        given = pack(netlist, vectors)
        self._two_valued = _is_two_valued(netlist, given, ones)
        self.healthy = _bounds(netlist, given, ones, {}, range(len(circuit.nets)))
        """For each net: (the vectors that surely make it 0, those that surely make it 1)."""

    def block(self, words: Sequence[int]) -> Block:
        data = b"".join([word.to_bytes(8 * self.rows, "little") for word in words])
        return np.frombuffer(data, "<u8").reshape(-1, self.rows).T

    def exciting(self, fault: Stuck) -> int:
        """The vectors under which the stuck net surely has the wrong level."""
        net, level = fault
        return self.healthy[net][1 - level]

    def flips(self, nets: Sequence[int], watched: Container[int]) -> Iterator[tuple[int, Block]]:
        """Flip `nets[i]` in column `i`, and give what surely changes on each watched net."""
        circuit, healthy = self.circuit, self._healthy_blocks
        evaluators, two_valued, spent = circuit.evaluators, self._two_valued, self._spent
        columns: dict[int, list[int]] = {}
        for column, net in enumerate(nets):
            columns.setdefault(net, []).append(column)
        shape = self.rows, len(nets)
        words = list(healthy)
        for count, net in enumerate(circuit.fan_out(nets)):
            if not count % _NETS_PER_TICK:
                self._tick()
            if two_valued:
                word = evaluators[net](words, _ALL)
                if net in columns:
                    word = _with_columns(word, shape, columns[net], ~healthy[net])
                if net in watched:
                    yield net, word ^ healthy[net]
            else:
                was_low, was_high = healthy[net]
                low, high = circuit.output_bounds(net, words, _ALL)  # type: ignore[arg-type]
                if net in columns:
                    low = _with_columns(low, shape, columns[net], was_high)
                    high = _with_columns(high, shape, columns[net], was_low)
                word = low, high
                if net in watched:
                    yield net, np.broadcast_to(low & was_high | high & was_low, shape)
            words[net] = word
            for pin in spent[net]:
                words[pin] = None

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
                self._tick()
                shows[net] = observed.get(net, 0)
                if len(circuit.loads[net]) == 1:
                    (load,) = circuit.loads[net]
                    shows[net] |= shows[load] and shows[load] & self._passes(net, load)
            low, high = self.healthy[net]
            detections[net, 1], detections[net, 0] = shows[net] & low, shows[net] & high
        return detections

    def _stems_show(self, stems: list[int], observed: Mapping[int, int]) -> dict[int, int]:
        partly = {net: self.block([word]) for net, word in observed.items() if word != self.ones}
        shows = {}
        for start in range(0, len(stems), self.columns):
            nets = stems[start : start + self.columns]
            seen = np.zeros((self.rows, len(nets)), "<u8")
            for net, changed in self.flips(nets, observed):
                seen |= changed & partly[net] if net in partly else changed
            for net, column in zip(nets, seen.T, strict=True):
                shows[net] = int.from_bytes(column.tobytes(), "little")
        return shows

    def _passes(self, net: int, load: int) -> int:
        """The vectors under which a flip of the net surely flips that load."""
        healthy = self.healthy
        kept = healthy[net]
        healthy[net] = kept[::-1]
        low, high = self.circuit.output_bounds(load, healthy, self.ones)
        healthy[net] = kept
        return low & healthy[load][1] | high & healthy[load][0]

    @cached_property
    def _healthy_blocks(self) -> list[Any]:
        highs = self.block([high for _, high in self.healthy]).T[:, :, None]
        if self._two_valued:
            return list(highs)
        lows = self.block([low for low, _ in self.healthy]).T[:, :, None]
        return list(zip(lows, highs, strict=True))

    @cached_property
    def _spent(self) -> list[list[int]]:
        """For each net, those that nothing reads after it."""
        spent: list[list[int]] = [[] for _ in self.circuit.nets]
        for net, loads in enumerate(self.circuit.loads):
            spent[loads[-1] if loads else net].append(net)
        return spent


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


def _with_columns(word: Any, shape: tuple[int, int], columns: list[int], value: Block) -> Any:
    block = np.empty(shape, np.uint64)
    block[:] = word
    for column in columns:
        block[:, column : column + 1] = value
    return block
