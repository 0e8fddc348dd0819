"""A design as its file states it, and what the names of its nets imply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

_CODE_FIELD = re.compile(r"mpn|p/?n$|part|m(anu)?f|order|datasheet", re.IGNORECASE)
_ACTIVE_LOW = re.compile(r"[~{}/*#!]")
_OLD_KINDS = {"3state": "tri_state", "NotConnected": "no_connect"}
_AUTOMATIC_NAME = re.compile(r"(Net|unconnected)-\(|N-\d+$|N\$\d+$")
_VOLTS = r"\d{1,2}(?:[.,]\d{1,2})?V\d{0,2}"
_LOW = re.compile(rf"[ADPS]?GND(?:[ADS]|PWR|REF|\d)?|GROUND|EARTH|VSS[AD]?|VEE|0V|-{_VOLTS}A?")
_HIGH = re.compile(
    rf"\+?[AD]?V(?:CC|DD)(?:[ABDQ]|IO|\d)?(?:_?\+?{_VOLTS})?|[+P]?{_VOLTS}(?:[ADP]|DC)?"
    r"|VBUS|\+BATT|V\+"
)


@dataclass(frozen=True, slots=True)
class Pad:
    number: str
    net: str | None
    label: str = ""
    kind: str = ""
    """KiCad's electrical type, such as `input` or `tri_state`, where the file has it."""
    position: tuple[float, float] | None = None

    @property
    def direction(self) -> str:
        kind = self.kind.partition("+")[0]
        return _OLD_KINDS.get(kind, kind)

    @property
    def is_active_low(self) -> bool:
        return bool(_ACTIVE_LOW.search(self.label))

    @property
    def plain_label(self) -> str:
        """The label without its marks for active low, or the pin's number behind it."""
        return _ACTIVE_LOW.sub("", self.label).removesuffix(f"_{self.number}").upper()


@dataclass(frozen=True, slots=True)
class PlacedPart:
    reference: str
    value: str
    pads: tuple[Pad, ...]
    symbol: str = ""
    footprint: str = ""
    codes: tuple[str, ...] = ()
    """Other fields that may hold an order code."""
    side: str | None = None
    fitted: bool = True
    line: int | None = None

    @property
    def prefix(self) -> str:
        """The letters that start the reference."""
        return re.split(r"[^A-Z]", self.reference.upper().lstrip("0123456789"), maxsplit=1)[0]


def order_codes(fields: Mapping[str, str]) -> tuple[str, ...]:
    # A URL is no evidence: one data sheet often covers several parts.
    return tuple(v for name, v in fields.items() if _CODE_FIELD.search(name) and "/" not in v)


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
