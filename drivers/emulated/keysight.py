"""A 34970A or DAQ970A, with the cards that its wiring calls for."""

from drivers.emulated.device import ScpiDevice, ScpiError, channel_list, number
from drivers.emulated.under_test import EmulatedBoard
from drivers.instrument import Wiring

_RELAYS = {"901A": 22, "908A": 40}
_OUTPUTS = "907A"


class KeysightDaq(ScpiDevice):
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        self.cards = {int(channel[0]): _OUTPUTS for channel in wiring.drive.values()}
        for channel in sorted(map(int, wiring.sense.values())):
            self.cards[channel // 100] = "901A" if channel % 100 <= 20 else "908A"
        self.has_meter = True
        self.closed: set[int] = set()
        self.ports: dict[int, int] = {}
        """The value of each port that is an output."""
        self._scan_list: list[int] = []
        self.commands |= {
            "SYST:CTYP?": self._card,
            "INST:DMM?": lambda _: str(int(self.has_meter)),
            "CONF:VOLT:DC": self._configure,
            "READ?": self._scan,
            "MEAS:VOLT:DC?": self._measure,
            "ROUT:CLOS": self._close,
            "ROUT:OPEN": lambda text: self.closed.difference_update(self._relays(text)),
            "ROUT:CLOS?": lambda text: _flags(self._relays(text), self.closed),
            "SOUR:DIG:DATA:BYTE": self._write,
            "SOUR:DIG:DATA:BYTE?": lambda text: f"{self.ports.get(self._port(text), 0):+}",
            "SOUR:DIG:STAT?": lambda text: _flags([self._port(text)], set(self.ports)),
            "SENS:DIG:DATA:BYTE?": self._read_pins,
        }

    @property
    def is_safe(self) -> bool:
        return not self.closed and not any(map(self._nets_on, self.ports))

    def reset(self) -> None:
        self.closed, self._scan_list = set(), []
        for port in list(self.ports):
            self._set_port(port, None)

    def _card(self, text: str) -> str:
        if text not in ("100", "200", "300"):
            raise ScpiError(111, "Channel list: slot number out of range")
        card = self.cards.get(int(text[0]))
        maker, prefix = self.identity.split(",")[0], "DAQM" if "DAQ" in self.identity else "34"
        return f"{maker},{prefix}{card},0,2.3" if card else f"{maker},0,0,0"

    def _relays(self, text: str) -> list[int]:
        channels = channel_list(text)[1]
        if not all(0 < n % 100 <= _RELAYS.get(self.cards.get(n // 100, ""), 0) for n in channels):
            raise ScpiError(112, "Channel list: channel number out of range")
        return channels

    def _configure(self, text: str) -> None:
        channels = self._relays(text)
        if any(n % 100 > 20 and self.cards[n // 100] == "901A" for n in channels):
            raise ScpiError(308, "Channel not able to perform requested operation")
        self._scan_list = channels

    def _measure(self, text: str) -> str:
        self._configure(text)
        return self._scan("")

    def _scan(self, _: str) -> str:
        if not self._scan_list:
            raise ScpiError(113, "Channel list: empty scan list")
        # The last relay stays closed, which is the harder case for `make_safe`.
        self.closed = {self._scan_list[-1]}
        return ",".join(f"{self.volts_at(channel):+.8E}" for channel in self._scan_list)

    def _close(self, text: str) -> None:
        for channel in self._relays(text):
            slot = channel // 100
            others = {n for n in self.closed if n // 100 == slot} - {channel}
            if self.cards[slot] == "908A" or any(n // 100 == slot for n in self._scan_list):
                self.closed -= others
            elif others:
                self.board.harm.append(f"channels {min(others)} and {channel} were shorted")
            self.closed.add(channel)

    def _port(self, text: str) -> int:
        port = channel_list(text)[1][0]
        if self.cards.get(port // 100) != _OUTPUTS or port % 100 not in (1, 2):
            raise ScpiError(112, "Channel list: channel number out of range")
        return port

    def _write(self, text: str) -> None:
        self._set_port(self._port(text), int(number(channel_list(text)[0], 0, 255)))

    def _read_pins(self, text: str) -> str:
        self._set_port(self._port(text), None)
        return f"{255:+.9E}"

    def _set_port(self, port: int, value: int | None) -> None:
        self.ports.pop(port, None)
        if value is not None:
            self.ports[port] = value
        nets = self._nets_on(port).items()
        self.board.drive({net: None if value is None else value >> bit & 1 for net, bit in nets})

    def _nets_on(self, port: int) -> dict[str, int]:
        wired = self.wiring.drive.items()
        return {net: int(at[4:]) for net, at in wired if at.startswith(f"{port}.")}


def _flags(channels: list[int], chosen: set[int]) -> str:
    return ",".join(str(int(channel in chosen)) for channel in channels)
