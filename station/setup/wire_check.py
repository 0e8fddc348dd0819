"""Check a probe board's wires with its own probe, on a board that may be faulty.

The probe is held where a wire meets the board while the test plays. What it sees there is compared
with what each of the Arduino's pins drove or read in the same steps, and never with a good board.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from diagnosis import Netlist
from diagnosis.errors import listing
from diagnosis.model.reading import SKIPPED
from diagnosis.model.vectors import Step
from drivers import Point, Reading, SimulatedDriver, StateLost
from drivers.bench import Bench
from drivers.operator import Placing
from drivers.probeboard import ProbeBoardDriver
from drivers.probeboard.settings import PROBE
from station.setup.pace import VectorPlan
from station.setup.probe_wires import ProbeWire, supply_pad, wires_of

Trace = Sequence[int | None]
Request = Callable[[str, Callable[[], bool] | None], bool]
"""Has the person do something, with a button to stand in for Enter. False if it is skipped."""

# The steps for each wire, and how often a link or a slip may spoil them.
_MOST_STEPS, _MOST_RESTARTS = 1500, 10
# A wire that agrees with another in fewer steps may do so by chance.
_FEWEST_STEPS = 8


@dataclass(frozen=True)
class WireVerdict:
    subject: str
    state: Literal["good", "bad", "unsure"]
    why: str = ""


class WireCheck:
    """Give `place` to the bench's operator, so that the person is sent to the wire's end."""

    def __init__(self, netlist: Netlist, request: Request) -> None:
        self._netlist, self._request, self._where = netlist, request, ""

    def place(self, placing: Placing) -> bool:
        hint = f"{placing.hint} " if placing.hint else ""
        return self._request(f"{hint}Hold the probe on {self._where}", placing.is_pressed)

    def run(self, bench: Bench, probe: ProbeBoardDriver, plan: VectorPlan) -> Iterator[WireVerdict]:
        """It stops where going on would tell nothing, or would drive a board with no power."""
        ends = [end for end in accumulate(plan.lengths) if end <= _MOST_STEPS]
        steps = plan.steps[: max(ends, default=next(iter(plan.lengths), _MOST_STEPS))]
        for verdict in self._basics(bench, probe, steps):
            yield verdict
            if verdict.state == "bad":
                return
        wires = wires_of(self._netlist, probe.wiring.drive, probe.wiring.sense)
        read = [Point(wire.net) for wire in wires if wire.is_read]
        healthy = SimulatedDriver(self._netlist).capture(steps, read)
        designed = {p.net: _levels(trace) for p, trace in zip(read, healthy, strict=True)}
        for wire in wires:
            self._where = wire.place
            *wired, seen = self._capture(bench, steps, [*read, Point(wire.net, pin="wire")])
            levels = {p.net: _levels(trace) for p, trace in zip(read, wired, strict=True)}
            at_pins = {
                each: [step[each.net] for step in steps] if each.is_driven else levels[each.net]
                for each in wires
            }
            yield judge_wire(wire, seen, at_pins, designed)
        yield from self._clip(probe)

    def _basics(
        self, bench: Bench, probe: ProbeBoardDriver, steps: Sequence[Step]
    ) -> Iterator[WireVerdict]:
        tools = "the probe and the clip" if probe.settings.clip else "the probe"
        is_in_air = self._request(
            f"Hold {tools} in the air, touching nothing", probe.watch_button()
        )
        if not is_in_air:
            yield WireVerdict("the probe", "unsure", "skipped")
        elif (reading := probe.probe_at_rest()).floats:
            yield WireVerdict("the probe", "good")
        else:
            cure = f"Check the 100k from {PROBE} to GND, and the 180k from {PROBE} to 5V"
            yield WireVerdict("the probe", "bad", f"it reads {reading.volts} V in the air. {cure}")
        for pin, level in probe.survey_clip().items() if is_in_air else ():
            if level is not None:
                why = "it stays high. Check its 1M to GND" if level else "it is shorted to ground"
                yield WireVerdict(f"the clip's wire to {pin}", "bad", why)
        if bench.has_supply:
            self._capture(bench, steps[:1], [])
        for level, name, cure in (
            (0, "ground", "Join it to the Arduino's GND, and check the probe's lead"),
            (1, "supply", "Switch the board on"),
        ):
            pad = supply_pad(self._netlist, level)
            where = f"{pad} (net {pad.net})" if pad else f"the board's {name}"
            if not self._request(f"Hold the probe on {where}", probe.watch_button()):
                yield WireVerdict(where, "unsure", "skipped")
            elif (reading := probe.probe_at_rest()).level == level:
                yield WireVerdict(where, "good")
            else:
                seen = "floats" if reading.floats else f"is at {reading.volts} V"
                yield WireVerdict(where, "bad", f"it {seen}. {cure}")

    def _capture(
        self, bench: Bench, steps: Sequence[Step], points: Sequence[Point]
    ) -> list[list[Reading]]:
        for _ in range(_MOST_RESTARTS):
            try:
                return bench.capture(steps, points)
            except StateLost:
                bench.make_safe()
        return bench.capture(steps, points)

    def _clip(self, probe: ProbeBoardDriver) -> Iterator[WireVerdict]:
        """Each of its pins is pulled up in turn, and lifts whatever is joined to it."""
        pins = probe.settings.contacts(probe.settings.clip)
        for at, pin in enumerate(pins):
            subject = f"clip contact {at + 1} to {pin}"
            if not self._request(f"Hold the probe on clip contact {at + 1}", probe.watch_button()):
                yield WireVerdict("the clip", "unsure", f"skipped from contact {at + 1} on")
                return
            lifted = probe.clip_pins_at_probe()
            if not lifted:
                yield WireVerdict(subject, "bad", "the wire is open, or shorted to ground")
            elif pin not in lifted:
                yield WireVerdict(subject, "bad", f"it goes to {listing(lifted)} instead")
            elif lifted != [pin]:
                lifted.remove(pin)
                yield WireVerdict(subject, "bad", f"it is shorted to {listing(lifted, 3)}")
            else:
                yield WireVerdict(subject, "good")


def judge_wire(
    wire: ProbeWire,
    readings: Sequence[Reading],
    at_pins: Mapping[ProbeWire, Trace],
    designed: Mapping[str, Trace],
) -> WireVerdict:
    """From the probe's readings at the board, and what each pin drove or else read meanwhile."""
    subject, seen, own = f"{wire.place} to {wire.pin}", _levels(readings), at_pins[wire]
    others = {each: trace for each, trace in at_pins.items() if each.net != wire.net}
    if readings[0] == SKIPPED:
        return WireVerdict(subject, "unsure", "skipped")
    compared = _compared(wire, own, seen)
    levels = {seen[at] for at in compared}
    if wrong := [at for at in compared if own[at] != seen[at]]:
        return WireVerdict(subject, "bad", _trouble(wire, readings, own, wrong, others))
    if not levels or (levels == {1} and not wire.is_driven):
        why = "the net never went low, so an open wire would read the same"
        return WireVerdict(subject, "unsure", why)
    for other in (each for each, trace in others.items() if _follows(each, trace, seen)):
        if wire.is_driven != other.is_driven:
            continue
        if len(levels) > 1 and not wire.is_driven:
            pairs = zip(designed[wire.net], designed[other.net], strict=True)
            if sum({one, two} == {0, 1} for one, two in pairs) >= _FEWEST_STEPS:
                why = f"it is shorted to {other.net}, in the wires or on the board"
                return WireVerdict(subject, "bad", why)
        why = f"it always matches {other.net} on {other.pin}, so a swap of the two would not show"
        return WireVerdict(subject, "unsure", why)
    return WireVerdict(subject, "good")


