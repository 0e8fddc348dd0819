"""What the names of a design's nets and the fields of its parts imply."""

import re
from collections.abc import Mapping

_CODE_FIELD = re.compile(r"mpn|p/?n$|part|m(anu)?f|order|datasheet", re.IGNORECASE)
_NOT_FITTED = re.compile(
    r"(?<![a-z0-9])(dn[pfi]|no[ _-]?(fit|pop|stuff)|unpopulated|omit(ted)?"
    r"|not[ _-]?(fitted|populated|mounted|installed|assembled|placed)"
    r"|(do[ _-]?not|don'?t)[ _-]?(fit|populate|mount|install|assemble|place|stuff))(?![a-z])",
    re.IGNORECASE,
)
_NOT_CONNECTED = re.compile(r"(?:.*[ _/(,-])?N[./]?[CP]\.?\)?|N[./]?F\.?", re.IGNORECASE)
_FITTED_FIELD = re.compile(r"fit(ted)?|populated?|mount(ed)?|stuff(ed)?|install(ed)?|assembl\w+")
_PROSE_FIELD = re.compile(r"descr|datasheet|footprint|keyword|sheet|^ki_")
_NO = ("no", "n", "false", "0")
_BARE_VOLTS = re.compile(r"[1-9]\d?V")
_AUTOMATIC_NAME = re.compile(r"(Net|unconnected)-\(|N-\d+$|N\$\d+$")
_VOLTS = r"\d{1,2}(?:[.,]\d{1,2})?V\d{0,2}"
_LOW = re.compile(rf"[ADPS]?GND(?:[ADS]|PWR|REF|\d)?|GROUND|EARTH|VSS[AD]?|VEE|0V|-{_VOLTS}A?")
_HIGH = re.compile(
    rf"\+?[AD]?V(?:CC|DD)(?:[ABDQ]|IO|\d)?(?:_?\+?{_VOLTS})?|[+P]?{_VOLTS}(?:[ADP]|DC)?"
    r"|VBUS|\+BATT|V\+"
)


def order_codes(fields: Mapping[str, str]) -> tuple[str, ...]:
    # A URL is no evidence: one data sheet often covers several parts.
    return tuple(v for name, v in fields.items() if _CODE_FIELD.search(name) and "/" not in v)


def is_marked_not_fitted(reference: str, value: str, fields: Mapping[str, str]) -> bool:
    """By a word in the value or in a field, or by a field such as `DNP` or `Populate`."""
    # On a switch or a relay, NC means normally closed.
    is_passive = re.fullmatch(r"[RCL]\d+", reference.upper())
    if _NOT_FITTED.search(value) or (is_passive and _NOT_CONNECTED.fullmatch(value[:200].strip())):
        return True
    for name, text in ((n.strip().lower(), t.strip().lower()) for n, t in fields.items()):
        if _NOT_FITTED.fullmatch(name):
            # An empty field is the template's, which every part has.
            is_marked = text not in ("", "~", "-", *_NO)
        else:
            is_marked = bool(_NOT_FITTED.search(text)) and not _PROSE_FIELD.search(name)
        if is_marked or (_FITTED_FIELD.fullmatch(name) and text in _NO):
            return True
    return False


def may_be_counter_bit(net: str) -> bool:
    """Video boards call the bits of their vertical counter `1V`, `2V`, `4V` and so on."""
    return bool(_BARE_VOLTS.fullmatch(net.rpartition("/")[2].upper()))


def named_level(net: str) -> int | None:
    """A supply's level: 0 for `GND` or `/power/VSS`, 1 for `VCC` or `+3V3`, None for `VCC_OK`."""
    name = net.rpartition("/")[2].upper()
    return 0 if _LOW.fullmatch(name) else 1 if _HIGH.fullmatch(name) else None


def is_labelled(net: str) -> bool:
    """Whether a person chose the name."""
    return not _AUTOMATIC_NAME.match(net)


def natural(name: str) -> tuple[list[str], str]:
    """A sort key that puts U2 before U10."""
    pieces = re.split(r"([0-9]+)", name.lstrip("/").casefold())
    return [piece.zfill(12) if piece.isdigit() else piece for piece in pieces], name
