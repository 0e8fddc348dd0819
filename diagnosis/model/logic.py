"""Boolean functions of named nets, and the level of a bus that several of them drive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from diagnosis.model.function import (
    ONE,
    ZERO,
    Function,
    Op,
    Operand,
    as_function,
    fold,
    invert,
    negate,
    pins_read,
    rewire,
    truth_columns,
)

# With more nets than this, `bind` builds no truth table, so a net that cannot matter may stay among
# the inputs. It bounds the table at 16 kB. Changing it can change stored fingerprints.
_WIDEST_TRUTH_TABLE = 17


@dataclass(frozen=True, slots=True)
class Logic:
    function: Function
    nets: tuple[str, ...] = ()

    def __invert__(self) -> "Logic":
        return Logic(as_function(invert(self.function)), self.nets)

    def __and__(self, other: "Logic") -> "Logic":
        return combine(Op.AND, (self, other))

    def __or__(self, other: "Logic") -> "Logic":
        return combine(Op.OR, (self, other))

    def __xor__(self, other: "Logic") -> "Logic":
        return combine(Op.XOR, (self, other))

    def folded(self) -> "Logic":
        """With no constant inside, and over just the nets that are left."""
        function, kept = _compact(_substitute(self.function, range(len(self.nets))))
        return Logic(function, tuple(self.nets[position] for position in kept))

    def over(self, positions: dict[str, int]) -> Function:
        """The function with its nets at these positions."""
        return as_function(_substitute(self.function, [positions[net] for net in self.nets]))


TRUE, FALSE = Logic(ONE), Logic(ZERO)


def level_of(net: str) -> Logic:
    return Logic(as_function(0), (net,))


def positions_of(logics: Iterable[Logic]) -> dict[str, int]:
    """A position for each net that any of them reads."""
    nets = dict.fromkeys(net for logic in logics for net in logic.nets)
    return {net: position for position, net in enumerate(nets)}


def combine(op: Op, logics: Iterable[Logic]) -> Logic:
    operands = list(logics)
    positions = positions_of(operands)
    whole = Function(op, tuple(logic.over(positions) for logic in operands))
    return Logic(whole, tuple(positions)).folded()


def bind(function: Function, pins: Sequence[str | int]) -> Logic:
    """The function with each pin on a net or at a level, over just the nets that matter."""
    nets = list(dict.fromkeys(pin for pin in pins if isinstance(pin, str)))
    pattern = tuple(nets.index(p) if isinstance(p, str) else (ZERO, ONE)[p] for p in pins)
    bound, kept = _bind(function, pattern)
    return Logic(bound, tuple(nets[position] for position in kept))


# A board repeats a few chips and ways to wire them. The size bounds the memory.
@lru_cache(maxsize=4096)
def _bind(function: Function, pattern: tuple[Operand, ...]) -> tuple[Function, list[int]]:
    function, kept = _compact(_substitute(function, pattern))
    width = len(kept)
    if width > _WIDEST_TRUTH_TABLE:
        return function, kept
    columns = truth_columns(width)
    table = function.evaluate(columns, (1 << (1 << width)) - 1)
    pins = [
        pin if (table ^ table << (1 << pin)) & column else ZERO
        for pin, column in enumerate(columns)
    ]
    reduced, needed = _compact(_substitute(function, pins))
    return reduced, [kept[position] for position in needed]


def _compact(operand: Operand) -> tuple[Function, list[int]]:
    """The function over pins 0, 1, 2 and so on, and the position that each had before."""
    kept = pins_read(operand)
    moved = [0] * (max(kept, default=0) + 1)
    for new, old in enumerate(kept):
        moved[old] = new
    return as_function(_substitute(operand, moved)), kept


def _substitute(operand: Operand, pins: Sequence[Operand]) -> Operand:
    """Like `rewire`, but each gate is folded, and AND and OR lose their repeated operands."""
    if isinstance(operand, int):
        return pins[operand]
    inner = [_substitute(each, pins) for each in operand.operands]
    return fold(
        operand.op, inner if operand.op is Op.XOR else dict.fromkeys(inner), operand.inverted
    )


class Bus(NamedTuple):
    level: Logic
    driven: Logic
    """When the net does not float."""
    fight: Logic
    """When one driver is high and another low."""


def build_bus(drivers: Sequence[tuple[Logic, Logic]], pull: int | None, *, folded: bool) -> Bus:
    """`drivers` are (level, enable), and `pull` is the net's level while none of them is on.

    Stored fingerprints hash a board's buses `folded`, and a gate netlist's as they are built,
    over all of the drivers' nets.
    """
    positions = positions_of(logic for driver in drivers for logic in driver)
    enables, highs, lows = [], [], []
    for driver in drivers:
        level, enable = (rewire(x.function, [positions[net] for net in x.nets]) for x in driver)
        enables.append(enable)
        highs.append(Function(Op.AND, (enable, level)))
        lows.append(Function(Op.AND, (enable, negate(level))))
    enabled, high, low = (Function(Op.OR, tuple(terms)) for terms in (enables, highs, lows))

    def finish(function: Function) -> Logic:
        logic = Logic(function, tuple(positions))
        return logic.folded() if folded else logic

    # Open collectors never drive high, so their level is "not low" even with no pull-up.
    rests_high = pull == 1 or (pull is None and finish(high) == FALSE)
    return Bus(
        level=finish(negate(low) if rests_high else high),
        driven=finish(enabled) if pull is None else TRUE,
        fight=finish(Function(Op.AND, (high, low))) if len(drivers) > 1 else FALSE,
    )
