"""A cursor over tokens that can read expressions."""

import re
from collections.abc import Iterator

from diagnosis.errors import InputError
from diagnosis.readers.structural.job import MAX_NESTING, Job
from diagnosis.readers.verilog.lexer import Token
from diagnosis.readers.verilog.syntax import (
    MAX_WIDTH,
    Chain,
    Choice,
    Concatenation,
    Expression,
    Number,
    Range,
    Select,
    Unary,
    Unreadable,
)

_LEVELS = ["||", "&&", "|", "^ ~^ ^~", "&", "== != === !==", "< <= > >=", "<< >> <<< >>>"]
_LEVELS += ["+ -", "* / %", "**"]
_PRECEDENCE = {op: rank for rank, level in enumerate(_LEVELS) for op in level.split()}
_UNARY = {"~", "!", "&", "|", "^", "~&", "~|", "~^", "^~", "+", "-"}
_RESERVED = {"module", "endmodule", "input", "output", "inout", "wire", "assign"}
_BITS_PER_DIGIT = {"b": 1, "o": 3, "h": 4}
_MOST_DECIMALS = 4000


class ExpressionParser:
    def __init__(self, source: Iterator[Token], job: Job) -> None:
        self.job = job
        self.source = source
        self.token = next(source)
        self.taken = 0

    def take(self) -> str:
        text = self.token.text
        self.token = next(self.source)
        self.taken += 1
        return text

    def accept(self, text: str) -> bool:
        return self.token.text == text and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def unexpected(self, wanted: str) -> InputError:
        if self.token.kind == "end":
            message = f"the file ends where {wanted} should follow"
            return self.job.refusal(message, "Export or copy it again.", self.token.line)
        message = f"expected {wanted}, but found '{self.token.text[:60]}'"
        cure = f"Correct it. If it is valid Verilog, convert it with: {self.job.yosys_command}"
        return self.job.refusal(message, cure, self.token.line)

    def name(self) -> str:
        if self.token.kind != "name" or self.token.text in _RESERVED:
            raise self.unexpected("a name")
        return self.take().removeprefix("\\")

    def range(self) -> Range | None:
        if not self.accept("["):
            return None
        left = self.expression()
        self.expect(":")
        right = self.expression()
        self.expect("]")
        return left, right

    def expression(self, depth: int = 0) -> Expression:
        condition = self._binary(0, depth)
        if not self.accept("?"):
            return condition
        then = self.expression(depth + 1)
        self.expect(":")
        return Choice(condition, then, self.expression(depth + 1))

    def _binary(self, lowest: int, depth: int) -> Expression:
        left = self.operand(depth)
        while (rank := _PRECEDENCE.get(self.token.text, -1)) >= lowest:
            operator, operands = self.token.text, [left]
            depth += 1
            while self.accept(operator):
                operands.append(self._binary(rank + 1, depth))
            left = Chain(operator, operands)
        return left

    def operand(self, depth: int = 0) -> Expression:
        kind, text, line = self.token
        if depth > 2 * MAX_NESTING:
            message = "an expression is nested over the limit"
            raise self.job.refusal(message, "Split it with more wires.", line)
        if text in _UNARY or (kind == "name" and text[0] == "$"):
            return Unary(self.take(), self.operand(depth + 1))
        if kind == "name":
            return self._reference(depth + 2)
        if kind in ("number", "based"):
            return self._number()
        if kind == "string":
            return Unreadable(self.take())
        if self.accept("{"):
            return self._concatenation(depth + 2)
        if not self.accept("("):
            raise self.unexpected("an expression")
        inner = self.expression(depth + 1)
        self.expect(")")
        return inner

    def _reference(self, depth: int) -> Expression:
        name = self.name()
        if not self.accept("["):
            return name
        first = self.expression(depth)
        form = self.take() if self.token.text in (":", "+:", "-:") else None
        second = self.expression(depth) if form else first
        self.expect("]")
        return Select(name, first, form, second)

    def _concatenation(self, depth: int) -> Expression:
        items, count = [self.expression(depth)], None
        if self.accept("{"):
            items, count = [self._concatenation(depth + 2)], items[0]
        while count is None and self.accept(","):
            items.append(self.expression(depth))
        self.expect("}")
        return Concatenation(items, count)

    def _number(self) -> Expression:
        line = self.token.line
        size = self.take().replace("_", "") if self.token.kind == "number" else ""
        based = re.sub(r"[\s_']", "", self.take().lower()) if self.token.kind == "based" else ""
        if size and not size.isdecimal():
            return Unreadable(size)
        try:
            if not based:
                return Number(_binary_digits("d", size), None, signed=True)
            if based in "01xz" and not size:
                return Number(based, 1, fills=True)
            spelling = based.removeprefix("s").replace("?", "z")
            digits, width = _binary_digits(spelling[0], spelling[1:]), int(size) if size else None
            if (width is None or width > 0) and max(width or 0, len(digits)) <= MAX_WIDTH:
                return Number(digits, width, based[0] == "s", not size and digits[0] in "xz")
        except ValueError:
            pass
        message = f"the number {size[:20]}'{based[:20]} is malformed or over the limit"
        raise self.job.refusal(message, f"Write one of 1 to {MAX_WIDTH:,} bits, as 4'b0101.", line)


def _binary_digits(base: str, digits: str) -> str:
    """Raises ValueError."""
    if base == "d" and len(digits) <= _MOST_DECIMALS:
        return digits if digits in ("x", "z") else f"{int(digits):b}"
    if base not in _BITS_PER_DIGIT or not digits:
        raise ValueError(digits)
    bits = _BITS_PER_DIGIT[base]
    return "".join(d * bits if d in "xz" else f"{int(d, 1 << bits):0{bits}b}" for d in digits)
