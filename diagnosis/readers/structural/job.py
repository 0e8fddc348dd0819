"""The state of reading one file: its notes, and the limits on how far it may expand."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path

from diagnosis.errors import InputError, Problem, refusal
from diagnosis.readers.overrides import Overrides
from diagnosis.readers.structural.conversion import conversion_advice

# These limits bound the stack, the time and the memory for one file.
MAX_NESTING = 64
"""Levels of modules, of brackets or of macros."""
MAX_STEPS = 1_000_000
"""Bits, operands and tokens that may be handled, plus two for each character of the file."""
MAX_OPERANDS = 50_000
"""Operands in one cell's function, plus one for each character of the file."""

# Bounds the length of a message.
_MOST_LISTED = 8


class ReadJob:
    def __init__(self, text: str, path: Path, overrides: Overrides) -> None:
        self.path = path
        self._text = text
        self.overrides = overrides
        self.notes: list[Problem] = []
        self.most_operands = MAX_OPERANDS + len(text)
        self.most_steps = MAX_STEPS + 2 * len(text)
        self._steps = 0
        self._open_modules: list[str] = []

    def refusal(self, message: str, cure: str, line: int | None) -> InputError:
        return refusal(message, cure, self.path, line)

    def note(self, message: str, cure: str = "", line: int | None = None) -> None:
        self.notes.append(Problem(message, cure, self.path, line))

    def spend(self, steps: int, line: int) -> None:
        self._steps += steps
        if self._steps > self.most_steps:
            raise self.too_large(line)

    def too_large(self, line: int) -> InputError:
        message = "the design is over the size limit once it is expanded to single bits"
        return self.refusal(message, "Split the design.", line)

    @contextmanager
    def inside(self, module: str, line: int) -> Iterator[None]:
        """Wraps the building of a module, to catch recursion and deep hierarchies."""
        if module in self._open_modules:
            chain = " -> ".join([*self._open_modules[self._open_modules.index(module) :], module])
            message = f"module '{module}' is recursive: {chain}"
            raise self.refusal(message, "Remove the instance that closes the circle.", line)
        if len(self._open_modules) >= MAX_NESTING:
            message = f"modules are nested over the limit of {MAX_NESTING} deep"
            raise self.refusal(message, "Flatten the design.", line)
        self._open_modules.append(module)
        yield
        self._open_modules.pop()

    def needs_synthesis(self, what: str, line: int) -> InputError:
        message = f"{what} is not read: only a structural netlist of gates is"
        return self.refusal(message, self.conversion, line)

    @cached_property
    def conversion(self) -> str:
        return conversion_advice(self._text, self.path, self.overrides.top)


def listing(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    shown = list(islice(names, _MOST_LISTED + 1))
    return ", ".join(shown[:_MOST_LISTED]) + (", ..." if len(shown) > _MOST_LISTED else "")
