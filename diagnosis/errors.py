"""How bad input is reported: where it is, what is wrong, and the cure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

_MOST_SHOWN = 50


@dataclass(frozen=True)
class Problem:
    message: str
    cure: str = ""
    path: Path | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part is not None)
        text = f"{self.message}. {self.cure}" if self.cure else self.message
        return f"{place}: {text}" if place else text


class InputError(ValueError):
    """A file or an argument cannot be used. `problems` holds every cause that was found."""

    field: str | None = None
    """The setting that is at fault, such as `symptom`, for a form that can point to it."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = problems
        lines = [str(problem) for problem in problems[:_MOST_SHOWN]]
        if len(problems) > _MOST_SHOWN:
            lines.append(f"... and {len(problems) - _MOST_SHOWN} more problems")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.problems, self.__dict__


def refusal(
    message: str, cure: str = "", path: Path | None = None, line: int | None = None
) -> InputError:
    """An error with a single problem."""
    return InputError(Problem(message, cure, path, line))


def suggest(word: str, choices: Iterable[str]) -> str:
    """`Did you mean 'x'? ` for the nearest choice, ready to go before a cure; or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold()[:100], folded, n=1)
    return f"Did you mean '{folded[nearest[0]]}'? " if nearest else ""


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
