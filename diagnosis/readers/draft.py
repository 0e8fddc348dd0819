"""A gate netlist while it is put together, and what becomes of its flip-flops."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from diagnosis.errors import InputError, Problem
from diagnosis.model.elements import Cell
from diagnosis.model.netlist import Netlist

NetKey = TypeVar("NetKey", int, str)
"""A net's number inside a module, or its name."""


@dataclass(frozen=True)
class FlipFlop(Generic[NetKey]):
    """A flip-flop or a latch, by the nets at its pins."""

    outputs: Sequence[NetKey]
    data: Sequence[NetKey]
    controls: Sequence[NetKey]
    """Clock, reset, enable and so on."""
    line: int


class NetlistDraft:
    """Gathers problems, so that the user hears of them all at once."""

    def __init__(self, path: Path, notes: list[Problem], computed: Container[str] = ()) -> None:
        self.path = path
        self.notes = notes
        self.computed = computed
        """The nets that gates drive, where the reader knows them beforehand."""
        self.cells: list[Cell] = []
        self.inputs: dict[str, None] = {}
        self.outputs: dict[str, int | None] = {}
        """With the line that makes each an output."""
        self.problems: list[Problem] = []

    def complain(self, message: str, cure: str, line: int | None) -> None:
        self.problems.append(Problem(message, cure, self.path, line))

    def has_source(self, net: str) -> bool:
        return net in self.inputs or net in self.computed

    def claim(self, net: str, nets: dict[str, None], line: int | None) -> None:
        """Add the net to `nets`, or complain if something else drives it."""
        if self.has_source(net):
            cure = "Remove or rename one of its drivers."
            self.complain(f"net '{net}' is driven twice", cure, line)
        else:
            nets[net] = None

    def observe(self, nets: Iterable[str | None]) -> None:
        """Logic that ends in a part which is not predicted is tested at that part's pins."""
        for net in nets:
            if net and net in self.computed:
                self.outputs.setdefault(net, None)

    def cut_flip_flops(self, flip_flops: Sequence[FlipFlop[str]]) -> None:
        """Leave them out: their outputs become inputs, and the logic that feeds them outputs."""
        for flip_flop in flip_flops:
            for net in flip_flop.outputs:
                self.claim(net, self.inputs, flip_flop.line)
            for net in flip_flop.data:
                self.outputs.setdefault(net, flip_flop.line)
        self.observe(net for flip_flop in flip_flops for net in flip_flop.controls)
        if flip_flops:
            message = (
                f"{len(flip_flops)} flip-flops or latches were cut and are not tested: "
                "each one's output is now an input, and its input an output"
            )
            cure = "On a real board, take them out before anything drives those inputs."
            self.notes.append(Problem(message, cure, self.path, flip_flops[0].line))

    def build(self, **fields: Any) -> Netlist:
        """The netlist with these further fields, or an `InputError` with every problem."""
        ports, notes = (tuple(self.inputs), tuple(self.outputs)), tuple(self.notes)
        try:
            netlist = Netlist(*ports, tuple(self.cells), notes=notes, path=self.path, **fields)
        except InputError as error:
            self.problems += error.problems
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))
        return netlist
