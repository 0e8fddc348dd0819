"""From volts to logic levels. A voltage between the limits, or far beyond them, is neither."""

import re
from dataclasses import dataclass, field

from diagnosis.model.reading import FAR_BELOW_GROUND, NO_LEVEL, SKIPPED, Reading

# SCPI meters report an overload as 9.9E37.
_OVERLOAD = 9e37
# A 5 V supply at its limit, and a diode's drop.
_ABOVE_5_VOLTS = 6.0
# The widest known: TTL has 2 V on 5.5 V, and RS-232 has 3 V either way on 15 V.
_SUPPLY_PER_HIGH, _SWING_PER_LIMIT = 3, 5
_VOLTAGE = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))\s*(m?v)?")
_WORDS = {"0": Reading(0), "1": Reading(1), "s": SKIPPED, "skip": SKIPPED}
_WORDS |= dict.fromkeys(("z", "float", "floats", "floating"), NO_LEVEL)


@dataclass(frozen=True)
class Thresholds:
    low: float
    """The highest voltage that is a 0."""
    high: float
    """The lowest voltage that is a 1."""
    lowest: float | None = field(default=None, compare=False)
    highest: float | None = field(default=None, compare=False)
    """The ends of `span`, where they are not to follow from the limits."""

    @property
    def span(self) -> tuple[float, float]:
        """The lowest voltage that is a 0, and the highest that is a 1."""
        if self.low >= 0:
            lowest, highest = FAR_BELOW_GROUND, max(_ABOVE_5_VOLTS, _SUPPLY_PER_HIGH * self.high)
        else:
            highest = max(_ABOVE_5_VOLTS, _SWING_PER_LIMIT * max(-self.low, self.high))
            lowest = -highest
        return (
            lowest if self.lowest is None else self.lowest,
            highest if self.highest is None else self.highest,
        )

    def reading(self, volts: float) -> Reading:
        if not abs(volts) < _OVERLOAD:
            return Reading(None, problem="overload")
        lowest, highest = self.span
        if volts > highest:
            return Reading(None, volts, "overload")
        # Far below ground is no 0: with swapped leads, every net would seem stuck there.
        if self.low < volts < self.high or volts < lowest:
            return Reading(None, volts, "undefined")
        return Reading(int(volts >= self.high), volts)


# Much 3.3 V logic takes 5 V at its inputs, so it has the span of the others.
FAMILIES = {
    "ttl": Thresholds(0.8, 2.0),
    "hc": Thresholds(1.5, 3.5, highest=6.5),
    "hct": Thresholds(0.8, 2.0),
    "lvcmos33": Thresholds(0.8, 2.0),
    "cd4000": Thresholds(1.5, 3.5, highest=6.5),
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
