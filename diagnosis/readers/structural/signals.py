"""Expressions of one bit over a module's numbered nets, which may be unknown or float."""

from collections.abc import Sequence
from dataclasses import dataclass

from diagnosis.model.function import ONE, ZERO, Op, Operand, fold, invert

Bit = Operand
"""A net's number, or a tree over such numbers. A constant is `ZERO` or `ONE` itself."""

UNKNOWN = -1
"""Stands for a net whose level cannot be predicted: Verilog's `x`."""


@dataclass(frozen=True, slots=True)
class ThreeState:
    """A tri-state output: `level` while `enable` is 1, else floating."""

    enable: Bit
    level: Bit


Signal = Bit | ThreeState
FLOATING = ThreeState(ZERO, ZERO)


def all_of(*bits: Bit) -> Bit:
    return fold(Op.AND, bits)


def any_of(*bits: Bit) -> Bit:
    return fold(Op.OR, bits)


def parity(*bits: Bit) -> Bit:
    return fold(Op.XOR, bits)


def mux(select: Bit, low: Bit, high: Bit) -> Bit:
    """`high` while `select` is 1, else `low`."""
    if low is high:
        return low
    return any_of(all_of(invert(select), low), all_of(select, high))


def choose(select: Bit, low: Signal, high: Signal) -> Signal:
    """`mux`, where either side may float."""
    if not isinstance(low, ThreeState) and not isinstance(high, ThreeState):
        return mux(select, low, high)
    off, on = (s if isinstance(s, ThreeState) else ThreeState(ONE, s) for s in (low, high))
    enable = mux(select, off.enable, on.enable)
    if low is FLOATING or high is FLOATING:
        return ThreeState(enable, on.level if low is FLOATING else off.level)
    return ThreeState(enable, mux(select, off.level, on.level))


def pick(selects: Sequence[Bit], choices: Sequence[Bit]) -> Bit:
    """The choice whose number is `selects`, lowest bit first."""
    for select in selects:
        pairs = zip(choices[::2], choices[1::2], strict=True)
        choices = [mux(select, low, high) for low, high in pairs]
    return choices[0]


def as_input(signal: Signal) -> Bit:
    """What a gate sees: a floating level is unknown."""
    return mux(signal.enable, UNKNOWN, signal.level) if isinstance(signal, ThreeState) else signal


def bits_of(number: int, width: int) -> list[Bit]:
    """Two's complement, lowest bit first."""
    digits = format(number & ((1 << width) - 1), f"0{width}b")
    return [ONE if digit == "1" else ZERO for digit in reversed(digits)]
