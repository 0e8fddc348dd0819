"""One point under many steps: a `Drive` as it is simulated, and a `Trace` as it was read."""

from typing import NamedTuple

Drive = tuple[int, int, int]
"""The lanes in which a pin or a net is surely (low, high, floating). Elsewhere it is unknown."""


class Trace(NamedTuple):
    """Each word marks some steps. Readings of several captures may mark one step in two words."""

    low: int = 0
    high: int = 0
    invalid: int = 0
    """Neither level was read. The point may float, or lie in between."""

    @property
    def steps(self) -> int:
        return self.low | self.high | self.invalid

    @property
    def valid(self) -> int:
        return self.low | self.high

    @property
    def changing(self) -> int:
        """The steps under which the captures disagree."""
        return self.low & (self.high | self.invalid) | self.high & self.invalid

    @property
    def moves(self) -> bool:
        """Whether it shows more than one of 0, 1 and neither."""
        return sum(map(bool, self)) > 1

    def is_always(self, level: int) -> bool:
        return bool(self[level]) and not (self[1 - level] or self.invalid)

    def within(self, steps: int) -> "Trace":
        return Trace(self.low & steps, self.high & steps, self.invalid & steps)

    def steady(self) -> "Trace":
        return self.within(~self.changing)

    def against(self, predicted: Drive) -> int:
        """The steps at which a sure level was predicted, and something else was read."""
        low, high, _ = predicted
        return low & (self.high | self.invalid) | high & (self.low | self.invalid)

    def differences(self, other: "Trace") -> int:
        return self.against(other) | other.against(self)


def as_read(drive: Drive) -> Trace:
    """What a logic probe would show of a simulated point: it stays dark where that floats."""
    return Trace(*drive)


def known_steps(drive: Drive) -> int:
    """Those at which a simulation says that the point is low, high or floating."""
    return drive[0] | drive[1] | drive[2]


def driven_steps(drive: Drive) -> int:
    return drive[0] | drive[1]


def floating_steps(drive: Drive) -> int:
    return drive[2]
