"""A board pin by pin: what each chip does, what its pins are soldered to, and which pads are near.

Cells describe nets. This describes the chips themselves, so a fault can sit on one pin, and a part
can have state.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Protocol

from diagnosis.model.elements import Cell, Point
from diagnosis.model.function import ONE, ZERO, Function, pins_read
from diagnosis.model.graph import reachable
from diagnosis.model.logic import Logic

SUPPLIES = {"VCC": 1, "VDD": 1, "GND": 0, "VSS": 0}
UNUSED = "NC"


@dataclass(frozen=True)
class ChipOutput:
    pin: str
    value: Function | None
    """None where the level is not predicted."""
    enable: Function

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """It is a key of several caches, and hashing its functions walks their whole trees."""
        return hash((self.pin, self.value, self.enable))


@dataclass(frozen=True)
class StateBit:
    """A flip-flop or a latch."""

    name: str
    clock: Function | None = None
    next: Function | None = None
    """Taken when `clock` rises, from the levels just before."""
    loads: tuple[tuple[Function, Function], ...] = ()
    """(when, value): while `when` holds, the bit follows `value`. The first that holds counts."""

    @property
    def functions(self) -> list[Function | None]:
        """All that decide its value."""
        return [self.clock, self.next, *(function for load in self.loads for function in load)]

    @property
    def can_be_known(self) -> bool:
        """Not so for the bit that stands for whatever a data sheet leaves undefined."""
        return bool(self.clock or self.loads) or self.name != "?"


@dataclass(frozen=True)
class Memory:
    """A chip with a memory has one state bit for each data pin: the word at the present address."""

    address: tuple[str, ...]
    data: tuple[str, ...]
    """Both are pin numbers, lowest bit first."""
    write: Function | None = None
    """While this holds, the word follows the data pins."""
    image: "bytes | array[int] | None" = None
    """The words of a ROM. One that has a `write` must never be written."""
    volatile: bool = True


@dataclass(frozen=True, eq=False)
class Chip:
    """Its functions are over positions: first those of `pins`, then those of `bits`."""

    name: str
    about: str
    pins: Mapping[str, str]
    """From number to label."""
    outputs: tuple[ChipOutput, ...]
    pulled_up: frozenset[str] = frozenset()
    """The pins with a pull-up inside the chip."""
    bits: tuple[StateBit, ...] = ()
    memory: Memory | None = None

    @cached_property
    def supplies(self) -> dict[str, int]:
        return {pin: SUPPLIES[label] for pin, label in self.pins.items() if label in SUPPLIES}

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The signal pins that never drive."""
        signals = {pin for pin, label in self.pins.items() if label not in (*SUPPLIES, UNUSED)}
        return frozenset(signals - {output.pin for output in self.outputs})

    @cached_property
    def has_state(self) -> bool:
        return bool(self.bits) or any(output.value is None for output in self.outputs)

    @cached_property
    def is_predicted(self) -> bool:
        """Not so for a part that is known by its pins alone, or for a ROM with no image."""
        is_blank = self.memory and not (self.memory.volatile or self.memory.image)
        return not is_blank and all(output.value is not None for output in self.outputs)

    def opaque(self) -> "Chip":
        """The same chip with its state left out, so that no output's level is predicted."""
        if not self.bits:
            return self
        outputs = tuple(replace(output, value=None) for output in self.outputs)
        return replace(self, outputs=outputs, bits=(), memory=None)

    def output(self, pin: str) -> ChipOutput | None:
        return next((output for output in self.outputs if output.pin == pin), None)

    def pins_of(self, functions: Iterable[Function | None]) -> list[str]:
        """The pins that these functions read themselves."""
        read = {at for function in functions if function for at in pins_read(function)}
        return [pin for at, pin in enumerate(self.pins) if at in read]

    @cache  # noqa: B019 (chips are few, and live as long as the process)
    def bits_behind(self, output: ChipOutput) -> list[StateBit]:
        """The state that reaches an output, at once or after some clocks."""

        def bits_read(functions: Iterable[Function | None]) -> list[int]:
            read = (at for function in functions if function for at in pins_read(function))
            return [at - len(self.pins) for at in read if at >= len(self.pins)]

        direct = bits_read([output.value, output.enable])
        found = reachable(direct, lambda number: bits_read(self.bits[number].functions))
        return [self.bits[number] for number in sorted(found)]

    @cache  # noqa: B019
    def pins_behind(self, output: ChipOutput) -> list[str]:
        """The pins that can change an output, at once or after some clocks."""
        bits = self.bits_behind(output)
        of_bits = [function for bit in bits for function in bit.functions]
        pins = self.pins_of([output.value, output.enable, *of_bits])
        if self.memory and bits:
            written = [*self.memory.data, *self.pins_of([self.memory.write])]
            pins += [*self.memory.address, *(written if self.memory.volatile else ())]
        return list(dict.fromkeys(pins))

    def prompt_pins(self, output: ChipOutput) -> list[str]:
        """The pins at which a change can reach the output within the same step."""
        if self.memory:
            return self.pins_behind(output)
        bits = self.bits_behind(output)
        loads = (function for bit in bits for load in bit.loads for function in load)
        return self.pins_of([output.value, output.enable, *(bit.clock for bit in bits), *loads])

    @cached_property
    def clock_edges(self) -> dict[str, int]:
        """For each pin that is a plain clock and nothing else: the level after its active edge."""
        others = [f for output in self.outputs for f in (output.value, output.enable)]
        others += [f for bit in self.bits for load in ((bit.next,), *bit.loads) for f in load]
        edges: dict[str, set[int]] = {}
        for clock in filter(None, (bit.clock for bit in self.bits)):
            pins = self.pins_of([clock])
            if len(pins_read(clock)) == len(pins) == 1:
                edges.setdefault(pins[0], set()).add(clock.evaluate([1] * len(self.pins), 1))
            else:
                others.append(clock)
        mixed = self.pins_of(others)
        return {
            pin: min(seen) for pin, seen in edges.items() if len(seen) == 1 and pin not in mixed
        }

    @cached_property
    def clock_pins(self) -> list[str]:
        return self.pins_of(bit.clock for bit in self.bits)

    @cached_property
    def control_pins(self) -> list[str]:
        """Those at which a short pulse can change the state: clocks, clears, loads and writes."""
        conditions = [when for bit in self.bits for when, _ in bit.loads]
        write = self.memory.write if self.memory else None
        return self.pins_of([*(bit.clock for bit in self.bits), *conditions, write])


