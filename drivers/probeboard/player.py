"""From steps to the firmware's writes to its ports, and from its bytes back to readings."""

import struct
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

from diagnosis.model.vectors import Step
from drivers.instrument import HAND, Wiring
from drivers.probeboard.link import MOST_PAYLOAD, Command, ProbeLink
from drivers.probeboard.settings import PROBE, ProbeBoardSettings

_TOGGLE, _SET_LEVELS, _SET_DRIVEN, _SETTLE, _NOTHING, _END_OF_STEP = 0, 96, 112, 126, 127, 128
_NO_CHANNEL = 0xFF
_PLAY = struct.Struct("<HHHHB")
# Through its two resistors, the probe takes this long to pull 200 pF off a level.
PROBE_SECONDS = 50e-6
# The same for the 1 MΩ on each contact of the clip, four times over.
_PULL_DOWN_SECONDS = 0.001
# The firmware listens only between plays, so this is added to its watchdog's time.
_LONGEST_PLAY_SECONDS = 0.25
# A generous bound on the firmware's own time for a step.
_STEP_SECONDS = 100e-6
_BITS = [bytes(byte >> bit & 1 for byte in range(256)) for bit in range(8)]


class PortState(NamedTuple):
    """The registers of all ports, a byte for each. A high level on an input is its pull-up."""

    levels: int
    driven: int


@lru_cache(2**14)
def step_code(start: PortState, goal: PortState, two_way: int) -> bytes:
    """Let go first, and take hold of a bus last, once the board has left it. No pin moves twice."""
    kept = start.driven & goal.driven
    one_way = kept | goal.driven & ~two_way
    writes = [
        *_writes(_SET_DRIVEN, start.driven, kept),
        *_writes(_SET_LEVELS, start.levels, goal.levels),
        *_writes(_SET_DRIVEN, kept, one_way),
        *([[_SETTLE]] if one_way != goal.driven else []),
        *_writes(_SET_DRIVEN, one_way, goal.driven),
    ] or [[_NOTHING]]
    writes[-1][0] |= _END_OF_STEP
    return bytes(byte for write in writes for byte in write)


def _writes(action: int, old: int, new: int) -> Iterator[list[int]]:
    for port in range(ceil((old ^ new).bit_length() / 8)):
        changed = (old ^ new) >> 8 * port & 0xFF
        if action == _SET_LEVELS and changed.bit_count() == 1:
            yield [_TOGGLE + 8 * port + changed.bit_length() - 1]
        elif changed:
            yield [action + port, new >> 8 * port & 0xFF]


