"""One board with faults, as a simulated bench plays it: every level is decided."""

import hashlib
from collections.abc import Sequence
from random import Random
from typing import Protocol

from diagnosis import physics
from diagnosis.faults.kinds import Fault, InvertedNet, OpenInput, Short, StuckNet, WrongGate
from diagnosis.model.elements import Cell, Point
from diagnosis.model.function import gate
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import Step, as_bits, pack, union
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.chips import Level


class FaultyBoard(Protocol):
    def play(self, steps: Sequence[Step], points: Sequence[Point]) -> list[Drive]:
        """For each point: the steps after which it is (low, high, floating)."""


def faulty_board(netlist: Netlist, faults: Sequence[Fault], seed: int = 0) -> FaultyBoard:
    """An intermittent fault counts as present."""
    kind = _ClockedBoard if netlist.clocked else _ChipBoard if netlist.assembly else _GateBoard
    return kind(netlist, faults, seed)


def failing_steps(netlist: Netlist, faults: Sequence[Fault], steps: Sequence[Step]) -> int:
    """A word that marks the steps after which the faults change an output that has a level."""
    outputs = [Point(net) for net in netlist.outputs]
    good, bad = (faulty_board(netlist, each).play(steps, outputs) for each in ((), faults))
    return union(
        low & ~still_low | high & ~still_high
        for (low, high, _), (still_low, still_high, _) in zip(good, bad, strict=True)
    )


def faulty_output(faults: Sequence[Fault], cell: Cell, pins: Sequence[int], ones: int) -> int:
    """What a cell with these faults drives. A short acts on the net, and is left to the caller."""
    function, seen = cell.function, dict(zip(cell.inputs, pins, strict=True))
    for fault in faults:
        if isinstance(fault, OpenInput):
            seen[fault.input] = ones if fault.floats_to else 0
        elif isinstance(fault, WrongGate):
            function = gate(fault.gate, len(pins))
    word = function.evaluate([seen[net] for net in cell.inputs], ones)
    return _faulty_level(faults, word, ones)


def _faulty_level(faults: Sequence[Fault], word: int, ones: int) -> int:
    for fault in faults:
        if isinstance(fault, StuckNet):
            word = ones if fault.level else 0
        elif isinstance(fault, InvertedNet):
            word ^= ones
    return word


def _simulation(netlist: Netlist, faults: Sequence[Fault], ones: int) -> BoardSimulation:
    everywhere = [(fault, ones) for fault in faults]
    return BoardSimulation(netlist, ones, everywhere, floats_to=physics.SIMULATED_FLOATS_TO)


def _given(netlist: Netlist, steps: Sequence[Step], seed: int) -> list[Level]:
    """As `pack`.

    An opaque part gives some level of its own, the same whenever a step is applied.
    """
    given, ones = pack(netlist, steps), (1 << len(steps)) - 1
    keys = [f"{seed}/{as_bits(netlist, step)}" for step in steps if netlist.sensed]
    noise = [hashlib.shake_128(key.encode()).digest(len(netlist.sensed)) for key in keys]
    for position in range(len(netlist.sensed)):
        word = sum((row[position] & 1) << lane for lane, row in enumerate(noise))
        given[len(netlist.inputs) + position] = word ^ ones, word
    return given


class _VectorBoard:
    """With no state, all vectors are simulated at once, and the last ones are remembered."""

    def __init__(self, netlist: Netlist, faults: Sequence[Fault], seed: int) -> None:
        self._netlist, self._faults, self._seed = netlist, faults, seed
        self._rows: list[str] | None = None

    def play(self, steps: Sequence[Step], points: Sequence[Point]) -> list[Drive]:
        if points and self._rows != (rows := [as_bits(self._netlist, step) for step in steps]):
            self._rows, self._ones = rows, (1 << len(steps)) - 1
            self._simulate(_given(self._netlist, steps, self._seed))
        return list(map(self._level, points))

    def _simulate(self, given: list[Level]) -> None:
        raise NotImplementedError

    def _level(self, point: Point) -> Drive:
        raise NotImplementedError


