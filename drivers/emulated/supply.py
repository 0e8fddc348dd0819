"""A supply with three outputs, which turns to constant current when it is overloaded."""

from dataclasses import dataclass

from drivers.emulated.device import ScpiDevice, number, switch
from drivers.emulated.under_test import EmulatedBoard
from drivers.instrument import Wiring


@dataclass
class SupplyOutput:
    # Unsafe on purpose, as an earlier user might have left them.
    volts: float = 12.0
    limit_amps: float = 1.0
    is_on: bool = False


class BenchSupply(ScpiDevice):
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        super().__init__(identity, board, wiring)
        self._rails = {int(rail.channel): name for name, rail in wiring.power.items()}
        self.outputs = {channel: SupplyOutput() for channel in (1, 2, 3, *self._rails)}
        self._selected = 1
        for name, rail in wiring.power.items():
            board.add_rail(name, rail.volts)
        is_rigol = "RIGOL" in identity.upper()
        form, states = (".3f", ("OFF", "ON")) if is_rigol else ("+.8E", ("0", "1"))
        self.commands |= {
            "INST:NSEL": self._select,
            "INST:NSEL?": lambda _: str(self._selected),
            "VOLT": self._set_volts,
            "VOLT?": lambda _: format(self._output.volts, form),
            "CURR": self._set_limit,
            "CURR?": lambda _: format(self._output.limit_amps, form),
            "OUTP": self._switch,
            "OUTP?": lambda _: states[self._output.is_on],
            "MEAS:VOLT?": lambda _: format(self._delivered(self._selected)[0], form),
            "MEAS:CURR?": lambda _: format(self._delivered(self._selected)[1], form),
        }
        for header in ("VOLT", "VOLT?", "CURR", "CURR?"):
            self.commands[f"SOUR:{header}"] = self.commands[header]

    @property
    def is_safe(self) -> bool:
        return not any(self.outputs[channel].is_on for channel in self._rails)

    @property
    def _output(self) -> SupplyOutput:
        return self.outputs[self._selected]

    def reset(self) -> None:
        self.outputs = {channel: SupplyOutput(0.0) for channel in self.outputs}
        self._selected = 1

    def execute(self, line: str) -> str | None:
        with self.board.lock:
            reply = super().execute(line)
            for channel, rail in self._rails.items():
                self.board.supply(rail, self._delivered(channel)[0])
        return reply

    def _select(self, text: str) -> None:
        channel = int(number(text, 1, max(self.outputs)))
        self.outputs.setdefault(channel, SupplyOutput())
        self._selected = channel

    def _set_volts(self, text: str) -> None:
        self._output.volts = number(text, 0, 32)

    def _set_limit(self, text: str) -> None:
        self._output.limit_amps = number(text, 0, 5.2)

    def _switch(self, text: str) -> None:
        together = "E3631A" in self.identity
        outputs = self.outputs.values() if together else [self._output]
        for output in outputs:
            output.is_on = switch(text)

    def _delivered(self, channel: int) -> tuple[float, float]:
        """Volts and amps."""
        output = self.outputs[channel]
        wanted = self.board.load_amps if channel in self._rails else 0.0
        if not output.is_on:
            return 0.0, 0.0
        if wanted <= output.limit_amps:
            return output.volts, wanted
        return output.volts * output.limit_amps / wanted, output.limit_amps