@dataclass(frozen=True, eq=False)
class Socket:
    """One chip on the board."""

    reference: str
    chip: Chip
    nets: Mapping[str, str]
    """By pin number, for every pin that is on a net."""


class Library(Protocol):
    def find(self, text: str) -> Chip | None: ...

    def lookalikes(self, chip: Chip) -> Sequence[Chip]:
        """The chips with the same pins and another function, which could be fitted by mistake."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Nets go by their names in the netlist. Those that it leaves out keep their names here."""

    sockets: Mapping[str, Socket]
    supplies: Mapping[str, int] = field(default_factory=dict)
    pulls: Mapping[str, int] = field(default_factory=dict)
    """The level that a resistor gives a net while nothing drives it."""
    tied: Mapping[str, int] = field(default_factory=dict)
    """The nets that nothing but such a resistor drives."""
    opaque_drivers: Sequence[tuple[str, Logic]] = ()
    """The three-state pins of opaque parts: each one's net, and when it drives."""
    copper: Mapping[Point, str] = field(default_factory=dict)
    """Every pad, with the design's name for its piece of copper. A resistor may join two pieces."""
    neighbours: Sequence[tuple[Point, Point]] = ()
    """For each two nets with pads side by side, one such pair of pads."""
    linked: frozenset[frozenset[str]] = frozenset()
    """Pairs of nets that a switch or a small resistor may join on a good board."""
    connectors: frozenset[str] = frozenset()
    library: Library | None = None
    loops: frozenset[str] = frozenset()
    """The nets of latches that are made of gates."""
    switches: frozenset[str] = frozenset()
    leds: frozenset[str] = frozenset()

    @property
    def has_pins(self) -> bool:
        """If not, it is a gate netlist: each socket is one gate, named after its output."""
        return bool(self.copper)

    @cached_property
    def pads(self) -> dict[str, list[Point]]:
        """Those on each net."""
        pads: dict[str, list[Point]] = {}
        for point in self.copper:
            pads.setdefault(point.net, []).append(point)
        return pads

    @cached_property
    def drivers(self) -> dict[str, list[tuple[Socket, ChipOutput]]]:
        """By net.

        An output that the board's wiring keeps off, as half of a transceiver, is none.
        """
        drivers: dict[str, list[tuple[Socket, ChipOutput]]] = {}
        constants = {**self.supplies, **self.tied}
        for socket in self.sockets.values():
            chip = socket.chip
            levels = [constants.get(socket.nets.get(pin, "")) for pin in chip.pins]
            levels += [None] * len(chip.bits)
            for output in chip.outputs:
                is_off = output.enable != ONE and output.enable.forced(levels) == 0
                if output.pin in socket.nets and not is_off:
                    drivers.setdefault(socket.nets[output.pin], []).append((socket, output))
        return drivers

    @cached_property
    def nets(self) -> list[str]:
        return list(dict.fromkeys((*self.chip_nets, *self.pads)))

    @cached_property
    def chip_nets(self) -> list[str]:
        return list(dict.fromkeys(n for s in self.sockets.values() for n in s.nets.values()))

    def chip_supplies(self, level: int) -> list[str]:
        """The supplies at this level that reach a chip."""
        return [net for net in self.chip_nets if self.supplies.get(net) == level]

    def beside(self, net: str) -> dict[str, tuple[Point, Point]]:
        """For each neighbour of a net: its own pad, and the neighbour's."""
        return self._beside.get(net, {})

    @cached_property
    def _beside(self) -> dict[str, dict[str, tuple[Point, Point]]]:
        beside: dict[str, dict[str, tuple[Point, Point]]] = {}
        for pair in self.neighbours:
            for own, other in (pair, pair[::-1]):
                beside.setdefault(own.net, {})[other.net] = own, other
        return beside

    def port(self, net: str) -> Point | None:
        """The pad at which a wire most likely reaches the net."""
        pads = (pad for pad in self.pads.get(net, ()) if pad.part not in self.sockets)
        return max(pads, key=lambda pad: pad.part in self.connectors, default=None)

    @cached_property
    def controlled(self) -> frozenset[str]:
        """The nets on clocks, clears, loads and write pins, and those of latches made of gates."""
        pins = ((s, pin) for s in self.sockets.values() for pin in s.chip.control_pins)
        return self.loops.union(socket.nets[pin] for socket, pin in pins if pin in socket.nets)

    @cached_property
    def drives_controls(self) -> bool:
        """Whether the board's own logic drives any of those."""
        return not self.controlled.isdisjoint(self.drivers)

    @cached_property
    def controls(self) -> set[str]:
        """The nets at which a change can reach one of those within the same step."""
        return self._back_from(self.controlled, Chip.prompt_pins)

    @cached_property
    def enabling(self) -> set[str]:
        """The nets that switch three-state outputs on."""
        outputs = (pair for drivers in self.drivers.values() for pair in drivers)
        pins = (
            (s, pin)
            for s, output in outputs
            if output.value != ZERO
            for pin in s.chip.pins_of([output.enable])
        )
        return {s.nets[pin] for s, pin in pins if pin in s.nets}.union(
            *(on.nets for _, on in self.opaque_drivers)
        )

    @cached_property
    def clock_counts(self) -> Counter[str]:
        """For each net: how many bits it clocks, by itself or through gates."""
        clocks: Counter[str] = Counter()
        for socket in self.sockets.values():
            clocks.update(socket.nets.get(pin, "") for pin in socket.chip.clock_pins)
        return Counter(net for clock in clocks.elements() for net in self.through_gates([clock]))

    @cached_property
    def ripple_stages(self) -> int:
        """A bound on how many parts of the state can set each other off within one step."""
        stages: set[tuple[Socket, Function | None]] = set()
        for socket in self.sockets.values():
            chip = socket.chip
            if any(socket.nets.get(pin) in self.drivers for pin in chip.control_pins):
                stages.add((socket, None))
            stages |= {
                (socket, bit.clock)
                for bit in chip.bits
                if bit.clock and max(pins_read(bit.clock), default=0) >= len(chip.pins)
            }
        return len(stages) + sum(len(s.chip.clock_pins) > 1 for s in self.sockets.values())

    def through_gates(self, nets: Iterable[str]) -> set[str]:
        """These nets, and all that reach them without passing through any state."""
        return self._back_from(
            nets, lambda chip, output: chip.pins_of([output.value, output.enable])
        )

    def _back_from(
        self, nets: Iterable[str], pins: Callable[[Chip, ChipOutput], list[str]]
    ) -> set[str]:
        def feeders(net: str) -> Iterator[str]:
            for socket, output in self.drivers.get(net, ()):
                read = pins(socket.chip, output)
                yield from (socket.nets[pin] for pin in read if pin in socket.nets)

        return reachable(nets, feeders)

    @cached_property
    def clock_edges(self) -> dict[str, int]:
        """For each net that does nothing but clock chips, all on one edge: the level after it."""
        edges: dict[str, set[int | None]] = {}
        for socket in self.sockets.values():
            for pin, net in socket.nets.items():
                edges.setdefault(net, set()).add(socket.chip.clock_edges.get(pin))
        alike = {net: levels.pop() for net, levels in edges.items() if len(levels) == 1}
        return {net: level for net, level in alike.items() if level is not None}

    def live_outputs(self, socket: Socket) -> list[ChipOutput]:
        on_nets = (output for output in socket.chip.outputs if output.pin in socket.nets)
        return [o for o in on_nets if (socket, o) in self.drivers.get(socket.nets[o.pin], ())]

    def point(self, socket: Socket, pin: str) -> Point:
        """Where to read a pin. On a gate netlist, a net is the same everywhere."""
        net = socket.nets[pin]
        return Point(net, socket.reference, pin) if self.has_pins else Point(net)

    def sources(self, net: str) -> list[Point]:
        """Where to read each of the net's `drivers`."""
        return [self.point(socket, output.pin) for socket, output in self.drivers.get(net, ())]

    def behind(self, nets: Iterable[str]) -> set[str]:
        """These nets and all that can change them, at once or after some clocks."""
        return self._back_from(nets, Chip.pins_behind)


def gate_sockets(cells: Iterable[Cell]) -> Iterator[Socket]:
    """Each cell of a gate netlist as a chip of its own. Its last pin is the output."""
    chips: dict[tuple[Function, Function | None, int], Chip] = {}
    for cell in cells:
        width = len(cell.inputs)
        key = cell.function, cell.driven, width
        if key not in chips:
            output = ChipOutput(str(width), cell.function, cell.driven or ONE)
            chips[key] = Chip("gate", "", {str(n): str(n) for n in range(width + 1)}, (output,))
        nets = dict(zip(chips[key].pins, (*cell.inputs, cell.name), strict=True))
        yield Socket(cell.name, chips[key], nets)