class _GateBoard(_VectorBoard):
    """Benchmarks draw thousands of these, and pin by pin each takes 12 to 20 times as long."""

    def _simulate(self, given: list[Level]) -> None:
        """Shorted nets start high and fall if a driver pulls them low, which ends any feedback."""
        index = self._netlist.circuit.index
        self._given = [high for _, high in given]
        self._at: dict[int, list[Fault]] = {}
        for fault in self._faults:
            self._at.setdefault(index[fault.net], []).append(fault)
        shorts = [[index[net] for net in f.nets] for f in self._faults if isinstance(f, Short)]
        joined = {net: self._ones for short in shorts for net in short}
        self._pass(joined)
        for first, second in sorted(shorts, key=max):
            pulled = self._output(first) & self._output(second)
            joined[first] = joined[second] = pulled & joined[first] & joined[second]
            self._pass(joined)

    def _level(self, point: Point) -> Drive:
        circuit = self._netlist.circuit
        net, driven = circuit.index[point.net], self._ones
        cell, faults = circuit.cells[net], self._at.get(net, ())
        if cell and cell.driven and not any(isinstance(fault, StuckNet) for fault in faults):
            driven = cell.driven.evaluate([self._words[pin] for pin in circuit.pins[net]], driven)
        return driven & ~self._words[net], driven & self._words[net], self._ones ^ driven

    def _pass(self, joined: dict[int, int]) -> None:
        self._words: list[int] = []
        for net in range(len(self._netlist.nets)):
            self._words.append(joined[net] if net in joined else self._output(net))

    def _output(self, net: int) -> int:
        circuit = self._netlist.circuit
        cell, faults = circuit.cells[net], self._at.get(net, ())
        if cell is None:
            return _faulty_level(faults, self._given[net], self._ones)
        if faults:
            pins = [self._words[pin] for pin in circuit.pins[net]]
            return faulty_output(faults, cell, pins, self._ones)
        word: int = circuit.evaluators[net](self._words, self._ones)
        return word


class _ChipBoard(_VectorBoard):
    def _simulate(self, given: list[Level]) -> None:
        netlist, ones = self._netlist, self._ones
        self._board = _simulation(netlist, self._faults, ones)
        outside = zip((*netlist.inputs, *netlist.sensed), given, strict=False)
        self._board.apply({net: (low, high, 0) for net, (low, high) in outside})
        self._board.decide(lambda: 1)

    def _level(self, point: Point) -> Drive:
        return self._board.at(point)


class _ClockedBoard:
    """It powers up in a state that the seed gives, and keeps its state between plays."""

    def __init__(self, netlist: Netlist, faults: Sequence[Fault], seed: int) -> None:
        self._netlist, self._seed, self._rng = netlist, seed, Random(seed)
        self._board = _simulation(netlist, faults, 1)
        self._board.power_up(self._rng)

    def play(self, steps: Sequence[Step], points: Sequence[Point]) -> list[Drive]:
        netlist, board = self._netlist, self._board
        drives = {0: (1, 0, 0), 1: (0, 1, 0), None: (0, 0, 1)}
        given = _given(netlist, steps, self._seed) if netlist.sensed else []
        sensed = dict(zip(netlist.sensed, given[len(netlist.inputs) :], strict=False))
        history = []
        for lane, step in enumerate(steps):
            opaque = {net: drives[high >> lane & 1] for net, (_, high) in sensed.items()}
            board.apply({net: drives[step[net]] for net in netlist.inputs} | opaque)
            if netlist.has_pins:
                board.decide(lambda: self._rng.getrandbits(1))
            history.append(list(map(board.at, points)))

        def word(trace: Sequence[tuple[int, ...]], level: int) -> int:
            return int("".join(["01"[drive[level]] for drive in reversed(trace)]) or "0", 2)

        traces = zip(*history, strict=True) if steps else [()] * len(points)
        return [(word(trace, 0), word(trace, 1), word(trace, 2)) for trace in traces]
