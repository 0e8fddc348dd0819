"""From a file to its design, and from a design to a netlist."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType

from diagnosis.errors import InputError, refusal
from diagnosis.model.design import Design
from diagnosis.model.netlist import Netlist
from diagnosis.readers.overrides import Overrides, Stimulus
from diagnosis.readers.text import read_text

_GATE_READERS = {
    ".bench": "bench",
    ".blif": "blif",
    ".v": "verilog",
    ".sv": "verilog",
    ".vg": "verilog",
}
"""Each has `parse(text, path, overrides)`, since the overrides decide which gates there are."""
_BOARD_READERS = {
    ".net": "kicad",
    ".xml": "kicad",
    ".kicad_pcb": "kicad",
}
"""Each has `read(text, path)`, which gives a `Design` with parts."""
READERS = _GATE_READERS | _BOARD_READERS


def load_netlist(
    path: str | PathLike[str], overrides: Overrides | None = None, *, clocked: bool = False
) -> Netlist:
    """Read a netlist in the format that its suffix names, or raise `InputError`."""
    overrides = overrides or Overrides()
    overrides = replace(overrides, clocked=overrides.clocked or clocked)
    return interpret(read_design(Path(path)), overrides)


def read_design(path: Path) -> Design:
    """The one time that the file is read. Raises `InputError`."""
    with _naming_other_formats(path):
        text, suffix = read_text(path), path.suffix.lower()
        if suffix not in READERS:
            cure = f"Give the file the suffix of its format: {', '.join(READERS)}."
            raise refusal("the kind of netlist is unknown", cure, path)
        read = _reader(path).read if suffix in _BOARD_READERS else Design
        design: Design = read(text.content, path)
    design.warnings = text.warnings
    return design


def interpret(design: Design, overrides: Overrides) -> Netlist:
    """Raises `InputError`. A design can be interpreted any number of times."""
    if design.parts:
        from diagnosis.readers.board.interpret import interpret_board

        netlist = interpret_board(design, overrides)
    else:
        with _naming_other_formats(design.path):
            netlist = _reader(design.path).parse(design.text, design.path, overrides)
        # Nobody else holds the netlist yet, and `replace` would check all of its gates again.
        object.__setattr__(netlist, "design", design)
    return _with_warnings(netlist, design)


def refit(netlist: Netlist, overrides: Overrides, stimulus: Stimulus) -> Netlist:
    """What `interpret` gave for these overrides, with the inputs that a user's file gives it."""
    design = netlist.design
    if not (design and design.parts):
        return netlist  # A netlist of gates declares its inputs.
    from diagnosis.readers.board.refit import refit_board

    refitted = refit_board(design, netlist, overrides, stimulus)
    return netlist if refitted is netlist else _with_warnings(refitted, design)


def _with_warnings(netlist: Netlist, design: Design) -> Netlist:
    """A guess at the code page matters only if it reached a name, and not just a comment."""
    if design.warnings and not all(map(str.isascii, (*netlist.nets, *netlist.parts))):
        return replace(netlist, notes=design.warnings + netlist.notes)
    return netlist


def _reader(path: Path) -> ModuleType:
    return import_module(f"diagnosis.readers.{READERS[path.suffix.lower()]}")


@contextmanager
def _naming_other_formats(path: Path) -> Iterator[None]:
    """Other tools use .net and .xml too, so a reader's complaint may miss the point."""
    try:
        yield
    except InputError as error:
        from diagnosis.readers.foreign import wrong_format

        reader = READERS.get(path.suffix.lower())
        own = frozenset(suffix for suffix in READERS if READERS[suffix] == reader)
        raise (wrong_format(path, own) or error) from None
