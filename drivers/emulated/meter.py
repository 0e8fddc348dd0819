"""A bench meter, whose probe is wherever the board says."""

from drivers.emulated.board import EmulatedBoard
from drivers.emulated.device import Device
from drivers.instrument import HAND, Wiring


class BenchMeter(Device):
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        channel = next(iter(wiring.sense.values()), HAND)
        is_rigol = "RIGOL" in identity.upper()
        form = ".6e" if is_rigol else "+.8E"
        self.commands["MEAS:VOLT:DC?"] = lambda _: format(self.volts_at(channel), form)
        if not is_rigol:
            self.commands["CONF:VOLT:DC"] = lambda _: None
            self.commands["READ?"] = self.commands["MEAS:VOLT:DC?"]
