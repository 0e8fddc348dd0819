"""Which readings of a chip's pins belong together, and whether they prove it wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from diagnosis.faults.kinds import BadMemory, Fault
from diagnosis.faults.repair import replacing
from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import Sensor
from diagnosis.model.trace import Trace, as_read, driven_steps, floating_steps, known_steps
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.ranking import Ranking, Weighed
from diagnosis.pins.reference import Reference
from diagnosis.simulation.chips import Level

PinTraces = Mapping[str, Trace]
"""By the number of a chip's pin."""


@dataclass(frozen=True)
class ChipProof:
    """No good chip could show the levels that were read at these pins."""

    socket: Socket
    pin: str
    """The output that is wrong."""
    wrong: Level
    """The steps at which it should be (0, 1), and is not."""
    traces: PinTraces
    """The readings that it takes."""
    borrowed: frozenset[str] = frozenset()
    """Pins that are taken to be at their net's level, since no open there could be the cause."""
    fault: Fault | None = None
    """A fault of this chip that fits every reading of the board."""
    capture: int | None = None
    """The one that holds all its readings, unless they come from several."""
    must_drive: bool = False
    """No valid level counts as wrong, even where the right one is unknown."""

    @property
    def steps(self) -> int:
        return self.wrong[0] | self.wrong[1]


def used_outputs(netlist: Netlist, socket: Socket) -> list[ChipOutput]:
    """A pin that leads nowhere cannot be why the board fails, unless its own chip reads it."""
    assert netlist.assembly
    live, nets = netlist.assembly.live_outputs(socket), netlist.circuit.index
    return [o for o in live if socket.nets[o.pin] in nets or o.pin in socket.chip.pulled_up]


def borrowable(excerpt: Excerpt, socket: Socket) -> dict[str, Trace]:
    """By input pin: the level of its net, where a supply, the tester or a wire gives that."""
    assembly, readings, policy = excerpt.assembly, excerpt.readings, excerpt.policy
    replay, constants = excerpt.reference.replay, {**assembly.supplies, **assembly.tied}
    outputs = [output.pin for output in assembly.live_outputs(socket)]
    found = {}
    for pin, net in socket.nets.items():
        whole_net = Point(net)
        if pin in socket.chip.supplies or pin in outputs:
            continue
        if net in constants:
            found[pin] = _always(constants[net], replay.ones)
        elif readings.log.was_taken_by(whole_net, Sensor.WIRE) and readings.is_read(whole_net):
            found[pin] = readings.at(whole_net).steady()
        elif net in excerpt.netlist.inputs and net not in assembly.drivers:
            # On a gate netlist, nothing but a reading shows that a person's wire is loose.
            is_doubted = not assembly.has_pins and policy.reach.is_set_by_hand(net)
            if not (is_doubted and policy.can_probe(whole_net)):
                found[pin] = as_read(replay.given[net]).within(replay.ones)
    return found


def _always(level: int, steps: int) -> Trace:
    return Trace(high=steps) if level else Trace(low=steps)


def wrong_steps(
    reference: Reference, socket: Socket, traces: PinTraces, pin: str, must_drive: bool = True
) -> Level:
    """Where `pin` is wrong. The chip's other outputs among the traces show its state."""
    net, given = socket.nets[pin], reference.replay.given
    if net in reference.netlist.sensed:
        return 0, 0
    should_be_low, should_be_high = reference.judge.contradictions(socket, traces, pin, must_drive)
    # While the tester drives the net, the two may just be fighting.
    released = floating_steps(given[net]) if net in given else -1
    return should_be_low & released, should_be_high & released


def may_borrow(
    reference: Reference, socket: Socket, traces: PinTraces, output: str, pin: str
) -> bool:
    """Whether the output would be wrong even if this pin were cut off from its net.

    A loose wire or a cracked track can cut off all of the chip's pins on that net at once.
    """
    if not reference.assembly.has_pins:
        return True
    together = tuple(p for p in traces if socket.nets[p] == socket.nets[pin] and p != output)
    cut_off = (
        {**traces, **dict.fromkeys(pins, _always(level, reference.replay.ones))}
        for pins in {(pin,), together}
        for level in (0, 1)
    )
    return all(any(wrong_steps(reference, socket, each, output)) for each in cut_off)


