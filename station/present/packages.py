"""The shape of a part's package, for the drawings of the UI and the ticket."""

from math import dist

from diagnosis.model.elements import Part, Pin

# How much the gaps between facing pads may differ. A round figure, below a small chip's pitch.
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
