"""A Keithley 2700 or DAQ6510, with a multiplexer card in each slot that is wired."""

from drivers.emulated.device import ScpiDevice, ScpiError, channel_list, switch
from drivers.emulated.under_test import EmulatedBoard
from drivers.instrument import Wiring

_VOLTS = ("'VOLT:DC'", '"VOLT:DC"', "'VOLT'", '"VOLT"')


class _Keithley(ScpiDevice):
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        self.closed: set[int] = set()
        self.front_terminals = False
        channels = sorted(map(int, wiring.sense.values()))
        self._last_channels = {n // 100: 20 if n % 100 <= 20 else 40 for n in channels}
        self.commands |= {
            "ROUT:CLOS": self._close_one,
            "ROUT:MULT:CLOS": self._close_more,
            "ROUT:CLOS?": lambda _: f"(@{','.join(map(str, sorted(self.closed)))})",
            "ROUT:OPEN:ALL": lambda _: self.closed.clear(),
        }

    @property
    def is_safe(self) -> bool:
        return not self.closed

    def _channels(self, text: str) -> list[int]:
        channels = channel_list(text)[1]
        if not all(0 < n % 100 <= self._last_channels.get(n // 100, 0) for n in channels):
            raise ScpiError(-222, "Parameter data out of range")
        return channels

    def _close_one(self, text: str) -> None:
        if len(channels := self._channels(text)) > 1:
            raise ScpiError(-223, "Too much data")
        self.closed = set(channels)

    def _close_more(self, text: str) -> None:
        self.closed.update(self._channels(text))
        if len(self.closed) > 1:
            self.board.harm.append(f"channels {sorted(self.closed)} were shorted")

    def _volts(self) -> float:
        return self.volts_at(min(self.closed)) if self.closed and not self.front_terminals else 0.0


class Keithley2700(_Keithley):
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        self.no_error = '0,"No error"'
        self._continuous, self._bare = True, False
        self.commands |= {
            "INIT:CONT": self._trigger,
            "FORM:ELEM": self._format,
            "FUNC": _require_volts,
            "FUNC?": lambda _: '"VOLT:DC"',
            "SYST:FRSW?": lambda _: str(int(self.front_terminals)),
            "READ?": self._read,
        }

    def reset(self) -> None:
        self.closed, self._continuous, self._bare = set(), False, False

    def _trigger(self, text: str) -> None:
        self._continuous = switch(text)

    def _format(self, text: str) -> None:
        self._bare = text == "READ"

    def _read(self, _: str) -> str:
        if self._continuous:
            raise ScpiError(-213, "Init ignored")
        return f"{self._volts():+.8E}" + ("" if self._bare else "VDC,+11.664SECS,+00236RDNG#")


class Daq6510(_Keithley):
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        self.no_error = '0,"No error;0;0 0"'
        self.language = "SCPI"
        self._on_volts: set[int] = set()
        self.commands |= {
            "*LANG?": lambda _: self.language,
            "ROUT:TERM?": lambda _: "FRON" if self.front_terminals else "REAR",
            "FUNC": self._assign,
            "FUNC?": lambda text: (
                "VOLT:DC" if self._channels(text)[0] in self._on_volts else "NONE"
            ),
            # A channel with no function closes, but is not joined to the meter.
            "READ?": lambda _: f"{self._volts() if self.closed <= self._on_volts else 0:.6E}",
        }

    def reset(self) -> None:
        self.closed, self._on_volts = set(), set()

    def _assign(self, text: str) -> None:
        _require_volts(channel_list(text)[0])
        self._on_volts.update(self._channels(text))


def _require_volts(function: str) -> None:
    if function not in _VOLTS:
        raise ScpiError(-224, "Illegal parameter value")
