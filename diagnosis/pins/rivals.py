"""From a chip whose pins contradict it to `replace`: first rule out all that looks the same."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from math import inf

from diagnosis import physics
from diagnosis.checks import Continuity
from diagnosis.faults.kinds import Fault, Short, StuckEnable, StuckOutput, Winner, pin_of
from diagnosis.faults.repair import Repair, reconnecting, replacing, separating
from diagnosis.model.elements import Point
from diagnosis.model.trace import Trace, floating_steps, known_steps
from diagnosis.model.vectors import union
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.pins.proving import ChipProof, Prover
from diagnosis.simulation.chips import compiled_output

# With more nets than this that could be shorted to a pin, checking each is no advice to give.
_MOST_SHORTS = 10
# A board with no reset may not show the fault in every playing.
_MOST_TRIES = 4


@dataclass(frozen=True)
class Rival:
    """Something else that could give the same readings."""

    repair: Repair
    checks: Sequence[Check] = field(default=(), compare=False)
    """Any one of these may rule it out."""
    advice: str = ""
    """What would, where no check of the station's can."""


def _lift(point: Point) -> str:
    return f"Lift {point} and read it again. If it is then right, its net is shorted to another."


class RivalFinder:
    """All that could give the same readings as one proof."""

    def __init__(self, prover: Prover, proof: ChipProof) -> None:
        excerpt = self._excerpt = prover.excerpt
        self._prover, self._proof, self._socket = prover, proof, prover.socket
        self._ranking, self._fitting, self._points = prover.ranking, prover.fitting, prover.points
        self._reference, self._readings = excerpt.reference, excerpt.readings
        self._assembly, self._continuity = excerpt.assembly, excerpt.readings.log.continuity
        self._own = replacing(prover.socket.reference)

    def rivals(self, accused: Collection[Point]) -> list[Rival]:
        """What still stands between the proof and a new chip. Other proofs are of the `accused`."""
        if found := list(self._bad_feeders(accused)):
            return found
        found = list(self._doubts())
        if self._assembly.has_pins:
            found += self._outside_cause()
            for pin in self._outputs_relied_on():
                found += [*self._shorts(pin), *self._other_drivers(pin)]
            found += [*self._supplies(), *self._open_pull()]
        return found

    def _outputs_relied_on(self) -> list[str]:
        """The wrong one, and any that the proof takes for a sign of the state."""
        proof, live = self._proof, self._assembly.live_outputs(self._socket)
        inputs = next(self._socket.chip.pins_behind(o) for o in live if o.pin == proof.pin)
        others = [o.pin for o in live if o.pin in proof.traces and o.pin not in inputs]
        return list(dict.fromkeys((proof.pin, *others)))

    def _doubts(self) -> Iterator[Rival]:
        """A slip of the probe, or a contact that comes and goes."""
        readings, proof, own = self._readings, self._proof, self._own
        reason = f"read it once more, to be sure before {own.part} is replaced"
        if not self._fitting and readings.unsteady():
            advice = "Its readings change from one replay to the next: look for a loose contact."
            yield Rival(own, advice=advice)
        elif not readings.repeats:
            point = self._points[proof.pin]
            if len({each.capture for each in self._prover.proofs() if each.pin == proof.pin}) > 1:
                return
            if len(readings.captures_of(point)) < _MOST_TRIES:
                yield Rival(own, [Probe(point, proof.steps, reason, again=True)])
            else:
                yield Rival(own, advice="Look for a loose contact.")
        elif not (self._prover.is_sure and self._excerpt.policy.witnesses):
            for pin in sorted(proof.traces.keys() - proof.borrowed):
                point = self._points[pin]
                captures = (readings.at(point, each) for each in readings.captures_of(point))
                if sum(bool(trace.steps & proof.steps) for trace in captures) < 2:
                    yield Rival(own, [Probe(point, proof.steps, reason, again=True)])

    def _bad_feeders(self, accused: Collection[Point]) -> Iterator[Rival]:
        """A bad output may give a level that the probe and this chip take differently."""
        if self._fitting or not self._excerpt.netlist.clocked:
            return
        leading = (each.fault for each in self._ranking.weighed[:1])
        blamed = {fault.part or fault.net for fault in (*self._ranking.known, *leading)}
        blamed |= {point.part or point.net for point in accused}
        for pin in sorted(self._proof.traces.keys() & self._socket.chip.inputs):
            for feeder, _ in self._assembly.drivers.get(self._socket.nets[pin], ()):
                if feeder is not self._socket and (part := feeder.reference) in blamed:
                    advice = f"Repair or rule out {part}, and then test the board again."
                    yield Rival(replacing(part), advice=advice)

    def _outside_cause(self) -> Iterator[Rival]:
        """An output that is only at times wrong under the same inputs is pulled by something else.

        With no fault that fits, that could be any net of the board.
        """
        proof, chip, ones = self._proof, self._socket.chip, self._reference.replay.ones
        point, output = self._points[proof.pin], chip.output(proof.pin)
        if self._fitting or not output:
            return
        behind = (pin for pin in chip.pins_behind(output) if pin in self._points)
        read = {pin: self._readings.at(self._points[pin], proof.capture).steady() for pin in behind}
        levels = [read.get(pin, Trace())[:2] for pin in chip.pins] + [(0, 0)] * len(chip.bits)
        enabled = compiled_output(output)(levels, range(len(levels)), ones)[3]
        shown = proof.traces[proof.pin].within(enabled or ones)
        if shown.steps and not shown.moves:
            return
        if chip.bits:
            yield Rival(self._own, advice=_lift(point))
            return
        groups = [shown.steps]
        for low, high, _ in read.values():
            groups = [half for group in groups for half in (group & low, group & high) if half]
        is_function = not any(shown.within(group).moves for group in groups)
        if not (is_function and union(groups) & proof.steps):
            reason = f"it shows whether {point} follows the chip's own inputs"
            probes = [Probe(self._points[pin], proof.steps, reason) for pin in read]
            yield Rival(self._own, probes, _lift(point))

    # A lost supply, and a lost resistor.

    def _supplies(self) -> Iterator[Rival]:
        assembly, socket = self._assembly, self._socket
        for pin, level in socket.chip.supplies.items():
            if pin not in socket.nets:
                continue
            point = self._points[pin]
            read, check = self._readings.at(point), open_check(assembly, point)
            if read.steps:
                is_fed = read.is_always(level)
            else:
                is_fed = self._reaches_a_connector(check) or self._is_seen_working()
            if not is_fed:
                reason = f"{socket.reference} may have lost its supply"
                probe = Probe(point, self._proof.steps, reason)
                yield Rival(reconnecting(point), [probe, check] if check else [probe])

    def _reaches_a_connector(self, check: Continuity | None) -> bool:
        if check is None or check.second.part not in self._assembly.connectors:
            return False
        return self._continuity.get(check.pair) is True

    def _is_seen_working(self) -> bool:
        """Whether the readings show that some output drives both levels while the fault shows."""
        if not (self._prover.is_sure and self._fitting):
            return False
        socket, proof = self._socket, self._proof
        read = self._readings.at(self._points[proof.pin]).steady()
        if read.low and read.high and self._drives_alone(proof.pin):
            return True
        pins = [o.pin for o in self._assembly.live_outputs(socket) if o.pin != proof.pin]
        stuck = [StuckOutput(*pin_of(socket, pin), level) for pin in pins for level in (0, 1)]
        fits = self._fit([[self._fitting.fault, fault] for fault in stuck], proof.steps)
        return any(not (low or high) for low, high in zip(fits[::2], fits[1::2], strict=True))

    def _drives_alone(self, pin: str) -> bool:
        net, assembly = self._socket.nets[pin], self._assembly
        has_other_source = net in assembly.pulls or net in self._reference.replay.given
        return len(assembly.drivers[net]) == 1 and not has_other_source

    def _open_pull(self) -> Iterator[Rival]:
        """An output that is off, and cut from its resistor, may read as anything."""
        assembly, point = self._assembly, self._points[self._proof.pin]
        pull = assembly.pulls.get(point.net)
        if pull is None or self._proof.wrong[1 - pull]:
            return
        others = (pad for pad in assembly.pads[point.net] if pad.part not in assembly.sockets)
        resistor = next((pad for pad in others if pad.part not in assembly.connectors), None)
        check = open_check(assembly, point, resistor)
        if check and not self._continuity.get(check.pair):
            yield Rival(reconnecting(point), [check])

    # Something else on the net.

    def _shorts(self, pin: str) -> Iterator[Rival]:
        assembly, point = self._assembly, self._points[pin]
        net, read = point.net, self._readings.at(point, self._proof.capture).steady()
        others = []
        for level in (0, 1):
            if physics.could_be_tied(read, level, self._would_not_fight(pin, level)):
                others += assembly.chip_supplies(level)
        others += self._could_be_bridged(point, read)
        apart = [pair for pair, joined in self._continuity.items() if joined is False]
        cleared = {frozenset(pad.net for pad in pair) for pair in apart}
        others = [each for each in dict.fromkeys(others) if frozenset((net, each)) not in cleared]
        for other in others[:_MOST_SHORTS]:
            if check := short_check(assembly, net, other, point):
                yield Rival(separating(net, other), [check])
            else:
                advice = f"Make sure that no switch or link joins {net} to {other}."
                yield Rival(separating(net, other), advice=advice)
        for other in others[_MOST_SHORTS:]:
            yield Rival(separating(net, other), advice=_lift(point))

    def _would_not_fight(self, pin: str, level: int) -> int:
        """The steps at which the chip would not fight a short to this level."""
        if self._fitting:
            healthy = self._reference.healthy(self._socket.nets[pin])
            return healthy[level] | floating_steps(healthy)
        return self._proof.wrong[level] if pin == self._proof.pin else 0

    def _differs(self, read: Trace, net: str) -> bool:
        """Whether some pad of another net was read at the other level."""
        readings, capture, points = self._readings, self._proof.capture, self._readings.on_net(net)
        others = []
        if self._fitting or not self._excerpt.netlist.clocked:
            known = known_steps(self._reference.healthy(net))
            others += [readings.at(point).steady().within(known) for point in points]
        if capture is not None:
            others += [readings.at(point, capture) for point in points]
        return any(read.low & other.high or read.high & other.low for other in others)

    def _could_be_bridged(self, point: Point, read: Trace) -> list[str]:
        """A neighbour stays until the readings rule it out. A far net must explain them."""
        assembly, policy, net = self._assembly, self._excerpt.policy, point.net
        beside = [n for n in physics.neighbours(assembly, net) if not self._differs(read, n)]
        far = filter(self._is_at_the_wrong_level, physics.far_nets(assembly, net))
        far_nets = [other for other in far if not self._differs(read, other)]
        if not self._fitting:
            # Two nets that are shorted read alike.
            alike = (each.net for each in self._readings.points if self._reads_alike(read, each))
            signals = [other for other in alike if other != net and other not in assembly.supplies]
            return [*signals, *far_nets, *beside]
        unchecked = policy.unchecked_nets(net)
        # With a second fault, the neighbour may itself be held at the level that the pin shows.
        alone = self._fit([[Short(net, other, Winner.UNKNOWN)] for other in beside])
        tied = self._fit([[Short(net, n, Winner.FIRST), self._fitting.fault] for n in beside])
        kept = [other for n, other in enumerate(beside) if alone[n] or tied[n]]
        # A bridge that fights, latches or oscillates predicts little, and so fits much by chance.
        # Only many readings may count that against it.
        winners, most_unpredicted = list(physics.WINNERS_AGAINST_AN_OUTPUT), inf
        if policy.is_thorough:
            unpredicted = self._excerpt.trials.misfits([self._ranking.traces]).unpredicted
            most_unpredicted = unpredicted[self._fitting.trial] + read.steps.bit_count() / 2
        elif read.invalid & self._proof.steps:
            winners.append(Winner.UNKNOWN)
        shorts = [
            Short(net, n, winner) for n in far_nets if n not in unchecked for winner in winners
        ]
        fits = self._fit([[short] for short in shorts], most_unpredicted=most_unpredicted)
        return kept + list(dict.fromkeys(short.second_net for short in compress(shorts, fits)))

    def _reads_alike(self, read: Trace, point: Point) -> bool:
        capture = None if self._readings.repeats else self._proof.capture
        other = self._readings.at(point, capture).steady()
        both = read.steps & other.steps
        return bool(both & self._proof.steps) and read.within(both) == other.within(both)

    def _is_at_the_wrong_level(self, other: str) -> bool:
        """Whether another net is where it would pull the pin, whenever that is wrong."""
        low, high, _ = healthy = self._ranking.predicted(None, Point(other))
        if self._fitting and not self._excerpt.policy.is_thorough:
            # A net that follows the pin can latch it, and then looks just as it would if stuck.
            moved = self._ranking.predicted(self._fitting.trial, Point(other))
            low, high = low | moved[0], high | moved[1]
        should_be_low, should_be_high = self._proof.wrong
        pulling = should_be_low & high | should_be_high & low
        judged = known_steps(healthy) if self._readings.repeats else -1
        return bool(pulling) and not self._proof.steps & ~pulling & judged

    def _other_drivers(self, pin: str) -> Iterator[Rival]:
        assembly, readings, proof = self._assembly, self._readings, self._proof
        point = self._points[pin]
        net, invalid = point.net, readings.at(point).invalid
        should_be_low, should_be_high = proof.wrong
        only_low, only_high = should_be_low & ~should_be_high, should_be_high & ~should_be_low
        if pin == proof.pin and only_low & invalid and only_high & invalid:
            return  # No other driver can make a net float under both levels.
        advice = f"Lift the pins that drive {net} one at a time, until it reads right."
        if not self._fitting and any(net == on for on, _ in assembly.opaque_drivers):
            yield Rival(self._own, advice=advice)
        # An output that is stuck on would never let the net float.
        released = floating_steps(self._reference.healthy(net))
        lets_go = any(readings.at(pad).invalid & released for pad in readings.on_net(net))
        for socket, output in assembly.drivers[net]:
            if socket is self._socket:
                continue
            low, high = (StuckOutput(*pin_of(socket, output.pin), level) for level in (0, 1))
            on = StuckEnable(*pin_of(socket, output.pin))
            trials: list[list[Fault]] = [[low], [high]]
            if not lets_go:
                trials += [[on], [low, on], [high, on]]
            if not self._fitting or any(self._fit(trials)):
                reason = f"{socket.reference} may be driving {net} too"
                enables = (assembly.point(socket, p) for p in socket.chip.pins_of([output.enable]))
                probes = [Probe(enable, proof.steps, reason) for enable in enables]
                yield Rival(replacing(socket.reference), probes, advice)

    def _fit(
        self, trials: Sequence[Sequence[Fault]], within: int = -1, most_unpredicted: float = inf
    ) -> list[bool]:
        """Whether each set of faults, with the known ones, contradicts no reading there."""
        keys, whole = [(*trial, *self._ranking.known) for trial in trials], self._excerpt.whole
        left = self._excerpt.trials.unrefuted(keys, within)
        fitting = [key for key, unpredicted in left.items() if unpredicted <= most_unpredicted]
        if whole and within == -1:
            fitting = list(whole.trials.unrefuted(fitting))
        return [key in fitting for key in keys]
