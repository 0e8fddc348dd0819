"""A CSV file as spreadsheets save it, cut down to its header and the rows below."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from diagnosis.errors import InputError, refusal

Row = tuple[int, list[str]]
"""A line number, and the cells without the spaces round them."""

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 50
_BITS = {"0", "1"}
# A row's number (#1) and a spreadsheet's error values (#N/A, #REF!) start no comment.
_COMMENT = re.compile(r"#(?!(\d+|N/A|[A-Z/0]+[!?])$)")


def table_rows(
    text: str, path: Path, is_name: Callable[[str], bool], marks: Collection[str] = ()
) -> Iterator[Row]:
    """The header, then the rows that are not blank, a comment or the header again.

    The header is the early row that holds the most names, under the separator that finds most.
    Without one there are no rows. `marks` are levels other than 0 and 1.
    """
    most, separator, header = 0.0, "", (0, [""])
    for choice in _SEPARATORS:
        with suppress(InputError):
            for row in islice(_rows(text, choice, path), _HEADER_WITHIN):
                if (names := _count_names(row[1], is_name)) > most:
                    most, separator, header = names, choice, row
    if not most:
        return
    header_line, headings = header
    for line, cells in _rows(text, separator, path):
        if line == header_line:
            yield header
        elif line < header_line:
            # The first cell may be the name of a sequence.
            is_whole = bool(marks) and len(cells) == len(headings) > 2 and all(cells)
            if _is_bits(cells[1:] if is_whole else cells, marks):
                cure = f"Move the header, on line {header_line}, above the first vector."
                raise refusal("there are levels above the header", cure, path, line)
        elif _is_bits(cells, ()) or not (cells == headings or _COMMENT.match(cells[0])):
            yield line, cells


def _count_names(cells: list[str], is_name: Callable[[str], bool]) -> float:
    """A comment that only mentions nets must lose to the real header."""
    names = sum(map(is_name, set(cells)))
    is_prose = _COMMENT.match(cells[0]) and not all(map(is_name, filter(None, cells[1:])))
    return names / len(cells) if is_prose else names


def _is_bits(cells: list[str], marks: Collection[str]) -> bool:
    return all(cell in _BITS or cell in marks for cell in cells if cell)


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    # Strict, since a quotation mark that is left open would swallow the vectors below it.
    lines = io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        cure = "Check the quotation marks."
        raise refusal(f"this row is not CSV ({error})", cure, path, line) from None
