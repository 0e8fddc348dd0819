"""The contents of a ROM, from a binary file, Intel HEX or Motorola S-records.

bincopy decodes each record. Its reader of whole files names no line, and takes a file cut short.
"""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from diagnosis.errors import refusal
from diagnosis.readers.text import read_text

ERASED = 0xFF

_HEX_SUFFIXES = (".hex", ".ihex", ".ihx", ".mcs")
_S_RECORD_SUFFIXES = (".s19", ".s28", ".s37", ".srec", ".mot")
_FIRST_RECORD = re.compile(rb"\s*(:[0-9A-F]{10}|S\d[0-9A-F]{8,}\s*[\r\n])", re.IGNORECASE)
_LONGEST_RECORD = 521
_DATA, _END = 0, 1
# For the records that set the upper part of the address: how far their value is shifted.
_BASE_SHIFTS = {2: 4, 4: 16}
_START_ADDRESSES = (3, 5)
_S_DATA, _S_COUNTS, _S_ENDS = (1, 2, 3), (5, 6), (7, 8, 9)
_WRITE_AGAIN = "The file is damaged. Write it again, or read the chip out with a programmer."
_CUT_OFF = "the end record is missing, so the file is cut off"


class _Format(NamedTuple):
    record_name: str
    start: str
    pattern: str
    ends: tuple[int, ...]
    """The kinds of record that nothing may follow."""


_INTEL = _Format("an Intel HEX record", "a colon", r":([0-9A-Fa-f]{2}){5,260}", (_END,))
_MOTOROLA = _Format("an S-record", "an S, a digit", r"[Ss][0-9]([0-9A-Fa-f]{2}){4,256}", _S_ENDS)


class RomImage(NamedTuple):
    data: "bytes | array[int]"
    """A number for each word."""
    unlisted: int
    """How many bytes the file leaves out. They are taken to be erased."""


class _Record(NamedTuple):
    line: int
    kind: int
    address: int
    data: bytes


def read_image(path: Path, size: int, bits: int = 8) -> RomImage:
    """For a chip of `size` words of so many bits. Raises `InputError`."""
    if bits <= 8:
        return _read_bytes(path, size)
    data, unlisted = _read_bytes(path, 2 * size)
    words = (low | high << 8 for low, high in zip(data[::2], data[1::2], strict=True))
    return RomImage(array("H", words), unlisted)


def _read_bytes(path: Path, size: int) -> RomImage:
    try:
        with path.open("rb") as file:
            data = file.read(size + _LONGEST_RECORD)
        length = path.stat().st_size
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror})", "Check the path.", path) from None
    suffix = path.suffix.lower()
    if suffix in _HEX_SUFFIXES or _FIRST_RECORD.match(data):
        return _read_records(path, size)
    if len(data) != size:
        if suffix in _S_RECORD_SUFFIXES:
            return _read_records(path, size)
        cure = "Give the whole chip as a programmer reads it out, or Intel HEX or S-records."
        raise refusal(f"the image has {length:,} bytes, but the chip holds {size:,}", cure, path)
    return RomImage(data, 0)


def _read_records(path: Path, size: int) -> RomImage:
    """The addresses may be the processor's, such as 8000 to FFFF for a chip of 32K."""
    image, listed = bytearray([ERASED]) * size, bytearray(size)
    start = None
    for line, _, address, data in _data_records(path):
        if not data:
            continue
        if start is None:
            start = address - address % size
        if not start <= address <= start + size - len(data):
            message = (
                f"the data at {address:X} does not fit into the chip, "
                f"which holds {start:X} to {start + size - 1:X}"
            )
            raise refusal(message, "Split the image into one file for each chip.", path, line)
        for at, byte in enumerate(data, address - start):
            if listed[at] and image[at] != byte:
                message = f"address {start + at:X} is given twice, with different data"
                raise refusal(message, "Keep one of the two records.", path, line)
            image[at], listed[at] = byte, True
    if start is None:
        raise refusal("the image holds no data", _WRITE_AGAIN, path, 1)
    return RomImage(bytes(image), listed.count(False))


def _data_records(path: Path) -> Iterator[_Record]:
    """Each with its whole address."""
    content = read_text(path).content
    if content.lstrip().startswith(("S", "s")):
        return _motorola_data(_records(content, _MOTOROLA, path), path)
    return _intel_data(_records(content, _INTEL, path), path)


def _intel_data(records: Iterator[_Record], path: Path) -> Iterator[_Record]:
    base = 0
    for record in records:
        if record.kind == _DATA:
            yield record._replace(address=base + record.address)
        elif record.kind in _BASE_SHIFTS and len(record.data) == 2:
            base = int.from_bytes(record.data) << _BASE_SHIFTS[record.kind]
        elif record.kind not in (_END, *_START_ADDRESSES):
            what = f"type {record.kind:02X} with {len(record.data)} bytes"
            raise refusal(f"Intel HEX has no record of {what}", _WRITE_AGAIN, path, record.line)
    # CP/M's tools end a file with a data record that is empty.
    is_empty = record.kind == _DATA and not record.data
    if record.kind != _END and not is_empty:
        raise refusal(_CUT_OFF, _WRITE_AGAIN, path, record.line)


def _motorola_data(records: Iterator[_Record], path: Path) -> Iterator[_Record]:
    count = 0
    for record in records:
        if record.kind in _S_DATA:
            count += 1
            yield record
        elif record.kind in _S_COUNTS and record.address != count:
            message = f"the file has {count} data records, but announces {record.address}"
            raise refusal(message, _WRITE_AGAIN, path, record.line)
    # With no start address to give, SRecord's tools end a file with the count.
    if record.kind not in (*_S_COUNTS, *_S_ENDS):
        raise refusal(_CUT_OFF, _WRITE_AGAIN, path, record.line)


def _records(content: str, form: _Format, path: Path) -> Iterator[_Record]:
    """One for each line that is not blank."""
    import bincopy

    unpack = bincopy.unpack_srec if form is _MOTOROLA else bincopy.unpack_ihex
    has_ended = False
    for line, text in enumerate(map(str.strip, content.split("\n")), 1):
        if not text:
            continue
        if has_ended:
            cure = "If two files were joined, drop the first one's last line."
            raise refusal("there is more after the end record", cure, path, line)
        if not re.fullmatch(form.pattern, text):
            cure = f"A record is {form.start} and pairs of hex digits. Name a binary image .bin."
            raise refusal(f"'{text[:20]}' is not {form.record_name}", cure, path, line)
        try:
            kind, address, _, data = unpack(text.upper())
        except bincopy.Error as error:
            raise refusal(str(error).replace("crc", "checksum"), _WRITE_AGAIN, path, line) from None
        has_ended = int(kind) in form.ends
        yield _Record(line, int(kind), address, bytes(data))
