"""The emulated bench meter, and which emulated instrument stands in for each model."""

from drivers.emulated.device import ScpiDevice
from drivers.emulated.keithley import Daq6510, Keithley2700
from drivers.emulated.keysight import KeysightDaq
from drivers.emulated.supply import BenchSupply
from drivers.emulated.under_test import EmulatedBoard
from drivers.instrument import HAND, Wiring
from drivers.visa.model import InstrumentModel


class BenchMeter(ScpiDevice):
    """It reads its wired net, or else where the board is `probed`."""

    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        channel = next(iter(wiring.sense.values()), HAND)
        is_rigol = "RIGOL" in identity.upper()
        form = ".6e" if is_rigol else "+.8E"
        self.commands["MEAS:VOLT:DC?"] = lambda _: format(self.volts_at(channel), form)
        if not is_rigol:
            self.commands["CONF:VOLT:DC"] = lambda _: None
            self.commands["READ?"] = self.commands["MEAS:VOLT:DC?"]


# The serial number says EMULATED, so that no record passes for that of a real board.
_KNOWN: dict[str, type[ScpiDevice]] = {
    "HEWLETT-PACKARD,34970A,EMULATED,13-2-2": KeysightDaq,
    "Keysight Technologies,DAQ970A,EMULATED,A.02.04": KeysightDaq,
    "KEITHLEY INSTRUMENTS INC.,MODEL 2700,EMULATED,B09  /A02  ": Keithley2700,
    "KEITHLEY INSTRUMENTS,MODEL DAQ6510,EMULATED,1.7.12b": Daq6510,
    "HEWLETT-PACKARD,34401A,EMULATED,11-5-2": BenchMeter,
    "Agilent Technologies,34461A,EMULATED,A.02.14": BenchMeter,
    "Rigol Technologies,DM3058E,EMULATED,01.01.00": BenchMeter,
    "Siglent Technologies,SDM3045X,EMULATED,5.01.01.06R1": BenchMeter,
    "Keysight Technologies,E36312A,EMULATED,2.1.0": BenchSupply,
    "HEWLETT-PACKARD,E3631A,EMULATED,2.1-5.0-1.0": BenchSupply,
    "RIGOL TECHNOLOGIES,DP832,EMULATED,00.01.19": BenchSupply,
}


def emulate(model: InstrumentModel, board: EmulatedBoard, wiring: Wiring) -> ScpiDevice:
    """A user's own model gets the built-in instrument that is most like it, under its name."""
    names = [name.upper() for name in model.identity]
    for identity, kind in _KNOWN.items():
        if identity.split(",")[1] in names:
            return kind(identity, board, wiring)
    return _nearest(model)(f"Gatesleuth,{model.identity[0]},EMULATED,1", board, wiring)


def _nearest(model: InstrumentModel) -> type[ScpiDevice]:
    if model.supply:
        return BenchSupply
    if model.meter and model.meter.select and not model.outputs:
        return Daq6510 if model.meter.prepare else Keithley2700
    return KeysightDaq if model.outputs or (model.meter and model.meter.channels) else BenchMeter
