"""The one place where a user's file becomes text."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from diagnosis.errors import Problem, refusal

# Bounds the memory for one file.
MAX_FILE_BYTES = 64 * 2**20

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SAVE_AS_UTF8 = "Save it as UTF-8 text."


@dataclass(frozen=True)
class Text:
    content: str
    """Lines end in LF, and there is no byte-order mark."""
    warnings: tuple[Problem, ...] = ()


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> Text:
    """Read a file as people save it, or raise `InputError` if it is missing, empty or binary."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror})", "Check the path.", path) from None
    if len(data) > max_bytes:
        limit = f"{max_bytes / 2**20:g} MB"
        raise refusal(f"the file is over the limit of {limit}", "Split it up.", path)
    content, warnings = _decode(data, path)
    # DOS editors end a file with Ctrl-Z.
    content = content.replace("\ufeff", "").rstrip("\x1a")
    content = re.sub(r"\r\r?\n|\r", "\n", content)
    if found := _CONTROL.search(content):
        line = content.count("\n", 0, found.start()) + 1
        raise refusal("this is a binary file, not text", _SAVE_AS_UTF8, path, line)
    if not content.strip():
        raise refusal("the file is empty", "Export or save it again.", path, 1)
    return Text(content, warnings)


def _decode(data: bytes, path: Path) -> tuple[str, tuple[Problem, ...]]:
    if encoding := _evident_encoding(data):
        try:
            return data.decode(encoding), ()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            message = f"this is a binary file, or damaged {encoding.upper()} text"
            raise refusal(message, _SAVE_AS_UTF8, path, line) from None
    try:
        return data.decode("utf-8"), ()
    except UnicodeDecodeError as error:
        guess = Problem(
            "the file is not UTF-8, so it was read as Windows-1252",
            "If a name looks wrong, save the file as UTF-8.",
            path,
            data.count(b"\n", 0, error.start) + 1,
        )
    # Latin-1 fills the five holes of Windows-1252, so that distinct names stay distinct.
    table = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)}
    return data.decode("latin-1").translate(table), (guess,)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, ASCII in UTF-16 shows as a zero in every other byte. The shares
    # leave room for other characters.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
