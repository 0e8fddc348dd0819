"""The logbook's readings, set beside a reference. It does not matter who applied the steps."""

from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np

from diagnosis import physics
from diagnosis.logbook import TEST, Capture, Logbook
from diagnosis.model.elements import Point
from diagnosis.model.families import Limits
from diagnosis.model.reading import Sensor
from diagnosis.model.trace import (
    Drive,
    Trace,
    as_read,
    driven_steps,
    floating_steps,
    known_steps,
)
from diagnosis.model.vectors import union
from diagnosis.pins.reference import Reference
from diagnosis.simulation.replay import CODES, Bytes
from diagnosis.simulation.start import predict_from_readings

_METER_NOISE = 0.06


def codes_read(captures: Iterable[Capture], count: int, limits: Limits | None = None) -> Bytes:
    """For each step: what any of these captures read. A voltage within `limits` is no level."""
    codes = np.zeros(count, np.uint8)
    for capture in captures:
        own = np.frombuffer(bytes(capture.codes), np.uint8).copy()
        if limits and capture.volts:
            between = [step for step, v in capture.volts.items() if limits.low < v < limits.high]
            own[between] = CODES[None]
        codes[: len(own)] |= own
    return codes


class PinReadings:
    """Words here are in the slot order of the reference's replay."""

    def __init__(
        self,
        log: Logbook,
        reference: Reference,
        repeats: bool,
        tells_floating: bool,
        supply: float | None,
    ) -> None:
        """With the chips' `supply`, a voltage at a pin is judged by their own limits."""
        self.log, self.reference, self._tells_floating = log, reference, tells_floating
        self.repeats, self.supply = repeats, supply
        """`repeats` tells whether a good board would give the same readings in each playing."""
        self.set_aside: frozenset[tuple[Point, int]] = frozenset()
        """The captures that count for nothing, each with its point."""
        self._traces: dict[tuple[Point, tuple[int, ...]], tuple[int, Trace]] = {}
        """By point and captures. Each with the version of its point."""

    @property
    def points(self) -> list[Point]:
        return list(filter(self.captures_of, self.log.captures))

    @property
    def tested(self) -> list[Point]:
        return [point for point, captures in self.log.captures.items() if TEST in captures]

    def on_net(self, net: str) -> list[Point]:
        return [point for point in self.points if point.net == net]

    def captures_of(self, point: Point) -> list[int]:
        captures = self.log.captures.get(point, ())
        if point.pin and self.set_aside:
            return [number for number in captures if (point, number) not in self.set_aside]
        return list(captures)

    def at(self, point: Point, capture: int | None = None) -> Trace:
        """In one capture, or in any that counts."""
        if not (version := self.log.versions[point]):
            return Trace()
        numbers = tuple(self.captures_of(point)) if capture is None else (capture,)
        cached = self._traces.get((point, numbers))
        if not cached or cached[0] != version:
            trace = self._trace(point, self._captures(point, numbers))
            cached = self._traces[point, numbers] = version, trace
        return cached[1]

    def while_lifted(self, lifted: Point, point: Point) -> Trace:
        log = self.log
        capture = (
            log.while_lifted.get(point)
            if point == lifted
            else log.beside_lifted.get((lifted, point))
        )
        return self._trace(point, [capture] if capture else [])

    def _captures(self, point: Point, numbers: Iterable[int]) -> list[Capture]:
        captures = self.log.captures.get(point, {})
        return [captures[number] for number in numbers if number in captures]

    def _trace(self, point: Point, captures: Sequence[Capture]) -> Trace:
        # Whether a board passes is for the limits that the user was shown, so a net keeps those.
        netlist, limits = self.reference.netlist, None
        if self.supply and point.pin and any(capture.volts for capture in captures):
            limits = physics.limits_at(netlist, point, self.supply)
        codes = codes_read(captures, len(self.log.bits), limits)
        return Trace(*self.reference.replay.trace(codes))

    def volts(self, point: Point, steps: int) -> list[float]:
        """All that were read at these steps."""
        captures = [each for each in self._captures(point, self.captures_of(point)) if each.volts]
        positions = self.reference.replay.steps(steps) if captures else ()
        return [each.volts[step] for each in captures for step in positions if step in each.volts]

    def at_rest(self, point: Point) -> int:
        """The steps at which the point sits just where the pull-ups and the probe put it."""
        reference, (should_be_low, _, released) = self.reference, self.reference.healthy(point.net)
        if not (self.supply and (resting := self.volts(point, released))):
            return 0
        volts, steps = median(resting), set()
        for capture in self._captures(point, self.captures_of(point)):
            steps |= {n for n, each in capture.volts.items() if abs(each - volts) <= _METER_NOISE}
        word = reference.replay.word(steps)
        if_low = bool(word & should_be_low)
        is_rest = physics.rests_undriven(reference.netlist, point.net, volts, self.supply, if_low)
        return word if is_rest else 0

    def is_coarse(self, point: Point) -> bool:
        """Whether all that read it gives a 0 or a 1 for any voltage, as an Arduino's pin does."""
        if self._tells_floating or self.log.wires_tell_invalid:
            return False
        captures = self._captures(point, self.captures_of(point))
        is_digital = (c.taken_by in (Sensor.WIRE, Sensor.CLIP) and not c.volts for c in captures)
        return bool(captures) and all(is_digital)

    def shows_failure(self, capture: int) -> int:
        """The steps at which the wired nets read wrong, during one capture."""
        healthy = self.reference.healthy
        return union(self.at(point, capture).against(healthy(point.net)) for point in self.tested)

    def is_read(self, point: Point, within: int = -1) -> bool:
        return bool(self.at(point).steps & within)

    def wrong(self, point: Point, predicted: Drive | None = None) -> int:
        """The steps at which the point differs from a healthy board, or from this prediction."""
        trace, healthy = self.at(point), self.reference.healthy(point.net)
        predicted = predicted or healthy
        wrong = trace.against(predicted)
        if (driven := floating_steps(predicted) & trace.valid) and self.tells_floating(point):
            wrong |= driven
        return wrong & known_steps(healthy)

    def unsteady(self) -> list[Point]:
        """The points that read differently in two captures, where a healthy board has one level."""
        if not self.repeats:
            return []
        changing = (point for point in self.points if self.at(point).changing)
        healthy = self.reference.healthy
        return [p for p in changing if self.at(p).changing & driven_steps(healthy(p.net))]

    def tells_floating(self, point: Point) -> bool:
        """Whether a valid level here means that something drives the net."""
        return self._tells_floating or self._follows_a_driver(point)

    def _follows_a_driver(self, point: Point) -> bool:
        """Whether the net shows one driver's data while that driver should be off."""
        reference = self.reference
        trace = self.at(point).steady()
        steps = floating_steps(reference.healthy(point.net)) & trace.valid
        if steps.bit_count() < physics.FEWEST_STEPS_FOLLOWED:
            return False
        # A vector's predecessor is its neighbour in the word, and a step's is one time earlier.
        shift = reference.replay.width if reference.netlist.clocked else 1
        falls, rises = trace.low & trace.high << shift, trace.high & trace.low << shift
        if min((steps & moves).bit_count() for moves in (falls, rises)) < (
            physics.FEWEST_MOVES_FOLLOWED
        ):
            return False
        for value in reference.values_offered(point.net):
            compared = steps & driven_steps(value)
            is_enough = compared.bit_count() >= physics.FEWEST_STEPS_FOLLOWED
            if is_enough and not compared & trace.against(value):
                return True
        return False

    def from_read_state(
        self, playings: Sequence[Sequence[Point]]
    ) -> tuple[dict[Point, int], set[str]]:
        """The wrong steps of each tested point, and the nets that should show both levels.

        Each playing of the test is taken to start from the state that its points suggest.
        """
        reference, log = self.reference, self.log
        wrong: dict[Point, int] = {}
        should_toggle: set[str] = set()
        for points in playings:
            codes = {p: codes_read([log.captures[p][TEST]], len(log.bits)) for p in points}
            healthy, read = predict_from_readings(
                reference.replay, reference.table, codes, log.is_unbroken, reference.deadline
            )
            wrong |= {point: read[point].against(healthy[Point(point.net)]) for point in read}
            should_toggle |= {point.net for point, each in healthy.items() if as_read(each).moves}
        return wrong, should_toggle
