"""One kind of chip, and how a library entry describes it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from diagnosis.errors import suggest
from diagnosis.model.assembly import SUPPLIES, UNUSED, Chip, ChipOutput
from diagnosis.model.function import ONE, ZERO, Function, Op, as_function, negate

# Round figures that bound an equation's recursion and size, once its helpers are written out.
MAX_DEPTH = 60
MAX_TERMS = 5_000

NAME = re.compile(r"[\w/+.#]+")
_TOKEN = re.compile(rf"{NAME.pattern}|\S")
_LOOSEST_FIRST = (("|", Op.OR), ("^", Op.XOR), ("&", Op.AND))
KEYS = ("about", "also", "differs", "each", "like", "logic", "pins", "pull_up")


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
        if not self.tokens or not NAME.fullmatch(self.tokens[-1]):
            raise self.unexpected()
        name = self.tokens.pop()
        if name in ("0", "1"):
            return Term(ONE if name == "1" else ZERO)
        if name not in self.names:
            cure = f"{suggest(name, self.names)}Name a pin, or a helper from an earlier line."
            raise EntryError(f"'{name}' is unknown in '{self.text}'", cure)
        return self.names[name]

    def check_limits(self, size: int, depth: int) -> None:
        if size > MAX_TERMS or depth > MAX_DEPTH:
            limits = f"{MAX_TERMS:,} terms or {MAX_DEPTH} levels"
            raise EntryError(f"'{self.text}' is over the limit of {limits}", "Simplify it.")


def words(entry: Mapping[str, Any], key: str) -> list[str]:
    """A key's value, which may be a list or one text with spaces or commas."""
    return " ".join(_texts(entry, key)).replace(",", " ").split()


def build_chip(name: str, entry: Mapping[str, Any]) -> Chip:
    """Raises `EntryError`."""
    pins = _pins(entry)
    numbers: dict[str, str] = {}
    names: dict[str, Term] = {}
    for position, (number, label) in enumerate(pins.items()):
        if label in numbers:
            raise EntryError(f"two pins are called '{label}'", "Give each its own name.")
        if label not in (*SUPPLIES, UNUSED):
            numbers[label], names[label] = number, Term(position)
    outputs: dict[str, ChipOutput] = {}
    helpers: set[str] = set()
    for target, value, enable in _equations(entry):
        if target in outputs or target in helpers:
            raise EntryError(f"'{target}' has two equations", "Keep one.")
        if target in numbers:
            level = None if value.strip() == "?" else _function(value, names)
            when = ONE if enable is None else _function(enable, names)
            outputs[target] = ChipOutput(numbers[target], level, when)
        elif enable is None and value.strip() != "?" and target == target.lower():
            names[target] = parse_expression(value, names)
            helpers.add(target)
        else:
            cure = f"{suggest(target, numbers)}A helper has a lower-case name and no `when`."
            raise EntryError(f"'{target}' is not one of its signal pins", cure)
    if not outputs:
        raise EntryError("it has no output", "Give `logic` a line such as `Y = !(A & B)`.")
    if unknown := [label for label in words(entry, "pull_up") if label not in numbers]:
        raise EntryError(f"`pull_up` names '{unknown[0]}'", "Name one of its signal pins.")
    pulled_up = frozenset(numbers[label] for label in words(entry, "pull_up"))
    return Chip(name, " ".join(_texts(entry, "about")), pins, tuple(outputs.values()), pulled_up)


def _texts(entry: Mapping[str, Any], key: str) -> list[str]:
    value = entry.get(key, [])
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str | int) for item in items):
        raise EntryError(f"`{key}` is neither text nor a list of texts", "Put it in quotes.")
    return [str(item) for item in items]


def _pins(entry: Mapping[str, Any]) -> dict[str, str]:
    given = entry.get("pins")
    pairs = given.items() if isinstance(given, Mapping) else enumerate(words(entry, "pins"), 1)
    pins = {str(number): str(label) for number, label in pairs}
    if not pins:
        raise EntryError("it has no `pins`", "List their names from pin 1 on.")
    for label in pins.values():
        if not NAME.fullmatch(label) or label in ("0", "1", "when"):
            cure = "Use letters, digits and _ / + . #, with a leading / for active low."
            raise EntryError(f"'{label}' cannot be a pin's name", cure)
    return pins


def _equations(entry: Mapping[str, Any]) -> Iterator[tuple[str, str, str | None]]:
    """(target, value, enable), with a line that holds `$` repeated for each word of `each`."""
    logic = entry.get("logic")
    if isinstance(logic, Mapping):
        lines = [f"{target} = {value}" for target, value in logic.items()]
    else:
        lines = re.split(r"[;\n]", "\n".join(_texts(entry, "logic")))
    units = words(entry, "each")
    for line in filter(str.strip, lines):
        for text in [line.replace("$", unit) for unit in units if "$" in line] or [line]:
            target, equals, rest = text.partition("=")
            if not equals or not NAME.fullmatch(target.strip()):
                cure = "Write `Y = A & B` or `Y = A when OE`. A `$` needs the key `each`."
                raise EntryError(f"'{text.strip()[:80]}' is not an equation", cure)
            value, *enable = re.split(r"\bwhen\b", rest, maxsplit=1)
            yield target.strip(), value, enable[0] if enable else None


def _function(text: str, names: Mapping[str, Term]) -> Function:
    return as_function(parse_expression(text, names).tree)
