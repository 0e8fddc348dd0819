"""Recognise a supply by its name."""

import re

_VOLTS = r"\d{1,2}(?:[.,]\d{1,2})?V\d{0,2}"
_LOW = re.compile(rf"[ADPS]?GND(?:[ADS]|PWR|REF|\d)?|GROUND|EARTH|VSS[AD]?|VEE|0V|-{_VOLTS}A?")
_HIGH = re.compile(
    rf"\+?[AD]?V(?:CC|DD)(?:[ABDQ]|IO|\d)?(?:_?\+?{_VOLTS})?|[+P]?{_VOLTS}(?:[ADP]|DC)?"
    r"|VBUS|\+BATT|V\+"
)


def named_level(net: str) -> int | None:
    """0 for `GND` or `/power/VSS`, 1 for `VCC` or `+3V3`, and None for `VCC_OK`."""
    name = net.rpartition("/")[2].upper()
    return 0 if _LOW.fullmatch(name) else 1 if _HIGH.fullmatch(name) else None
