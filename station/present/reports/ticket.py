"""A run as a repair ticket: one HTML file that needs nothing else, and runs no script."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from diagnosis.engine.verdict import Accusation
from diagnosis.errors import plural
from diagnosis.model.elements import Part
from diagnosis.model.spelling import as_shown
from station.escaping import printable
from station.present import wording
from station.present.packages import two_rows
from station.present.reports.account import Account
from station.present.reports.board_map import board_map, svg_path
from station.present.waveform import Signals, Waveform, ranked
from station.setup.vectors.headings import as_buses

if TYPE_CHECKING:
    from jinja2 import Template

# These keep a sketch legible: the sizes of chip that get an outline, and a gate's inputs shown.
_FEWEST_PINS, _MOST_PINS, _MOST_INPUTS = 6, 28, 16
# What a waveform can hold on the width of a page.
_MOST_STEPS, _MOST_WAVES = 40, 14
# A wider bus is given in hexadecimal.
_MOST_BITS_SPELT = 16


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


def sketch(fault: Accusation | None, part: Part | None) -> Sketch | None:
    """A chip that drives no output has no proof in levels, and gets its outline alone."""
    readings = fault.proof if fault else ()
    proof = [Leg(r.pin or "", r.net, r.level, wrong=r is readings[-1]) for r in readings]
    pins = two_rows(part, is_chip=True) if part else []
    if _FEWEST_PINS <= len(pins) <= _MOST_PINS:
        proven = {leg.number: leg for leg in proof}
        legs = [proven.get(pin.number, Leg(pin.number, pin.net or "")) for pin in pins]
        half = len(legs) // 2
        return Sketch(legs[:half], legs[half:][::-1], is_chip=True)
    if not proof:
        return None
    inputs = proof[:-1]
    if more := len(inputs[_MOST_INPUTS:]):
        inputs[_MOST_INPUTS:] = [Leg("", f"and {more} more")]
    return Sketch(inputs, proof[-1:], is_chip=False)


class Settings:
    """Spells out a vector, with numbered inputs as buses."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self._inputs, self._buses = inputs, as_buses(inputs)

    def __len__(self) -> int:
        return len(self._buses)

    def of(self, vector: str) -> Iterator[tuple[str, str]]:
        """Each name with its bits, and a bus with its number too."""
        levels = dict(zip(self._inputs, vector, strict=True))
        for name, nets in self._buses:
            bits = "".join(levels[net] for net in nets)
            if len(bits) == 1 or bits.strip("01"):
                yield name, bits
            elif len(bits) <= _MOST_BITS_SPELT:
                yield name, f"{bits} ({int(bits, 2)})"
            else:
                yield name, f"0x{int(bits, 2):0{(len(bits) + 3) // 4}X}"


def waveforms(account: Account) -> dict[str, Waveform]:
    """By title: what the probes found wrong, and where the test fails."""
    found, has_failed = {}, bool(account.result.repairs or account.result.candidates)
    if account.timeline.is_clocked:
        for title, purpose in (("At the probe", "probe"), ("In the test", "test")):
            signals = ranked(account.signals(purpose), account.result)
            if signals and (signals[0].wrong or purpose == "test"):
                shown = Signals(account.timeline, signals, has_failed=has_failed)
                found[title] = shown.waveform(_MOST_STEPS, _MOST_WAVES)
    return found


@cache
def _template() -> "Template":
    """Compiling it takes longer than filling it in."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    environment.filters["path"] = svg_path
    environment.tests["closed"] = lambda line: line[0] == line[-1]
    return environment.get_template("ticket.html")


def ticket(account: Account) -> Iterator[str]:
    parts, result = account.started.parts, account.result
    pins = defaultdict(list)
    for pin in (pin for part in parts for pin in part.pins):
        pins[pin.net].append(str(pin))
    return _template().generate(
        account=account,
        header=account.record.header,
        result=result,
        board=board_map(parts, result, account.record.artwork),
        blocks=list(wording.blocks(result)),
        parts={part.reference: part for part in parts},
        sketch=sketch,
        settings=Settings(account.started.inputs),
        waveforms=waveforms(account),
        probed=account.points("probe"),
        lifted=account.points("lifted"),
        tested=sorted(account.points("test"), key=lambda net: (not net.wrong, not net.judged)),
        pins=pins,
        wording=wording,
        plural=plural,
    )


def _shown(value: Any) -> Any:
    if isinstance(value, float):
        return f"{round(value, 2):.10g}"
    # Markup, which is a kind of `str`, has been through here already.
    return printable(as_shown(value)) if type(value) is str else value
