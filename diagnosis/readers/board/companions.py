"""Parts that stand beside the logic and are never tested: CPUs, timers,
oscillators and the like.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from diagnosis.model.assembly import SUPPLIES, UNUSED
from diagnosis.model.codes import library_names
from diagnosis.model.design import Pad, PlacedPart
from diagnosis.readers.board.names import named_level

_MOST_OSCILLATOR_PADS = 14
_FLOATS_IN_RESET = re.compile(r"AT(MEGA|TINY|XMEGA|90)|PIC\d\d|STM(32|8)")
_RESET = re.compile(r"RESET|NRST|MCLR")
_PROGRAMMABLE = re.compile(r"(?<![A-Z])(GAL|PAL(CE)?|ATF|EPM|XC)\d")


def companion_kind(part: PlacedPart) -> str:
    """Such as `CPU` or `timer`, or nothing."""
    return str(_entry(part).get("kind", ""))


def with_pin_directions(part: PlacedPart) -> PlacedPart:
    """From the data sheet, for the pins that the symbol leaves open, if the package fits."""
    entry = _entry(part)
    labels = {str(at): label for at, label in enumerate(entry.get("pins", "").split(), 1)}
    has_other_count = part.side is not None and len(part.pads) != len(labels)
    if has_other_count or not all(pad.number in labels for pad in part.pads):
        return part
    supplies = [(SUPPLIES.get(labels[pad.number]), named_level(pad.net or "")) for pad in part.pads]
    if any(None not in levels and levels[0] != levels[1] for levels in supplies):
        return part
    kinds = dict.fromkeys(entry["inputs"].split(), "input")
    kinds |= dict.fromkeys(entry["two_way"].split(), "bidirectional")
    kinds |= {UNUSED: "no_connect", **dict.fromkeys(SUPPLIES, "power_in")}

    def typed(pad: Pad) -> Pad:
        label = labels[pad.number]
        is_open = pad.direction in ("", "passive", "unspecified")
        return replace(pad, label=label, kind=kinds.get(label, "output")) if is_open else pad

    return replace(part, pads=tuple(map(typed, part.pads)))


def reset_pad(part: PlacedPart) -> Pad | None:
    """The pin of a microcontroller at which a low level makes it let go of all others."""
    is_known = _FLOATS_IN_RESET.search(f"{part.value} {part.symbol}".upper())
    resets = (pad for pad in part.pads if _RESET.search(pad.label.upper()))
    return next(resets, None) if is_known else None


def is_named_as_logic(part: PlacedPart) -> bool:
    """Whether its order code is that of a logic chip, a memory or programmable logic."""
    texts = (text[:200].upper() for text in (part.value, *part.codes, part.symbol))
    return any(library_names(text) or _PROGRAMMABLE.search(text) for text in texts)


def _entry(part: PlacedPart) -> Mapping[str, Any]:
    if is_named_as_logic(part):
        return {}
    footprint = part.footprint.rpartition(":")[2]
    for text in (part.value, *part.codes, part.symbol, footprint):
        for pattern, entry in _entries():
            is_oscillator = entry["kind"] == "oscillator"
            if is_oscillator and len(part.pads) > _MOST_OSCILLATOR_PADS:
                continue
            # A footprint's name is full of measures, which could look like any part's number.
            if (is_oscillator or text is not footprint) and pattern.search(text[:200].upper()):
                return entry
    return {}


@cache
def _entries() -> list[tuple[re.Pattern[str], dict[str, Any]]]:
    table = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return [
        (re.compile(rf"(?<![A-Z0-9])(?:{''.join(entry['names'].splitlines())})"), entry)
        for entry in table.values()
    ]