def _trouble(
    wire: ProbeWire,
    readings: Sequence[Reading],
    own: Trace,
    wrong: Sequence[int],
    others: Mapping[ProbeWire, Trace],
) -> str:
    seen = _levels(readings)
    compared = _compared(wire, own, seen)
    if wire.is_driven and all(readings[at].floats for at in compared):
        return "the wire is open: the board's end floats"
    levels = {seen[at] for at in compared}
    if len(levels) > 1:
        for other in (each for each, trace in others.items() if _follows(each, trace, seen)):
            if wire.is_driven == other.is_driven:
                return f"it goes to {other.pin} instead, so it is swapped with {other.net}"
    far_end = levels if wire.is_driven else {own[at] for at in compared}
    if far_end == {0} and wire.is_driven:
        where = "in the wire or on the board: unplug it from the board to tell"
        return f"it is shorted to ground, {where}"
    if far_end == {0}:
        return "it is shorted to ground"
    if far_end == {1} and wire.is_driven:
        return "it stays high: it is shorted to the supply, or open where a resistor pulls it up"
    if far_end == {1}:
        return f"the wire is open: {wire.pin} stays high while the net goes low"
    # Two wires that are joined go wrong only where they should differ.
    meant = own if wire.is_driven else seen
    rivals = [
        each.net
        for each, trace in others.items()
        if each.is_driven and all(trace[at] not in (None, meant[at]) for at in wrong)
    ]
    if rivals:
        return f"it is shorted to {' or '.join(rivals)}, in the wires or on the board"
    return (
        f"its two ends differ in {len(wrong)} of {len(compared)} steps: look for a short to "
        "another wire, or a loose joint"
    )


def _compared(wire: ProbeWire, own: Trace, seen: Trace) -> list[int]:
    """The steps at which the wire's source has a level."""
    return [at for at, level in enumerate(own if wire.is_driven else seen) if level is not None]


def _follows(wire: ProbeWire, own: Trace, seen: Trace) -> bool:
    compared = _compared(wire, own, seen)
    return len(compared) >= _FEWEST_STEPS and all(own[at] == seen[at] for at in compared)


def _levels(readings: Sequence[Reading]) -> Trace:
    return [reading.level for reading in readings]
