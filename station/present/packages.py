"""The shape of a part's package, for the drawings of the UI and the ticket."""

from dataclasses import dataclass
from math import dist

from diagnosis.model.elements import Part, Pin

# How much the gaps between facing pads may differ: less than a small chip's pitch.
_GAP_TOLERANCE_MM = 0.3


def two_rows(part: Part, is_chip: bool = False) -> list[Pin]:
    """Its pins by number, if they go down one side and up the other, as on a DIP or a SOIC.

    Without pad positions, only a chip is taken to have two rows. Its reference tells whether it
    is one, unless the caller knows already.
    """
    by_number = {pin.number: pin for pin in part.pins}
    count = len(by_number)
    if count < 4 or count % 2 or by_number.keys() != {str(n + 1) for n in range(count)}:
        return []
    pins = [by_number[str(n + 1)] for n in range(count)]
    places = [pin.position for pin in pins if pin.position]
    if len(places) < count:
        return pins if is_chip or part.reference.upper().startswith(("U", "IC")) else []
    gaps = [dist(places[n], places[~n]) for n in range(count // 2)]
    return pins if max(gaps) - min(gaps) < _GAP_TOLERANCE_MM else []


@dataclass(frozen=True)
class Pinout:
    """A part with two rows of pins, as it is seen."""

    is_upright: bool
    first: list[Pin]
    second: list[Pin]
    """The left and right rows from the top, or else the upper and lower rows from the left."""

    @property
    def notch_leads(self) -> bool:
        """Whether the notch is at the top or the left."""
        return "1" in (self.first[0].number, self.second[0].number)


def as_in_data_sheet(pins: list[Pin], is_upright: bool, from_below: bool = False) -> Pinout:
    """For the pins that `two_rows` gives, with the notch at the top or the left."""
    low, high = pins[: len(pins) // 2], pins[len(pins) // 2 :][::-1]
    pinout = Pinout(is_upright, low, high) if is_upright else Pinout(is_upright, high, low)
    return _mirrored(pinout) if from_below else pinout


def as_on_board(pins: list[Pin], from_back: bool) -> Pinout | None:
    """Turned to the nearest right angle. None if the pads' positions are not known."""
    low, high = pins[: len(pins) // 2], pins[len(pins) // 2 :][::-1]
    start, end, facing = low[0].position, low[-1].position, high[0].position
    if not (start and end and facing):
        return None
    is_upright = abs(end[1] - start[1]) >= abs(end[0] - start[0])
    along, across = (1, 0) if is_upright else (0, 1)
    if end[along] < start[along]:
        low, high = low[::-1], high[::-1]
    first, second = (low, high) if start[across] < facing[across] else (high, low)
    pinout = Pinout(is_upright, first, second)
    return _mirrored(pinout) if from_back else pinout


def _mirrored(pinout: Pinout) -> Pinout:
    """Turned over from left to right."""
    if pinout.is_upright:
        return Pinout(True, pinout.second, pinout.first)
    return Pinout(False, pinout.first[::-1], pinout.second[::-1])
