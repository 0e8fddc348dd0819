"""Everything that was read at points, capture by capture, and every continuity check."""

from collections.abc import Collection, Sequence

import numpy as np

from diagnosis.model.elements import Point
from diagnosis.simulation.board import Drive
from diagnosis.simulation.replay import CODES, Bytes

Pair = frozenset[Point]


class PinEvidence:
    """A capture is one playing of some steps. The test is the first."""

    def __init__(self) -> None:
        self._captures: dict[Point, dict[int, dict[int, int | None]]] = {}
        """By point, capture and step."""
        self._codes: dict[Point, Bytes] = {}
        self.joins: dict[Pair, bool | None] = {}
        """None where the check could not be had, or was declined."""
        self.unreachable: set[Point] = set()
        self.is_unbroken = True
        """The board kept its power from the test's first reading to its last."""
        self.last_step = 0
        """The one that was applied last, at which the switches still stand."""
        self.versions: dict[Point, int] = {}
        """Rises whenever a point's readings change, so that what hangs on them can be kept."""

    @property
    def points(self) -> list[Point]:
        return [point for point, captures in self._captures.items() if any(captures.values())]

    def record(
        self, point: Point, capture: int, steps: Sequence[int], levels: Sequence[int | None]
    ) -> None:
        readings = self._captures.setdefault(point, {}).setdefault(capture, {})
        is_new = readings.keys().isdisjoint(steps)
        readings.update(zip(steps, levels, strict=True))
        codes = self._codes.get(point)
        self._changed(point)
        if codes is not None and is_new and max(steps, default=0) < len(codes):
            codes[list(steps)] |= np.array([CODES[level] for level in levels], np.uint8)
            self._codes[point] = codes

    def retract(self, point: Point, steps: Collection[int]) -> None:
        for readings in self._captures.get(point, {}).values():
            for step in steps:
                readings.pop(step, None)
        self._changed(point)

    def captures_of(self, point: Point) -> list[int]:
        return [number for number, readings in self._captures.get(point, {}).items() if readings]

    def codes(self, point: Point, count: int, capture: int | None = None) -> Bytes:
        """For each of `count` steps: what was read in one capture, or in any."""
        if capture is None and len(self._codes.get(point, ())) == count:
            return self._codes[point]
        codes = np.zeros(count, np.uint8)
        for number, readings in self._captures.get(point, {}).items():
            if capture in (None, number) and readings:
                codes[list(readings)] |= np.array([CODES[x] for x in readings.values()], np.uint8)
        if capture is None:
            self._codes[point] = codes
        return codes

    def _changed(self, point: Point) -> None:
        self._codes.pop(point, None)
        self.versions[point] = self.versions.get(point, 0) + 1


def read_steps(trace: Drive) -> int:
    return trace[0] | trace[1] | trace[2]


def changing(trace: Drive) -> int:
    """The steps under which the readings of several captures disagree."""
    low, high, invalid = trace
    return low & (high | invalid) | high & invalid


def masked(trace: Drive, steps: int) -> Drive:
    return trace[0] & steps, trace[1] & steps, trace[2] & steps


def steady(trace: Drive) -> Drive:
    return masked(trace, ~changing(trace))


def contradicted(read: Drive, predicted: Drive) -> int:
    """The steps at which a sure level was predicted, and something else was read."""
    return predicted[0] & (read[1] | read[2]) | predicted[1] & (read[0] | read[2])
