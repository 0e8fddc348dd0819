"""Expressions of one bit over a module's numbered nets, with constants folded away."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from diagnosis.model.function import ONE, ZERO, Function, Op, negate

Bit = Function | int
"""A net's number, or a tree over such numbers. A constant is `ZERO` or `ONE` itself."""

UNKNOWN = -1
"""Stands for a net whose level cannot be predicted: Verilog's `x`."""


@dataclass(frozen=True, slots=True)
class Switched:
    """A tri-state output: `level` while `enable` is 1, else floating."""

    enable: Bit
    level: Bit


Signal = Bit | Switched
FLOATING = Switched(ZERO, ZERO)


def is_constant(signal: Signal) -> bool:
    return signal is ZERO or signal is ONE


def invert(bit: Bit) -> Bit:
    if is_constant(bit):
        return ONE if bit is ZERO else ZERO
    if isinstance(bit, Function) and bit.inverted and len(bit.operands) == 1:
        return bit.operands[0]
    return negate(bit)


def combine(op: Op, bits: Iterable[Bit], inverted: bool = False) -> Bit:
    neutral = ONE if op is Op.AND else ZERO
    operands = []
    for bit in bits:
        if bit is not ZERO and bit is not ONE:
            operands.append(bit)
        elif bit is not neutral:
            if op is not Op.XOR:
                return invert(bit) if inverted else bit
            inverted = not inverted
    if len(operands) > 1:
        return Function(op, tuple(operands), inverted)
    only = operands[0] if operands else neutral
    return invert(only) if inverted else only


def all_of(*bits: Bit) -> Bit:
    return combine(Op.AND, bits)


def any_of(*bits: Bit) -> Bit:
    return combine(Op.OR, bits)


def parity(*bits: Bit) -> Bit:
    return combine(Op.XOR, bits)


def mux(select: Bit, low: Bit, high: Bit) -> Bit:
    """`high` while `select` is 1, else `low`."""
    if low is high:
        return low
    return any_of(all_of(invert(select), low), all_of(select, high))


def choose(select: Bit, low: Signal, high: Signal) -> Signal:
    """`mux`, where either side may float."""
    if not isinstance(low, Switched) and not isinstance(high, Switched):
        return mux(select, low, high)
    off, on = (s if isinstance(s, Switched) else Switched(ONE, s) for s in (low, high))
    enable = mux(select, off.enable, on.enable)
    if low is FLOATING or high is FLOATING:
        return Switched(enable, on.level if low is FLOATING else off.level)
    return Switched(enable, mux(select, off.level, on.level))


def pick(selects: Sequence[Bit], choices: Sequence[Bit]) -> Bit:
    """The choice whose number is `selects`, lowest bit first."""
    for select in selects:
        pairs = zip(choices[::2], choices[1::2], strict=True)
        choices = [mux(select, low, high) for low, high in pairs]
    return choices[0]


def as_input(signal: Signal) -> Bit:
    """What a gate sees: a floating level is unknown."""
    return mux(signal.enable, UNKNOWN, signal.level) if isinstance(signal, Switched) else signal


def bits_of(number: int, width: int) -> list[Bit]:
    """Two's complement, lowest bit first."""
    digits = format(number & ((1 << width) - 1), f"0{width}b")
    return [ONE if digit == "1" else ZERO for digit in reversed(digits)]