class PinPlayer:
    """After a `Glitch`, the pins are as nobody knows until `forget` and a new play."""

    def __init__(self, link: ProbeLink, settings: ProbeBoardSettings, wiring: Wiring) -> None:
        self._link, self._settings, self._wiring = link, settings, wiring
        self._places = settings.model.pins
        self._bits = {net: self._word([pin]) for net, pin in wiring.drive.items()}
        self._two_way = self._word(wiring.drive[net] for net in wiring.two_way)
        self._button = self._word(filter(None, [settings.button]))
        # A pull-up lifts a TTL high to what the Arduino needs, and keeps an open wire steady.
        sensed = [pin for pin in wiring.sense.values() if pin != HAND and settings.pull_ups]
        self._pull_ups = self._button | self._word([*sensed, *settings.contacts(settings.clip)])
        self._state: PortState | None = None
        self._stored = b""

    @property
    def is_armed(self) -> bool:
        return self._state is not None

    def forget(self) -> None:
        self._state, self._stored = None, b""

    def arm(self) -> PortState:
        """Nothing is driven yet. From here on, the firmware owns up to having let go."""
        if self._state is None:
            settings = self._settings
            button = self._places[settings.button] if settings.button else (0, 0)
            two_way = self._two_way.to_bytes(len(settings.model.ports), "little")
            self._link.ask(
                Command.ARM, struct.pack("<HBB", settings.watchdog_ms, *button) + two_way
            )
            self._state = PortState(self._button, 0)
        return self._state

    def play(self, steps: Sequence[Step], pins: Collection[str]) -> Mapping[str, bytes]:
        """For each pin, its level after each step. The probe's is in 256ths of the supply."""
        seconds = self._wiring.settle_seconds
        if PROBE in pins:
            seconds = max(seconds, PROBE_SECONDS)
        return self._play(list(map(self._state_for, steps)), pins, seconds)

    def survey(self, pins: Collection[str]) -> dict[str, int | None]:
        """The level that the board holds each of the clip's pins at, or None if it holds none."""
        levels, driven = self.arm()
        on = PortState(levels | self._word(pins), driven)
        off = PortState(levels & ~self._word(pins), driven)
        read = self._play([on, off, on], pins, _PULL_DOWN_SECONDS)
        return {pin: trace[0] if len(set(trace)) == 1 else None for pin, trace in read.items()}

    def lift_in_turn(self, pins: Sequence[str]) -> bytes:
        """The probe's reading while each of these pins alone is pulled up, and then at rest."""
        levels, driven = start = self.arm()
        rest = levels & ~self._word(pins)
        states = [PortState(rest | self._word([pin]), driven) for pin in pins]
        return self._play([*states, start], [PROBE], _PULL_DOWN_SECONDS)[PROBE]

    def _word(self, pins: Iterable[str]) -> int:
        return sum(mask << 8 * port for port, mask in map(self._places.__getitem__, set(pins)))

    def _state_for(self, step: Step) -> PortState:
        high = driven = 0
        for net, bit in self._bits.items():
            if (level := step[net]) is not None:
                driven |= bit
                high |= bit * level
        return PortState(high | self._pull_ups & ~driven, driven)

    def _play(
        self, states: Sequence[PortState], pins: Collection[str], seconds: float
    ) -> Mapping[str, bytes]:
        ports = sorted({self._places[pin][0] for pin in pins if pin != PROBE})
        width = _bytes_per_step(ports, PROBE in pins)
        starts = [self.arm(), *states]
        codes = [step_code(*pair, self._two_way) for pair in zip(starts, states, strict=False)]
        data = b""
        for some in self._batches(codes, width, seconds):
            data += self._play_batch(some, ports, PROBE in pins, seconds)
        self._state = starts[-1]
        traces = {}
        for pin in pins:
            port, mask = self._places[pin]
            if pin == PROBE:
                traces[pin] = data[width - 1 :: width]
            else:
                port_bytes = data[ports.index(port) :: width]
                traces[pin] = port_bytes.translate(_BITS[mask.bit_length() - 1])
        return traces

    def _batches(self, codes: list[bytes], width: int, seconds: float) -> Iterator[list[bytes]]:
        """As many steps as fit into the memory with their readings. The pins hold in between."""
        most = max(1, int(_LONGEST_PLAY_SECONDS / max(2 * seconds, 1e-6)))
        first = used = 0
        for at, code in enumerate(codes):
            if used + len(code) + width > self._link.memory or at - first == most:
                yield codes[first:at]
                first, used = at, 0
            used += len(code) + width
        if codes:
            yield codes[first:]

    def _play_batch(
        self, codes: list[bytes], ports: list[int], has_probe: bool, seconds: float
    ) -> bytes:
        code, length = b"".join(codes), len(codes) * _bytes_per_step(ports, has_probe)
        if _PLAY.size + len(code) <= MOST_PAYLOAD:
            # A few steps go with the request, and leave the stored ones for the next touch.
            self._stored = self._stored[: self._link.memory - length]
        else:
            present, self._stored = self._stored, b""
            self._link.load(code, present)
            self._stored, code = code, b""
        fields = _PLAY.pack(
            len(self._stored),
            len(codes),
            ceil(round(seconds * 1e6, 3)),
            sum(1 << port for port in ports),
            int(PROBE[1:]) if has_probe else _NO_CHANNEL,
        )
        duration = len(codes) * (2 * seconds + _STEP_SECONDS)
        return self._link.play(fields + code, len(self._stored), length, duration)


def _bytes_per_step(ports: Sequence[int], has_probe: bool) -> int:
    return len(ports) + 1 if has_probe else len(ports)
