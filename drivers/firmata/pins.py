"""The probe board's pins, moved only by commands whose arrival is checked.

A damaged command does not just fail: it may become another, which moves other pins. So each
command that moves a pin is one that changes a state, and that state is asked for at once.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from drivers.firmata import protocol
from drivers.firmata.handshake import ArduinoInfo
from drivers.firmata.link import FirmataLink
from drivers.firmata.protocol import ANALOG, INPUT, OUTPUT, Exchange, ReportSource, expect_state
from drivers.serial_port import Glitch

# A report's first byte has four bits for the channel.
_MOST_CHANNELS = 16


class Pins:
    """After any error, only `release` or `verify` may follow."""

    def __init__(self, link: FirmataLink, board: ArduinoInfo) -> None:
        self._link = link
        self._board = board
        self._inputs: list[int] = []
        self._analog: list[int] = []
        self._levels: dict[int, int] = {}
        """The level last written to each output."""

    def release(self, first: Collection[int] = ()) -> None:
        """Make every pin an input with no pull-up. Firmata's own reset would make them outputs."""
        capable = [pin for pin, modes in enumerate(self._board.modes) if INPUT in modes]
        self._inputs, self._levels = sorted(capable, key=lambda pin: pin not in first), {}
        self._analog = []
        exchanges = [
            expect_state(p, INPUT, after=protocol.set_mode(p, INPUT)) for p in self._inputs
        ]
        self._link.run([*exchanges, *self._reports_off()])

    def verify(self) -> None:
        """Raise `Glitch` unless every pin is as it was last told to be."""
        exchanges = [*self._reports_off(), *self._states(self._levels)]
        exchanges += [expect_state(pin, ANALOG) for pin in self._analog]
        self._link.run([*exchanges, *(expect_state(pin, INPUT) for pin in self._inputs)])

    def _reports_off(self) -> list[Exchange]:
        exchanges = []
        sources = [ReportSource(False, port) for port in range((len(self._board.modes) + 7) // 8)]
        sources += [ReportSource(True, n) for n in self._board.analog_pins if n < _MOST_CHANNELS]
        for start in range(0, len(sources), _MOST_CHANNELS):
            silence = [source.report(False) for source in sources[start : start + _MOST_CHANNELS]]
            exchanges += self._reset_check(b"".join(silence))
        return exchanges

    def make_analog(self, channels: Iterable[int]) -> None:
        exchanges = []
        for channel in channels:
            pin = self._board.analog_pins[channel]
            # The mode starts a stream of reports by itself.
            commands = protocol.set_mode(pin, ANALOG) + ReportSource(True, channel).report(False)
            exchanges.append(expect_state(pin, ANALOG, after=commands))
            self._analog.append(pin)
            self._inputs = [other for other in self._inputs if other != pin]
            self._levels.pop(pin, None)
        self._link.run([*exchanges, *self._reset_check()])

    def make_inputs(self, pins: Sequence[int]) -> None:
        self._link.require_silence()
        self._levels = {pin: level for pin, level in self._levels.items() if pin not in pins}
        self._inputs += pins
        exchanges = [expect_state(p, INPUT, after=protocol.set_mode(p, INPUT)) for p in pins]
        self._link.run([*exchanges, *self._reset_check()])

    def make_outputs(self, levels: Mapping[int, int]) -> None:
        self._levels |= levels
        self._analog = [pin for pin in self._analog if pin not in levels]
        self._inputs = [pin for pin in self._inputs if pin not in levels]
        writes = b"".join(map(self._port_write, sorted({pin // 8 for pin in levels})))
        # Written to an input, a 1 is a pull-up, from which the pin starts high with no dip.
        # Firmware that drives it low all the same is put right before the next pin follows.
        exchanges = [
            expect_state(pin, OUTPUT, level, self._become_output(pin, level))
            for pin, level in levels.items()
        ]
        checks = [*self._states(self._levels), *self._reset_check()]
        self._link.run([*_prefixed(writes, exchanges), *_prefixed(writes, checks)])

    def _become_output(self, pin: int, level: int) -> bytes:
        command = protocol.set_mode(pin, OUTPUT)
        return command + self._port_write(pin // 8) if level else command

    def write(self, levels: Mapping[int, int]) -> None:
        self._link.require_silence()
        self._link.run([*self._writes(levels), *self._reset_check()])

    def shift(self, data: int, clock: int, bits: Iterable[int]) -> None:
        """Clock the bits out. The clock rests high, so that every write moves it."""
        self._link.require_silence()
        exchanges = []
        for bit in bits:
            for edge in (0, 1):
                exchanges += self._writes({data: bit, clock: edge}, watched=(data, clock))
        # Each write corrects the port's other pins, so check those only after the last one.
        others = [pin for pin in self._levels if pin // 8 in (data // 8, clock // 8)]
        self._link.run([*exchanges, *self._states(others), *self._reset_check()])

    def sample(self, source: ReportSource, levels: Mapping[int, int]) -> list[int]:
        """Write the levels, then take at least two fresh reports."""
        self._link.require_silence()
        request = 2 * (source.report(True) + source.report(False))
        reports = self._link.run([*self._writes(levels), *self._reset_check(request)])
        if len(reports) < 2 or any(report[0] != source.header for report in reports):
            raise Glitch("a report was lost, or came unasked")
        return [low | high << 7 for _, low, high in reports]

    def _writes(self, levels: Mapping[int, int], watched: Collection[int] = ()) -> list[Exchange]:
        """Write whole ports, as firmware 2.4 cannot set one pin. Only an Uno's move at once."""
        ports = sorted({pin // 8 for pin, level in levels.items() if self._levels[pin] != level})
        self._levels |= levels
        exchanges = []
        for port in ports:
            checked = [pin for pin in watched or self._levels if pin // 8 == port]
            exchanges += _prefixed(self._port_write(port), self._states(checked))
        return exchanges

    def _port_write(self, port: int) -> bytes:
        bits = sum(level << pin % 8 for pin, level in self._levels.items() if pin // 8 == port)
        # A write can be garbled into a reset, which zeroes the reported states but not the pins.
        # With no input pin to reveal that, it would pass for a write of zeros, so write twice.
        return protocol.set_port(port, bits) * (1 if self._inputs else 2)

    def _states(self, outputs: Iterable[int]) -> list[Exchange]:
        return [expect_state(pin, OUTPUT, self._levels[pin]) for pin in outputs]

    def _reset_check(self, after: bytes = b"") -> list[Exchange]:
        """A closing query that reveals a reset, since no pin boots as an input."""
        if self._inputs:
            return [expect_state(self._inputs[0], INPUT, after=after)]
        return _prefixed(after, self._states(self._levels))


def _prefixed(commands: bytes, exchanges: Sequence[Exchange]) -> list[Exchange]:
    if not exchanges:
        return []
    return [Exchange(commands + exchanges[0].request, exchanges[0].reply), *exchanges[1:]]
