"""The flip-flops and latches of a gate netlist, and the chips that model them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

from diagnosis.model.assembly import Chip, ChipOutput, Socket, StateBit
from diagnosis.model.function import ONE, ZERO, as_function, invert

NetKey = TypeVar("NetKey", int, str)
"""A net's number inside a module, or its name."""

IMPLIED_INPUTS = ("$clock", "$reset")
"""What a file gains if its flip-flops name no clock."""


@dataclass(frozen=True)
class FlipFlop(Generic[NetKey]):
    """A flip-flop or a latch, by the nets at its pins."""

    outputs: Sequence[NetKey]
    data: Sequence[NetKey]
    controls: Sequence[NetKey]
    """Clock, reset, enable and so on."""
    line: int
    chip: Chip | None = None
    """Needed only under `clocked`. Its pins are the controls, the data and the outputs."""
    implied: bool = False
    """Whether the chip has two more pins in front, for `IMPLIED_INPUTS`."""

    def named(self: "FlipFlop[int]", nets: Sequence[str]) -> "FlipFlop[str]":
        groups = self.outputs, self.data, self.controls
        outputs, data, controls = ([nets[net] for net in group] for group in groups)
        return FlipFlop(outputs, data, controls, self.line, self.chip, self.implied)

    def inputs(self: "FlipFlop[str]") -> list[str]:
        return [*(IMPLIED_INPUTS if self.implied else ()), *self.controls, *self.data]

    def socket(self: "FlipFlop[str]") -> Socket:
        assert self.chip
        nets = zip(self.chip.pins, (*self.inputs(), *self.outputs), strict=True)
        return Socket(self.outputs[0], self.chip, dict(nets))


@cache
def storage_chip(bit: StateBit, inputs: int, inverted: tuple[bool, ...] = (False,)) -> Chip:
    """Its pins are the inputs, and then an output for each of `inverted`."""
    state = inputs + len(inverted)
    outputs = tuple(
        ChipOutput(str(pin), as_function(invert(state) if bar else state), ONE)
        for pin, bar in enumerate(inverted, inputs)
    )
    pins = {str(pin): str(pin) for pin in range(state)}
    return Chip("flip-flop" if bit.clock else "latch", "", pins, outputs, bits=(bit,))


def with_implied_clock(output: NetKey, data: NetKey, initial: int, line: int) -> FlipFlop[NetKey]:
    """A D flip-flop that takes its data as `$clock` rises, and `initial` while `$reset` is high."""
    clock, reset, taken = map(as_function, range(3))
    bit = StateBit("Q", clock, taken, ((reset, ONE if initial else ZERO),))
    return FlipFlop([output], [data], (), line, storage_chip(bit, 3), implied=True)
