"""The checks that a fault's repair would need, if that fault is the true one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from diagnosis.checks import Continuity
from diagnosis.faults.kinds import (
    CutInput,
    DeadChip,
    Fault,
    LooseContact,
    OpenPin,
    Short,
    StuckAt,
    SwappedWires,
)
from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.elements import Point
from diagnosis.model.trace import as_read
from diagnosis.model.vectors import union
from diagnosis.pins.checks import Check, Probe, open_check, short_check, swap_checks
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.proving import PinTraces, borrowable, may_borrow, used_outputs, wrong_steps
from diagnosis.pins.ranking import Ranking, Weighed


class Planner:
    def __init__(
        self, excerpt: Excerpt, ranking: Ranking, likely: Sequence[Weighed], within: int
    ) -> None:
        """A proof is planned `within` these steps."""
        self._excerpt, self._ranking, self._likely, self._within = excerpt, ranking, likely, within
        self._readings, self._policy = excerpt.readings, excerpt.policy
        self._assembly = excerpt.assembly

    def plan(self, weighed: Weighed) -> list[Check]:
        assembly, fault = self._assembly, weighed.fault
        if isinstance(fault, Short):
            return self._left([short_check(assembly, fault.net, fault.second_net)])
        if isinstance(fault, OpenPin):
            return self._for_open(weighed, fault.pad)
        if isinstance(fault, LooseContact):
            return self._for_loose_contact(fault.pad)
        if isinstance(fault, SwappedWires):
            return self._left(swap_checks(assembly, fault))[:1]
        socket = assembly.sockets[fault.part] if fault.part else assembly.drivers[fault.net][0][0]
        if not weighed.is_modelled:
            return self._first_output(fault, socket)
        return [*self._for_proof(weighed, socket), *self._left(self._rivals(weighed, socket))]

    def _left(self, checks: Iterable[Continuity | None]) -> list[Check]:
        return [check for check in checks if check and self._policy.is_left(check)]

    def _for_open(self, weighed: Weighed, pad: Point) -> list[Check]:
        # One check serves two pads of a net, so it goes to the likeliest other one.
        opens = (each.fault.pad for each in self._likely if isinstance(each.fault, OpenPin))
        others = (other for other in opens if other.net == pad.net and other != pad)
        rather = None if pad.net in self._assembly.supplies else next(others, None)
        if not (check := open_check(self._assembly, pad, rather)):
            return []
        if self._policy.is_left(check):
            return [check]
        predicted = self._ranking.predicted(weighed.trial, pad)
        steps = self._readings.wrong(pad, predicted) or self._policy.replayed
        ends = (end for end in sorted(check.pair, key=str) if not self._readings.is_read(end))
        reason = "the joint there may be open"
        return [Probe(end, steps, reason) for end in ends if self._policy.can_probe(end)]

    def _for_loose_contact(self, pad: Point) -> list[Check]:
        """The meter may find it closed, so a reading of the pin is the surer sign."""
        is_source = pad in self._assembly.sources(pad.net)
        if not (is_source or self._is_read(pad)) and self._policy.can_probe(pad):
            return [Probe(pad, self._policy.telling_steps(), "its contact may come and go")]
        if not (check := open_check(self._assembly, pad)):
            return []
        reason = f"the contact at {pad} may come and go, so press on the pin while you measure"
        return self._left([replace(check, reason=reason, again=True)])

    def _rivals(self, weighed: Weighed, socket: Socket) -> list[Continuity | None]:
        """The checks that this fault is sure to need before its chip may be replaced."""
        assembly, fault = self._assembly, weighed.fault
        if assembly.has_pins and isinstance(fault, DeadChip):
            pads = (assembly.point(socket, p) for p in socket.chip.supplies if p in socket.nets)
            unread = (pad for pad in pads if not self._readings.is_read(pad))
            return [open_check(assembly, pad) for pad in unread if not self._policy.is_clipped(pad)]
        if assembly.has_pins and isinstance(fault, StuckAt):
            trace = as_read(self._ranking.predicted(weighed.trial, Point(fault.net)))
            if not (trace[1 - fault.level] or trace.invalid):
                supplies = assembly.chip_supplies(fault.level)
                return [short_check(assembly, fault.net, supply) for supply in supplies]
        return []

    def _first_output(self, fault: Fault, socket: Socket) -> list[Check]:
        """Nothing is known of an erratic chip, so its outputs are looked at one by one."""
        outputs = [output.pin for output in used_outputs(self._excerpt.netlist, socket)]
        points = (self._assembly.point(socket, fault.pin or pin) for pin in outputs)
        point = next((each for each in points if not self._is_read(each)), None)
        if not (point and self._policy.can_probe(point)):
            return []
        reason = f"it is an output of {socket.reference}, a suspect"
        return [Probe(point, self._policy.telling_steps(self._within), reason)]

    def _is_read(self, point: Point) -> bool:
        return self._readings.is_read(point, self._within)

    def _for_proof(self, weighed: Weighed, socket: Socket) -> list[Check]:
        """The probes that would prove the fault, under steps that serve them all."""
        policy, assembly = self._policy, self._assembly
        points = {pin: assembly.point(socket, pin) for pin in socket.nets}
        can_borrow = policy.is_thorough or not assembly.has_pins
        free = borrowable(self._excerpt, socket) if can_borrow else {}
        traces = {}
        for pin, point in points.items():
            if policy.can_probe(point) or pin in free or self._is_read(point):
                predicted = as_read(self._ranking.predicted(weighed.trial, point))
                traces[pin] = predicted.within(policy.replayed & self._within)
        pins, steps = self._fewest_pins(socket, traces, free, weighed.fault)
        probes = []
        for pin in pins:
            if read := steps & self._readings.at(points[pin]).steps:
                steps = read
            elif policy.can_probe(points[pin]):
                role = "the output" if points[pin] == points[pins[0]] else "an input"
                probes.append((points[pin], f"it is {role} of {socket.reference}, a suspect"))
        return [Probe(point, steps, reason) for point, reason in probes]

    def _fewest_pins(
        self, socket: Socket, traces: PinTraces, free: PinTraces, fault: Fault
    ) -> tuple[list[str], int]:
        """The pins to read for a proof, the output first, and the steps at which they give one.

        `traces` are those that `fault` predicts, and `free` those that may be borrowed.
        """
        reference, chip, by_hand = self._excerpt.reference, socket.chip, self._policy.by_hand
        used = used_outputs(reference.netlist, socket)
        outputs = [output for output in used if output.pin in traces]
        if fault.pin and not isinstance(fault, CutInput):
            outputs = [output for output in outputs if output.pin == fault.pin]

        def effort(pin: str) -> tuple[bool, float]:
            point = self._assembly.point(socket, pin)
            return not self._is_read(point), self._policy.reach.cost(point) or 0

        def order(output: ChipOutput) -> tuple[object, ...]:
            net = socket.nets[output.pin]
            # For a person, the output that has failed tells the most, whatever the fault is.
            has_failed = by_hand and bool(self._readings.wrong(Point(net)))
            is_shared = len(self._assembly.drivers[net]) > 1
            return *effort(output.pin), not has_failed, is_shared, len(chip.pins_behind(output))

        for output in sorted(outputs, key=order):
            behind = [pin for pin in chip.pins_behind(output) if pin in traces]
            kept = {pin: traces[pin] for pin in (output.pin, *behind)}
            if not any(wrong_steps(reference, socket, kept, output.pin)):
                continue
            inputs = kept.keys() - {output.pin}
            for pin in sorted(inputs, key=lambda p: (p not in free, *effort(p), p), reverse=True):
                rest = {other: trace for other, trace in kept.items() if other != pin}
                if any(wrong_steps(reference, socket, rest, output.pin)):
                    kept = rest
            steps = union(wrong_steps(reference, socket, kept, output.pin))
            borrowed = {
                p for p in kept if p in free and may_borrow(reference, socket, kept, output.pin, p)
            }
            pins = [pin for pin in kept if pin not in borrowed]
            if by_hand and not steps & traces[output.pin].valid:
                # An output with no valid level is proof only once all its inputs have one.
                pins = list(dict.fromkeys((*pins, *behind)))
            return pins, steps
        return [], 0
