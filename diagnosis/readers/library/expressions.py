"""The expressions in a library entry's equations."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from diagnosis.errors import suggest
from diagnosis.model.function import ONE, ZERO, Function, Op, negate

# These bound an equation's recursion and size, once its helpers are written out.
MAX_DEPTH = 60
MAX_TERMS = 5_000

NAME = re.compile(r"[\w/+.#]+")
_TOKEN = re.compile(rf"{NAME.pattern}|\S")
_LOOSEST_FIRST = (("|", Op.OR), ("^", Op.XOR), ("&", Op.AND))


class EntryError(ValueError):
    """A mistake in a library entry. Its arguments are the message and the cure."""


class Term(NamedTuple):
    """An expression, with the size that it has once its helpers are written out."""

    tree: Function | int
    size: int = 1
    depth: int = 0


def parse_expression(text: str, names: Mapping[str, Term]) -> Term:
    parser = _EquationParser(text, names)
    term = parser.operation(0, 0)
    if parser.tokens:
        raise parser.unexpected()
    return term


class _EquationParser:
    """Reads `!` or `~`, then `&`, `^` and `|`, which bind as in C."""

    def __init__(self, text: str, names: Mapping[str, Term]) -> None:
        self.text = text.strip()[:80]
        self.tokens: list[str] = _TOKEN.findall(text)[::-1]
        self.names = names

    def unexpected(self) -> EntryError:
        what = f"'{self.tokens[-1]}' is out of place in" if self.tokens else "there is no end to"
        return EntryError(f"{what} '{self.text}'", "Use pin names, 0, 1, ! & ^ | and brackets.")

    def take(self, *symbols: str) -> bool:
        return bool(self.tokens and self.tokens[-1] in symbols and self.tokens.pop())

    def operation(self, level: int, nesting: int) -> Term:
        if level == len(_LOOSEST_FIRST):
            return self.operand(nesting)
        symbol, op = _LOOSEST_FIRST[level]
        terms = [self.operation(level + 1, nesting)]
        while self.take(symbol):
            terms.append(self.operation(level + 1, nesting))
        if len(terms) == 1:
            return terms[0]
        size, depth = sum(t.size for t in terms), 1 + max(t.depth for t in terms)
        self.check_limits(size, depth)
        return Term(Function(op, tuple(t.tree for t in terms)), size, depth)

    def operand(self, nesting: int) -> Term:
        self.check_limits(0, nesting)
        if self.take("!", "~"):
            term = self.operand(nesting + 1)
            return term._replace(tree=negate(term.tree))
        if self.take("("):
            term = self.operation(0, nesting + 1)
            if not self.take(")"):
                raise self.unexpected()
            return term
        upcoming = self.tokens[-1] if self.tokens else ""
        if not (NAME.fullmatch(upcoming) or upcoming in self.names):
            raise self.unexpected()
        name = self.tokens.pop()
        if name in ("0", "1"):
            return Term(ONE if name == "1" else ZERO)
        if name not in self.names:
            cure = (
                f"{suggest(name, self.names)}Name a pin, a bit, or a helper from an earlier line."
            )
            raise EntryError(f"'{name}' is unknown in '{self.text}'", cure)
        return self.names[name]

    def check_limits(self, size: int, depth: int) -> None:
        if size > MAX_TERMS or depth > MAX_DEPTH:
            limits = f"{MAX_TERMS:,} terms or {MAX_DEPTH} levels"
            raise EntryError(f"'{self.text}' is over the limit of {limits}", "Simplify it.")
