"""Say once what would otherwise be said many times over."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from diagnosis.errors import Problem, listing
from diagnosis.model.elements import Fight, Hazard

# These bound the length of a line.
_MOST_LISTED, _SHORTEST_RANGE = 12, 4
_PROSE = re.compile(r"(?<!\S)(?!and \d|more\b)[a-z]+[,:.]?(?: [a-z]+[,:.]?)*(?!\S)")
_NUMBERED = re.compile(r"(.*?)(0|[1-9][0-9]{0,8})([^0-9]*)")
_PLURALS = {
    r"\bit is not a ([a-z ]+)$": r"they are not \1s",
    r"\bit is (?!not an? |an? )": "they are ",
    r"\bit has\b": "they have",
    r"^its\b": "their",
    r"^it\b": "each",
}


def by_reason(lines: Iterable[str]) -> list[str]:
    """From lines of the form `PART (VALUE): REASON`, one for each reason."""
    groups: dict[str, dict[str, list[str]]] = {}
    for line in lines:
        name, _, reason = line.partition(": ")
        part, bracket, value = name.partition(" (")
        groups.setdefault(reason, {}).setdefault(bracket + value, []).append(part)
    folded = []
    for reason, by_value in groups.items():
        names = [listing(parts, _MOST_LISTED) + value for value, parts in by_value.items()]
        if sum(map(len, by_value.values())) > 1:
            for one, several in _PLURALS.items():
                reason = re.sub(one, several, reason)
        folded.append(f"{listing(names, _MOST_LISTED)}: {reason}")
    return folded


def folded_notes(notes: Iterable[Problem]) -> list[Problem]:
    """Notes that differ only in their names become the first, and a list of the others' names."""
    groups: dict[object, list[Problem]] = {}
    for note in notes:
        # A cure that adds a name of its own must stay.
        named = set(re.findall(r"\w+", note.message))
        advice = tuple(word for word in re.findall(r"\w+", note.cure) if word not in named)
        groups.setdefault((note.path, *_PROSE.findall(note.message), advice), []).append(note)
    return [_as_one(group) for group in groups.values()]


def _as_one(notes: Sequence[Problem]) -> Problem:
    first, *others = dict.fromkeys(notes)
    if not others:
        return first
    common, cases = _PROSE.split(first.message), []
    for note in others:
        pairs = zip(_PROSE.split(note.message), common, strict=True)
        names = [own.strip(" ,:") for own, shared in pairs if own != shared]
        if note.line != first.line:
            names.append(f"line {note.line}")
        cases.append(": ".join(filter(None, names)))
    more = f"; and {len(cases) - _MOST_LISTED} more" if len(cases) > _MOST_LISTED else ""
    likewise = f"Likewise {'; '.join(cases[:_MOST_LISTED])}{more}."
    return replace(first, cure=f"{first.cure} {likewise}".lstrip())


def folded_hazards(hazards: Iterable[Hazard]) -> list[str]:
    """One line for each bus, in place of one for each pair of its drivers."""
    buses: dict[str, dict[str, None]] = {}
    others = []
    for hazard in hazards:
        if (fight := hazard.fight) and fight.sides:
            buses.setdefault(fight.nets, {}).update(dict.fromkeys(fight.sides))
        else:
            others.append(Problem(hazard.description))
    lines = []
    for nets, sides in buses.items():
        names = list(sides)
        if len(names) == 2:
            lines.append(str(Fight(tuple(names), nets)))
        else:
            outputs = "outputs " if len(names) == 1 else ""
            lines.append(f"two {outputs}of {listing(names, _MOST_LISTED)} would fight on {nets}")
    return lines + list(map(str, folded_notes(others)))


def ranges(names: Sequence[str]) -> Iterator[str]:
    """`D0 to D7` for names that count up."""

    def key(item: tuple[int, str]) -> object:
        found = _NUMBERED.fullmatch(item[1])
        return (found[1], found[3], int(found[2]) - item[0]) if found else item

    for _, group in groupby(enumerate(names), key):
        run = [name for _, name in group]
        yield from [f"{run[0]} to {run[-1]}"] if len(run) >= _SHORTEST_RANGE else run
