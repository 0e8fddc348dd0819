"""One kind of chip, and how a library entry describes it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from diagnosis.errors import suggest
from diagnosis.model.assembly import SUPPLIES, UNUSED, Chip, ChipOutput, Memory, StateBit
from diagnosis.model.function import ONE, Function, as_function, invert
from diagnosis.readers.library.expressions import NAME, EntryError, Term, parse_expression

MEMORY_KEYS = ("memory", "address", "data", "write")
KEYS = ("about", "also", "differs", "each", "like", "logic", "pins", "pull_up", *MEMORY_KEYS)
UNKNOWN = "?"
"""Within an expression it is a bit that nothing ever sets, so that its level is never known."""

# The words count only after an operand, so that a pin or a helper may still be called `on`.
_TRIGGER = re.compile(r"(?<=[\w)?/+.#])\s+(while|on\s+rise|on\s+fall)\b")
_RANGE = re.compile(r"(.*?)(\d{1,2})-\1(\d{1,2})")
_BIT_CURE = "Write a bit as in `q = 0 while CLR, D on rise CLK`."
# An image holds one or two bytes a word. The address is bounded at 16 MB.
_MOST_ROM_DATA_PINS, _MOST_ADDRESS_PINS = 16, 24


class _Equation(NamedTuple):
    target: str
    value: str
    enable: str | None

    @property
    def is_bit(self) -> bool:
        return bool(_TRIGGER.search(self.value))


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
    equations = list(_equations(entry))
    memory = _memory(entry, numbers, names)
    bit_names = _bit_names(equations, memory, numbers)
    names |= {bit: Term(at) for at, bit in enumerate(bit_names, len(pins))}
    bits = {bit: StateBit(bit) for bit in bit_names}
    outputs: dict[str, ChipOutput] = {}
    for equation in equations:
        target, value, enable = equation
        if equation.is_bit:
            bits[target] = _bit(target, value, names)
        elif target in numbers and target not in outputs:
            level = None if value.strip() == UNKNOWN else _function(value, names)
            when = ONE if enable is None else _function(enable, names)
            outputs[target] = ChipOutput(numbers[target], level, when)
        elif target in names:
            raise EntryError(f"'{target}' has two equations", "Keep one.")
        elif enable is None and value.strip() != UNKNOWN and _is_inner_name(target):
            names[target] = parse_expression(value, names)
        else:
            cure = f"{suggest(target, numbers)}A helper has a lower-case name and no `when`."
            raise EntryError(f"'{target}' is not one of its signal pins", cure)
    if not outputs:
        raise EntryError("it has no output", "Give `logic` a line such as `Y = !(A & B)`.")
    return Chip(
        name,
        " ".join(_texts(entry, "about")),
        pins,
        tuple(outputs.values()),
        frozenset(_named_pins(entry, "pull_up", numbers)),
        tuple(bits.values()),
        memory,
    )


def outline(entry: Mapping[str, Any]) -> dict[str, Any]:
    """A shipped entry with its state left out: it says only which pins drive, and when."""
    sides = (line.partition("=") for line in _lines(entry))
    logic = [
        f"{target} = {UNKNOWN} {''.join(rest.partition('when')[1:])}"
        for target, _, rest in sides
        if not _is_inner_name(target) or target.strip() in words(entry, "pins")
    ]
    return {key: entry[key] for key in entry if key not in MEMORY_KEYS} | {"logic": logic}


def _bit_names(
    equations: Sequence[_Equation], memory: Memory | None, numbers: Mapping[str, str]
) -> list[str]:
    """They are found first, since a line may read a bit that a later line describes."""
    found: list[str] = []
    for target, _, enable in (equation for equation in equations if equation.is_bit):
        if target in numbers or enable is not None or not _is_inner_name(target):
            cure = "Give the bit a lower-case name, and show it in another line, such as `Q = q`."
            raise EntryError(f"'{target}' cannot be a bit, being a pin or written like one", cure)
        if target in found:
            raise EntryError(f"'{target}' has two equations", f"Join them. {_BIT_CURE}")
        found.append(target)
    if memory and found:
        raise EntryError(f"it is a memory, and has the bit '{found[0]}' too", "Keep one of them.")
    if memory:
        return [f"word{n}" for n in range(len(memory.data))]
    values = (equation.value.strip() for equation in equations)
    is_open = any(UNKNOWN in value and value != UNKNOWN for value in values)
    return [*found, UNKNOWN] if found and is_open else found


def _bit(name: str, text: str, names: Mapping[str, Term]) -> StateBit:
    loads = []
    clauses = text.split(",")
    for count, clause in enumerate(clauses, 1):
        pieces = _TRIGGER.split(clause)
        if len(pieces) != 3:
            message = f"'{clause.strip()[:80]}' needs one `while`, `on rise` or `on fall`"
            raise EntryError(message, _BIT_CURE)
        value, trigger = _function(pieces[0], names), _function(pieces[2], names)
        if pieces[1] == "while":
            loads.append((trigger, value))
        elif count < len(clauses):
            message = f"'{name}' has more after its clock"
            raise EntryError(message, f"Give it one clock, after every `while`. {_BIT_CURE}")
        else:
            level = parse_expression(pieces[2], names).tree
            clock = trigger if pieces[1].endswith("rise") else as_function(invert(level))
            return StateBit(name, clock, value, tuple(loads))
    return StateBit(name, loads=tuple(loads))


def _memory(
    entry: Mapping[str, Any], numbers: Mapping[str, str], names: Mapping[str, Term]
) -> Memory | None:
    if not any(key in entry for key in MEMORY_KEYS):
        return None
    kind, write = " ".join(words(entry, "memory")).lower(), " ".join(_texts(entry, "write"))
    if kind not in ("ram", "rom"):
        raise EntryError("`memory` is neither `ram` nor `rom`", "EEPROM and flash are `rom`.")
    address, data = _named_pins(entry, "address", numbers), _named_pins(entry, "data", numbers)
    if not address or not data or len({*address, *data}) < len(address) + len(data):
        cure = "Name each pin once, lowest bit first, as in `address: A0-A10` and `data: D0-D7`."
        raise EntryError("a memory needs its own pins for `address` and for `data`", cure)
    if len(address) > _MOST_ADDRESS_PINS or (kind == "rom" and len(data) > _MOST_ROM_DATA_PINS):
        limits = f"{_MOST_ADDRESS_PINS} address pins, or {_MOST_ROM_DATA_PINS} data pins on a ROM"
        raise EntryError(f"it is over the limit of {limits}", "Mark the part `opaque`.")
    if kind == "ram" and not write:
        raise EntryError("a RAM needs `write`", "Say when it is written, as in `!/CE & !/WE`.")
    return Memory(address, data, _function(write, names) if write else None, volatile=kind == "ram")


def _named_pins(entry: Mapping[str, Any], key: str, numbers: Mapping[str, str]) -> tuple[str, ...]:
    """The numbers of the pins that a key lists. `A0-A2` stands for `A0 A1 A2`."""
    labels: list[str] = []
    for word in words(entry, key):
        span = _RANGE.fullmatch(word)
        run = [f"{span[1]}{n}" for n in range(int(span[2]), int(span[3]) + 1)] if span else []
        labels += run or [word]
    if unknown := [label for label in labels if label not in numbers]:
        raise EntryError(f"`{key}` names '{unknown[0]}'", "Name one of its signal pins.")
    return tuple(numbers[label] for label in labels)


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


def _lines(entry: Mapping[str, Any]) -> list[str]:
    logic = entry.get("logic")
    if isinstance(logic, Mapping):
        return [f"{target} = {value}" for target, value in logic.items()]
    return list(filter(str.strip, re.split(r"[;\n]", "\n".join(_texts(entry, "logic")))))


def _equations(entry: Mapping[str, Any]) -> Iterator[_Equation]:
    units = words(entry, "each")
    for line in _lines(entry):
        for text in _repeated(line, units) or [line]:
            target, equals, rest = text.partition("=")
            if not equals or not NAME.fullmatch(target.strip()):
                cure = "Write `Y = A & B` or `Y = A when OE`. A `$` needs the key `each`."
                raise EntryError(f"'{text.strip()[:80]}' is not an equation", cure)
            value, *enable = re.split(r"\bwhen\b", rest, maxsplit=1)
            yield _Equation(target.strip(), value, enable[0] if enable else None)


def _repeated(line: str, units: Sequence[str]) -> list[str]:
    """A line for each `$`. `$<` is the word before and `$>` the one after, where there is one."""
    lines = []
    for at, unit in enumerate(units if "$" in line else ()):
        before, after = units[at - 1] if at else "", "".join(units[at + 1 : at + 2])
        if (before or "$<" not in line) and (after or "$>" not in line):
            lines.append(line.replace("$<", before).replace("$>", after).replace("$", unit))
    return lines


def _is_inner_name(name: str) -> bool:
    """Those of helpers and bits have a lower-case first letter, so a misspelt pin is noticed."""
    return not next(filter(str.isalpha, name), "").isupper()


def _function(text: str, names: Mapping[str, Term]) -> Function:
    return as_function(parse_expression(text, names).tree)
