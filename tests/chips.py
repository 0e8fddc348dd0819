"""One library chip in a tester's socket, simulated pin by pin."""

from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.simulation.chips import UNKNOWN, MemoryWords, Registers, compiled_output

CATALOGUE = Catalogue()
LEVELS = {0: (1, 0), 1: (0, 1), None: UNKNOWN}
OFF, UNSURE = "Z", "?"


class Socketed:
    """Pins go by their labels. All state is unknown at first."""

    def __init__(self, chip, wiring=lambda outputs: {}):
        """`wiring` gives the inputs that logic around the chip makes of its outputs."""
        self.chip = CATALOGUE.find(chip) if isinstance(chip, str) else chip
        self.labels = list(self.chip.pins.values())
        self.bits = [UNKNOWN] * len(self.chip.bits)
        self.driven = {}
        self._wiring = wiring
        self._state = (MemoryWords if self.chip.memory else Registers)(self.chip, 1)

    def set(self, levels):
        """Change some inputs at once, and read each output: 0, 1, `OFF` or `UNSURE`."""
        self.driven |= levels
        while True:
            outputs = self._outputs(self._pins({}))
            self.driven |= self._wiring(outputs)
            pins = self._pins(outputs)
            bits, again = self._state.update(pins, self.bits)
            if bits == self.bits and not again:
                return self._outputs(pins)
            self.bits = bits

    def rest(self):
        """Take `bits` as having been there all along, so that they clock nothing."""
        self._state.rest(self._pins(self._outputs(self._pins({}))), self.bits)

    def pulse(self, label, level=1):
        self.set({label: level})
        return self.set({label: 1 - level})

    def _pins(self, outputs):
        levels = {self.chip.pins[pin]: 1 for pin in self.chip.pulled_up}
        levels |= {label: level for label, level in self.driven.items() if level is not None}
        levels |= {label: level for label, level in outputs.items() if level != OFF}
        return [LEVELS.get(levels.get(label), UNKNOWN) for label in self.labels]

    def _outputs(self, pins):
        found, levels = {}, pins + self.bits
        for output in self.chip.outputs:
            low, high, off, on = compiled_output(output)(levels, range(len(levels)), 1)
            found[self.chip.pins[output.pin]] = (
                OFF if off else high if on & (low | high) else UNSURE
            )
        return found
