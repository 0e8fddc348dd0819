"""The user's corrections and additions to how a design is read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from diagnosis.model.elements import Preparation

UNPLUG = "unplug"
# Records store these words and `station resume` goes by them, so they are part of the format.
WHY_UNPLUGGED = "it is unplugged"


@dataclass(frozen=True)
class Overrides:
    parts: Mapping[str, str] = field(default_factory=dict)
    """From a reference or a value to a library part, or a word such as `unplug` or `wire`."""
    library: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """More parts, in the form of the shipped library's entries."""
    inputs: tuple[str, ...] = ()
    """Nets to treat as inputs, besides those inferred."""
    outputs: tuple[str, ...] = ()
    """Nets to treat as outputs, besides those inferred."""
    rails: Mapping[str, int] = field(default_factory=dict)
    top: str | None = None
    """The top module of a Verilog or BLIF file."""
    clocked: bool = False
    """Model the parts with state, and do not leave them out."""
    images: Mapping[str, str | PathLike[str]] = field(default_factory=dict)
    """From a ROM's reference to its contents: a binary, Intel HEX or S-records."""
    prepared: bool = False
    """Work out what to unplug, set and clip onto, and read the board as if that had been done."""
    preparation: Preparation | None = None
    """What was worked out earlier. If given, it stands."""
    infers_inputs: bool = True
    """If not, a board has only the listed `inputs`, and other nets from outside are read."""


@dataclass(frozen=True)
class Stimulus:
    """Which nets a fixture, a vector file or a record has the station drive."""

    path: Path | None
    driven: Collection[str] = ()
    listed: Collection[str] = ()
    """The columns of a vector file: each holds levels to set, or levels to expect."""
    is_whole: bool = True
    """Whether no other net is driven."""
    may_have_slips: bool = True
    """Whether a person wrote it, who may have forgotten an input."""
