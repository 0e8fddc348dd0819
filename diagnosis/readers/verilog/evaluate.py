"""Expressions to bits, by Verilog's rules of width and sign."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add, ge, gt, le, lt, mul, sub
from typing import NamedTuple

from diagnosis.model.function import ONE, ZERO, Op, fold, invert, is_constant
from diagnosis.readers.structural.module import (
    FLOATING,
    UNKNOWN,
    Bit,
    Module,
    Signal,
    as_input,
    bits_of,
    choose,
    mux,
    parity,
)
from diagnosis.readers.verilog import syntax
from diagnosis.readers.verilog.syntax import MAX_WIDTH, Expression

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
ORDERINGS = {"<": lt, "<=": le, ">": gt, ">=": ge}
INTEGER_WIDTH = 32

_BitsAt = Callable[[int, bool], Sequence[Signal]]
_DIGITS: dict[str, Signal] = {"0": ZERO, "1": ONE, "x": UNKNOWN, "z": FLOATING}
# Bits in an operand of `*`, `**` and the like. It bounds their time.
_WIDEST_ARITHMETIC = 256


class Vector(NamedTuple):
    """A declared net or parameter."""

    bits: Sequence[Signal]
    signed: bool = False
    lowest: int = 0
    """The index of `bits[0]`."""
    step: int = 1
    """-1 if indices fall towards the highest bit, as in `[0:7]`."""


class Value(NamedTuple):
    """An expression whose own size is known, and whose context may still widen it."""

    width: int
    signed: bool
    at: _BitsAt
    """Its bits, lowest first, at a width and signedness."""

    def bits(self, least: int = 0) -> Sequence[Signal]:
        return self.at(max(self.width, least), self.signed)

    def inputs(self, width: int, signed: bool) -> list[Bit]:
        return [as_input(bit) for bit in self.at(width, signed)]

    def own_inputs(self) -> list[Bit]:
        return self.inputs(self.width, self.signed)

    def truth(self) -> Bit:
        return fold(Op.OR, self.own_inputs())


class Scope:
    """The names of one module. `line` is that of the statement being worked out."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.job = module.job
        self.vectors: dict[str, Vector] = {}
        self.line = module.line

    def value(self, expression: Expression) -> Value:
        match expression:
            case str():
                vector = self._vector(expression)
                return self.fixed(vector.bits, vector.signed)
            case syntax.Number(digits, width, signed, fills):
                size = width or max(INTEGER_WIDTH, len(digits) + signed)
                digits = digits.rjust(size, digits[0] if digits[0] in "xz" else "0")[-size:]
                return self.fixed([_DIGITS[digit] for digit in reversed(digits)], signed, fills)
            case syntax.Select():
                return self.fixed(self._select(expression))
            case syntax.Concatenation(items, count):
                return self._concatenation(items, count)
            case syntax.Operation("?", operands):
                return self._conditional(*map(self.value, operands))
            case syntax.Operation(operator, [operand]):
                return self._unary(operator, self.value(operand))
            case syntax.Operation(operator, operands):
                return self._chain(operator, [self.value(operand) for operand in operands])
            case syntax.Unreadable(text):
                raise self.job.needs_synthesis(f"the value {text[:60]}", self.line)

    def integer(self, expression: Expression) -> int:
        match expression:
            # Nearly every index is a plain number, which needs no trip through bits.
            case syntax.Number(digits, None) if len(digits) < INTEGER_WIDTH and digits.isdecimal():
                return int(digits, 2)
        value = self.value(expression)
        number = self._constant(value.bits(), value.signed, "an index or size")
        if abs(number) >> INTEGER_WIDTH:
            raise self.job.refusal("an index or size is over the limit", "Lower it.", self.line)
        return number

    def nets(self, bits: Sequence[Signal], what: str) -> list[int]:
        nets = [bit for bit in bits if isinstance(bit, int) and bit != UNKNOWN]
        if len(nets) < len(bits):
            raise self.job.refusal(f"{what} is not a net", "Put a wire there.", self.line)
        return nets

    def check_width(self, width: int) -> None:
        if not 0 <= width <= MAX_WIDTH:
            message = f"a width of {width:,} bits is outside the limit of {MAX_WIDTH:,}"
            raise self.job.refusal(message, "Correct it, or split the bus.", self.line)

    def fixed(self, bits: Sequence[Signal], signed: bool = False, fills: bool = False) -> Value:
        def at(width: int, as_signed: bool) -> Sequence[Signal]:
            self.job.spend(width, self.line)
            fill = bits[-1] if bits and (as_signed or fills) else ZERO
            return [*bits, *[fill] * (width - len(bits))]

        return Value(len(bits), signed, at)

    def _computed(self, sized_by: Sequence[Value], at: _BitsAt) -> Value:
        def charged(width: int, signed: bool) -> Sequence[Signal]:
            self.job.spend(2 * width, self.line)
            return at(width, signed)

        width, signed = _common(sized_by)
        return Value(max(width, 1), signed, charged)

    def _vector(self, name: str) -> Vector:
        if name not in self.vectors:
            self.vectors[name] = Vector([self.module.add_net(name, self.line)])
        return self.vectors[name]

    def _constant(self, bits: Sequence[Signal], signed: bool, what: str) -> int:
        number = number_of(bits, signed)
        if number is None:
            message = f"behavioural Verilog ({what} that is not constant)"
            raise self.job.needs_synthesis(message, self.line)
        return number

    def _select(self, select: syntax.Select) -> Sequence[Signal]:
        vector = self._vector(select.name)
        first = self.integer(select.first)
        second = self.integer(select.second) if select.form else first
        if select.form in ("+:", "-:"):
            low = first if select.form == "+:" else first - second + 1
            first, second = (low + second - 1, low)[:: vector.step]
        high, low = ((index - vector.lowest) * vector.step for index in (first, second))
        if not 0 <= low <= high < len(vector.bits):
            highest = vector.lowest + (len(vector.bits) - 1) * vector.step
            shown = f"{first}:{second}" if select.form else first
            message = f"'{select.name}[{shown}]' is outside its range [{highest}:{vector.lowest}]"
            raise self.job.refusal(message, "Correct the index or the declaration.", self.line)
        return vector.bits[low : high + 1]

    def _concatenation(self, items: list[Expression], count: Expression | None) -> Value:
        bits = [bit for item in reversed(items) for bit in self.value(item).bits()]
        times = 1 if count is None else self.integer(count)
        self.check_width(len(bits) * times)
        return self.fixed(bits * times)

    def _unary(self, operator: str, value: Value) -> Value:
        if operator in REDUCTIONS:
            op, inverted = REDUCTIONS[operator]
            return self.fixed([fold(op, value.own_inputs(), inverted)])
        if operator == "~":
            return self._computed([value], lambda *size: [*map(invert, value.inputs(*size))])
        if operator in "+-":
            return value if operator == "+" else self._chain("-", [self.fixed([ZERO], True), value])
        if operator in ("$signed", "$unsigned"):
            return self.fixed(value.bits(), operator == "$signed")
        if operator == "$clog2":
            number = self._constant(value.bits(), False, "an argument")
            return self.fixed(bits_of(max(number - 1, 0).bit_length(), INTEGER_WIDTH), True)
        raise self.job.needs_synthesis(f"'{operator}'", self.line)

    def _chain(self, operator: str, values: list[Value]) -> Value:
        if operator in LOGICAL:
            truths = [value.truth() for value in values]
            return self.fixed([fold(LOGICAL[operator], truths)])
        if operator in EQUALITIES or operator in ORDERINGS:
            return reduce(lambda left, right: self._compare(operator, left, right), values)
        first, *rest = values

        def at(width: int, signed: bool) -> list[Bit]:
            if operator in BITWISE:
                op, inverted = BITWISE[operator]
                columns = zip(*[value.inputs(width, signed) for value in values], strict=True)
                return [fold(op, column, inverted and len(rest) % 2 == 1) for column in columns]
            bits = first.inputs(width, signed)
            for value in rest:
                bits = self._step(operator, bits, value, signed)
            return bits

        sized_by_first = operator in SHIFTS or operator == "**"
        return self._computed([first] if sized_by_first else values, at)

    def _step(self, operator: str, bits: list[Bit], value: Value, signed: bool) -> list[Bit]:
        """One shift, or one operation on constants, with `bits` on its left."""
        width = len(bits)
        if operator in SHIFTS:
            distance = value.own_inputs()
            self.job.spend(4 * width * sum(bit is not ZERO for bit in distance), self.line)
            return _barrel_shift(operator, bits, distance, signed)
        left = self._operand(operator, bits, signed)
        if operator == "**":
            exponent = self._operand(operator, value.bits(), value.signed)
            if exponent < 0:
                raise self.job.needs_synthesis("a negative power", self.line)
            return bits_of(pow(left, exponent, 1 << width), width)
        right = self._operand(operator, value.at(width, signed), signed)
        if operator in "/%" and not right:
            raise self.job.refusal("a constant is divided by zero", "Correct it.", self.line)
        return bits_of(ARITHMETIC[operator](left, right), width)

    def _operand(self, operator: str, bits: Sequence[Signal], signed: bool) -> int:
        if len(bits) > _WIDEST_ARITHMETIC:
            raise self.job.needs_synthesis(f"'{operator}' on {len(bits)} bits", self.line)
        return self._constant(bits, signed, f"'{operator}' on a value")

    def _compare(self, operator: str, left: Value, right: Value) -> Value:
        width, signed = _common([left, right])
        sides = left.inputs(width, signed), right.inputs(width, signed)
        if operator in EQUALITIES:
            return self.fixed([fold(Op.OR, [*map(parity, *sides)], operator[0] != "!")])
        numbers = [self._operand(operator, side, signed) for side in sides]
        return self.fixed([ONE if ORDERINGS[operator](*numbers) else ZERO])

    def _conditional(self, condition: Value, then: Value, otherwise: Value) -> Value:
        select = condition.truth()

        def at(width: int, signed: bool) -> list[Signal]:
            pairs = zip(otherwise.at(width, signed), then.at(width, signed), strict=True)
            return [choose(select, low, high) for low, high in pairs]

        return self._computed([then, otherwise], at)


def _common(values: Sequence[Value]) -> tuple[int, bool]:
    return max(value.width for value in values), all(value.signed for value in values)


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": add,
    "-": sub,
    "*": mul,
    "/": _quotient,
    "%": lambda a, b: a - b * _quotient(a, b),
}


def number_of(bits: Sequence[Signal], signed: bool) -> int | None:
    """The value, if every bit is a constant."""
    if not all(map(is_constant, bits)):
        return None
    number = int("0" + "".join("1" if bit is ONE else "0" for bit in reversed(bits)), 2)
    return number - (1 << len(bits)) if signed and bits and bits[-1] is ONE else number


def _barrel_shift(kind: str, bits: list[Bit], distance: Sequence[Bit], signed: bool) -> list[Bit]:
    """A barrel shifter. Yosys writes a lookup table as a constant shifted by its inputs."""
    if kind.startswith("<"):
        return _barrel_shift(">>", bits[::-1], distance, False)[::-1]
    fill = bits[-1] if signed and kind == ">>>" else ZERO
    for power, select in enumerate(distance):
        if select is not ZERO:
            step = min(1 << power, len(bits))
            moved = bits[step:] + [fill] * step
            bits = [mux(select, low, high) for low, high in zip(bits, moved, strict=True)]
    return bits
