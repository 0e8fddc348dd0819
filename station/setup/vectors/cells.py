"""What people write for a level, and for the number on a whole bus."""

import re
from collections.abc import Sequence
from contextlib import suppress

EITHER = "x", "-"

# A spreadsheet's words for false and true, by the code page in which an older one saves them.
_TRUTH_WORDS = {
    "cp1252": "FALSE TRUE, FALSCH WAHR, FAUX VRAI, FALSO VERDADERO, FALSO VERDADEIRO, FALSO VERO, "
    "ONWAAR WAAR, FALSKT SANT, FALSK SAND, USANN SANN, EPÄTOSI TOSI, FALS CERT",
    "cp1250": "FAŁSZ PRAWDA, NEPRAVDA PRAVDA, HAMIS IGAZ, FALS ADEVĂRAT",
    "cp1251": "ЛОЖЬ ИСТИНА, ХИБНІСТЬ ІСТИНА",
    "cp1253": "ΨΕΥΔΕΣ ΑΛΗΘΕΣ, ΨΕΥΔΉΣ ΑΛΗΘΉΣ",
    "cp1254": "YANLIŞ DOĞRU",
}
_LEVELS = {"0": 0, "1": 1, "L": 0, "H": 1, "LOW": 0, "HIGH": 1} | {
    spelt.upper(): level
    for code_page, pairs in _TRUTH_WORDS.items()
    for pair in pairs.split(", ")
    for level, word in enumerate(pair.split())
    # A file that is not UTF-8 has been read as Windows-1252.
    for spelt in (word, word.encode(code_page).decode("cp1252", "replace"))
}
_BIT = re.compile(r"'?([01])(?:[.,]0+)?(?:[eE]\+?0+)?")

_MARKED = re.compile(
    r"(?:0x|\$|&h|\d*'h|x\"?(?=[0-9a-f]+\"))(?P<n16>[0-9a-fxz]+)\"?|(?P<h16>[0-9a-f]+)h"
    r"|(?:0b|%|&b|\d*'b)(?P<n2>[01xz-]+)|(?:0o|&o|\d*'o)(?P<n8>[0-7]+)"
    r"|\d*'d(?P<n10>\d+)|(?P<minus10>-\d+)"
)
_DIGITS = {2: re.compile("[01xz-]+"), 10: re.compile("[0-9]+"), 16: re.compile("[0-9a-f]+")}
_MARK_THE_BASE = "Mark the base, as in 0b1010, 0xA or 'd10, or in the heading, as in A (hex)."
_WRITE_A_NUMBER = "Give a number that fits, and mark its base, as in 0b1010, 0xA or 'd10."
# Under the 4,300 digits that Python's `int` converts.
_MOST_DECIMALS = 4000


class NumberError(ValueError):
    """Its arguments are what is wrong, the cure, and the cell's position in its column."""


def level_of(cell: str) -> int | None:
    level = _LEVELS.get(cell.upper())
    if level is None and (number := _BIT.fullmatch(cell)):
        return int(number[1])
    return level


def bus_bits(cells: Sequence[str], width: int, base: int | None = None) -> list[Sequence[str]]:
    """For each cell of a column, a cell for each bit, the highest first.

    Numbers that do not mark their base share one, which the whole column decides.
    """
    texts = [_tidied(cell) for cell in cells]
    bare = {at: t for at, t in enumerate(texts) if not _is_for_all(t) and not _marked(t, width)}
    base = base or _base_of(bare, width)
    rows: list[Sequence[str]] = []
    for at, text in enumerate(texts):
        if _is_for_all(text):
            rows.append([text] * width)
            continue
        # Among bare hexadecimal numbers, 0b10 is one too.
        is_bare = at in bare or (base == 16 and _DIGITS[16].fullmatch(text))
        marked = None if is_bare else _marked(text, width)
        bits = _bits(*(marked or (text, base)), width)
        if bits is None:
            what = f"'{cells[at][:40]}', which is not a number of {width} bits"
            raise NumberError(what, _WRITE_A_NUMBER, at)
        rows.append(bits)
    return rows


def _tidied(cell: str) -> str:
    """Without groups, a spreadsheet's apostrophe, or the `.0` of a whole number."""
    text = re.sub(r"[\s_]|(?<=\d)[.,]0$", "", cell.lower())
    return text if re.match("'[bodh].", text) else text.removeprefix("'")


def _is_for_all(text: str) -> bool:
    return text in ("", "z", *EITHER)


def _marked(text: str, width: int) -> tuple[str, int] | None:
    """The digits and the base, if the text says which."""
    if len(text) == width and _DIGITS[2].fullmatch(text):
        return None
    if len(text) == width + 1 and re.fullmatch("[01]+b|b[01]+", text):
        return text.strip("b"), 2
    found = _MARKED.fullmatch(text)
    if not (found and found.lastgroup):
        return None
    return found[found.lastgroup], int(found.lastgroup.lstrip("hminus"))


def _base_of(bare: dict[int, str], width: int) -> int:
    texts = list(dict.fromkeys(bare.values()))
    readings = {
        base: [
            _bits(text, base, width) if _DIGITS[base].fullmatch(text) else None for text in texts
        ]
        for base in (2, 10, 16)
    }
    fitting = [base for base, numbers in readings.items() if all(numbers)]
    if len(fitting) < 2 or (2 in fitting and any(len(text) == width for text in texts)):
        return min(readings, key=lambda base: readings[base].count(None))
    # A spreadsheet drops the zeros before a binary number, and nobody pads a decimal one.
    first, second = fitting[:2]
    if first == 2 or any(text[0] == "0" and text[1:] for text in texts):
        for text, one, other in zip(texts, readings[first], readings[second], strict=True):
            if one != other:
                at = next(at for at in bare if bare[at] == text)
                what = f"'{text[:40]}', which may be in base {first} or {second}"
                raise NumberError(what, _MARK_THE_BASE, at)
    return first


def _bits(digits: str, base: int, width: int) -> str | None:
    """None if they are no number, or it does not fit."""
    if base == 10:
        if not re.fullmatch(rf"-?[0-9]{{1,{_MOST_DECIMALS}}}", digits):
            return None
        fits = -(1 << width - 1) <= int(digits) < 1 << width
        return f"{int(digits) % (1 << width):0{width}b}" if fits else None
    size = base.bit_length() - 1
    with suppress(ValueError):
        bits = "".join(d * size if d in "xz-" else f"{int(d, base):0{size}b}" for d in digits)
        bits = bits.rjust(width, bits[0] if bits[0] in "xz" else "0")
        return None if "1" in bits[:-width] else bits[-width:]
    return None
