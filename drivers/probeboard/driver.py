"""The `probeboard` driver: captures through the wires, the probe and the clip, and recovery."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from diagnosis.model.elements import Point
from diagnosis.model.reading import FLOATING, SKIPPED, Reading
from diagnosis.model.vectors import Step
from drivers.base import Access, DriverError, StateLost
from drivers.instrument import HAND, Instrument, Wiring
from drivers.locks import serial_lock_name
from drivers.manual import TOUCH_SECONDS
from drivers.operator import Operator
from drivers.probeboard.clip import ClippedChip, Doubt
from drivers.probeboard.hands import HeldTool
from drivers.probeboard.link import VERSION, ProbeLink
from drivers.probeboard.player import PROBE_SECONDS, PinPlayer
from drivers.probeboard.settings import BIAS, PROBE, ProbeBoardSettings, channel_name, objections
from drivers.serial_port import Glitch, byte_seconds

T = TypeVar("T")

_LEVELS = Reading(0), Reading(1)
# In 256ths of the supply: what resistors of 5 % and the converter's own error allow.
_BIAS_MARGIN = 8
# Halfway from the bias to where the weakest pull-up lifts the probe.
_LIFTED = 136
# Rough counts, for estimating times: the bytes of a step, and the points that share a port.
_BYTES_PER_STEP, _POINTS_PER_BYTE = 2, 4
# As many as the station allows for a clocked board.
_MOST_RESTARTS = 10


class ProbeBoardDriver(Instrument[ProbeBoardSettings]):
    settings_model = ProbeBoardSettings
    channel = staticmethod(channel_name)
    objections = staticmethod(objections)
    asks_for_readings = can_release = hands_over = True

    def __init__(self, settings: ProbeBoardSettings, wiring: Wiring, operator: Operator) -> None:
        super().__init__(settings, wiring, operator)
        self._link = ProbeLink(settings)
        self._player = PinPlayer(self._link, settings, wiring)
        self._probe = HeldTool(operator, False, self.watch_button)
        self._clip = HeldTool(operator, True, self.watch_button)
        self._assembly = wiring.netlist.assembly if wiring.netlist else None
        self._wires = {net: pin for net, pin in wiring.sense.items() if pin != HAND}
        self._probe_readings = [self._probe_reading(count) for count in range(256)]
        self._step: Step | None = None
        self._is_open = self._will_replay = False
        self._closing = threading.Event()
        self._byte_seconds = byte_seconds(settings.baud)
        self.apply_seconds = _BYTES_PER_STEP * self._byte_seconds
        # Wires and the clip have pull-ups, so only the probe sees a net float.
        self.tells_floating = not (self._wires or settings.clip)

    def lock_names(self) -> tuple[str, ...]:
        return (serial_lock_name(self._link.port.address()),)

    def identities(self) -> dict[str, str]:
        title, baud = self.settings.model.title, self._link.baud
        said = f"{title}, probe board firmware {VERSION}, {baud} baud"
        return {self.wiring.name: said} if self._link.memory else {}

    def access(self, net: str) -> Access | None:
        if net in self._wires:
            is_own_pin = self._wires[net] != self.wiring.drive.get(net)
            return Access(False, 0.0, self._byte_seconds / _POINTS_PER_BYTE, False, is_own_pin)
        return self._by_probe if net in self.wiring.sense else None

    def access_at(self, point: Point) -> Access | None:
        if self._is_clipped(point):
            return Access(True, TOUCH_SECONDS, self._byte_seconds / _POINTS_PER_BYTE, True)
        return self._by_probe if point.pin else self.access(point.net)

    @property
    def _by_probe(self) -> Access:
        return Access(True, TOUCH_SECONDS, PROBE_SECONDS + 2 * self._byte_seconds)

    def _is_clipped(self, point: Point) -> bool:
        socket = self._assembly.sockets.get(point.part or "") if self._assembly else None
        return socket is not None and ClippedChip.fits(socket, self.settings.clip)

    # The connection.

    def open(self) -> None:
        self.close()
        self._connect()
        self._is_open, self._closing = True, threading.Event()
        threading.Thread(target=self._keep_alive, args=[self._closing], daemon=True).start()

    def make_safe(self) -> None:
        self._step = None
        self._player.forget()
        # The person may now put the probe down, unless the station is about to play again.
        if not self._will_replay:
            self._probe.put_down()
            self._clip.put_down()
        self._will_replay = False
        if not self._is_open:
            raise DriverError("the probe board was not reached, so its pins may not be released")
        try:
            self._link.release()
        except Glitch:
            try:
                self._connect()
            except DriverError as error:
                after = f"{self.settings.watchdog_ms / 1000:g} s"
                raise DriverError(f"{error} Its pins should let go after {after}.") from error

    def close(self) -> None:
        self._is_open = False
        self._closing.set()
        self._link.close()
        self._player.forget()

    def check(self) -> None:
        """Captures check for themselves. This is for readings that another instrument takes."""
        if self._step is not None:
            try:
                self._link.poll_if_due()
            except Glitch as glitch:
                self._player.forget()
                raise self._replay(f"its pins may have let go ({glitch})") from glitch

    def _connect(self) -> None:
        link = self._link
        # Each try takes seconds, so a board that has never answered gets only two.
        for _ in range(max(1, self.settings.retries) if link.memory else 1):
            with suppress(Glitch):
                return link.connect()
        try:
            return link.connect()
        except Glitch as glitch:
            if link.memory or not link.port.is_open:
                raise DriverError(f"{glitch}. Check the cable and the port.") from glitch
            message = f"no probe board firmware answers on {link.port.address()}"
            raise DriverError(f"{message}. {link.how_to_flash()}") from glitch

    def _keep_alive(self, closing: threading.Event) -> None:
        """The pins hold while the station thinks or waits, and let go if it dies."""
        while not closing.wait(self._link.poll_seconds):
            # The next capture meets the same trouble, and deals with it.
            with suppress(DriverError):
                self._link.poll_if_due()

    def _recovering(self, action: Callable[[], T]) -> T:
        """Act again after a glitch. On a clocked board, only the station knows from where."""
        if not self._is_open:
            raise DriverError("the probe board is not open")
        for _ in range(_MOST_RESTARTS):
            try:
                if not self._link.is_up and not self._player.is_armed:
                    self._connect()
                return action()
            except Glitch as glitch:
                self._player.forget()
                what = str(glitch)
                if self.wiring.clocked:
                    raise self._replay(f"its pins may have let go ({glitch})") from glitch
        raise DriverError(f"gave up on the probe board: {what}. Check its cable and its supply.")

    def _replay(self, why: str) -> StateLost:
        self._will_replay = True
        return StateLost(why)

    def watch_button(self) -> Callable[[], bool] | None:
        """A function that tells whether the button has been pressed since this call."""
        counts: list[int] = []

        def is_pressed() -> bool:
            with suppress(Glitch):
                self._player.arm()
                counts[1:] = [self._link.presses()]
            return len(set(counts)) > 1

        if self.settings.button is None:
            return None
        is_pressed()
        return is_pressed

    # Readings.

    def apply(self, vector: Step) -> None:
        self.capture([vector], [])

    def measure(self, net: str) -> Reading:
        if self._step is None:
            raise DriverError(f"'{net}' cannot be read before a vector is applied")
        return self.capture([self._step], [Point(net)])[0][0]

    def capture(self, steps: Sequence[Step], points: Sequence[Point]) -> list[list[Reading]]:
        if not steps:
            return [[] for _ in points]
        by_hand = [point for point in points if point.pin or point.net not in self._wires]
        if len({point.part if self._is_clipped(point) else point for point in by_hand}) > 1:
            raise DriverError("one capture cannot have the probe or the clip in two places")
        while True:
            found = self._recovering(lambda: self._try_capture(steps, points, by_hand))
            if not isinstance(found, Doubt):
                return found
            if self.wiring.clocked:
                raise self._replay(found.text.rstrip("."))
            # The way back is as free of hazards as the way there.
            self._recovering(lambda: self._player.play(steps[::-1], ()))

    def _try_capture(
        self, steps: Sequence[Step], points: Sequence[Point], by_hand: Sequence[Point]
    ) -> list[list[Reading]] | Doubt:
        wires = {point: self._wires[point.net] for point in points if point not in by_hand}
        held: Mapping[Point, list[Reading]] | Doubt
        if by_hand and self._is_clipped(by_hand[0]) and (chip := self._seat_clip(by_hand[0])):
            traces = self._play(steps, [*wires.values(), *chip.contacts.values()])
            held = self._clipped(chip, by_hand, steps, traces)
        elif by_hand and not self._is_clipped(by_hand[0]) and self._probe.bring_to(by_hand[0]):
            traces = self._play(steps, [*wires.values(), PROBE])
            held = self._probed(by_hand[0], traces[PROBE])
        else:
            traces = self._play(steps, list(wires.values()))
            held = {point: [SKIPPED] * len(steps) for point in by_hand}
        if isinstance(held, Doubt):
            return held
        return [_readings(traces[wires[p]]) if p in wires else held[p] for p in points]

    def _play(self, steps: Sequence[Step], pins: Sequence[str]) -> Mapping[str, bytes]:
        traces = self._player.play(steps, pins)
        self._step = dict(steps[-1])
        return traces

    def _probed(self, point: Point, trace: bytes) -> dict[Point, list[Reading]] | Doubt:
        readings = list(map(self._probe_readings.__getitem__, trace))
        doubt = Doubt("The probe touches nothing, or the net floats.", frozenset([PROBE]))
        is_loose = all(reading.floats for reading in readings)
        return {point: readings} if self._probe.accepts(doubt if is_loose else None) else doubt

    def _probe_reading(self, count: int) -> Reading:
        volts = round((count + 0.5) / 256 * self.settings.reference_volts, 2)
        reading = self.wiring.thresholds.reading(volts)
        is_at_bias = reading.level is None and abs(count + 0.5 - 256 * BIAS) <= _BIAS_MARGIN
        return replace(reading, floats=True) if is_at_bias else reading

    def _seat_clip(self, point: Point) -> ClippedChip | None:
        """None if the person skips the chip."""
        assert self._assembly and point.part
        socket = self._assembly.sockets[point.part]
        chip = ClippedChip(socket, self._assembly, self.settings, self.wiring)
        self._probe.put_down()
        while self._clip.bring_to(point):
            if self._clip.accepts(chip.misplacement(self._survey())):
                return chip
        return None

    def _clipped(
        self,
        chip: ClippedChip,
        points: Sequence[Point],
        steps: Sequence[Step],
        traces: Mapping[str, bytes],
    ) -> dict[Point, list[Reading]] | Doubt:
        survey = self._survey()
        if not self._clip.accepts(doubt := chip.poor_contact(steps, traces, survey)) and doubt:
            return doubt
        unfed = chip.floating_supplies(survey)
        return {
            point: [FLOATING] * len(steps)
            if point.pin in unfed
            else _readings(traces[chip.contacts[str(point.pin)]])
            for point in points
        }

    def _survey(self) -> Mapping[str, int | None]:
        return self._player.survey(self.settings.contacts(self.settings.clip))

    # For checking the wires. None of these moves an input.

    def probe_at_rest(self) -> Reading:
        return self._probe_readings[self._recovering(lambda: self._player.lift_in_turn([]))[0]]

    def survey_clip(self) -> Mapping[str, int | None]:
        return self._recovering(self._survey)

    def clip_pins_at_probe(self) -> list[str]:
        """The Arduino's pins whose pull-up lifts the probe, while that is on a clip's contact."""
        pins = self.settings.contacts(self.settings.clip)
        counts = self._recovering(lambda: self._player.lift_in_turn(pins))
        return [pin for pin, count in zip(pins, counts, strict=False) if count > _LIFTED]


def _readings(trace: bytes) -> list[Reading]:
    return list(map(_LEVELS.__getitem__, trace))
