"""The shipped parts and the user's, looked up by name or by order code."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from diagnosis.errors import InputError, Problem, suggest
from diagnosis.model.assembly import Chip
from diagnosis.model.codes import library_names, read_code
from diagnosis.model.function import pins_read
from diagnosis.readers.library.chip import KEYS, MEMORY_KEYS, build_chip, outline, words
from diagnosis.readers.library.expressions import EntryError

Entries = Mapping[str, Mapping[str, Any]]

_INHERITED = ("about", "each", "logic", "pins", "pull_up", *MEMORY_KEYS)
# Without `clocked`, these have their pins and enables, and other shipped parts with state are
# unknown. Stored fingerprints depend on that, so the list must not change.
_KNOWN_UNCLOCKED = """
    7474 74109 74112 74160 74161 74162 74163 74164 74165 74173 74174 74175 74192 74193 74194 74273
    74373 74374 74377 74393 74573 74574 74595 741G74 741G79 742G74 4013
"""
# A longer chain of `like` is taken for a circle.
_LONGEST_LIKE_CHAIN = 20


@cache
def shipped_entries() -> Entries:
    entries: dict[str, Any] = {}
    for file in sorted(Path(__file__).parent.glob("*.toml")):
        entries |= tomllib.loads(file.read_text(encoding="utf-8"))
    return entries


class Catalogue:
    def __init__(self, extra: Entries | None = None, clocked: bool = True) -> None:
        """Raises `InputError` with a problem for each bad entry of `extra`."""
        self._clocked, self._shipped = clocked, _shipped_index()
        self._own = _EntryIndex({}, self._shipped, clocked)
        problems = []
        # All are added before any is built, since one may be `like` a later one.
        for step in (self._own.add, lambda name, _: self._own.chip(name)):
            for name, entry in (extra or {}).items():
                try:
                    step(str(name), entry)
                except EntryError as error:
                    message, cure = error.args
                    problems.append(Problem(f"library part '{name}': {message}", cure))
            if problems:
                raise InputError(*problems)

    @property
    def names(self) -> list[str]:
        return [*self._own.entries, *self._shipped.entries]

    def find(self, text: str) -> Chip | None:
        """The chip with this name or order code. Without `clocked`, its state is left out."""
        return self._find(text, self._clocked)

    def needs_clocked(self, text: str) -> bool:
        """Whether this names a chip with state or a memory, which only `clocked` models."""
        chip = self._find(text, clocked=True)
        return bool(chip and chip.bits)

    def _find(self, text: str, clocked: bool) -> Chip | None:
        if text in self._own:
            chip = self._own.chip(text)
            return chip if clocked else _without_state(chip)
        code = read_code(text)
        if code and code.is_bus_switch:
            return None
        for name in library_names(text) if code or clocked else ():
            for index in (self._own, self._shipped):
                if name not in index:
                    continue
                if code and code.family in words(index.entries[name.upper()], "differs"):
                    return None
                chip = index.chip(name)
                if clocked or not chip.bits:
                    return chip
                if index is self._own or name in _KNOWN_UNCLOCKED.split():
                    return _without_state(chip)
        return None

    def lookalikes(self, chip: Chip) -> list[Chip]:
        """One shipped chip for each other function that has the same pins."""
        is_predicted = all(output.value for output in chip.outputs)
        return self._shipped.lookalikes(chip) if is_predicted and not chip.memory else []

    def described_as(self, word: str) -> Iterator[Chip]:
        """The shipped gates with this word in their description, the 74 series first."""
        for name, entry in sorted(shipped_entries().items(), key=lambda e: e[0][:2] != "74"):
            if word.upper() in entry["about"].upper().split() and not self.needs_clocked(name):
                yield self._shipped.chip(name)


def _job(chip: Chip) -> object:
    """Families of a part with state differ in details, but are described in the same words."""
    return chip.about if chip.bits else chip.outputs


@cache
def _without_state(chip: Chip) -> Chip | None:
    """None if even the enables depend on the state."""
    read = (at for output in chip.outputs for at in pins_read(output.enable))
    return chip.opaque() if all(at < len(chip.pins) for at in read) else None


class _EntryIndex:
    """Entries by any of their names, in any letter case. Chips are built on first use."""

    def __init__(
        self, entries: Entries, fallback: "_EntryIndex | None", clocked: bool = True
    ) -> None:
        self.entries: dict[str, Mapping[str, Any]] = {}
        self._chips: dict[str, Chip] = {}
        self._lookalikes: dict[Chip, list[Chip]] = {}
        self._fallback, self._clocked = fallback, clocked
        for name, entry in entries.items():
            self.add(name, entry)

    def __contains__(self, name: str) -> bool:
        return name.upper() in self.entries

    def add(self, name: str, entry: object) -> None:
        if not isinstance(entry, Mapping):
            raise EntryError("it has no keys", "Give it `pins` and `logic`.")
        for key in entry:
            if key not in KEYS:
                cure = f"{suggest(str(key), KEYS)}The keys are {', '.join(KEYS)}."
                raise EntryError(f"the key `{key}` is unknown", cure)
        self.entries |= {known.upper(): entry for known in (name, *words(entry, "also"))}

    def chip(self, name: str) -> Chip:
        if name not in self._chips:
            self._chips[name] = build_chip(name, self._complete(name, 0))
        return self._chips[name]

    def lookalikes(self, chip: Chip) -> list[Chip]:
        if chip not in self._lookalikes:
            found = {_job(chip): chip}
            for name in sorted(self.entries, key=lambda name: (name[:2] != "74", len(name), name)):
                if words(self._complete(name, 0), "pins") == list(chip.pins.values()):
                    other = self.chip(name)
                    found.setdefault(_job(other), other)
            # One that differs in when it drives, as an open collector does, looks like an open.
            self._lookalikes[chip] = [
                other
                for other in list(found.values())[1:]
                if [o.enable for o in other.outputs] == [o.enable for o in chip.outputs]
            ]
        return self._lookalikes[chip]

    def _complete(self, name: str, depth: int) -> Mapping[str, Any]:
        """The entry, with what it takes from the one that it is `like`."""
        entry = self.entries[name.upper()]
        like = " ".join(words(entry, "like"))
        if not like:
            return entry
        if depth > _LONGEST_LIKE_CHAIN:
            raise EntryError("`like` leads round in a circle", "Name a part with its own `pins`.")
        for candidate in (like, *library_names(like)):
            for index in filter(None, (self, self._fallback)):
                if candidate in index and index.entries[candidate.upper()] is not entry:
                    base = index._complete(candidate, depth + 1)
                    if index is not self and not self._clocked and index.chip(candidate).bits:
                        # The user's entry may rename the pins that only the state reads.
                        base = outline(base)
                    return {key: base[key] for key in _INHERITED if key in base} | dict(entry)
        raise EntryError(f"it is like '{like}', which is unknown", "Name another library part.")


@cache
def _shipped_index() -> _EntryIndex:
    return _EntryIndex(shipped_entries(), None)
