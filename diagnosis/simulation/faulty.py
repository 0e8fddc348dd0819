"""One board with faults, as a simulated bench plays it: every level is decided."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Protocol

from diagnosis import physics
from diagnosis.faults.kinds import (
    Fault,
    InvertedNet,
    LooseContact,
    OpenInput,
    OpenPin,
    Short,
    StuckNet,
    SwappedWires,
    WeakOutput,
    WrongGate,
)
from diagnosis.model.elements import Cell, Point
from diagnosis.model.function import gate
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import Step, as_bits, pack, union
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.chips import Level


@dataclass(frozen=True, slots=True)
class OwnDrive:
    """Asks what one output does by itself: the steps in which it is (low, high, meant to be on)."""

    output: Point


Tap = Point | OwnDrive
Made = Mapping[LooseContact, int]
"""The steps in which each loose contact is made. In all others it is open."""
_NEVER: Made = {}


class FaultyBoard(Protocol):
    def play(self, steps: Sequence[Step], taps: Sequence[Tap], made: Made = _NEVER) -> list[Drive]:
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


def net_at(point: Point, faults: Sequence[Fault]) -> str:
    """The net that a pad is really wired to."""
    for fault in faults:
        if isinstance(fault, SwappedWires) and point in (fault.pad, fault.second_pad):
            return fault.second_net if point == fault.pad else fault.net
    return point.net


def shorted_to(net: str, faults: Sequence[Fault]) -> set[str]:
    """The net, and all that shorts join to it."""
    joined = {net}
    for _ in faults:
        joined.update(*(f.nets for f in faults if isinstance(f, Short) and joined & {*f.nets}))
    return joined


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


def _decided(fault: Fault, netlist: Netlist) -> Fault:
    """The fault as it acts while it is present, with nothing left unknown."""
    assert netlist.assembly
    match fault:
        case LooseContact(net, part, pin):
            return OpenPin(net, part, pin, floats_to=fault.floats_to)
        case WeakOutput(level=level, floats_to=None):
            return replace(fault, floats_to=1 - level)
        case OpenPin(_, part, pin, feeds_on_inputs=True, floats_to=None):
            # An input that floats cannot feed the chip.
            level = netlist.assembly.sockets[part].chip.supplies[pin]
            return replace(fault, floats_to=1 - level)
    return fault


class _Simulation(BoardSimulation):
    def __init__(self, netlist: Netlist, faults: Sequence[Fault], ones: int, made: Made) -> None:
        decided = []
        for fault in faults:
            absent = made.get(fault, 0) if isinstance(fault, LooseContact) else 0
            decided.append((_decided(fault, netlist), ones & ~absent))
        super().__init__(netlist, ones, decided, floats_to=physics.SIMULATED_FLOATS_TO)

    def tapped(self, tap: Tap) -> Drive:
        if isinstance(tap, OwnDrive):
            low, high, _ = self.output(tap.output)
            return low, high, self.enabled(tap.output)
        return self.at(tap)

    def take_over(self, other: "_Simulation") -> None:
        """Go on from where the same board stands with other contacts made. A clock may see that."""
        self.restore(other.snapshot(), self.ones)
        for net, pins in self._faulty_inputs.items():
            low, high = self._levels[net]
            for pin, mask in pins:
                self._show(
                    pin, (low & mask.follows_low | mask.low, high & mask.follows_high | mask.high)
                )
        self._due[:] = b"\1" * len(self._due)
        self._settle()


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
        self._made: Made = {}

    def play(self, steps: Sequence[Step], taps: Sequence[Tap], made: Made = _NEVER) -> list[Drive]:
        if not taps:
            return []
        rows = [as_bits(self._netlist, step) for step in steps]
        if (rows, made) != (self._rows, self._made):
            self._rows, self._made, self._ones = rows, made, (1 << len(steps)) - 1
            self._simulate(_given(self._netlist, steps, self._seed))
        return list(map(self._level, taps))

    def _simulate(self, given: list[Level]) -> None:
        raise NotImplementedError

    def _level(self, tap: Tap) -> Drive:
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

    def _level(self, tap: Tap) -> Drive:
        assert isinstance(tap, Point)
        circuit = self._netlist.circuit
        net, driven = circuit.index[tap.net], self._ones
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
        self._board = _Simulation(netlist, self._faults, ones, self._made)
        outside = zip((*netlist.inputs, *netlist.sensed), given, strict=False)
        self._board.apply({net: (low, high, 0) for net, (low, high) in outside})
        self._board.decide(lambda: 1)

    def _level(self, tap: Tap) -> Drive:
        return self._board.tapped(tap)


class _ClockedBoard:
    """It powers up in a state that the seed gives, and keeps its state between plays."""

    def __init__(self, netlist: Netlist, faults: Sequence[Fault], seed: int) -> None:
        self._netlist, self._seed, self._rng = netlist, seed, Random(seed)
        self._faults, self._board = faults, _Simulation(netlist, faults, 1, {})
        self._board.power_up(self._rng)
        self._by_contacts = {frozenset[LooseContact](): self._board}

    def _make(self, contacts: frozenset[LooseContact]) -> _Simulation:
        """Just these loose contacts are made from now on."""
        if contacts not in self._by_contacts:
            made = dict.fromkeys(contacts, 1)
            self._by_contacts[contacts] = _Simulation(self._netlist, self._faults, 1, made)
        if (board := self._by_contacts[contacts]) is not self._board:
            board.take_over(self._board)
            self._board = board
        return board

    def play(self, steps: Sequence[Step], taps: Sequence[Tap], made: Made = _NEVER) -> list[Drive]:
        netlist, board = self._netlist, self._board
        drives = {0: (1, 0, 0), 1: (0, 1, 0), None: (0, 0, 1)}
        given = _given(netlist, steps, self._seed) if netlist.sensed else []
        sensed = dict(zip(netlist.sensed, given[len(netlist.inputs) :], strict=False))
        history = []
        for lane, step in enumerate(steps):
            if made:
                board = self._make(frozenset(each for each in made if made[each] >> lane & 1))
            opaque = {net: drives[high >> lane & 1] for net, (_, high) in sensed.items()}
            board.apply({net: drives[step[net]] for net in netlist.inputs} | opaque)
            if netlist.has_pins:
                board.decide(lambda: self._rng.getrandbits(1))
            history.append(list(map(board.tapped, taps)))

        def word(trace: Sequence[tuple[int, ...]], level: int) -> int:
            return int("".join(["01"[drive[level]] for drive in reversed(trace)]) or "0", 2)

        traces = zip(*history, strict=True) if steps else [()] * len(taps)
        return [(word(trace, 0), word(trace, 1), word(trace, 2)) for trace in traces]
