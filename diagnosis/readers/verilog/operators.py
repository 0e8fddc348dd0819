"""What Verilog's operators do to lists of bits, lowest bit first."""

import operator
from collections.abc import Callable, Sequence

from diagnosis.model.function import ONE, ZERO, Op
from diagnosis.readers.structural.logic import Bit, Signal, combine, is_constant, mux, parity

BITWISE = {
    "&": (Op.AND, False),
    "|": (Op.OR, False),
    "^": (Op.XOR, False),
    "~^": (Op.XOR, True),
    "^~": (Op.XOR, True),
}
REDUCTIONS = {**BITWISE, "~&": (Op.AND, True), "~|": (Op.OR, True), "!": (Op.OR, True)}
LOGICAL = {"&&": Op.AND, "||": Op.OR}
SHIFTS = ("<<", ">>", "<<<", ">>>")
EQUALITIES = ("==", "!=", "===", "!==")
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": lambda a, b: a - b * _quotient(a, b),
}


def number_of(bits: Sequence[Signal], signed: bool) -> int | None:
    """The value, if every bit is a constant."""
    if not all(map(is_constant, bits)):
        return None
    number = int("0" + "".join("1" if bit is ONE else "0" for bit in reversed(bits)), 2)
    return number - (1 << len(bits)) if signed and bits and bits[-1] is ONE else number


def equal(left: Sequence[Bit], right: Sequence[Bit], inverted: bool) -> Bit:
    differences = [parity(a, b) for a, b in zip(left, right, strict=True)]
    return combine(Op.OR, differences, not inverted)


def shift(kind: str, bits: list[Bit], distance: Sequence[Bit], signed: bool) -> list[Bit]:
    """A barrel shifter. Yosys writes a lookup table as a constant shifted by its inputs."""
    if kind.startswith("<"):
        return shift(">>", bits[::-1], distance, False)[::-1]
    fill = bits[-1] if signed and kind == ">>>" else ZERO
    for power, select in enumerate(distance):
        if select is not ZERO:
            step = min(1 << power, len(bits))
            moved = bits[step:] + [fill] * step
            bits = [mux(select, low, high) for low, high in zip(bits, moved, strict=True)]
    return bits
