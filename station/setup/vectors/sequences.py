"""Sequences for a clocked board as CSV: the vector table, with pulses and released nets."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from diagnosis.atpg.written import PULSES, WrittenTest
from diagnosis.errors import Problem, listing
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step
from station.escaping import csv_cell
from station.setup.vectors.table import Table, disagreement, raise_any

_SEQUENCE = re.compile(r"#?\s*seq(uence)?", re.I)
_RELEASED = {"z": None, "z0": 0, "zl": 0, "z1": 1, "zh": 1}
"""Each with the level that the board is expected to give."""
_MARKS = frozenset(
    spelt for mark in (*PULSES, *_RELEASED) for spelt in (mark.upper(), mark.lower())
)


@dataclass(frozen=True)
class SequenceFile:
    test: WrittenTest
    notes: tuple[Problem, ...]


def write_sequences(
    file: TextIO, netlist: Netlist, steps: Sequence[Step], lengths: Sequence[int]
) -> None:
    """A row for each step. Open `file` with `newline=""`."""
    is_taken = any(net.strip().casefold() == "sequence" for net in netlist.nets)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["#sequence" if is_taken else "sequence", *map(csv_cell, netlist.inputs)])
    numbers = (number for number, length in enumerate(lengths, 1) for _ in range(length))
    for number, step in zip(numbers, steps, strict=True):
        writer.writerow([number, *("Z" if step[n] is None else step[n] for n in netlist.inputs)])


def read_sequences(path: Path, netlist: Netlist) -> SequenceFile:
    """Steps that are safe in any order of the sequences, or an `InputError` with the problems."""
    table = Table(path, netlist, _SEQUENCE, _MARKS)
    inputs, problems = set(netlist.inputs), list[Problem]()
    free = inputs - netlist.held.keys()
    sequences: list[list[dict[str, int | str | None]]] = []
    expected: list[dict[str, int]] = []
    lines: list[int] = []
    name, is_new = "", True
    for line, cells in table.body:
        label = table.label(cells)
        name, is_new = label or name, is_new or label not in ("", name)
        pairs = [(net, cell) for net, cell in zip(table.columns, cells, strict=False) if net]
        if label and not any(cell for _, cell in pairs):
            continue
        marks = {net: cell.lower() for net, cell in pairs if net in free and cell in _MARKS}
        levels = table.levels((line, cells), problems, marks, "Write 0, 1, Z, C or K.")
        row: dict[str, int | str | None] = {n: x for n, x in levels.items() if n in inputs}
        row |= {net: None if mark in _RELEASED else mark.upper() for net, mark in marks.items()}
        given = {net: x for net, mark in marks.items() if (x := _RELEASED.get(mark)) is not None}
        expected.append({net: x for net, x in levels.items() if net not in inputs} | given)
        if is_new:
            sequences.append([])
            # Later in a sequence an X leaves its input alone, since a move could be a clock edge.
            row = dict.fromkeys(netlist.inputs, 0) | row
        sequences[-1].append(row)
        lines.append(line)
        is_new = False
    if not lines:
        problems.append(Problem("no row has any level", "Add rows of 0 and 1.", path, line))
    raise_any(problems)
    test = WrittenTest(
        netlist, sequences, lambda row, what, cure: Problem(what, cure, path, lines[row])
    )
    test.make_safe()
    notes = list(_check_expected(test, netlist, expected, lines, path))
    if moved := [str(lines[row]) for row in test.reordered]:
        noun = "lines" if len(moved) > 1 else "line"
        message = (
            "where a row moves a clock, load or clear together with other inputs, the data go "
            f"first, in a step of their own ({noun} {listing(moved, 5)})"
        )
        notes.append(Problem(message, "For another order, write two rows.", path))
    return SequenceFile(test, tuple(notes))


def _check_expected(
    test: WrittenTest,
    netlist: Netlist,
    expected: Sequence[dict[str, int]],
    lines: Sequence[int],
    path: Path,
) -> Iterator[Problem]:
    """Refuse levels that a healthy board does not give, and note those that it need not give."""
    nets = sorted({net for row in expected for net in row} - set(netlist.sensed))
    healthy = test.levels(nets, expected) if nets else {}
    differing = [
        (line, net, healthy[net][number])
        for number, (line, row) in enumerate(zip(lines, expected, strict=True))
        for net in nets
        if row.get(net, healthy[net][number]) != healthy[net][number]
    ]
    raise_any(disagreement(net, x, path, line) for line, net, x in differing if x is not None)
    for line, net, _ in differing[:1]:
        message = (
            f"{net} floats or is unknown here on a healthy board, so its expected level is not "
            f"checked ({len(differing):,} such in all)"
        )
        yield Problem(message, "Start each sequence with a reset or a load.", path, line)
