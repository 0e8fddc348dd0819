"""Boolean functions of a cell's pins, as trees of AND, OR and XOR."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache, cached_property
from typing import Any, TypeVar

Word = TypeVar("Word", bound=Any)
"""Anything with `&`, `|` and `^`: an int or a NumPy array with one case in each bit."""

# With more undecided pins than this, `forced` builds no truth table and may leave a level
# undecided. It bounds the table at 8 kB.
_MOST_ENUMERATED = 16


class Op(Enum):
    AND = "and"
    OR = "or"
    XOR = "xor"


COMBINE: dict[Op, Callable[[Any, Any], Any]] = {
    Op.AND: operator.and_,
    Op.OR: operator.or_,
    Op.XOR: operator.xor,
}


@dataclass(frozen=True)
class Function:
    """`op` over `operands`, each a pin's position or another function, then maybe inverted.

    With no operands, AND is the constant 1, and OR and XOR are the constant 0.
    """

    op: Op
    operands: tuple["Function | int", ...]
    inverted: bool = False

    def evaluate(self, pins: Sequence[Word], ones: Word) -> Word:
        """The output in every bit lane at once. `ones` has a 1 in each lane."""
        combine = COMBINE[self.op]
        result: Any = ones if self.op is Op.AND else ones ^ ones
        for operand in self.operands:
            word = pins[operand] if isinstance(operand, int) else operand.evaluate(pins, ones)
            result = combine(result, word)
        output: Word = result ^ ones if self.inverted else result
        return output

    def bounds(self, pins: Sequence[tuple[int, int]], ones: int) -> tuple[int, int]:
        """Three-valued `evaluate`: each word is (lanes surely 0, lanes surely 1)."""
        low, high = (0, ones) if self.op is Op.AND else (ones, 0)
        for operand in self.operands:
            off, on = pins[operand] if isinstance(operand, int) else operand.bounds(pins, ones)
            if self.op is Op.AND:
                low, high = low | off, high & on
            elif self.op is Op.OR:
                low, high = low & off, high | on
            else:
                low, high = low & off | high & on, low & on | high & off
        return (high, low) if self.inverted else (low, high)

    def forced(self, pins: Sequence[int | None]) -> int | None:
        """The output, if the pins that have a level decide it whatever the others are."""
        low, high = self.bounds([(level == 0, level == 1) for level in pins], 1)
        if low or high:
            return int(high)
        undecided = pins.count(None)
        if self.is_gate or undecided > _MOST_ENUMERATED:
            return None
        ones = (1 << (1 << undecided)) - 1
        columns = iter(truth_columns(undecided))
        words = [next(columns) if level is None else ones * level for level in pins]
        table = self.evaluate(words, ones)
        return {0: 0, ones: 1}.get(table)

    @cached_property
    def positions(self) -> tuple[int, ...]:
        found: dict[int, None] = {}
        seen: set[int] = set()
        stack: list[Operand] = [self]
        while stack:
            each = stack.pop()
            if isinstance(each, int):
                found[each] = None
            elif id(each) not in seen:
                seen.add(id(each))
                stack += each.operands[::-1]
        return tuple(found)

    @cached_property
    def is_gate(self) -> bool:
        """Whether this is one plain gate over pins 0, 1, 2 and so on."""
        return self.operands == tuple(range(len(self.operands)))


Operand = Function | int
"""A function, or the position of a pin."""


@cache
def truth_columns(count: int) -> tuple[int, ...]:
    """The input columns of a truth table: bit `row` of column `pin` is bit `pin` of `row`."""
    ones = (1 << (1 << count)) - 1
    return tuple(ones // ((1 << (1 << pin)) + 1) << (1 << pin) for pin in range(count))


ZERO = Function(Op.OR, ())
ONE = Function(Op.AND, ())

GATES = {
    "and": (Op.AND, False),
    "nand": (Op.AND, True),
    "or": (Op.OR, False),
    "nor": (Op.OR, True),
    "xor": (Op.XOR, False),
    "xnor": (Op.XOR, True),
    "buf": (Op.AND, False),
    "not": (Op.AND, True),
}


@cache
def gate(kind: str, width: int = 1) -> Function:
    """One of `GATES`, over `width` pins."""
    op, inverted = GATES[kind]
    return Function(op, tuple(range(width)), inverted)


def gate_name(function: Function) -> str | None:
    """The key in `GATES` of a plain gate."""
    if not function.is_gate or not function.operands:
        return None
    if len(function.operands) == 1:
        return "not" if function.inverted else "buf"
    return next(name for name, form in GATES.items() if form == (function.op, function.inverted))


def gates_of_width(width: int) -> list[str]:
    """The keys in `GATES` of the gates that take this many pins."""
    return [kind for kind in GATES if gate_name(gate(kind, width)) == kind]


def negate(operand: Operand) -> Function:
    if isinstance(operand, int):
        return Function(Op.AND, (operand,), inverted=True)
    return Function(operand.op, operand.operands, not operand.inverted)


def is_constant(operand: object) -> bool:
    return operand is ZERO or operand is ONE


def invert(operand: Operand) -> Operand:
    """Like `negate`, but a constant stays `ZERO` or `ONE`, and two inverters cancel."""
    if is_constant(operand):
        return ONE if operand is ZERO else ZERO
    if isinstance(operand, Function) and operand.inverted and len(operand.operands) == 1:
        return operand.operands[0]
    return negate(operand)


def fold(op: Op, operands: Iterable[Operand], inverted: bool = False) -> Operand:
    """One gate with its constants folded away. A constant must be `ZERO` or `ONE` itself.

    Stored fingerprints hash the trees that this gives, so it must not simplify any further.
    """
    neutral = ONE if op is Op.AND else ZERO
    kept = []
    for operand in operands:
        if operand is not ZERO and operand is not ONE:
            kept.append(operand)
        elif operand is not neutral:
            if op is not Op.XOR:
                return invert(operand) if inverted else operand
            inverted = not inverted
    if len(kept) > 1:
        return Function(op, tuple(kept), inverted)
    only = kept[0] if kept else neutral
    return invert(only) if inverted else only


def as_function(operand: Operand) -> Function:
    """A bare pin becomes a buffer."""
    return Function(Op.AND, (operand,)) if isinstance(operand, int) else operand


def from_truth_table(table: int, width: int) -> Function:
    """The function whose output for `row` is bit `row` of `table`; pin 0 is the row's low bit."""
    if table == 0:
        return ZERO
    if table == (1 << (1 << width)) - 1:
        return ONE
    pin, half = width - 1, 1 << (width - 1)
    tables = table & ((1 << half) - 1), table >> half
    if tables[0] == tables[1]:
        return from_truth_table(tables[0], pin)
    literals: tuple[Operand, ...] = negate(pin), pin
    terms = []
    for literal, rest in zip(literals, tables, strict=True):
        if rest:
            cofactor = from_truth_table(rest, pin)
            terms.append(literal if cofactor == ONE else Function(Op.AND, (literal, cofactor)))
    return Function(Op.OR, tuple(terms))


def rewire(function: Function, pins: Sequence[Operand]) -> Function:
    """The function with pin `i` replaced by `pins[i]`."""
    operands = (pins[o] if isinstance(o, int) else rewire(o, pins) for o in function.operands)
    return Function(function.op, tuple(operands), function.inverted)


def pins_read(operand: Operand) -> list[int]:
    """The positions that it reads, in the order of first use."""
    return [operand] if isinstance(operand, int) else list(operand.positions)
