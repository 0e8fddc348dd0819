"""The fixture's channels on one board: plain pins, multiplexers and a shift register."""

from diagnosis.model.reading import Reading
from diagnosis.model.vectors import Step
from drivers.base import DriverError
from drivers.firmata.handshake import ArduinoInfo
from drivers.firmata.pins import Pins
from drivers.firmata.protocol import ANALOG, INPUT, OUTPUT, ReportSource
from drivers.firmata.settings import FirmataSettings
from drivers.instrument import Wiring

# Samples further apart than this share of full scale give a level but no voltage.
_VOLTS_AGREE = 0.05


class Rig:
    """Building one checks the wiring against what the board can do."""

    def __init__(
        self, settings: FirmataSettings, wiring: Wiring, board: ArduinoInfo, pins: Pins
    ) -> None:
        self._settings, self._wiring, self._board, self._pins = settings, wiring, board, pins
        self._names: dict[int, str] = {}
        self._direct = {n: self._claim(c, OUTPUT) for n, c in wiring.drive.items() if c[0] != "Q"}
        self._selects = {
            common: [self._claim(name, OUTPUT) for name in names]
            for common, names in settings.multiplexers.items()
        }
        sensing = {channel.partition(".")[0] for channel in wiring.sense.values()}
        self._sensing = {
            name: self._claim(name, ANALOG if name[0] == "A" else INPUT) for name in sorted(sensing)
        }
        self.enables: list[int] = []
        """The pin that turns the shift register's outputs on, if there is one."""
        self._bits = 0
        if chain := settings.shift_register:
            names = chain.data, chain.clock, chain.latch, chain.enable
            self._data, self._clock, self._latch, enable = (self._claim(n, OUTPUT) for n in names)
            self.enables, self._bits = [enable], 8 * chain.chips
        self._latched: list[int] | None = None
        self._two_way = [self._direct[net] for net in wiring.two_way if net in self._direct]
        self._driving: set[int] = set()
        """The plain pins that drive a board input now."""

    @property
    def first_released(self) -> list[int]:
        """A two-way net is let go of before the inputs that keep the board from driving it."""
        is_shifted = len(self._two_way) < len(self._wiring.two_way)
        if is_shifted or not self._two_way:
            return self._two_way + self.enables
        return list(self._two_way)

    def _claim(self, name: str, mode: int) -> int:
        pin = self._board.pin(name, mode)
        if (other := self._names.setdefault(pin, name)) != name:
            raise DriverError(f"{name} and {other} are one pin on this board. Use it once.")
        return pin

    def set_up(self, vector: Step | None) -> None:
        """Set up pins that are all released. With no vector, the board's inputs stay released."""
        self._pins.make_analog(int(name[1:]) for name in self._sensing if name[0] == "A")
        levels = {pin: 0 for selects in self._selects.values() for pin in selects}
        self._driving = set()
        if vector is None:
            self._pins.make_outputs(levels)
            return
        if self._bits:
            levels |= {self._data: 0, self._clock: 1, self._latch: 0}
            self._pins.make_outputs(levels)
            self._latched = None
            self._load(vector, {})
            levels = dict.fromkeys(self.enables, 0)
        direct = self._direct_levels(vector)
        # Highs first, so that an active-low enable which dips does not meet one that is on.
        levels |= dict(sorted(direct.items(), key=lambda entry: not entry[1]))
        last = {pin: levels.pop(pin) for pin in self.first_released if pin in levels}
        self._pins.make_outputs(levels | last if self._wiring.buses else last | levels)
        self._driving = set(direct)

    def apply(self, vector: Step) -> None:
        levels = self._direct_levels(vector)
        if released := sorted(self._driving - levels.keys()):
            self._release(released)
        taken = {pin: levels.pop(pin) for pin in sorted(levels.keys() - self._driving)}
        if not self._load(vector, levels):
            self._pins.write(levels)
        if taken:
            self._pins.make_outputs(taken)
        self._driving = {*levels, *taken}

    def _release(self, pins: list[int]) -> None:
        analog = {pin: int(name[1:]) for name, pin in self._sensing.items() if name[0] == "A"}
        self._pins.make_inputs(pins)
        if channels := [analog[pin] for pin in pins if pin in analog]:
            self._pins.make_analog(channels)

    def _direct_levels(self, vector: Step) -> dict[int, int]:
        levels = ((pin, vector[net]) for net, pin in self._direct.items())
        return {pin: level for pin, level in levels if level is not None}

    def _load(self, vector: Step, along: dict[int, int]) -> bool:
        """If the shift register must change, load it, and move `along` with its latch."""
        levels = {channel: vector[net] for net, channel in self._wiring.drive.items()}
        bits = [levels.get(f"Q{bit}") or 0 for bit in reversed(range(self._bits))]
        if not bits or bits == self._latched:
            return False
        self._pins.shift(self._data, self._clock, bits)
        self._pins.write({**along, self._latch: 1})
        self._pins.write({self._latch: 0})
        self._latched = bits
        return True

    def read(self, net: str) -> Reading | None:
        """None if the samples disagree: one was damaged, or the net does not hold still."""
        name, _, position = self._wiring.sense[net].partition(".")
        pin, selects = self._sensing[name], self._selects.get(name, ())
        if pin in self._driving:
            # The firmware reports no pin that is an output.
            return Reading(None, problem="driven")
        levels = {select: int(position) >> bit & 1 for bit, select in enumerate(selects)}
        if name[0] == "D":
            seen = {
                bits >> pin % 8 & 1
                for bits in self._pins.sample(ReportSource(False, pin // 8), levels)
            }
            return Reading(seen.pop()) if len(seen) == 1 else None
        counts = self._pins.sample(ReportSource(True, int(name[1:])), levels)
        full_scale = (1 << self._board.modes[pin][ANALOG]) - 1
        volts = [round(count * self._settings.reference_volts / full_scale, 3) for count in counts]
        *earlier, last = map(self._wiring.thresholds.reading, volts)
        if max(counts) > full_scale or any(reading.level != last.level for reading in earlier):
            return None
        is_steady = max(counts) - min(counts) <= _VOLTS_AGREE * full_scale
        return last if is_steady else Reading(last.level, None, last.problem)
