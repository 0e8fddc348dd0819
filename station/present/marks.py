"""Which pins a verdict points at, on the drawings of the UI and the ticket."""

from collections.abc import Iterator, Mapping

from diagnosis.model.elements import Part, Pin
from station.run.result import Result

# More marks would hide the likely ones.
_MOST_SUSPECTS = 5


def pins_to_repair(result: Result, parts: Mapping[str, Part]) -> list[Pin]:
    """For a part to replace: its wrong outputs, or all its pins if it drives none."""
    found: list[Pin] = []
    for repair in result.repairs:
        places = [(point.part, point.pin) for point in repair.pins]
        places += [(fault.part, fault.pin) for fault in result.faults if fault.part == repair.part]
        found += [pin for place in places or [(repair.part, None)] for pin in _pins(parts, *place)]
    return found


def pins_in_doubt(result: Result, parts: Mapping[str, Part]) -> list[Pin]:
    """Wrong outputs for which nothing is ordered, and then the leading suspects."""
    if result.repairs and not (result.candidates or result.suspects):
        return []
    places: list[tuple[str | None, str | None]] = [(f.part, f.pin) for f in result.faults]
    for suspect in result.candidates[:_MOST_SUSPECTS]:
        if repair := suspect.repair:
            places += [(point.part, point.pin) for point in repair.pins]
            own = _pins(parts, repair.part, None)
            places += [(pin.part, pin.number) for pin in own if pin.net == suspect.cell]
    if not result.candidates:
        places += [(each.part, each.pin) for each in result.suspects[:_MOST_SUSPECTS]]
    ordered = pins_to_repair(result, parts)
    found = (pin for place in dict.fromkeys(places) for pin in _pins(parts, *place))
    return [pin for pin in found if pin not in ordered]


def _pins(parts: Mapping[str, Part], part: str | None, number: str | None) -> Iterator[Pin]:
    pins = parts[part].pins if part and part in parts else ()
    return (pin for pin in pins if number in (None, pin.number))
