"""Simulate boards with faults, and count the readings that speak against each."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.faults.kinds import Fault, OpenPin
from diagnosis.model.elements import Point
from diagnosis.model.trace import known_steps
from diagnosis.pins.readings import PinReadings
from diagnosis.simulation.replay import Bytes, Traces, Trial

Faults = tuple[Fault, ...]

# A wire or a clip often has a pull-up. So all the 1s of a floating net count as this many readings.
_PULLED_UP = 2


class Misfits(NamedTuple):
    """Each has a count for every trial."""

    contradicted: NDArray[np.int64]
    unpredicted: NDArray[np.int64]
    points_missed: NDArray[np.int64]
    """The points with a reading that it contradicts."""


class Trials:
    def __init__(self, readings: PinReadings) -> None:
        self._readings, self._reference = readings, readings.reference
        self._tried: dict[Faults, tuple[Traces, int]] = {}
        """Each set that was simulated, with the traces and its number among them."""
        self._refuted: dict[int, set[Faults]] = {}
        """By the steps judged: the sets that contradict a reading. No further one saves them."""

    def forget_refutations(self) -> None:
        self._refuted.clear()

    def run(self, trials: Sequence[Trial], points: Sequence[Point]) -> Iterator[Traces]:
        replay = self._reference.replay
        for batch in replay.batches(trials):
            yield replay.run(batch, points, self._reference.deadline)

    def everywhere(self, faults: Iterable[Fault]) -> list[Point]:
        """Every net, and the pins that these faults cut off from theirs."""
        cut = (fault.pad for fault in faults if isinstance(fault, OpenPin))
        return list(dict.fromkeys((*map(Point, self._reference.nets), *cut)))

    def misfits(
        self, batches: Iterable[Traces], points: Sequence[Point] | None = None, within: int = -1
    ) -> Misfits:
        """At these points, or at all that were read."""
        points = self._readings.points if points is None else points
        return Misfits(*np.hstack([self._counts(each, points, within) for each in batches]))

    def _counts(self, traces: Traces, points: Sequence[Point], within: int) -> NDArray[np.int64]:
        readings, reference = self._readings, self._reference
        counts = np.zeros((3, traces.count), np.int64)
        for point in points:
            read = readings.at(point).within(known_steps(reference.healthy(point.net)) & within)
            low, high, invalid = map(reference.replay.as_bytes, read)
            is_low, is_high, is_off = traces.rows(point)
            wrong = is_low & (high | invalid) | is_high & (low | invalid)
            unpredicted = (low | high | invalid) & ~(is_low | is_high | is_off)
            found = np.bitwise_count([wrong, unpredicted]).sum(axis=2, dtype=np.int64)
            if (floats := is_off & (low | high)).any():
                found += self._against_floating(point, floats, low)
            counts += np.vstack([found, found[0] > 0])
        return counts

    def _against_floating(self, point: Point, floats: Bytes, low: Bytes) -> NDArray[np.int64]:
        """The first two counts, for the valid levels that were read where each trial floats."""
        readings, reference = self._readings, self._reference

        def count(steps: Bytes) -> NDArray[np.int64]:
            return np.array(np.bitwise_count(floats & steps).sum(axis=1), np.int64)

        lows, highs = count(low), count(~low)
        if readings.tells_floating(point):
            return np.vstack([lows + highs, np.zeros_like(lows)])
        wrong = count(reference.replay.as_bytes(~self._right(point) & reference.replay.ones))
        is_driven = (np.minimum(lows, highs) >= physics.FEWEST_STEPS_FOLLOWED) & (wrong == 0)
        if readings.is_coarse(point) or readings.is_coarse(Point(point.net)):
            highs = np.where(lows == 0, np.minimum(highs, _PULLED_UP), highs)
        return np.vstack(
            [np.where(is_driven, lows + highs, 0), np.where(is_driven, 0, lows + highs)]
        )

    def _right(self, point: Point) -> int:
        read, (low, high, _) = self._readings.at(point).steady(), self._reference.healthy(point.net)
        return read.low & low | read.high & high

    def unrefuted(self, trials: Sequence[Faults], within: int = -1) -> dict[Faults, int]:
        """Those that contradict no reading at these steps, each with how many it leaves open."""
        refuted = self._refuted.setdefault(within, set())
        left = [trial for trial in dict.fromkeys(trials) if trial not in refuted]
        if fresh := [trial for trial in left if trial not in self._tried]:
            points = self.everywhere(fault for trial in fresh for fault in trial)
            found = ((each, n) for each in self.run(fresh, points) for n in range(each.count))
            self._tried.update(zip(fresh, found, strict=True))
        batches = {self._tried[trial][0] for trial in left}
        misfits = {batch: self.misfits([batch], within=within) for batch in batches}
        standing = {}
        for trial in left:
            batch, number = self._tried[trial]
            if misfits[batch].contradicted[number]:
                refuted.add(trial)
            else:
                standing[trial] = int(misfits[batch].unpredicted[number])
        return standing
