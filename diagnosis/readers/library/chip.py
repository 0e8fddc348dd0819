"""One kind of chip, and how a library entry describes it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from diagnosis.errors import suggest
from diagnosis.model.function import ONE, Function, Op
from diagnosis.readers.library.equations import NAME, EntryError, Term, parse_expression

KEYS = ("about", "also", "differs", "each", "like", "logic", "pins", "pull_up")
SUPPLIES = {"VCC": 1, "VDD": 1, "GND": 0, "VSS": 0}
UNUSED = "NC"


@dataclass(frozen=True)
class Output:
    """Its functions are over the chip's pins, by their position in `Chip.pins`."""

    pin: str
    value: Function | None
    """None where the level depends on the chip's state."""
    enable: Function


@dataclass(frozen=True, eq=False)
class Chip:
    name: str
    about: str
    pins: Mapping[str, str]
    """From number to label."""
    outputs: tuple[Output, ...]
    pulled_up: frozenset[str]
    """The pins with a pull-up inside the chip."""

    @cached_property
    def supplies(self) -> dict[str, int]:
        return {pin: SUPPLIES[label] for pin, label in self.pins.items() if label in SUPPLIES}

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The signal pins that never drive."""
        signals = {pin for pin, label in self.pins.items() if label not in (*SUPPLIES, UNUSED)}
        return frozenset(signals - {output.pin for output in self.outputs})

    @cached_property
    def has_state(self) -> bool:
        return any(output.value is None for output in self.outputs)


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
    outputs: dict[str, Output] = {}
    helpers: set[str] = set()
    for target, value, enable in _equations(entry):
        if target in outputs or target in helpers:
            raise EntryError(f"'{target}' has two equations", "Keep one.")
        if target in numbers:
            level = None if value.strip() == "?" else _function(value, names)
            when = ONE if enable is None else _function(enable, names)
            outputs[target] = Output(numbers[target], level, when)
        elif enable is None and value.strip() != "?" and target == target.lower():
            names[target] = parse_expression(value, names)
            helpers.add(target)
        else:
            cure = f"{suggest(target, numbers)}A helper has a lower-case name and no `when`."
            raise EntryError(f"'{target}' is not one of its signal pins", cure)
    if not outputs:
        raise EntryError("it has no output", "Give `logic` a line such as `Y = !(A & B)`.")
    if strangers := [label for label in words(entry, "pull_up") if label not in numbers]:
        raise EntryError(f"`pull_up` names '{strangers[0]}'", "Name one of its signal pins.")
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
    tree = parse_expression(text, names).tree
    return Function(Op.AND, (tree,)) if isinstance(tree, int) else tree
