"""The ticket's close-up of a proof: a chip's outline, or a gate as a box."""

from dataclasses import dataclass

from diagnosis.model.elements import Part
from station.present.packages import two_rows
from station.run.result import Accusation

# Round figures that keep a sketch legible: the sizes of chip that get an outline, and the inputs
# shown on a gate.
_FEWEST_PINS, _MOST_PINS, _MOST_INPUTS = 6, 28, 16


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
    pins = two_rows(part, is_chip=True) if part else []
    if _FEWEST_PINS <= len(pins) <= _MOST_PINS:
        proven = {leg.number: leg for leg in proof}
        legs = [proven.get(pin.number, Leg(pin.number, pin.net or "")) for pin in pins]
        half = len(legs) // 2
        return Sketch(legs[:half], legs[half:][::-1], is_chip=True)
    inputs = proof[:-1]
    if more := len(inputs[_MOST_INPUTS:]):
        inputs[_MOST_INPUTS:] = [Leg("", f"and {more} more")]
    return Sketch(inputs, proof[-1:], is_chip=False)
