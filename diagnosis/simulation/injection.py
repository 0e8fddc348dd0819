"""Faults as masks over the lanes of a board's simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from diagnosis import physics
from diagnosis.faults.kinds import (
    BadMemory,
    CutInput,
    ErraticChip,
    ErraticOutput,
    Fault,
    InvertedNet,
    LooseContact,
    OpenPin,
    Short,
    StuckBit,
    StuckEnable,
    StuckNet,
    StuckOutput,
    SwappedWires,
    WeakOutput,
    WrongChip,
    WrongGate,
    on_pins,
)
from diagnosis.model.assembly import Chip, Socket
from diagnosis.model.function import gate, rewire
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.chips import Override

_Key = TypeVar("_Key")


class Bridge(NamedTuple):
    """One net's side of a short. The last four are the lanes in which that level wins a fight."""

    other: str
    lanes: int
    other_lanes: int
    own_low: int
    own_high: int
    its_low: int
    its_high: int


class InputMask(NamedTuple):
    """The lanes in which an input follows its net to 0 and to 1, and those in which it is held."""

    follows_low: int
    follows_high: int
    low: int
    high: int


class Injection:
    def __init__(
        self,
        netlist: Netlist,
        faults: Iterable[tuple[Fault, int]],
        ones: int,
        floats_to: int | None,
    ) -> None:
        assert netlist.assembly
        self._netlist, self._assembly, self._ones = netlist, netlist.assembly, ones
        self.forced: dict[str, Override] = {}
        self.flipped: dict[str, int] = {}
        self.cuts: dict[tuple[str, str], int] = {}
        """By part and pin: the lanes in which that pin is open."""
        self.loose: dict[tuple[str, str], int] = {}
        """Those in which it may or may not be."""
        self.cut_inside: dict[tuple[str, str], Override] = {}
        self.weak: dict[tuple[str, str], Override] = {}
        """The lanes in which an output fails to reach 0, and those in which it fails to reach 1."""
        self.moved: dict[tuple[str, str], list[tuple[str, int]]] = {}
        """The other nets that a pin is wired to, each with its lanes."""
        self.stuck_bits: dict[str, dict[int, Override]] = {}
        self.weak_bits: dict[str, dict[int, Override]] = {}
        """Stuck too, but a clear or a load overpowers them while it lasts."""
        self.bad_words: dict[str, dict[int, dict[int, Override]]] = {}
        """By memory, address and bit."""
        self.substitutes: list[Socket] = []
        """Chips that work or are wired otherwise. Each sits beside the right one."""
        self.floats_to = [0, 0]
        """The lanes in which an input takes floating for 0, and those in which for 1."""
        self._values: dict[tuple[str, str], Override] = {}
        self._enables: dict[tuple[str, str], Override] = {}
        self._substituted: dict[tuple[Socket, Chip, tuple[tuple[str, str], ...]], int] = {}
        self._misfed: dict[str, list[str]] = {}
        self._shorts: dict[tuple[str, str], list[int]] = {}
        for written, lanes in faults:
            for fault in on_pins(written, netlist):
                self._add(fault, lanes)
        self._let_float(floats_to, ones)
        for (socket, chip, nets), lanes in self._substituted.items():
            self._add_substitute(socket, chip, dict(nets), lanes)
        self.bridges: dict[str, list[Bridge]] = {}
        for (net, other), (lanes, *wins) in self._shorts.items():
            self.bridges.setdefault(net, []).append(Bridge(other, lanes, lanes ^ ones, *wins))

    def leaves_plain(self, net: str, part: str, pin: str) -> bool:
        """Whether the net just has the level of this pin, one of which may be stuck."""
        special = self.bridges, self.flipped, self._assembly.supplies
        is_on = not any(
            (part, pin) in at for at in (self._enables, self.cuts, self.loose, self.weak)
        )
        is_twice = (part, pin) in self._values and net in self.forced
        return is_on and not is_twice and not any(net in nets for nets in special)

    def further_feeders(self, net: str) -> list[str]:
        """The nets that reach this one only through a bridge or a substitute."""
        return [bridge.other for bridge in self.bridges.get(net, ())] + self._misfed.get(net, [])

    def of_output(self, socket: Socket, pin: str) -> tuple[Override | None, Override | None]:
        """What becomes of its value and of its enable."""
        return self._values.get((socket.reference, pin)), self._enables.get((socket.reference, pin))

    def of_input(self, socket: Socket, pin: str) -> InputMask | None:
        """What the chip makes of its net's level. None if it sees just that."""
        key, (floats_low, floats_high) = (socket.reference, pin), self.floats_to
        if not (key in self.cuts or key in self.loose or key in self.cut_inside):
            return None
        cut, loose = self.cuts.get(key, 0), self.loose.get(key, 0)
        kept, low, high = self.cut_inside.get(key, (self._ones, 0, 0))
        # With a loose contact, only the level that the pin would float to is sure.
        return InputMask(
            kept & ~cut & ~(loose & ~floats_low),
            kept & ~cut & ~(loose & ~floats_high),
            low | cut & floats_low & kept,
            high | cut & floats_high & kept,
        )

    def pulls(self, net: str) -> Override | None:
        """What the resistors on this net, and on those shorted to it, do while it floats."""
        toward = [0, 0]
        for each, lanes in ((net, self._ones), *(b[:2] for b in self.bridges.get(net, ()))):
            if each in self._assembly.pulls:
                toward[self._assembly.pulls[each]] |= lanes
        low, high = toward
        return (self._ones ^ (low | high), low & ~high, high & ~low) if low | high else None

    def _add(self, fault: Fault, lanes: int) -> None:
        self._let_float(fault.floats_to, lanes)
        match fault:
            case StuckNet(net, level):
                self._override(self.forced, net, lanes, level)
            case InvertedNet(net):
                self.flipped[net] = self.flipped.get(net, 0) ^ lanes
            case Short():
                self._add_short(fault, lanes)
            case WrongGate():
                self._add_wrong_gate(fault, lanes)
            case _:
                self._add_to_chip(fault, self._assembly.sockets[fault.part], lanes)

    def _let_float(self, level: int | None, lanes: int) -> None:
        """In each lane, the first to say what floating inputs see decides."""
        if level is not None:
            self.floats_to[level] |= lanes & ~self.floats_to[1 - level]

    def _add_to_chip(self, fault: Fault, socket: Socket, lanes: int) -> None:
        chip = socket.chip
        outputs = [(socket.reference, output.pin) for output in chip.outputs]
        if physics.switches_off(fault, chip):
            for output in outputs:
                self._override(self._enables, output, lanes, 0)
        match fault:
            case OpenPin(_, part, pin, feeds_on_inputs):
                self.cuts[part, pin] = self.cuts.get((part, pin), 0) | lanes
                if feeds_on_inputs:
                    self._substitute(socket, physics.feeding_on_inputs(socket, pin), lanes)
            case LooseContact(_, part, pin):
                self.loose[part, pin] = self.loose.get((part, pin), 0) | lanes
            case CutInput(_, part, pin, level):
                self._override(self.cut_inside, (part, pin), lanes, level)
            case WeakOutput(_, part, pin, level):
                self._override(self.weak, (part, pin), lanes, level)
            case SwappedWires(net, part, pin, second_net, second_pin):
                moves = {pin: second_net, second_pin: net}
                self._substitute(socket, chip, lanes, moves)
                for moved, onto in moves.items():
                    self.moved.setdefault((part, moved), []).append((onto, lanes))
                    self._misfed.setdefault(socket.nets[moved], []).append(onto)
            case StuckOutput(_, part, pin, level):
                self._override(self._values, (part, pin), lanes, level)
            case StuckEnable(_, part, pin):
                self._override(self._enables, (part, pin), lanes, 1)
            case ErraticOutput(_, part, pin):
                self._override(self._values, (part, pin), lanes, None)
            case ErraticChip():
                for output in outputs:
                    self._override(self._values, output, lanes, None)
                    self._override(self._enables, output, lanes, None)
            case StuckBit(part, name, level, yields_to_load):
                bits = self.weak_bits if yields_to_load else self.stuck_bits
                number = [bit.name for bit in chip.bits].index(name)
                self._override(bits.setdefault(part, {}), number, lanes, level)
            case BadMemory(part, bad_bits):
                for address, bit, level in bad_bits:
                    word = self.bad_words.setdefault(part, {}).setdefault(address, {})
                    self._override(word, bit, lanes, level)
            case WrongChip(_, name):
                fitted = self._assembly.library and self._assembly.library.find(name)
                assert isinstance(fitted, Chip)
                chip = fitted if self._netlist.clocked else fitted.opaque()
                self._substitute(socket, chip, lanes)

    def _add_wrong_gate(self, fault: WrongGate, lanes: int) -> None:
        cell = self._netlist.circuit.cell(self._netlist.require(fault.net))
        for socket, output in self._assembly.drivers[fault.net]:
            chip, behind = socket.chip, socket.chip.pins_of([output.value])
            at = {socket.nets.get(pin): n for n, pin in enumerate(chip.pins) if pin in behind}
            pins = [at[net] for net in cell.inputs if net in at]
            wrong = replace(output, value=rewire(gate(fault.gate, len(pins)), pins))
            outputs = tuple(wrong if each is output else each for each in chip.outputs)
            self._substitute(socket, replace(chip, outputs=outputs), lanes)

    def _substitute(
        self, socket: Socket, chip: Chip, lanes: int, moves: Mapping[str, str] = {}
    ) -> None:
        """The ways of one fault share a substitute, since each costs time in all lanes."""
        key = socket, chip, tuple({**socket.nets, **moves}.items())
        self._substituted[key] = self._substituted.get(key, 0) | lanes

    def _add_substitute(self, socket: Socket, chip: Chip, nets: dict[str, str], lanes: int) -> None:
        name = f"\0{socket.reference}#{len(self.substitutes)}"
        self.substitutes.append(Socket(name, chip, nets))
        for output in socket.chip.outputs:
            self._override(self._enables, (socket.reference, output.pin), lanes, 0)
        for output in chip.outputs:
            self._override(self._enables, (name, output.pin), lanes ^ self._ones, 0)
            read = [nets[pin] for pin in chip.pins_behind(output) if pin in nets]
            self._misfed.setdefault(nets.get(output.pin, ""), []).extend(read)

    def _add_short(self, short: Short, lanes: int) -> None:
        supplies = self._assembly.supplies
        for net, other in short.nets, short.nets[::-1]:
            if net in supplies:
                continue
            if other in supplies:
                self._override(self.forced, net, lanes, supplies[other])
                continue
            wins = [physics.wins(short, side, level) for side in (net, other) for level in (0, 1)]
            masks = self._shorts.setdefault((net, other), [0] * (1 + len(wins)))
            for at, applies in enumerate((True, *wins)):
                if applies:
                    masks[at] |= lanes

    def _override(
        self, overrides: dict[_Key, Override], key: _Key, lanes: int, level: int | None
    ) -> None:
        kept, low, high = (word & ~lanes for word in overrides.get(key, (self._ones, 0, 0)))
        if level == 0:
            low |= lanes
        elif level == 1:
            high |= lanes
        overrides[key] = kept, low, high
