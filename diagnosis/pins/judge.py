"""The one rule by which a chip is accused: no good one could show these levels at its pins.

It is logic alone, and assumes no kind of fault. A pin that was not read may have had any level.
"""

from collections.abc import Collection, Mapping

from diagnosis.model.assembly import Chip, ChipOutput, Socket
from diagnosis.model.function import ONE, pins_read
from diagnosis.model.trace import Trace
from diagnosis.model.vectors import union
from diagnosis.pins.pulses import Activity, activity, once_and_twice
from diagnosis.simulation.chips import (
    UNKNOWN,
    Level,
    MemoryWords,
    Registers,
    choose,
    compiled_output,
)
from diagnosis.simulation.replay import Replay

# In steps. A bit that no reading shows for longer counts as unknown, which accuses nobody.
_LONGEST_HISTORY = 32


class ChipJudge:
    def __init__(self, replay: Replay) -> None:
        assert replay.netlist.assembly
        self._replay, self._assembly = replay, replay.netlist.assembly
        self._activity = activity(replay, {}) if replay.netlist.clocked else Activity({}, {})
        self._states: dict[tuple[object, ...], list[Level]] = {}

    def contradictions(
        self, socket: Socket, traces: Mapping[str, Trace], pin: str, must_drive: bool
    ) -> Level:
        """The steps at which an output should be (0, 1), and is not.

        `traces` has the readings by pin. With `must_drive`, no valid level is wrong even where
        the right one is unknown, and both words then have that step.
        """
        chip, output = socket.chip, socket.chip.output(pin)
        assert output
        levels = [traces[each][:2] if each in traces else UNKNOWN for each in chip.pins]
        if chip.bits:
            key = socket, pin, *sorted(traces.items())
            if key not in self._states:
                pulses = self._pulses(socket, traces, output)
                self._states[key] = self._state(socket, traces, output, pulses)
            levels += self._states[key]
        low, high, off, on = compiled_output(output)(levels, range(len(levels)), self._replay.ones)
        read_low, read_high, invalid = traces[pin]
        dead = on & invalid & ~(low | high) if must_drive else 0
        wrong = [on & low & (read_high | invalid) | dead, on & high & (read_low | invalid) | dead]
        if (pull := self._resting_level(socket.nets[pin])) is not None:
            wrong[pull] |= off & (read_high, read_low)[pull]
        wrong[1] |= off & invalid if pin in chip.pulled_up else 0
        return wrong[0], wrong[1]

    def _resting_level(self, net: str) -> int | None:
        """The level of a net while its only driver lets go, if a resistor gives it one."""
        assembly = self._assembly
        is_shared = net in self._replay.given or any(net == n for n, _ in assembly.opaque_drivers)
        return None if is_shared or len(assembly.drivers[net]) > 1 else assembly.pulls.get(net)

    def _pulses(
        self, socket: Socket, traces: Mapping[str, Trace], judged: ChipOutput
    ) -> Mapping[str, int]:
        """By net, the steps in which it may pulse if this chip is good.

        A counter that clears itself can do so only after the outputs that clear it have moved.
        """
        assembly, chip, pulses = self._assembly, socket.chip, self._activity.may_pulse
        loads = {socket.nets.get(p, "") for p in chip.control_pins if p not in chip.clock_pins}
        loads &= pulses.keys()
        own = [
            o for o in chip.outputs if o.pin in traces and self._is_flip_flop(socket.nets[o.pin])
        ]
        if chip.memory or assembly.behind(loads).isdisjoint(socket.nets[o.pin] for o in own):
            return pulses
        bits = self._state(socket, traces, judged, {**pulses, **dict.fromkeys(loads, 0)})
        quiet, width = {}, self._replay.width
        for output in own:
            if output.enable == ONE and (shown := _bit_shown(socket, output)):
                low, high = bits[shown[0]][:: -1 if shown[1] else 1]
                was_low, was_high, _ = traces[output.pin]
                quiet[socket.nets[output.pin]] = low & was_low << width, high & was_high << width
        unloaded = activity(self._replay, quiet).may_pulse
        return {**pulses, **{net: unloaded[net] for net in loads}}

    def _state(
        self,
        socket: Socket,
        traces: Mapping[str, Trace],
        judged: ChipOutput,
        may_pulse: Mapping[str, int],
    ) -> list[Level]:
        """What each bit must be at each step, from any start, given the outputs up to then.

        All steps are worked at once, and each round looks one step further back.
        """
        replay, chip = self._replay, socket.chip
        phases = self._phases(socket, traces, chip.pins_behind(judged), may_pulse)
        if chip.memory:
            return self._words_read(chip, phases)
        ones, width, still = (1 << replay.positions.size) - 1, replay.width, phases[-1]
        outputs = [output for output in chip.outputs if output.pin in traces]
        shown = [(o, *bit) for o in outputs if (bit := _bit_shown(socket, o))]
        wanted = [chip.bits.index(bit) for bit in chip.bits_behind(judged)]

        def a_step_later(levels: list[Level]) -> list[Level]:
            return [(low << width & ones, high << width & ones) for low, high in levels]

        def with_outputs(bits: list[Level]) -> list[Level]:
            levels, bits = still + bits, list(bits)
            for output, number, inverted in shown:
                on = compiled_output(output)(levels, range(len(levels)), ones)[3]
                low, high = (word & on for word in traces[output.pin][:2])
                read = (high, low) if inverted else (low, high)
                bits[number] = choose(ones ^ (low | high), low | high, bits[number], read)
            return bits

        registers, earlier = Registers(chip, ones), a_step_later(still)
        bits = [UNKNOWN] * len(chip.bits)
        left = with_outputs(bits)
        for _ in range(_LONGEST_HISTORY):
            bits = a_step_later(left)
            registers.rest(earlier, bits)
            for pins in phases:
                bits = registers.settle(pins, bits)
            before, left = left, with_outputs(bits)
            if all(before[number] == left[number] for number in wanted):
                break
        return bits

    def _words_read(self, chip: Chip, phases: list[list[Level]]) -> list[Level]:
        """A memory keeps too much for that, so its steps are worked one after another."""
        replay = self._replay
        ones = (1 << replay.width) - 1
        memory = MemoryWords(chip, ones)
        bits = words = [UNKNOWN] * len(chip.bits)
        pins: list[Level] = []
        for shift in range(0, replay.positions.size, replay.width):
            for phase in phases:
                earlier, pins = pins, [(a >> shift & ones, b >> shift & ones) for a, b in phase]
                bits = memory.update(pins, bits)[0] if pins != earlier else bits
            pairs = zip(words, bits, strict=True)
            words = [(low | a << shift, high | b << shift) for (low, high), (a, b) in pairs]
        return words

    def _phases(
        self,
        socket: Socket,
        traces: Mapping[str, Trace],
        behind: Collection[str],
        may_pulse: Mapping[str, int],
    ) -> list[list[Level]]:
        """The pins' levels just before a step's clock edge, just after it, and once all rests."""
        replay, chip = self._replay, socket.chip
        nets = [socket.nets.get(pin, "") for pin in chip.pins]
        still = [traces[pin][:2] if pin in traces else UNKNOWN for pin in chip.pins]
        moved = [replay.changed((*level, 0)) for level in still]
        clocks = [
            at for at, pin in enumerate(chip.pins) if pin in chip.clock_pins and pin in behind
        ]
        # When the tester moves a clock and nothing else, all else comes after the edge.
        first, _ = once_and_twice([self._activity.alone.get(nets[at], 0) for at in clocks])
        _, together = once_and_twice(list({nets[at]: moved[at] for at in clocks}.values()))
        first &= ~together & ~union(may_pulse.get(nets[at], 0) for at in clocks)
        before, after = [], []
        for at, (low, high) in enumerate(still):
            unsure = may_pulse.get(nets[at], 0)
            if at in clocks:
                # A flip-flop that is seen to change once has had no time to change thrice.
                unsure &= ~moved[at] if self._is_flip_flop(nets[at]) else -1
                unsure |= together if _has_coupled_clocks(socket) else 0
            else:
                unsure |= moved[at]
            early = ~unsure | first
            before.append((low << replay.width & early, high << replay.width & early))
            after.append((low & ~unsure, high & ~unsure))
        return [before, after, still]

    def _is_flip_flop(self, net: str) -> bool:
        drivers = self._assembly.drivers.get(net, ())
        return len(drivers) == 1 and _bit_shown(*drivers[0]) is not None


def _bit_shown(socket: Socket, output: ChipOutput) -> tuple[int, bool] | None:
    """If the output just shows one bit of state: its number, and whether it is inverted."""
    read = pins_read(output.value) if output.value else []
    if output.value and len(read) == 1 and read[0] >= len(socket.chip.pins):
        inverted = output.value.evaluate([0] * (read[0] + 1), 1)
        return read[0] - len(socket.chip.pins), bool(inverted)
    return None


def _has_coupled_clocks(socket: Socket) -> bool:
    """Whether one bit takes another with a clock pin of its own, so that their order matters."""
    chip = socket.chip
    return any(
        chip.pins_of([other.clock]) not in ([], chip.pins_of([bit.clock]))
        for bit in chip.bits
        if bit.next
        for other in (
            chip.bits[at - len(chip.pins)] for at in pins_read(bit.next) if at >= len(chip.pins)
        )
    )