class Prover:
    """The case against one chip, as the readings stand."""

    def __init__(self, excerpt: Excerpt, ranking: Ranking, socket: Socket) -> None:
        self.excerpt, self.ranking, self.socket = excerpt, ranking, socket
        self._reference, self._readings = excerpt.reference, excerpt.readings
        self._assembly = excerpt.assembly
        self.points = {pin: excerpt.assembly.point(socket, pin) for pin in socket.nets}
        own = replacing(socket.reference)
        fitting = (each for each in ranking.weighed if each.repair == own and each.explains)
        self.fitting = next(filter(self._reproduces, fitting), None)
        """A fault of the chip that explains all readings."""

    @property
    def is_sure(self) -> bool:
        """Whether the board's simulation may stand in for readings round the chip."""
        if self.fitting is None or not self.excerpt.policy.is_thorough:
            return False
        fault = self.fitting.fault
        return not (isinstance(fault, BadMemory) and fault.has_many_bad_words)

    def _reproduces(self, weighed: Weighed) -> bool:
        """Whether it gives just what was read at this chip's outputs.

        Elsewhere a floating net may read as anything, so a dead chip fits nearly any board.
        """
        for output in self._assembly.live_outputs(self.socket):
            point = self.points[output.pin]
            read, healthy = self._readings.at(point), self._reference.healthy(point.net)
            predicted = self.ranking.predicted(weighed.trial, point)
            driven = floating_steps(predicted) & read.valid & driven_steps(healthy)
            if (
                driven
                and driven & ~self._readings.at_rest(point)
                and not self._is_pulled_up(point, driven)
            ):
                return False
            wrong = read.against(healthy)
            if wrong and not wrong & known_steps(predicted):
                return False
        return True

    def _is_pulled_up(self, point: Point, steps: int) -> bool:
        return self._readings.is_coarse(point) and not self._readings.at(point).low & steps

    def proofs(self) -> Iterator[ChipProof]:
        """One for each output that is wrong. The plainest come first."""
        outputs = sorted(used_outputs(self.excerpt.netlist, self.socket), key=self._doubtfulness)
        can_borrow = self.is_sure or not self._assembly.has_pins
        free = borrowable(self.excerpt, self.socket) if can_borrow else {}
        for capture, read in self._belonging_together():
            for output in outputs:
                if output.pin in read and (proof := self._proof(output, read, free, capture)):
                    yield self._trimmed(proof)

    def _proof(
        self, output: ChipOutput, read: PinTraces, free: PinTraces, capture: int | None
    ) -> ChipProof | None:
        reference, socket, chip = self._reference, self.socket, self.socket.chip
        behind = chip.pins_behind(output)
        traces = {p: t for p, t in {**free, **read}.items() if p == output.pin or p in behind}
        for pin in sorted(traces.keys() - read.keys()):
            if not may_borrow(reference, socket, traces, output.pin, pin):
                del traces[pin]
        # An input with no valid level can make a good output oscillate.
        own = {socket.nets[each.pin] for each in used_outputs(reference.netlist, socket)}
        inputs = (pin for pin in behind if pin in chip.inputs and socket.nets.get(pin) not in own)
        has_valid_inputs = all(pin in read and not read[pin].invalid for pin in inputs)
        must_drive = self.is_sure or (capture is not None and has_valid_inputs)
        wrong = wrong_steps(reference, socket, traces, output.pin, must_drive)
        if not any(wrong) and chip.bits:
            traces = dict(read)
            wrong = wrong_steps(reference, socket, traces, output.pin, must_drive)
        if not any(wrong):
            return None
        borrowed = frozenset(traces.keys() - read.keys())
        fault = self.fitting.fault if self.fitting else None
        return ChipProof(socket, output.pin, wrong, traces, borrowed, fault, capture, must_drive)

    def _doubtfulness(self, output: ChipOutput) -> tuple[int, bool]:
        """An output that shares its net, or still moves, has more that could be pulling it."""
        point = self.points[output.pin]
        moves = self._readings.at(point).moves
        return len(self._assembly.drivers[point.net]), moves and not self.fitting

    def _trimmed(self, proof: ChipProof) -> ChipProof:
        """Without the pins that it does not need."""
        reference, socket, traces, wrong = self._reference, self.socket, proof.traces, proof.wrong

        def worth(pin: str) -> tuple[bool, bool, str]:
            return pin in socket.chip.inputs, pin not in proof.borrowed, pin

        for pin in sorted(traces.keys() - {proof.pin}, key=worth):
            rest = {other: trace for other, trace in traces.items() if other != pin}
            found = wrong_steps(reference, socket, rest, proof.pin, proof.must_drive)
            borrowed = proof.borrowed & rest.keys()
            if any(found) and all(
                may_borrow(reference, socket, rest, proof.pin, p) for p in borrowed
            ):
                traces, wrong = rest, found
        return replace(proof, traces=traces, wrong=wrong, borrowed=proof.borrowed & traces.keys())

    def _belonging_together(self) -> Iterator[tuple[int | None, PinTraces]]:
        """The traces of all replays, where those agree, and then those of each capture."""
        readings, netlist = self._readings, self.excerpt.netlist
        read = {pin: readings.at(point).steady() for pin, point in self.points.items()}
        read = {pin: trace for pin, trace in read.items() if trace.steps}
        if not netlist.clocked and (self.excerpt.policy.reach.stateless or not netlist.sensed):
            yield None, read
            return
        usable = self.points
        if readings.repeats:
            repeating = self._repeating(read)
            yield None, repeating
            usable = {pin: self.points[pin] for pin in repeating}
        for capture in sorted(
            {c for point in usable.values() for c in readings.captures_of(point)}
        ):
            pins = [pin for pin, point in usable.items() if capture in readings.captures_of(point)]
            if len(pins) > 1 and self._assembly.has_pins:
                yield capture, {pin: readings.at(usable[pin], capture) for pin in pins}

    def _repeating(self, read: PinTraces) -> PinTraces:
        """Replays agree only where the state is known. A wrong control pin may be pulsing too."""
        trial, found = self.fitting.trial if self.fitting else None, {}
        for pin, trace in read.items():
            predicted = self.ranking.predicted(trial, self.points[pin])
            if not (pin in self.socket.chip.control_pins and trace.against(predicted)):
                found[pin] = trace.within(known_steps(predicted))
        return found
