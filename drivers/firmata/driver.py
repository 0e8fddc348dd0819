"""The `firmata` driver: connecting, releasing, and recovering from a glitch."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from diagnosis.model.reading import Reading
from diagnosis.model.vectors import Step
from drivers.base import Access, DriverError, StateLost
from drivers.firmata.handshake import OLDEST, ArduinoInfo, describe
from drivers.firmata.link import FirmataLink
from drivers.firmata.pins import Pins
from drivers.firmata.rig import Rig
from drivers.firmata.settings import FirmataSettings, channel_name, objections
from drivers.instrument import Instrument, Wiring
from drivers.locks import serial_lock_name
from drivers.operator import Operator
from drivers.serial_port import Glitch, byte_seconds

T = TypeVar("T")

# Rough counts of the bytes in each operation, and USB's delay. They serve only to estimate times.
_BYTES_TO_READ, _BYTES_TO_SELECT, _BYTES_PER_PIN, _BYTES_PER_SHIFT = 18, 25, 6, 40
_TURNAROUND_SECONDS = 0.002
# Extra tries within each retry, when connecting or releasing the pins.
_MORE_TRIES_FOR_SAFETY = 5
_CONFIGURABLE_BAUD = 115_200


class FirmataDriver(Instrument[FirmataSettings]):
    settings_model = FirmataSettings
    channel = staticmethod(channel_name)
    objections = staticmethod(objections)

    def __init__(self, settings: FirmataSettings, wiring: Wiring, operator: Operator) -> None:
        super().__init__(settings, wiring, operator)
        self._link = FirmataLink(settings)
        self._board: ArduinoInfo | None = None
        self._pins: Pins | None = None
        self._rig: Rig | None = None
        self._vector: Step | None = None
        self._is_set_up = False
        """Whether the pins are known to be set up, and to hold `_vector`."""
        self.can_release = all(wiring.drive[net][0] != "Q" for net in wiring.two_way)
        if wiring.drive:
            bits = 8 * settings.shift_register.chips if settings.shift_register else 0
            count = _BYTES_PER_PIN * len(wiring.drive) + _BYTES_PER_SHIFT * bits
            self.apply_seconds = _TURNAROUND_SECONDS + self._seconds_for(count)

    def lock_names(self) -> tuple[str, ...]:
        return (serial_lock_name(self._link.port.address()),)

    def identities(self) -> dict[str, str]:
        return {self.wiring.name: str(self._board)} if self._board else {}

    def access(self, net: str) -> Access | None:
        if net not in self.wiring.sense:
            return None
        is_multiplexed = "." in self.wiring.sense[net]
        touch = self._seconds_for(_BYTES_TO_SELECT) if is_multiplexed else 0.0
        read = _TURNAROUND_SECONDS + self._seconds_for(_BYTES_TO_READ)
        is_own_pin = self.wiring.sense[net] != self.wiring.drive.get(net)
        return Access(False, touch, read, while_driven=is_own_pin)

    def _seconds_for(self, count: int) -> float:
        return count * byte_seconds(self.settings.baud)

    def open(self) -> None:
        self.close()
        self._link.port.open()
        self._board = board = self._after_boot(lambda: describe(self._link))
        self._pins = Pins(self._link, board)
        # The pins boot as outputs, so they are released even if the board is then refused.
        self.make_safe()
        if board.version < OLDEST:
            raise DriverError(
                f"{board} is too old to give fresh readings. Load StandardFirmata 2.5."
            )
        self._mind_dips(board)
        self._rig = Rig(self.settings, self.wiring, board, self._pins)

    def _mind_dips(self, board: ArduinoInfo) -> None:
        """Only StandardFirmata 2.5 is known to let an output start high."""
        is_standard = board.firmware.startswith("StandardFirmata") and board.version >= (2, 5)
        if is_standard or all(channel[0] == "Q" for channel in self.wiring.drive.values()):
            return
        dip = "drive each pin low as it becomes an output, which can enable, clock or write a chip"
        cure = "Load StandardFirmata 2.5."
        if self.wiring.clocked:
            raise DriverError(f"{board} is not safe for a clocked board: it may {dip}. {cure}")
        self.operator.tell(f"{self.wiring.name}: {board} may briefly {dip}. {cure}")

    def apply(self, vector: Step) -> None:
        for net, level in vector.items():
            if level is None and self.wiring.drive[net][0] == "Q":
                raise DriverError(f"the shift register cannot release {net}")
        self._is_set_up &= self._vector is not None
        self._vector = levels = dict(vector)
        self._with_pins_set_up(lambda rig: rig.apply(levels), is_reading=False)

    def measure(self, net: str) -> Reading:
        for _ in range(max(2, 1 + self.settings.retries)):
            if reading := self._with_pins_set_up(lambda rig: rig.read(net)):
                return reading
        return Reading(None, problem="undefined")

    def check(self) -> None:
        if self._is_set_up and (pins := self._pins):
            self._with_pins_set_up(lambda _: pins.write({}))

    def make_safe(self) -> None:
        self._vector, self._is_set_up = None, False
        if self._pins is None or self._board is None:
            raise DriverError("the probe board was not reached, so its pins may not be released")
        self._link.banner = None
        self._after_boot(self._release)
        self._link.banner = self._board.banner

    def close(self) -> None:
        self._link.port.close()
        self._link = FirmataLink(self.settings)
        self._pins = self._rig = self._vector = None
        self._is_set_up = False

    def _release(self) -> None:
        if self._pins:
            self._pins.release(first=self._rig.first_released if self._rig else ())

    def _after_boot(self, action: Callable[[], T]) -> T:
        """Act on a board that may be booting. Releasing pins relies on it, so try harder."""
        deadline = time.monotonic() + self.settings.boot_ms / 1000

        def attempt() -> T:
            self._link.synchronise(patience=deadline - time.monotonic())
            for _ in range(_MORE_TRIES_FOR_SAFETY):
                with suppress(Glitch):
                    return action()
                self._link.synchronise()
            return action()

        return self._retrying(attempt)

    def _with_pins_set_up(self, action: Callable[[Rig], T], is_reading: bool = True) -> T:
        """Act on pins that are set up. If they may have moved, they are all set up anew."""
        rig, pins = self._rig, self._pins
        if rig is None or pins is None:
            raise DriverError("the probe board is not open")

        def attempt() -> T:
            was_set_up, self._is_set_up = self._is_set_up, False
            if not was_set_up:
                self._link.synchronise()
                self._release()
                rig.set_up(self._vector)
                if is_reading and self._vector:
                    time.sleep(self.wiring.settle_seconds)
            try:
                result = action(rig)
            except Glitch as glitch:
                if self.wiring.clocked:
                    # A damaged command may have moved a clock, and setting up anew would too.
                    raise StateLost(f"the link failed in a sequence ({glitch})") from glitch
                # A reading leaves the board's inputs alone, so they are likely to be intact.
                if is_reading:
                    self._link.synchronise()
                    pins.verify()
                    self._is_set_up = True
                raise
            self._is_set_up = True
            return result

        return self._retrying(attempt)

    def _retrying(self, attempt: Callable[[], T]) -> T:
        for _ in range(self.settings.retries):
            with suppress(Glitch):
                return attempt()
        try:
            return attempt()
        except Glitch as glitch:
            baud = self.settings.baud
            cure = f"Check the cable, and that it runs StandardFirmata at {baud} baud."
            if self._board is None and baud != _CONFIGURABLE_BAUD:
                cure += f" ConfigurableFirmata needs 'baud: {_CONFIGURABLE_BAUD}'."
            raise DriverError(f"gave up on the probe board: {glitch}. {cure}") from glitch
