"""The ticket's close-up of a proof: a chip's outline, or a gate as a box."""

from dataclasses import dataclass

from diagnosis.model.elements import Part
from station.run.result import Accusation

_MOST_PINS, _MOST_INPUTS = 28, 16


@dataclass(frozen=True)
class Leg:
    number: str
    net: str
    level: int | None = None
    """Only for the pins of the proof."""
    wrong: bool = False


@dataclass(frozen=True)
class Sketch:
    left: list[Leg]
    right: list[Leg]
    """Both from the top."""
    is_chip: bool


def sketch(fault: Accusation, part: Part | None) -> Sketch:
    output = fault.proof[-1]
    proof = [Leg(r.pin or "", r.net, r.level, wrong=r is output) for r in fault.proof]
    if part and _has_two_rows(part):
        by_number = {pin.number: Leg(pin.number, pin.net or "") for pin in part.pins}
        by_number |= {leg.number: leg for leg in proof if leg.number in by_number}
        legs = [by_number[number] for number in sorted(by_number, key=int)]
        half = len(legs) // 2
        return Sketch(legs[:half], legs[half:][::-1], is_chip=True)
    inputs = proof[:-1]
    if more := len(inputs[_MOST_INPUTS:]):
        inputs[_MOST_INPUTS:] = [Leg("", f"and {more} more")]
    return Sketch(inputs, proof[-1:], is_chip=False)


def _has_two_rows(part: Part) -> bool:
    numbers = {pin.number for pin in part.pins}
    if len(numbers) % 2 or not 6 <= len(numbers) <= _MOST_PINS:
        return False
    if numbers != {str(number + 1) for number in range(len(numbers))}:
        return False
    places = [pin.position for pin in part.pins if pin.position]
    return not places or min(len({round(p[axis], 1) for p in places}) for axis in (0, 1)) == 2
