"""The levels on a board that has faults, for many vectors at once."""

import hashlib
from collections.abc import Sequence

from diagnosis.netlist.function import gate
from diagnosis.netlist.model import Netlist
from diagnosis.netlist.vectors import Vector, as_bits, pack
from drivers.faults import Fault


class FaultyBoard:
    """Words have one bit for each vector. An intermittent fault counts as present."""

    def __init__(
        self, netlist: Netlist, faults: Sequence[Fault], vectors: Sequence[Vector], seed: int = 0
    ) -> None:
        self._circuit = circuit = netlist.circuit
        self._ones = (1 << len(vectors)) - 1
        self._given = [high for _, high in pack(netlist, vectors)]
        # An opaque part gives some level of its own, the same whenever a vector is applied.
        keys = [f"{seed}/{as_bits(netlist, vector)}" for vector in vectors if netlist.sensed]
        noise = [hashlib.shake_128(key.encode()).digest(len(netlist.sensed)) for key in keys]
        for position, net in enumerate(netlist.sensed):
            word = sum((row[position] & 1) << lane for lane, row in enumerate(noise))
            self._given[circuit.index[net]] = word
        self._faults: dict[int, list[Fault]] = {}
        for fault in faults:
            self._faults.setdefault(circuit.index[fault.net], []).append(fault)
        shorts = [[circuit.index[n] for n in f.nets] for f in faults if f.kind == "short"]
        self._settle(sorted(shorts, key=max))

    def level(self, net: str) -> int:
        return self._words[self._circuit.index[net]]

    def floating(self, net: str) -> int:
        """The vectors under which nothing drives the net."""
        index = self._circuit.index[net]
        cell = self._circuit.cells[index]
        stuck = any(fault.kind in ("0", "1") for fault in self._faults.get(index, ()))
        if cell is None or cell.driven is None or stuck:
            return 0
        pins = [self._words[pin] for pin in self._circuit.pins[index]]
        return cell.driven.evaluate(pins, self._ones) ^ self._ones

    def _settle(self, shorts: list[list[int]]) -> None:
        """Shorted nets start high and fall if a driver pulls them low, which ends any feedback."""
        joined = {net: self._ones for short in shorts for net in short}
        self._pass(joined)
        for first, second in shorts:
            pulled = self._output(first) & self._output(second)
            joined[first] = joined[second] = pulled & joined[first] & joined[second]
            self._pass(joined)

    def _pass(self, joined: dict[int, int]) -> None:
        self._words: list[int] = []
        for net in range(len(self._circuit.nets)):
            self._words.append(joined[net] if net in joined else self._output(net))

    def _output(self, net: int) -> int:
        circuit, ones = self._circuit, self._ones
        cell, faults = circuit.cells[net], self._faults.get(net, ())
        word: int = circuit.evaluators[net](self._words, ones) if cell else self._given[net]
        if cell and faults:
            opened = {fault.other for fault in faults if fault.kind == "open"}
            pins = [ones if pin in opened else self.level(pin) for pin in cell.inputs]
            fitted = [gate(fault.other, len(pins)) for fault in faults if fault.kind == "gate"]
            word = (fitted[-1] if fitted else cell.function).evaluate(pins, ones)
        for fault in faults:
            word = {"0": 0, "1": ones, "flip": word ^ ones}.get(fault.kind, word)
        return word
