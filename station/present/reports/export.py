"""Choose a report's format, and put it where it was asked for."""

import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from diagnosis.errors import refusal
from station.present.reports.account import Account
from station.present.reports.junit import junit
from station.present.reports.sheet import sheet
from station.present.reports.ticket import ticket
from station.present.reports.vcd import vcd
from station.records.record import is_record, read_record

FORMATS = {"html": ticket, "junit": junit, "csv": sheet, "vcd": vcd}
_BY_SUFFIX = {".html": "html", ".htm": "html", ".xml": "junit", ".csv": "csv", ".vcd": "vcd"}


def write_report(record: Path, output: Path, form: str | None = None) -> None:
    """Raises `InputError` for a bad record or file name, and `OSError` if writing fails."""
    if is_record(output):
        raise refusal("a report must not take a record's place", "Choose another name.", output)
    form = form or _BY_SUFFIX.get(output.suffix.lower())
    if form is None:
        cure = "End the name in .html, .xml, .csv or .vcd, or give --format."
        raise refusal("the name does not tell the format", cure, output)
    pieces = FORMATS[form](Account(read_record(record)))
    try:
        with output.open("wb") as file:
            # Without the mark, Excel takes the file for the local code page.
            file.write(codecs.BOM_UTF8 if form == "csv" else b"")
            _write(pieces, file)
    except OSError as error:
        raise OSError(f"{output}: cannot be written ({error.strerror})") from error


def print_report(record: Path, stream: BinaryIO, form: str) -> None:
    _write(FORMATS[form](Account(read_record(record))), stream)


def _write(pieces: Iterable[str], stream: BinaryIO) -> None:
    stream.writelines(piece.encode(errors="backslashreplace") for piece in pieces)
