"""A gate netlist while it is put together, and what becomes of its flip-flops."""

from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import Any

from diagnosis.errors import InputError, Problem, listing
from diagnosis.model.assembly import Assembly, gate_sockets
from diagnosis.model.elements import Cell
from diagnosis.model.function import ZERO
from diagnosis.model.graph import cycles
from diagnosis.model.netlist import Netlist, signal_order, wiring_problems
from diagnosis.readers.flip_flops import IMPLIED_INPUTS, FlipFlop, never_known


class NetlistDraft:
    """Gathers problems, so that the user hears of them all at once."""

    def __init__(
        self, path: Path, notes: list[Problem], clocked: bool, computed: Container[str] = ()
    ) -> None:
        self.path = path
        self.clocked = clocked
        self.notes = notes
        self.computed = computed
        """The nets that gates drive, where the reader knows them beforehand."""
        self.cells: list[Cell] = []
        self.inputs: dict[str, None] = {}
        self.outputs: dict[str, int | None] = {}
        """With the line that makes each an output."""
        self.stored: dict[str, None] = {}
        self.cut: list[str] = []
        self.modelled: list[FlipFlop[str]] = []
        self.problems: list[Problem] = []

    def complain(self, message: str, cure: str, line: int | None) -> None:
        self.problems.append(Problem(message, cure, self.path, line))

    def has_source(self, net: str) -> bool:
        return net in self.inputs or net in self.computed or net in self.stored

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
            if net and (net in self.computed or net in self.stored):
                self.outputs.setdefault(net, None)

    def take_flip_flops(self, flip_flops: Sequence[FlipFlop[str]]) -> None:
        if not self.clocked:
            self._cut_flip_flops(flip_flops)
            return
        self.modelled = [flip_flop for flip_flop in flip_flops if flip_flop.outputs]
        if any(flip_flop.implied for flip_flop in self.modelled):
            self.inputs |= dict.fromkeys(IMPLIED_INPUTS)
        for flip_flop in self.modelled:
            for net in flip_flop.outputs:
                self.claim(net, self.stored, flip_flop.line)

    def _cut_flip_flops(self, flip_flops: Sequence[FlipFlop[str]]) -> None:
        """Leave them out: their outputs become inputs, and the logic that feeds them outputs."""
        for flip_flop in flip_flops:
            for net in flip_flop.outputs:
                self.claim(net, self.inputs, flip_flop.line)
            for net in flip_flop.data:
                self.outputs.setdefault(net, flip_flop.line)
        self.observe(net for flip_flop in flip_flops for net in flip_flop.controls)
        self.cut = [flip_flop.outputs[0] for flip_flop in flip_flops if flip_flop.outputs]
        if flip_flops:
            message = (
                f"{len(flip_flops)} flip-flops or latches were cut and are not tested: "
                "each one's output is now an input, and its input an output"
            )
            cure = (
                "On a real board, take them out before anything drives those inputs. "
                "To test them in place, use --clocked."
            )
            self.notes.append(Problem(message, cure, self.path, flip_flops[0].line))

    def build(self, **fields: Any) -> Netlist:
        """The netlist with these further fields, or an `InputError` with every problem."""
        fields |= {"cells": tuple(self.cells), "cut": tuple(self.cut)}
        if self.clocked:
            fields |= self._state(fields.get("sensed", ()), fields.get("rails", {}))
        ports, notes = (tuple(self.inputs), tuple(self.outputs)), tuple(self.notes)
        try:
            netlist = Netlist(*ports, notes=notes, path=self.path, **fields)
        except InputError as error:
            self.problems += error.problems
        self._stop_at_problems()
        return netlist

    def _state(self, sensed: Sequence[str], rails: dict[str, int]) -> dict[str, Any]:
        """The fields of a netlist that has state, and none for one that has not."""
        loops = _looped_nets(self.cells)
        if not loops and not self.modelled:
            return {}
        # The netlist checks only its cells, which leaves out loops and the flip-flops' inputs.
        given = {*self.inputs, *sensed, *rails}
        stand_ins = [
            Cell(net, ZERO, tuple(flip_flop.inputs()), line=flip_flop.line)
            for flip_flop in self.modelled
            for net in flip_flop.outputs
            if net in self.stored
        ]
        self.problems += wiring_problems([*stand_ins, *self.cells], given, self.path)
        self._stop_at_problems()
        sockets = (*gate_sockets(self.cells), *(each.socket() for each in self.modelled))
        assembly = Assembly({s.reference: s for s in sockets}, supplies=rails, loops=loops)
        stored = (*self.stored, *sorted(loops))
        self._note_unknown_state(stored, never_known(assembly, (*self.inputs, *sensed)))
        return {
            "cells": tuple(cell for cell in self.cells if cell.name not in loops),
            "stored": stored,
            "assembly": assembly,
            "clocked": True,
        }

    def _note_unknown_state(self, stored: Sequence[str], unknown: Container[str]) -> None:
        if nets := [net for net in stored if net in unknown]:
            message = (
                "no reset or load gives these a known level, so they are not predicted: "
                f"{listing(nets)}"
            )
            cure = "Add a reset. An initial value does not count: a board powers up in any state."
            self.notes.append(Problem(message, cure, self.path))

    def _stop_at_problems(self) -> None:
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))


def _looped_nets(cells: Sequence[Cell]) -> frozenset[str]:
    _, loops = signal_order(cells, None)
    if not loops:
        return frozenset()
    edges = ((net, cell.name) for cell in cells for net in cell.inputs)
    return frozenset(net for loop in cycles(edges) for net in loop)
