"""The flip-flops and latches of a gate netlist, and the chips that model them."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Generic, TypeVar

from diagnosis.model.assembly import Assembly, Chip, ChipOutput, Socket, StateBit
from diagnosis.model.function import ONE, ZERO, as_function, invert, truth_columns

NetKey = TypeVar("NetKey", int, str)
"""A net's number inside a module, or its name."""

IMPLIED_INPUTS = ("$clock", "$reset")
"""What a file gains if its flip-flops name no clock."""

# A chip with more free pins than this is taken to give any level. It bounds a table at 128 bytes.
_MOST_TRIED_PINS = 10

_Levels = tuple[bool, bool]
"""Whether a net can be made surely low, and whether surely high."""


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


def never_known(assembly: Assembly, free: Iterable[str]) -> set[str]:
    """The nets that stay unknown in simulation, whatever the `free` nets do.

    Each chip's inputs are taken to be independent, so there may be more such nets.
    """
    reached = dict.fromkeys(assembly.nets, (False, False)) | dict.fromkeys(free, (True, True))
    reached |= {net: (not level, bool(level)) for net, level in assembly.supplies.items()}
    readers: dict[str, list[Socket]] = {}
    for socket in assembly.sockets.values():
        for net in socket.nets.values():
            readers.setdefault(net, []).append(socket)
    queue = deque(assembly.sockets.values())
    while queue:
        socket = queue.popleft()
        nets = [socket.nets[output.pin] for output in socket.chip.outputs]
        if all(all(reached[net]) for net in nets):
            continue
        pins = tuple(reached[socket.nets[pin]] for pin in socket.chip.pins)
        for net, levels in zip(nets, _output_levels(socket.chip, pins), strict=True):
            merged = levels[0] or reached[net][0], levels[1] or reached[net][1]
            if merged != reached[net]:
                reached[net] = merged
                queue += readers[net]
    return {net for net, levels in reached.items() if not any(levels)}


# A netlist repeats a few chips. The size bounds the memory.
@lru_cache(maxsize=4096)
def _output_levels(chip: Chip, pins: tuple[_Levels, ...]) -> list[_Levels]:
    """Try every choice of the levels that the pins can have, from an unknown state."""
    count = sum(map(all, pins))
    if count > _MOST_TRIED_PINS:
        return [(True, True)] * len(chip.outputs)
    ones, columns = (1 << (1 << count)) - 1, iter(truth_columns(count))
    words = []
    for low, high in pins:
        column = next(columns) if low and high else ones * high
        words.append((column ^ ones if low else 0, column))
    for bit in chip.bits:
        ways = [*bit.loads, *([(ONE, bit.next)] if bit.next else [])]
        given = [*words, (0, 0)]
        found = [(when.bounds(given, ones)[1], *to.bounds(given, ones)) for when, to in ways]
        lows = any(when & low for when, low, _ in found)
        highs = any(when & high for when, _, high in found)
        words.append((ones * lows, ones * highs))
    bounds = (output.value.bounds(words, ones) for output in chip.outputs if output.value)
    return [(bool(low), bool(high)) for low, high in bounds]
