"""A design as its file states it, whatever the format. Nothing here is interpreted yet."""

import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from diagnosis.errors import Problem
from diagnosis.model.artwork import Artwork

_ACTIVE_LOW = re.compile(r"[~{}/*#!]")
_OLD_KINDS = {"3state": "tri_state", "NotConnected": "no_connect"}


@dataclass(frozen=True, slots=True)
class Pad:
    number: str
    net: str | None
    label: str = ""
    kind: str = ""
    """The electrical type in KiCad's words, such as `input` or `tri_state`, if the file has it."""
    position: tuple[float, float] | None = None

    @property
    def direction(self) -> str:
        kind = self.kind.partition("+")[0]
        return _OLD_KINDS.get(kind, kind)

    @property
    def may_drive(self) -> bool:
        return self.direction not in ("input", "power_in", "no_connect", "free")

    @property
    def is_active_low(self) -> bool:
        return bool(_ACTIVE_LOW.search(self.label))

    @property
    def plain_label(self) -> str:
        """The label without its marks for active low, or the pin's number behind it."""
        return _ACTIVE_LOW.sub("", self.label).removesuffix(f"_{self.number}").upper()


@dataclass(frozen=True, slots=True)
class PlacedPart:
    reference: str
    value: str
    pads: tuple[Pad, ...]
    symbol: str = ""
    footprint: str = ""
    codes: tuple[str, ...] = ()
    """Other fields that may hold an order code."""
    side: str | None = None
    fitted: bool = True
    line: int | None = None

    @property
    def prefix(self) -> str:
        """The letters that start the reference."""
        return re.split(r"[^A-Z]", self.reference.upper().lstrip("0123456789"), maxsplit=1)[0]


CopperReader = Callable[[str, Path, Mapping[str, str], bool], Artwork]
"""Takes a file's text and path, and then what `Design.artwork` takes."""


class Design:
    """It keeps the file's text, so that what few runs need is worked out only when they ask."""

    def __init__(
        self,
        text: str,
        path: Path,
        parts: Sequence[PlacedPart] = (),
        read_copper: CopperReader | None = None,
    ) -> None:
        self.path = path
        self.parts = tuple(parts)
        """A netlist of gates has none."""
        self.warnings: tuple[Problem, ...] = ()
        """Doubts about how the file's bytes became text."""
        self._read_copper = read_copper
        self._packed_text = zlib.compress(text.encode(), level=1)

    @property
    def text(self) -> str:
        return zlib.decompress(self._packed_text).decode()

    @cached_property
    def nets(self) -> tuple[str, ...]:
        """Those on the parts' pads, under the file's own names."""
        return tuple(dict.fromkeys(pad.net for part in self.parts for pad in part.pads if pad.net))

    @property
    def has_copper(self) -> bool:
        return self._read_copper is not None

    def artwork(self, nets: Mapping[str, str], poured: bool = True) -> Artwork:
        """The outline, and the copper of `nets`, which gives each of them its name in the result.

        Without `poured`, zones are given by their borders, which take far fewer points.
        Raises `InputError` if the file's copper is damaged.
        """
        if self._read_copper is None:
            return Artwork()
        return self._read_copper(self.text, self.path, nets, poured)
