"""The logbook's readings, set beside a reference. It does not matter who applied the steps."""

from collections.abc import Sequence

import numpy as np

from diagnosis import physics
from diagnosis.logbook import TEST, Logbook
from diagnosis.model.elements import Point
from diagnosis.model.trace import (
    Drive,
    Trace,
    as_read,
    driven_steps,
    floating_steps,
    known_steps,
)
from diagnosis.pins.reference import Reference
from diagnosis.simulation.replay import Bytes
from diagnosis.simulation.start import predict_from_readings


def codes_read(log: Logbook, point: Point, capture: int | None = None) -> Bytes:
    """For each step: what was read in one capture, or in any."""
    codes = np.zeros(len(log.bits), np.uint8)
    for number, each in log.captures.get(point, {}).items():
        if capture in (None, number):
            codes[: len(each.codes)] |= np.frombuffer(each.codes, np.uint8)
    return codes


class PinReadings:
    """Words here are in the slot order of the reference's replay."""

    def __init__(
        self, log: Logbook, reference: Reference, tells_floating: bool, repeats: bool
    ) -> None:
        self.log, self.reference, self._tells_floating = log, reference, tells_floating
        self.repeats = repeats
        """Whether a good board would give the same readings in each playing."""
        self._traces: dict[tuple[Point, int | None], tuple[int, Trace]] = {}
        """Each with the version of its point."""

    @property
    def points(self) -> list[Point]:
        return [point for point, captures in self.log.captures.items() if captures]

    @property
    def tested(self) -> list[Point]:
        return [point for point, captures in self.log.captures.items() if TEST in captures]

    def on_net(self, net: str) -> list[Point]:
        return [point for point in self.points if point.net == net]

    def captures_of(self, point: Point) -> list[int]:
        return list(self.log.captures.get(point, ()))

    def at(self, point: Point, capture: int | None = None) -> Trace:
        """In one capture, or in any."""
        if not (version := self.log.versions[point]):
            return Trace()
        cached = self._traces.get((point, capture))
        if not cached or cached[0] != version:
            trace = Trace(*self.reference.replay.trace(codes_read(self.log, point, capture)))
            cached = self._traces[point, capture] = version, trace
        return cached[1]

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
            codes = {point: codes_read(log, point, TEST) for point in points}
            healthy, read = predict_from_readings(
                reference.replay, reference.table, codes, log.is_unbroken, reference.deadline
            )
            wrong |= {point: read[point].against(healthy[Point(point.net)]) for point in read}
            should_toggle |= {point.net for point, each in healthy.items() if as_read(each).moves}
        return wrong, should_toggle
