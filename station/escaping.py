"""Keep users' text as text: in a CSV file for a spreadsheet, and on a screen or a page."""

import json
import re

_GUARD = "'"
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n']")
_VALUE = re.compile(
    r"""\s*(
        0\d+ | \d{12,}                              # would lose its zeros, or its last digits
      | [$(]?[\d.,]+(e[+-]?\d+|%|\))? (?<!\d)       # 50%, (5), 1.
      | \d+e[+-]?\d+ | \$?\d*([.,:/-]\d+)+ | \$\d+  # 1e5, 1.10, 3/4, 12:30
      | true | false | \#n/a
      | (jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)[ /-]?\d+
    )\s*""",
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST_VALUE = 100


def csv_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it or turn it into a value.

    Quoting is left to `csv.writer`.
    """
    changed = _FORMULA.match(text) or _VALUE.fullmatch(text[:_LONGEST_VALUE])
    return _GUARD + text if changed else text


def cell_text(field: str) -> str:
    """The text that `csv_cell` was given."""
    unguarded = field.removeprefix(_GUARD)
    return unguarded if csv_cell(unguarded) == field else field


# Control characters, line separators, changes of writing direction, and what is not Unicode text.
_UNSHOWABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """With such characters spelt out, as in `\\x1b`."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], text)


_PLAIN_YAML = re.compile(r"[A-Za-z0-9_/.][A-Za-z0-9_/.+-]*")


def yaml_text(name: str) -> str:
    if _PLAIN_YAML.fullmatch(name):
        return name
    return json.dumps(name, ensure_ascii=not name.isprintable())
