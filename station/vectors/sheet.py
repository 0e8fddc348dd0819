"""A CSV file as spreadsheets save it, cut down to its header and the rows below."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from diagnosis.netlist.errors import refusal

Row = tuple[int, list[str]]
"""A line number, and the cells without the spaces round them."""

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 50


def table_rows(text: str, path: Path, is_name: Callable[[str], bool]) -> Iterator[Row]:
    """The header, then the rows that are neither blank nor a `#` comment.

    The header is the early row that holds the most names, under the separator that finds most.
    """
    best, separator, header_line = 0, ",", 0
    for choice in _SEPARATORS:
        try:
            for line, cells in islice(_rows(text, choice), _HEADER_WITHIN):
                if (names := sum(map(is_name, set(cells)))) > best:
                    best, separator, header_line = names, choice, line
        except csv.Error:
            continue
    line = 0
    try:
        for line, cells in _rows(text, separator):
            if line == header_line or (line > header_line and not cells[0].startswith("#")):
                yield line, cells
            elif line < header_line and all(re.fullmatch("[01]?", cell) for cell in cells):
                cure = f"Move the header, on line {header_line}, above the first vector."
                raise refusal("there are levels above the header", cure, path, line)
    except csv.Error as error:
        cure = "Check the quotation marks below this line."
        raise refusal(f"this is not a CSV table ({error})", cure, path, max(line, 1)) from None


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1
