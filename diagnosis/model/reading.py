"""What was found at one point after one step, and what it was found with."""

from dataclasses import dataclass, field
from enum import StrEnum

UNSTABLE = "unstable"
FAR_BELOW_GROUND = -1.0
"""In volts. With swapped leads every net lies below this, which must not pass for a 0."""


@dataclass(frozen=True, slots=True)
class Reading:
    level: int | None
    """0, 1, or None when no valid level could be had."""
    volts: float | None = None
    problem: str | None = None
    """Why there is no level: `undefined` (no valid voltage), `overload`, `unstable`, `skipped`."""
    floats: bool = field(default=False, compare=False)
    """The instrument can tell that nothing drives it. `==` ignores this, for older programs."""


SKIPPED = Reading(None, problem="skipped")
NO_LEVEL = Reading(None, problem="undefined")
"""Neither 0 nor 1. The point may float, or be driven to somewhere in between."""
FLOATING = Reading(None, problem="undefined", floats=True)


class Sensor(StrEnum):
    """What takes a reading."""

    WIRE = "wire"
    CLIP = "clip"
    PROBE = "probe"
    """An instrument's, in a person's hand."""
    PERSON = "person"
    """Who reads a meter, a logic probe or an LED, and types the level."""


def out_of_range(reading: Reading) -> str | None:
    """For a reading that not even a floating net gives: what it is, and what to check."""
    if reading.problem == "overload" and reading.volts is None:
        return "overloads the meter. Check its range and its leads, and for a short to a supply"
    if reading.problem == "overload":
        return (
            "is too high for this logic. Check the meter's unit and ground lead, the board's "
            "supply, and for a short to a higher one. If the net is meant to go so high, "
            "give 'highest' under 'logic' in a fixture file"
        )
    if reading.problem == "undefined" and (reading.volts or 0) < FAR_BELOW_GROUND:
        return (
            "is far below ground. Check for swapped meter leads, a loose ground lead, "
            "and a short to a negative supply"
        )
    return None
