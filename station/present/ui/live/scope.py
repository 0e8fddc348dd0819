"""The signals of a clocked run so far, for the waveform panel."""

from collections.abc import Sequence

from diagnosis.engine.engine import Engine
from drivers import Point
from station.present.waveform import Signal, Signals, Timeline, ranked
from station.run import events
from station.run.ledger import Ledger
from station.run.result import Result


class Scope:
    def __init__(self, engine: Engine, ledger: Ledger, history: Sequence[events.Event]):
        self._engine, self._ledger = engine, ledger
        self.timeline = Timeline.of(history)
        self._signals: dict[Point, Signal] = {}

    def follow(self, event: events.Event) -> None:
        self.timeline = self.timeline.after(event)
        match event:
            case events.Measured("test" | "probe") | events.Undone():
                self._signals.pop(event.point, None)

    def latest(self, result: Result | None = None) -> Signals | None:
        """About what the result names, or else about the last probe or the first failure."""
        probed = [visit.point for visit in self._ledger.visits if visit.is_probe and visit.read]
        found = ranked(self._read(), result, probed[-1] if probed and not result else None)
        has_failed = bool(found and self._engine.failing_points())
        return Signals(self.timeline, found, has_failed=has_failed) if found else None

    def before_reading(self, point: Point, step: int) -> Signals:
        """With what is expected through the rest of the sequence."""
        timeline = self.timeline
        lead = self._signal(point, timeline.sequences[timeline.sequence_of(step)])
        if point == self._ledger.log.lifted:
            taken = Signal.of(point, self._ledger.lifted_readings(point), {})
            lead = Signal(point, lead.expected, taken.measured)
        others = (signal for signal in self._read() if signal.point != point)
        return Signals(timeline, [lead, *ranked(others)], step)

    def _read(self) -> list[Signal]:
        read = [point for point, readings in self._ledger.log.readings.items() if readings]
        self._signals = {
            point: self._signals.get(point)
            or self._signal(point, [*self._ledger.log.readings[point]])
            for point in read
        }
        return list(self._signals.values())

    def _signal(self, point: Point, steps: Sequence[int]) -> Signal:
        healthy = dict(zip(steps, self._engine.healthy(point, steps), strict=True))
        return Signal.of(point, self._ledger.log.readings.get(point, {}), healthy)
