"""SCPI has no checksum: one wrong digit, in a query or its reply, still gives a valid number."""

from collections import defaultdict
from collections.abc import Callable

from drivers.base import Reading

_AGREEING_VOLTS = 0.25
_SPARE_READINGS = 10


def agreed(read: Callable[[], Reading], lead: int) -> Reading:
    """Read until one level has `lead` more readings than all others, and give its median."""
    camps: dict[tuple[int | None, str | None], list[Reading]] = defaultdict(list)
    for taken in range(1, lead + _SPARE_READINGS + 1):
        reading = read()
        camps[reading.level, reading.problem].append(reading)
        largest = max(camps.values(), key=len)
        largest.sort(key=_volts)
        has_median = len(largest) > 2 or _volts(largest[-1]) - _volts(largest[0]) <= _AGREEING_VOLTS
        if 2 * len(largest) - taken >= lead and has_median:
            return largest[len(largest) // 2]
    return Reading(None, reading.volts, "unstable")


def _volts(reading: Reading) -> float:
    return reading.volts or 0.0
