"""A whole board, pin by pin and through time, with other faults in each lane.

Logic settles first, and then all state changes at once, until nothing moves. With `delays`, each
chip takes its time instead, which shows races and short pulses.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import compress, count
from random import Random

from diagnosis.faults.kinds import Fault
from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.elements import Point
from diagnosis.model.function import ONE, pins_read
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.simulation.chips import (
    UNKNOWN,
    Compiled,
    Level,
    MemoryWords,
    Registers,
    choose,
    compiled_output,
    overridden,
)
from diagnosis.simulation.injection import Injection, InputMask
from diagnosis.simulation.regions import wiring_of

Delays = Mapping[tuple[str, str], Sequence[int]]
"""By part and output pin: the lanes in which it takes more than 1 tick, more than 2, and so on."""

# Past this many passes through the logic, a net that still moves is taken to oscillate, and is
# unknown. Only feedback needs a further pass: a latch of gates, a two-way bus or a short.
_MOST_PASSES = 8
# With delays, a round is one tick. This is several times what 14 rippling stages need.
_MOST_TICKS = 400
# The lanes that double the time of a task: on a board, and on a netlist of plain gates.
_LANES_A_TASK, _LANES_A_GATE = 2500, 40_000


class _DelayedOutput:
    """Its words hold the three of a `Drive` side by side."""

    def __init__(self, slower: Sequence[int], ones: int, resolver: int) -> None:
        self.resolver, self._lanes = resolver, ones.bit_length()
        self.quick = [self.joined((lanes ^ ones,) * 3) for lanes in slower]
        """The lanes that need not have waited for one tick, for two, and so on."""
        self.waited = deque[int](maxlen=len(slower))
        """Where it was behind its chip one tick ago, two ticks ago, and so on."""
        self.now = self.wanted = 0

    def joined(self, drive: Sequence[int]) -> int:
        return drive[0] | (drive[1] | drive[2] << self._lanes) << self._lanes

    def start(self, drive: Drive) -> None:
        self.now = self.joined(drive)
        self.waited.extend([0] * len(self.quick))


class BoardSimulation:
    """At first all state is unknown, and so are the inputs."""

    def __init__(
        self,
        netlist: Netlist,
        ones: int,
        faults: Iterable[tuple[Fault, int]] = (),
        delays: Delays | None = None,
        only: Iterable[str] | None = None,
        floats_to: int | None = None,
    ) -> None:
        """Each fault comes with its lanes. What cannot change the `only` nets may be left out.

        Floating inputs see `floats_to`, in the lanes where no fault says what they see.
        """
        assert netlist.assembly
        self.netlist, self.assembly, self.ones = netlist, netlist.assembly, ones
        self._faults, self._delays = Injection(netlist, faults, ones, floats_to), delays
        wiring = wiring_of(netlist)
        self._index, sockets = wiring.position, list(wiring.sockets)
        if only is not None and wiring.is_large:
            nets = wiring.behind(only, self._faults.further_feeders)
            self._index = {net: number for number, net in enumerate(nets)}
            sources = {socket for net in nets for socket in wiring.sources[net]}
            sockets = sorted(sources, key=wiring.sockets.__getitem__)
        # What inputs see: each net, one unknown level, and then faulty inputs and bits of state.
        self._levels: list[Level] = [UNKNOWN] * (len(self._index) + 1)
        self._readers: list[list[int]] = [[] for _ in self._levels]
        # What drives: each net as a probe finds it, and then each output and each tester pin.
        self._drives: list[Drive] = [(0, 0, 0)] * len(self._index)
        self._tasks: list[Callable[[], None]] = []
        self._due = bytearray()
        self._faulty_inputs: dict[int, list[tuple[int, InputMask]]] = {}
        self._slots: dict[tuple[str, str], int] = {}
        self._sources: dict[tuple[str, str], tuple[Compiled, list[int]]] = {}
        self._chip_slots: dict[str, list[int]] = {}
        self._outside: dict[str, tuple[int, int]] = {}
        self._resolvers: dict[str, int] = {}
        self._simple: set[int] = set()
        self._state: dict[str, tuple[Registers, range, Socket]] = {}
        self._under_way: dict[int, _DelayedOutput] = {}
        self._oscillating = False
        self._done = 0
        self._most_rounds = 8 + 2 * self.assembly.ripple_stages
        self._build([*sockets, *self._faults.substitutes])
        self._settle()

    def apply(self, drives: Mapping[str, Drive]) -> None:
        """Change what the tester drives on inputs, or what opaque parts drive on sensed nets."""
        for net, drive in drives.items():
            if net in self._index:
                slot, resolver = self._outside[net]
                if drive != self._drives[slot]:
                    self._drives[slot], self._due[resolver] = drive, 1
        self._settle()

    def take_effort(self) -> int:
        """The work since the last call, as `Deadline.spend` counts it."""
        done, self._done = self._done, 0
        lanes = _LANES_A_TASK if self.assembly.has_pins else _LANES_A_GATE
        return 2 * done * (lanes + self.ones.bit_length()) // lanes

    def at(self, point: Point) -> Drive:
        """What a probe finds."""
        found = self._on_net(point.net)
        if point.pin is None:
            return found
        key = point.part or "", point.pin
        for net, lanes in self._faults.moved.get(key, ()):
            found = mixed(self._on_net(net), found, lanes)
        if cut := self._faults.cuts.get(key):
            found = mixed(self.output(point), found, cut)
        if loose := self._faults.loose.get(key):
            low, high, _ = self.output(point)
            found = mixed((low, high, 0), found, loose)
        return found

    def _on_net(self, net: str) -> Drive:
        number = self._index[net]
        return (*self._levels[number], 0) if number in self._simple else self._drives[number]

    def output(self, point: Point) -> Drive:
        """What one pin drives by itself. With no pin, it is what the tester drives."""
        if point.pin is None:
            return self._drives[self._outside[point.net][0]]
        slot = self._slots.get((point.part or "", point.pin))
        return (0, 0, self.ones) if slot is None else self._drives[slot]

    def enabled(self, point: Point) -> int:
        """The lanes in which a healthy chip surely drives this pin, going by its inputs."""
        if not (source := self._sources.get((point.part or "", point.pin or ""))):
            return 0
        run, places = source
        return run(self._levels, places, self.ones)[3]

    def bits(self, part: str) -> list[Level]:
        return [self._levels[at] for at in self._state[part][1]]

    def known_state(self) -> list[int]:
        """For each of `state_levels`: the lanes in which it is known."""
        return [low | high for low, high in self.state_levels()]

    def state_levels(self) -> list[Level]:
        """Of each flip-flop, and each net of a latch of gates."""
        state = (
            places for kind, places, _ in self._state.values() if not isinstance(kind, MemoryWords)
        )
        places = (
            *(at for each in state for at in each),
            *map(self._index.__getitem__, self.assembly.loops),
        )
        return [self._levels[at] for at in places]

    def is_released(self, net: str) -> int:
        """The lanes in which no part on the board can be driving the net."""
        lanes = self.ones
        for slot in self._chip_slots.get(net, ()):
            lanes &= self._drives[slot][2]
        return lanes

    def set_bits(self, bits: Mapping[str, Sequence[Level]]) -> None:
        """Put parts into a state, without any clock seeing an edge.

        It holds until the next step.
        """
        for part in filter(self._state.__contains__, bits):
            for at, level in zip(self._state[part][1], bits[part], strict=True):
                self._show(at, level)
        self._pass_until_still()
        for _ in range(_MOST_TICKS if self._under_way else 0):
            self._tick()
            self._pass_until_still()
        for part, (registers, _, _) in self._state.items():
            registers.rest([self._levels[at] for at in self._pins[part]], self.bits(part))
        self._due[self._first_update :] = b"\1" * len(self._state)

    def power_up(self, rng: Random) -> None:
        """Give all state some level, as a real board has."""
        self.apply(dict.fromkeys(self.netlist.inputs, (0, 0, self.ones)))
        levels, bits = ((self.ones, 0), (0, self.ones)), {}
        for part, (registers, places, _) in self._state.items():
            if isinstance(registers, MemoryWords):
                registers.power_up(rng.getrandbits(32))
            bits[part] = [rng.choice(levels) for _ in places]
        self.set_bits(bits)
        self.decide(lambda: rng.getrandbits(1))
        self.set_bits(bits)
        self._settle()

    def decide(self, draw: Callable[[], int]) -> None:
        """Give a level to whatever has none, such as a latch of gates or a looping short."""
        ones, levels = self.ones, self._levels
        for at in (
            *self._index.values(),
            *(at for _, places, _ in self._state.values() for at in places),
        ):
            low, high = levels[at]
            if unknown := ones ^ (low | high):
                self._show(at, (low, high | unknown) if draw() else (low | unknown, high))
                self._settle()

    def snapshot(self) -> "Snapshot":
        state = {part: copy(registers) for part, (registers, _, _) in self._state.items()}
        for registers in state.values():
            if isinstance(registers, MemoryWords):
                registers.words = dict(registers.words)
        return list(self._levels), list(self._drives), state

    def restore(self, snapshot: "Snapshot", lanes: int) -> None:
        """In these lanes, go back to the snapshot."""
        (levels, drives, state), rest = snapshot, lanes ^ self.ones
        for at, (now, then) in enumerate(zip(self._levels, levels, strict=True)):
            if now is not then:
                self._levels[at] = choose(rest, lanes, now, then)
        for at, (new, old) in enumerate(zip(self._drives, drives, strict=True)):
            if new is not old:
                self._drives[at] = mixed(old, new, lanes)
        for part, (registers, _, _) in self._state.items():
            registers.keep(state[part], lanes)

    # Running.

    def _settle(self) -> None:
        due, tasks, first = self._due, self._tasks, self._first_update
        for rounds in count():
            self._pass_until_still()
            updates = list(compress(count(first), due[first:]))
            if not (updates or self._under_way):
                break
            self._oscillating |= rounds > (_MOST_TICKS if self._delays else self._most_rounds)
            self._done += len(self._under_way)
            for task in updates:
                due[task] = 0
                tasks[task]()
            if self._under_way:
                self._tick()
        self._oscillating = False

    def _pass_until_still(self) -> None:
        due, tasks, first = self._due, self._tasks, self._first_update
        passes, task, was_oscillating = 0, due.find(1, 0, first), self._oscillating
        done = 0
        while task >= 0:
            due[task] = 0
            done += 1
            tasks[task]()
            task = due.find(1, task + 1, first)
            if task < 0:
                passes, task = passes + 1, due.find(1, 0, first)
                self._oscillating |= passes > _MOST_PASSES
        # The other lanes were still by then, and their state has yet to move.
        self._oscillating, self._done = was_oscillating, self._done + done

    def _show(self, at: int, level: Level) -> None:
        """Let everything that reads this level see it."""
        old = self._levels[at]
        if self._oscillating:
            level = level[0] & old[0], level[1] & old[1]
        if level != old:
            self._levels[at] = level
            for task in self._readers[at]:
                self._due[task] = 1
            for pin, (follows_low, follows_high, low, high) in self._faulty_inputs.get(at, ()):
                self._show(pin, (level[0] & follows_low | low, level[1] & follows_high | high))

    def _tick(self) -> None:
        """An output follows once its chip has wanted the new level for as long as its delay."""
        ones, lanes = self.ones, self.ones.bit_length()
        for slot, output in list(self._under_way.items()):
            ready = behind = output.wanted ^ output.now
            for earlier, quick in zip(output.waited, output.quick, strict=True):
                ready &= earlier | quick
            if ready:
                now = output.now = output.now ^ ready
                self._drives[slot] = now & ones, now >> lanes & ones, now >> 2 * lanes
                self._due[output.resolver] = 1
            if ready == behind:
                del self._under_way[slot]
            else:
                output.waited.appendleft(behind ^ ready)

    # Building: one task for each output and each net, in signal order, and one for each state.

    def _build(self, sockets: Sequence[Socket]) -> None:
        netlist, faults = self.netlist, self._faults
        self._pins = {socket.reference: self._pin_levels(socket) for socket in sockets}
        drivers: dict[str, list[tuple[Socket, ChipOutput]]] = {net: [] for net in self._index}
        for socket in sockets:
            places = range(len(self._levels), len(self._levels) + len(socket.chip.bits))
            if places:
                self._levels += [UNKNOWN] * len(places)
                self._readers += [[] for _ in places]
                kind = MemoryWords if socket.chip.memory else Registers
                registers = kind(socket.chip, self.ones)
                registers.stuck = faults.weak_bits.get(socket.reference, {})
                if isinstance(registers, MemoryWords):
                    registers.bad = faults.bad_words.get(socket.reference, {})
                self._state[socket.reference] = registers, places, socket
            for output in socket.chip.outputs:
                if socket.nets.get(output.pin) in drivers:
                    drivers[socket.nets[output.pin]].append((socket, output))
        sensed, inputs = set(netlist.sensed), set(netlist.inputs)
        self._own: dict[str, Drive] = {}
        for net, on_it in drivers.items():
            self._add_net(net, [] if net in sensed else on_it, net in inputs, net in sensed)
        self._first_update = len(self._tasks)
        for part, (registers, places, _) in self._state.items():
            self._add(
                partial(self._update, part, registers, places, len(self._tasks)), self._pins[part]
            )
        self._due += b"\1" * len(self._tasks)

    def _add(self, task: Callable[[], None], reads: Iterable[int]) -> None:
        for at in set(reads):
            self._readers[at].append(len(self._tasks))
        self._tasks.append(task)

    def _pin_levels(self, socket: Socket) -> list[int]:
        """Where the chip finds the level of each pin. A faulty input has a level of its own."""
        found = []
        for pin in socket.chip.pins:
            at = self._index.get(socket.nets.get(pin, ""), len(self._index))
            if mask := self._faults.of_input(socket, pin):
                self._faulty_inputs.setdefault(at, []).append((len(self._levels), mask))
                at = len(self._levels)
                self._levels.append((mask.low, mask.high))
                self._readers.append([])
            found.append(at)
        return found

    def _add_net(
        self, net: str, drivers: Sequence[tuple[Socket, ChipOutput]], is_input: bool, sensed: bool
    ) -> None:
        faults, number = self._faults, self._index[net]
        is_plain = len(drivers) == 1 and drivers[0][1].enable == ONE and not self._delays
        for socket, output in drivers if is_plain and not is_input else ():
            if faults.leaves_plain(net, socket.reference, output.pin):
                self._add_gate(net, socket, output)
                return
        resolver = self._resolvers[net] = len(self._tasks) + len(drivers)
        slots = []
        for socket, output in drivers:
            slot = self._slots[socket.reference, output.pin] = len(self._drives)
            self._drives.append((0, 0, 0))
            key = socket.reference, output.pin
            slots.append((slot, faults.cuts.get(key, 0), faults.loose.get(key, 0)))
            self._add(
                self._output_task(socket, output, slot, resolver), self._reads(socket, output)
            )
        self._chip_slots[net] = [slot for slot, _, _ in slots]
        if is_input or sensed:
            self._outside[net] = len(self._drives), resolver
            slots.append((len(self._drives), 0, 0))
            self._drives.append((0, 0, 0))
        self._own[net] = 0, 0, 0
        self._add(self._net_task(net, number, slots), ())

    def _places(self, socket: Socket) -> list[int]:
        state = self._state.get(socket.reference)
        return [*self._pins[socket.reference], *(state[1] if state else ())]

    def _reads(self, socket: Socket, output: ChipOutput) -> list[int]:
        places = self._places(socket)
        return [places[at] for f in (output.value, output.enable) if f for at in pins_read(f)]

    def _add_gate(self, net: str, socket: Socket, output: ChipOutput) -> None:
        """The common case in one task: a net with one plain driver, which is at most stuck."""
        run, places, ones = compiled_output(output), self._places(socket), self.ones
        levels, show, number = self._levels, self._show, self._index[net]
        stuck = self._faults.forced.get(net) or self._faults.of_output(socket, output.pin)[0]

        def gate() -> None:
            low, high, _, _ = run(levels, places, ones)
            if stuck:
                low, high = low & stuck[0] | stuck[1], high & stuck[0] | stuck[2]
            show(number, (low, high))

        self._simple.add(number)
        self._add(gate, self._reads(socket, output))

    def _output_task(
        self, socket: Socket, output: ChipOutput, slot: int, resolver: int
    ) -> Callable[[], None]:
        run, places, ones = compiled_output(output), self._places(socket), self.ones
        levels, drives, due, under_way = self._levels, self._drives, self._due, self._under_way
        self._sources[socket.reference, output.pin] = run, places
        value, enable = self._faults.of_output(socket, output.pin)
        weak = self._faults.weak.get((socket.reference, output.pin))
        slower = self._delays.get((socket.reference, output.pin), ()) if self._delays else None
        delayed = None if slower is None else _DelayedOutput(slower, ones, resolver)

        def drive() -> None:
            low, high, off, on = run(levels, places, ones)
            if value:
                low, high = low & value[0] | value[1], high & value[0] | value[2]
            if enable:
                off, on = off & enable[0] | enable[1], on & enable[0] | enable[2]
            if weak:
                fails = on & (low & weak[1] | high & weak[2])
                off, on = off | fails, on ^ fails
            new = (low, high, off) if on is ones else (low & on, high & on, off)
            if delayed is None:
                if new != drives[slot]:
                    drives[slot], due[resolver] = new, 1
            elif slot in under_way:
                delayed.wanted = delayed.joined(new)
            elif new != drives[slot]:
                delayed.start(drives[slot])
                delayed.wanted, under_way[slot] = delayed.joined(new), delayed

        return drive

    def _net_task(
        self, net: str, number: int, slots: Sequence[tuple[int, int, int]]
    ) -> Callable[[], None]:
        faults, ones, drives, own, due = self._faults, self.ones, self._drives, self._own, self._due
        sources = [(slot, cut, (cut | loose) ^ ones, cut or loose) for slot, cut, loose in slots]
        bridges, pulled = faults.bridges.get(net, ()), faults.pulls(net)
        forced, flipped = faults.forced.get(net), faults.flipped.get(net)
        floats_low, floats_high = faults.floats_to
        supply = self.assembly.supplies.get(net)
        start = (0, 0, ones) if supply is None else (0, ones, 0) if supply else (ones, 0, 0)
        show, resolvers = self._show, self._resolvers

        def resolve() -> None:
            (low, high, off), fight = start, 0
            for slot, cut, kept, is_faulty in sources if supply is None else ():
                a, b, z = drives[slot]
                if is_faulty:
                    a, b, z = a & kept, b & kept, z | cut
                if off is ones:
                    low, high, off = a, b, z
                elif z != ones:
                    fight |= low & b | high & a
                    low, high, off = low & (a | z) | a & off, high & (b | z) | b & off, off & z
            if flipped:
                low, high = choose(flipped ^ ones, flipped, (low, high), (high, low))
            if forced:
                low, high, off = (
                    low & forced[0] | forced[1],
                    high & forced[0] | forced[2],
                    off & forced[0],
                )
            if bridges and own[net] != (low, high, off):
                own[net] = low, high, off
                for bridge in bridges:
                    due[resolvers[bridge.other]] = 1
            for other, lanes, rest, own_low, own_high, its_low, its_high in bridges:
                a, b, z = own[other]
                low, high, off = (
                    low & (rest | own_low | a | z) | a & (lanes & off | its_low),
                    high & (rest | own_high | b | z) | b & (lanes & off | its_high),
                    off & (rest | z),
                )
            if off and pulled:
                low, high, off = low | off & pulled[1], high | off & pulled[2], off & pulled[0]
            drives[number] = low, high, off
            # Inputs take a net that two outputs fight over as they take a floating one.
            if between := off | fight & ~(low | high) if fight else off:
                low, high = low | between & floats_low, high | between & floats_high
            show(number, (low, high))

        return resolve

    def _update(self, part: str, registers: Registers, places: range, task: int) -> None:
        levels = self._levels
        bits = levels[places.start : places.stop]
        new, again = registers.update(list(map(levels.__getitem__, self._pins[part])), bits)
        self._done += registers.effort
        if part in self._faults.stuck_bits:
            overridden(new, self._faults.stuck_bits[part])
        if new != bits:
            for at, level in zip(places, new, strict=True):
                self._show(at, level)
            again = again or levels[places.start : places.stop] != bits
        self._due[task] |= again


Snapshot = tuple[list[Level], list[Drive], dict[str, Registers]]


def mixed(inside: Drive, outside: Drive, lanes: int) -> Drive:
    """The first drive in these lanes, and the second in the others."""
    low, high, off = (b ^ (a ^ b) & lanes for a, b in zip(inside, outside, strict=True))
    return low, high, off
