"""From volts to logic levels. A voltage between the limits is never rounded."""

import re
from dataclasses import dataclass

from drivers.base import SKIPPED, Reading

# SCPI meters report an overload as 9.9E37.
_OVERLOAD = 9e37
_BELOW_GROUND = -1.0
_VOLTAGE = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))\s*(m?v)?")
FLOATING = Reading(None, problem="undefined")
_WORDS = {"0": Reading(0), "1": Reading(1), "s": SKIPPED, "skip": SKIPPED}
_WORDS |= dict.fromkeys(("z", "float", "floats", "floating"), FLOATING)


@dataclass(frozen=True)
class Thresholds:
    low: float
    """The highest voltage that is a 0."""
    high: float
    """The lowest voltage that is a 1."""

    def reading(self, volts: float) -> Reading:
        if not abs(volts) < _OVERLOAD:
            return Reading(None, problem="overload")
        # Far below ground is no 0: with swapped leads, every net would seem stuck there.
        if self.low < volts < self.high or (self.low >= 0 and volts < _BELOW_GROUND):
            return Reading(None, volts, "undefined")
        return Reading(int(volts >= self.high), volts)


FAMILIES = {
    "ttl": Thresholds(0.8, 2.0),
    "hc": Thresholds(1.5, 3.5),
    "hct": Thresholds(0.8, 2.0),
    "lvcmos33": Thresholds(0.8, 2.0),
    "cd4000": Thresholds(1.5, 3.5),
}
# CD4000 parts stand more, but the limits above are those for 5 V.
HIGHEST_SUPPLY = {"ttl": 5.5, "hc": 6.0, "hct": 5.5, "lvcmos33": 3.6, "cd4000": 6.0}


def parse_answer(text: str, thresholds: Thresholds) -> Reading | None:
    """A typed `0`, `1`, `z`, `skip` or voltage (`1.0`, `1 V`, `3,3`, `40 mV`);
    None for all else.
    """
    text = text.strip().lower()
    if text in _WORDS:
        return _WORDS[text]
    if found := _VOLTAGE.fullmatch(text):
        volts = float(found[1].replace(",", "."))
        return thresholds.reading(volts / 1000 if found[2] == "mv" else volts)
    return None
