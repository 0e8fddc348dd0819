"""The levels on a board that has faults, for many vectors at once."""

import hashlib
from collections.abc import Sequence

from diagnosis.faults import Fault, faulty_level, faulty_output
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, as_bits, pack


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
        stuck = any(fault.stuck_level is not None for fault in self._faults.get(index, ()))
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
        cell, faults = self._circuit.cells[net], self._faults.get(net, ())
        if cell is None:
            return faulty_level(faults, self._given[net], self._ones)
        if faults:
            return faulty_output(faults, cell, [*map(self.level, cell.inputs)], self._ones)
        word: int = self._circuit.evaluators[net](self._words, self._ones)
        return word
