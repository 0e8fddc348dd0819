"""Vectors as CSV: a header of net names, then one row for each vector."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TextIO

from diagnosis.errors import InputError, Problem, listing, refusal, suggest
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, pack
from diagnosis.readers.foreign import workbook
from diagnosis.readers.text import read_text
from station.escaping import csv_cell
from station.setup.vectors.cells import EITHER, NumberError, bus_bits, level_of
from station.setup.vectors.headings import BusColumn, Headings
from station.setup.vectors.sheet import Row, table_rows
from station.setup.vectors.typed import MOST_FILLINGS, MOST_NAMED, fillings, unsafe_reasons

MAX_VECTORS = 65_536
MAX_LEVELS = 8_000_000

_MOST_PROBLEMS = 50
_ANY_LEVEL = "", "z", *EITHER
_REMARKS = re.compile(
    r"|#.*|no\.?|index|vector|step|name|description|(comment|note|remark)s?", re.I
)


def write_vectors(file: TextIO, netlist: Netlist, vectors: Sequence[Vector]) -> None:
    """A column for each input. Open `file` with `newline=""`."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(csv_cell, netlist.inputs))
    writer.writerows([vector[net] for net in netlist.inputs] for vector in vectors)


def read_vectors(path: str | PathLike[str], netlist: Netlist) -> list[dict[str, int]]:
    """The file's vectors in its order, or an `InputError` with the problems found.

    A column for a net that is no input holds expected levels, which must agree with the model.
    """
    path = Path(path)
    sheet, problems = Table(path, netlist), list[Problem]()
    table = [sheet.levels(row, problems) for row in sheet.body]
    raise_any(problems)
    # A row with an X stands for several vectors. All are checked, and the first safe one is used.
    most = max(2, min(MOST_FILLINGS, MAX_LEVELS // (len(table) * len(sheet.columns))))
    filled = [(n, each) for n, row in enumerate(table) for each in fillings(row, netlist, most)]
    reasons = unsafe_reasons(netlist, [levels for _, levels in filled])
    safe = [pair for at, pair in enumerate(filled) if at not in reasons]
    chosen, lines = dict(reversed(safe)), [line for line, _ in sheet.body]
    unsafe = {filled[at][0]: why for at, why in reversed(reasons.items())}
    raise_any(
        Problem(f"this vector is not safe to apply: {why}", "Change or remove it.", path, lines[n])
        for n, why in sorted(unsafe.items())
        if n not in chosen
    )
    checked, places = [levels for _, levels in safe], [lines[n] for n, _ in safe]
    raise_any(_disagreements(netlist, sheet.columns, checked, places, path))
    return [{net: chosen[n][net] for net in netlist.inputs} for n in range(len(table))]


class Table:
    """A file's columns and rows.

    For sequences, `labels` matches the heading of their names, and `marks` are further levels.
    """

    def __init__(
        self,
        path: Path,
        netlist: Netlist,
        labels: re.Pattern[str] | None = None,
        marks: Collection[str] = (),
    ) -> None:
        self._path, self._netlist = path, netlist
        names, (line, written), rows = _opened(path, netlist, marks)
        buses = {
            at: bus
            for at, heading in enumerate(written)
            if not (_REMARKS.fullmatch(heading) or (labels and labels.fullmatch(heading)))
            and (bus := names.bus(heading))
        }
        headings = _spread(written, {at: bus.nets for at, bus in buses.items()})
        self._labels = [
            at
            for at, heading in enumerate(headings)
            if labels and labels.fullmatch(heading) and not names.net(heading)
        ]
        others = ["" if at in self._labels else heading for at, heading in enumerate(headings)]
        self.columns = _columns((line, others), names, path)
        most = min(MAX_VECTORS, MAX_LEVELS // (len(self.columns) + len(netlist.held)))
        self.body = list(islice(rows, most + 1))
        noun = "row" if labels else "vector"
        if not self.body:
            raise refusal(f"there is no {noun}", "Add rows of 0 and 1.", path, line)
        if len(self.body) > most:
            message = f"there are more than {most:,} {noun}s, the limit for this board"
            raise refusal(message, "Split the file.", path, self.body[-1][0])
        if buses:
            self._split_buses(written, buses)

    def _split_buses(self, headings: Sequence[str], buses: Mapping[int, BusColumn]) -> None:
        rows = [cells + [""] * (len(headings) - len(cells)) for _, cells in self.body]
        bits, lines = {}, [line for line, _ in self.body]
        for at, (nets, base) in buses.items():
            try:
                bits[at] = bus_bits([cells[at] for cells in rows], len(nets), base)
            except NumberError as error:
                what, cure, row = error.args
                raise refusal(f"{headings[at]} has {what}", cure, self._path, lines[row]) from None
        self.body = [
            (lines[n], _spread(cells, {at: column[n] for at, column in bits.items()}))
            for n, cells in enumerate(rows)
        ]

    def label(self, cells: Sequence[str]) -> str:
        return "".join(cells[at] for at in self._labels if at < len(cells))

    def levels(
        self,
        row: Row,
        problems: list[Problem],
        marked: Collection[str] = (),
        cure: str = "Write 0 or 1.",
    ) -> dict[str, int]:
        """Those of the held inputs, and of the row's nets other than the `marked` ones.

        An input that may have either level is left out.
        """
        (line, cells), netlist, columns = row, self._netlist, self.columns
        levels = dict(netlist.held)
        if len(problems) >= _MOST_PROBLEMS:
            return levels
        if any(cells[len(columns) :]):
            message = f"this row has {len(cells)} cells, but the header has {len(columns)}"
            problems.append(Problem(message, "Give each column one cell.", self._path, line))
            return levels
        index, inputs = netlist.circuit.index, len(netlist.inputs)
        for net, cell in zip(columns, cells + [""] * len(columns), strict=False):
            if net is None or net in marked or cell.casefold() in EITHER:
                continue
            if (level := level_of(cell)) is not None:
                levels[net] = level
            elif cell.casefold() not in _ANY_LEVEL or (index[net] < inputs and net not in levels):
                found = f"the level '{cell[:40]}'" if cell else "no level"
                is_free = index[net] < inputs and net not in netlist.held
                advice = cure if is_free else "Write 0 or 1."
                if cell.upper() in ("C", "K") and not netlist.clocked:
                    advice += " A pulse needs --clocked, or `clocked: true` in the fixture."
                problems.append(Problem(f"{net} has {found}", advice, self._path, line))
        return levels


def listed_nets(path: Path, netlist: Netlist) -> list[str]:
    """The design's nets that the file has a column for, whether the netlist has them or not.

    A column with gaps counts only for an input, since no other net can be meant to be set by it.
    """
    names, (_, headings), rows = _opened(path, netlist)
    columns = {at: nets for at, heading in enumerate(headings) if (nets := names.nets(heading))}
    inputs = set(netlist.inputs)
    others = {at for at, nets in columns.items() if inputs.isdisjoint(nets)}
    gaps = set()
    for _, cells in islice(rows, MAX_VECTORS if others else 0):
        if filled := {at for at, cell in enumerate(cells) if cell and at in columns}:
            gaps |= others - filled
    return [net for at, nets in columns.items() if at not in gaps for net in nets]


def _opened(
    path: Path, netlist: Netlist, marks: Collection[str] = ()
) -> tuple[Headings, Row, Iterator[Row]]:
    """The names that the header uses, the header, and the rows below it."""
    if refused := workbook(path):
        raise refused
    own = Headings(netlist)
    every = Headings(netlist, netlist.other_names) if netlist.other_names else own
    text = read_text(path).content
    rows = table_rows(text, path, lambda cell: bool(own.nets(cell) or every.nets(cell)), marks)
    header = next(rows, None)
    if header is None:
        inputs = listing(netlist.inputs, MOST_NAMED)
        cure = f"Start the file with a row that names the inputs: {inputs}."
        raise refusal("no row names a net of this board", cure, path, 1)
    headings = _uncommented(header[1], own)
    # The netlist's own nets and buses go first, so that a net which it leaves out widens no bus.
    strange = [h for h in headings if not (own.nets(h) or _REMARKS.fullmatch(h))]
    more = [net for heading in strange for net in every.nets(heading)]
    return Headings(netlist, more) if more else own, (header[0], headings), rows


def _spread(cells: Sequence[str], bits: Mapping[int, Sequence[str]]) -> list[str]:
    """With a cell for each bit in place of each bus."""
    return [each for at, cell in enumerate(cells) for each in bits.get(at, [cell])]


def _uncommented(headings: list[str], names: Headings) -> list[str]:
    """NumPy and other tools write the header as a comment: `# a,b`."""
    first = headings[0].removeprefix("#").strip()
    is_input = first in names.netlist.inputs or names.bus(first)
    if is_input and first not in headings and not names.net(headings[0]):
        return [first, *headings[1:]]
    return headings


def _columns(header: Row, names: Headings, path: Path) -> list[str | None]:
    """The net of each column, or None for a column of remarks."""
    (line, headings), netlist = header, names.netlist
    columns = [names.net(heading) for heading in headings]

    def problems() -> Iterator[Problem]:
        seen: set[str | None] = set()
        for heading, net in zip(headings, columns, strict=True):
            if net is None and not _REMARKS.fullmatch(heading):
                cure = f"{suggest(heading, netlist.nets)}Start a column of remarks with '#'."
                if heading.casefold() == "sequence":
                    cure = "Sequences need --clocked, or `clocked: true` in the fixture."
                yield Problem(f"there is no net '{heading}'", cure, path, line)
            elif net is not None and net in seen:
                yield Problem(f"net '{net}' has two columns", "Remove one.", path, line)
            elif net and (joined := netlist.aliases.get(net)) in netlist.inputs:
                message = f"net '{net}' is joined to the input '{joined}', and goes by that name"
                yield Problem(message, f"Keep one column, for '{joined}'.", path, line)
            seen.add(net)
        missing = [net for net in netlist.inputs if net not in seen and net not in netlist.held]
        if missing:
            message = f"these inputs have no column: {listing(missing, MOST_NAMED)}"
            cure = "Add them, or list them under 'held' in the fixture file."
            yield Problem(message, cure, path, line)

    raise_any(problems())
    return [_in_netlist(net, netlist, columns) for net in columns]


def _in_netlist(net: str | None, netlist: Netlist, columns: Sequence[str | None]) -> str | None:
    """Levels that are expected of a joined net go to its present name. Other such have no use."""
    if net is None or net in netlist.circuit.index:
        return net
    joined = netlist.aliases.get(net)
    is_first = net == next(other for other in columns if netlist.aliases.get(other or "") == joined)
    return joined if is_first and joined not in columns else None


def _disagreements(
    netlist: Netlist,
    columns: Sequence[str | None],
    table: Sequence[Vector],
    lines: Sequence[int],
    path: Path,
) -> Iterator[Problem]:
    circuit, inputs = netlist.circuit, set(netlist.inputs)
    expected = [net for net in columns if net is not None and net not in inputs]
    if not expected:
        return
    bounds = circuit.bounds(pack(netlist, table), (1 << len(table)) - 1)
    for net in expected:
        for level, word in enumerate(bounds[circuit.index[net]]):
            for row in lanes(word):
                if table[row].get(net, level) != level:
                    yield disagreement(net, level, path, lines[row])


def disagreement(net: str, healthy: int, path: Path, line: int) -> Problem:
    message = f"{net} is expected to be {1 - healthy}, but a healthy board gives {healthy}"
    cure = "Correct the row, or check that the netlist is this board's."
    return Problem(message, cure, path, line)


def raise_any(problems: Iterable[Problem]) -> None:
    if found := list(dict.fromkeys(islice(problems, _MOST_PROBLEMS))):
        raise InputError(*sorted(found, key=lambda problem: problem.line or 0))
