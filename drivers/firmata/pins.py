"""The probe board's pins, moved only by commands whose arrival is checked.

A damaged command does not just fail: it may become another, which moves other pins. So each
command that moves a pin is one that changes a state, and that state is asked for at once.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from drivers.firmata import protocol
from drivers.firmata.board import Board
from drivers.firmata.link import Link
from drivers.firmata.port import Glitch
from drivers.firmata.protocol import ANALOG, INPUT, OUTPUT, Source, Step, expect_state

_MOST_CHANNELS = 16


class Pins:
    """After any error, only `release` or `survey` may follow."""

    def __init__(self, link: Link, board: Board) -> None:
        self._link = link
        self._board = board
        self._inputs: list[int] = []
        self._analog: list[int] = []
        self._levels: dict[int, int] = {}
        """Of the outputs."""

    def release(self, first: Collection[int] = ()) -> None:
        """Make every pin an input with no pull-up. Firmata's own reset would make them outputs."""
        capable = [pin for pin, modes in enumerate(self._board.modes) if INPUT in modes]
        self._inputs, self._levels = sorted(capable, key=lambda pin: pin not in first), {}
        self._analog = []
        steps = [expect_state(p, INPUT, after=protocol.set_mode(p, INPUT)) for p in self._inputs]
        self._link.run([*steps, *self._silencing()])

    def survey(self) -> None:
        """Raise `Glitch` unless every pin is as it was last told to be."""
        steps = [*self._silencing(), *self._states(self._levels)]
        steps += [expect_state(pin, ANALOG) for pin in self._analog]
        self._link.run([*steps, *(expect_state(pin, INPUT) for pin in self._inputs)])

    def _silencing(self) -> list[Step]:
        steps = []
        sources = [Source(False, port) for port in range((len(self._board.modes) + 7) // 8)]
        sources += [Source(True, n) for n in self._board.analog_pins if n < _MOST_CHANNELS]
        for start in range(0, len(sources), _MOST_CHANNELS):
            silence = [source.report(False) for source in sources[start : start + _MOST_CHANNELS]]
            steps += self._witnesses(b"".join(silence))
        return steps

    def make_analog(self, channels: Iterable[int]) -> None:
        steps = []
        for channel in channels:
            pin = self._board.analog_pins[channel]
            # The mode starts a stream of reports by itself.
            commands = protocol.set_mode(pin, ANALOG) + Source(True, channel).report(False)
            steps.append(expect_state(pin, ANALOG, after=commands))
            self._analog.append(pin)
            self._inputs = [other for other in self._inputs if other != pin]
        self._link.run([*steps, *self._witnesses()])

    def make_outputs(self, levels: Mapping[int, int]) -> None:
        self._levels |= levels
        self._inputs = [pin for pin in self._inputs if pin not in levels]
        writes = b"".join(map(self._port_write, sorted({pin // 8 for pin in levels})))
        # Written to an input, a 1 is a pull-up, from which the pin starts high with no dip.
        steps = [expect_state(p, OUTPUT, after=protocol.set_mode(p, OUTPUT)) for p in levels]
        checks = [*self._states(self._levels), *self._witnesses()]
        self._link.run([*_led_by(writes, steps), *_led_by(writes, checks)])

    def write(self, levels: Mapping[int, int]) -> None:
        self._link.require_silence()
        self._link.run([*self._writes(levels), *self._witnesses()])

    def shift(self, data: int, clock: int, bits: Iterable[int]) -> None:
        """Clock the bits out. The clock rests high, so that every write moves it."""
        self._link.require_silence()
        steps = []
        for bit in bits:
            for edge in (0, 1):
                steps += self._writes({data: bit, clock: edge}, watched=(data, clock))
        # A slip on any other pin lasts only until its port's next write, except for the last.
        others = [pin for pin in self._levels if pin // 8 in (data // 8, clock // 8)]
        self._link.run([*steps, *self._states(others), *self._witnesses()])

    def sample(self, source: Source, levels: Mapping[int, int]) -> list[int]:
        """Write the levels, then take at least two fresh reports."""
        self._link.require_silence()
        request = 2 * (source.report(True) + source.report(False))
        reports = self._link.run([*self._writes(levels), *self._witnesses(request)])
        if len(reports) < 2 or any(report[0] != source.header for report in reports):
            raise Glitch("a report was lost, or came unasked")
        return [low | high << 7 for _, low, high in reports]

    def _writes(self, levels: Mapping[int, int], watched: Collection[int] = ()) -> list[Step]:
        """Whole ports, which also firmware 2.4 can write, and whose pins change together."""
        ports = sorted({pin // 8 for pin, level in levels.items() if self._levels[pin] != level})
        self._levels |= levels
        steps = []
        for port in ports:
            checked = [pin for pin in watched or self._levels if pin // 8 == port]
            steps += _led_by(self._port_write(port), self._states(checked))
        return steps

    def _port_write(self, port: int) -> bytes:
        bits = sum(level << pin % 8 for pin, level in self._levels.items() if pin // 8 == port)
        # A reset zeroes the states, not the pins. With no input to witness it, one that took
        # the place of a write of zeros would pass for that write.
        return protocol.set_port(port, bits) * (1 if self._inputs else 2)

    def _states(self, outputs: Iterable[int]) -> list[Step]:
        return [expect_state(pin, OUTPUT, self._levels[pin]) for pin in outputs]

    def _witnesses(self, after: bytes = b"") -> list[Step]:
        """Ends each exchange, and shows that there was no reset: no pin boots as an input."""
        if self._inputs:
            return [expect_state(self._inputs[0], INPUT, after=after)]
        return _led_by(after, self._states(self._levels))


def _led_by(commands: bytes, steps: Sequence[Step]) -> list[Step]:
    if not steps:
        return []
    return [Step(commands + steps[0].request, steps[0].reply), *steps[1:]]
