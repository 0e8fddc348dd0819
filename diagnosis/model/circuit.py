"""The bit-parallel simulator: a netlist with its nets numbered in signal order.

A word holds one case in each bit lane, so one pass simulates many vectors or many faults.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

from diagnosis.model.elements import Cell
from diagnosis.model.function import COMBINE, Function, Op
from diagnosis.model.graph import reachable

Evaluator = Callable[[Any, Any], Any]
"""From (the words of all nets by index, `ones`) to one cell's healthy output word."""


class Circuit:
    """Every list here is indexed by net. Nets before `first_cell` have no cell."""

    def __init__(self, nets: Sequence[str], cells: Sequence[Cell]) -> None:
        self.nets = nets
        self.index = {net: number for number, net in enumerate(nets)}
        self.first_cell = len(nets) - len(cells)
        self.cell_nets = range(self.first_cell, len(nets))
        self.cells: list[Cell | None] = [*[None] * self.first_cell, *cells]
        self.pins = [tuple(self.index[n] for n in c.inputs) if c else () for c in self.cells]
        self.evaluators = [
            _bind(cell.function, pins) if cell else _echo(net)
            for net, (cell, pins) in enumerate(zip(self.cells, self.pins, strict=True))
        ]
        self.can_float = any(cell.driven for cell in cells)

    def cell(self, net: int) -> Cell:
        cell = self.cells[net]
        if cell is None:
            raise KeyError(f"no cell drives {self.nets[net]}")
        return cell

    @cached_property
    def loads(self) -> list[list[int]]:
        """The cells that read each net."""
        loads: list[list[int]] = [[] for _ in self.nets]
        for net, pins in enumerate(self.pins):
            for pin in dict.fromkeys(pins):
                loads[pin].append(net)
        return loads

    @cached_property
    def width(self) -> int:
        """The most cells whose outputs are needed at once, when they are evaluated in order."""
        changes = [0] * (len(self.nets) + 1)
        for net in self.cell_nets:
            changes[net] += 1
            changes[max(self.loads[net], default=net) + 1] -= 1
        return max(1, *accumulate(changes))

    def simulate(
        self, given: Sequence[int], ones: int, forced: Mapping[int, tuple[int, int]] | None = None
    ) -> list[int]:
        """The word of every net, from those of the nets that have no cell.

        `forced` maps a cell's net to (lanes, word): in those lanes it is forced to that word.
        A floating net takes its cell's `function`; `bounds` tells where that happens.
        """
        forced = forced or {}
        words = [*given, *[0] * len(self.cell_nets)]
        evaluators = self.evaluators
        for net in self.cell_nets:
            word = evaluators[net](words, ones)
            if net in forced:
                lanes, level = forced[net]
                word ^= (word ^ level) & lanes
            words[net] = word
        return words

    def bounds(
        self,
        given: Sequence[tuple[int, int]],
        ones: int,
        forced: Mapping[int, tuple[int, int]] | None = None,
    ) -> list[tuple[int, int]]:
        """Three-valued `simulate`: for every net, (lanes surely 0, lanes surely 1)."""
        forced = forced or {}
        words = list(given)
        for net in self.cell_nets:
            low, high = self.output_bounds(net, words, ones)
            if net in forced:
                lanes, level = forced[net]
                low, high = low & ~lanes | lanes & ~level, high & ~lanes | lanes & level
            words.append((low, high))
        return words

    def output_bounds(
        self, net: int, words: Sequence[tuple[int, int]] | Mapping[int, tuple[int, int]], ones: int
    ) -> tuple[int, int]:
        """What one healthy cell surely outputs, given the bounds of the nets before it."""
        cell, pins = self.cell(net), [words[pin] for pin in self.pins[net]]
        low, high = cell.function.bounds(pins, ones)
        driven = cell.driven.bounds(pins, ones)[1] if cell.driven else ones
        return low & driven, high & driven

    def fan_in(self, nets: Iterable[int], stop: Container[int] = ()) -> list[int]:
        """`nets` and all that feed them, in signal order, never entering a net in `stop`."""
        pins = self.pins
        if not stop:
            return sorted(reachable(nets, pins.__getitem__))
        return sorted(reachable(nets, lambda net: [pin for pin in pins[net] if pin not in stop]))

    def fan_out(self, nets: Iterable[int]) -> list[int]:
        """`nets` and all that they feed, in signal order."""
        return sorted(reachable(nets, self.loads.__getitem__))


def _echo(net: int) -> Evaluator:
    return lambda words, _: words[net]


def _bind(function: Function, pins: Sequence[int]) -> Evaluator:
    if not function.is_gate or not pins or len(function.operands) != len(pins):
        return lambda words, ones: function.evaluate([words[pin] for pin in pins], ones)
    # Gates of one and two inputs are most of any circuit, so each gets its own closure.
    a, b = pins[0], pins[-1]
    match len(pins), function.op, function.inverted:
        case 1, _, False:
            return _echo(a)
        case 1, _, True:
            return lambda words, ones: words[a] ^ ones
        case 2, Op.AND, False:
            return lambda words, _: words[a] & words[b]
        case 2, Op.AND, True:
            return lambda words, ones: words[a] & words[b] ^ ones
        case 2, Op.OR, False:
            return lambda words, _: words[a] | words[b]
        case 2, Op.OR, True:
            return lambda words, ones: (words[a] | words[b]) ^ ones
    combine, rest, inverted = COMBINE[function.op], pins[1:], function.inverted

    def wide(words: Any, ones: Any) -> Any:
        word = words[a]
        for pin in rest:
            word = combine(word, words[pin])
        return word ^ ones if inverted else word

    return wide
