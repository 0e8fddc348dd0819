"""What else could pull a good output to a wrong level: a short, another driver, or a load."""

from collections.abc import Sequence
from itertools import compress

from diagnosis import physics
from diagnosis.checks import Lift
from diagnosis.errors import listing
from diagnosis.faults.kinds import Fault, Short, StuckEnable, StuckNet, StuckOutput, Winner, pin_of
from diagnosis.faults.repair import reconnecting, replacing, separating
from diagnosis.model.elements import Point
from diagnosis.model.function import ONE
from diagnosis.model.trace import Trace, floating_steps, known_steps
from diagnosis.model.vectors import union
from diagnosis.pins.causes import OtherCauses
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.simulation.chips import compiled_output

# With more nets than this that could be shorted to a pin, checking each is no advice to give.
_MOST_SHORTS = 10


class Pulling(OtherCauses):
    def weigh(self) -> None:
        proof = self._proof
        if self._is_wrong_when_lifted():
            self._case.rule_out(
                "anything else on its net", f"pin {proof.pin} is as wrong when lifted"
            )
        elif self._leaves_its_net_at_rest():
            evidence = "the net sits where it does while nothing drives it"
            self._case.rule_out("a short, or another driver", evidence)
        else:
            if self._is_right_when_lifted():
                self._case.add_rival(self._own, *self._lifting(proof.pin))
            self._outside_cause()
            self._load()
            self._on_the_net(proof.pin)
            self._open_pull()
        # Any output that the proof takes for a sign of the state may be pulled too.
        live = self._assembly.live_outputs(self._socket)
        inputs = next(self._socket.chip.pins_behind(o) for o in live if o.pin == proof.pin)
        for output in live:
            if output.pin in proof.traces and output.pin not in (*inputs, proof.pin):
                self._on_the_net(output.pin)

    def _leaves_its_net_at_rest(self) -> bool:
        point, steps = self._points[self._proof.pin], self._proof.steps & self._surely_enabled()
        return bool(steps) and not steps & ~self._readings.at_rest(point)

    def _on_the_net(self, pin: str) -> None:
        self._shorts(pin)
        self._other_drivers(pin)

    # Lifting the pin.

    def _lifting(self, pin: str) -> tuple[list[Check], str]:
        """The check if it could decide, and the advice that stands for it."""
        point = self._points[pin]
        if self._readings.while_lifted(point, point).steps:
            advice = (
                f"{point} is right when lifted, so its net is shorted or loaded. Lift the other "
                f"pins on {point.net} one at a time, until it reads right."
            )
            return [], advice
        advice = f"Lift {point} and read it again. If it is then right, the cause is on its net."
        if pin != self._proof.pin:
            return [], advice
        return [Lift(point, True, "if it is then right, the cause is on its net")], advice

    def _is_wrong_when_lifted(self) -> bool:
        proof, point = self._proof, self._points[self._proof.pin]
        lifted, before = self._readings.while_lifted(point, point), proof.traces[proof.pin]
        steps = proof.steps & lifted.steps & self._surely_enabled()
        inputs = (self._socket.nets[pin] for pin in proof.traces if pin != proof.pin)
        if point.net in self._assembly.behind(inputs):
            # Its own inputs may have changed now. So only a voltage that no good output has counts.
            return bool(before.invalid & proof.steps) and self._is_still_in_between()
        if self._socket.chip.bits:
            # Its state was told by this pin too, so one step that reads otherwise spoils the rest.
            return bool(steps) and not lifted.differences(before) & self._surely_enabled()
        return bool(steps & (lifted.low & before.low | lifted.high & before.high | lifted.invalid))

    def _is_right_when_lifted(self) -> bool:
        proof, point = self._proof, self._points[self._proof.pin]
        lifted = self._readings.while_lifted(point, point).within(proof.steps)
        should_be_low, should_be_high = proof.wrong
        right = lifted.low & should_be_low | lifted.high & should_be_high
        return bool(right) and right == lifted.steps

    def _is_still_in_between(self) -> bool:
        point = self._points[self._proof.pin]
        capture = self._readings.log.while_lifted.get(point)
        invalid = self._readings.while_lifted(point, point).invalid
        output = self._socket.chip.output(self._proof.pin)
        if not (capture and output and invalid):
            return False
        if output.enable == ONE:
            return True
        # It floats whenever it is off, which gives one voltage. A second one is its own.
        volts = [capture.volts.get(step) for step in self._reference.replay.steps(invalid)]
        found = [each for each in volts if each is not None]
        return bool(found) and max(found) - min(found) > physics.SAME_VOLTAGE

    def _surely_enabled(self, pin: str | None = None) -> int:
        """The steps at which a good chip would drive the pin, going by the proof's readings."""
        chip, traces = self._socket.chip, self._proof.traces
        output = chip.output(pin or self._proof.pin)
        assert output
        levels = [traces.get(p, Trace())[:2] for p in chip.pins] + [(0, 0)] * len(chip.bits)
        return compiled_output(output)(levels, range(len(levels)), self._reference.replay.ones)[3]

    def _outside_cause(self) -> None:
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
        others = [
            *physics.neighbours(self._assembly, point.net),
            *physics.far_nets(self._assembly, point.net),
        ]
        if all(self._is_no_fight(proof.pin, other) for other in others):
            return
        lift, advice = self._lifting(proof.pin)
        if chip.bits:
            self._case.add_rival(self._own, lift, advice)
            return
        groups = [shown.steps]
        for low, high, _ in read.values():
            groups = [half for group in groups for half in (group & low, group & high) if half]
        is_function = not any(shown.within(group).moves for group in groups)
        if not (is_function and union(groups) & proof.steps):
            reason = f"it shows whether {point} follows the chip's own inputs"
            probes = [Probe(self._points[pin], proof.steps, reason) for pin in read]
            self._case.add_rival(self._own, [*probes, *lift], advice)

    def _load(self) -> None:
        """A leaky input drags a good output to just where a weak one lies."""
        levels = [level for level in (0, 1) if self._in_between(level)]
        point = self._points[self._proof.pin]
        if not levels:
            if self._readings.is_coarse(point) and not all(self._proof.wrong):
                self._case.leave_unchecked("a leaky input on its net, which a voltage would show")
            return
        checks, advice = self._lifting(self._proof.pin)
        other_level = self._reference.healthy(point.net)[1 - levels[0]]
        reason = "its other level tells an output that floats from one that is weak"
        self._case.add_rival(self._own, [Probe(point, other_level, reason), *checks], advice)

    def _open_pull(self) -> None:
        """An output that is off, and cut from its resistor, may read as anything."""
        assembly, point = self._assembly, self._points[self._proof.pin]
        pull = assembly.pulls.get(point.net)
        if pull is None or self._proof.wrong[1 - pull]:
            return
        others = (pad for pad in assembly.pads[point.net] if pad.part not in assembly.sockets)
        resistor = next((pad for pad in others if pad.part not in assembly.connectors), None)
        if not (check := open_check(assembly, point, resistor)):
            return
        if self._readings.log.continuity.get(check.pair):
            self._case.rule_out("an open joint to its resistor", f"continuity to {check.second}")
        else:
            self._case.add_rival(reconnecting(point), [check])

    # Shorts.

    def _is_no_fight(self, pin: str, other: str) -> bool:
        """Whether the pin's voltages are beyond what a driver of the other net could drag it to."""
        readings, proof, point = self._readings, self._proof, self._points[pin]
        steps = proof.steps
        if self._socket.chip.bits:
            # The step before tells the state, so that must be the chip's own level too.
            steps |= steps >> self._reference.replay.width
        read = proof.traces[pin].within(steps & self._surely_enabled(pin))
        if not readings.supply or read.invalid or not read.valid & proof.steps:
            return False
        netlist, part = self._excerpt.netlist, self._socket.reference
        for level in (level for level in (0, 1) if read[level]):
            if not (volts := readings.volts(point, read[level])):
                return False
            nearest = min(volts) if level else max(volts)
            if not physics.is_beyond_a_fight(
                netlist, part, 1 - level, nearest, other, readings.supply
            ):
                return False
        return True

    def _shorts(self, pin: str) -> None:
        assembly, point, case = self._assembly, self._points[pin], self._case
        net, read = point.net, self._readings.at(point, self._proof.capture).steady()
        supplies = []
        for level in (0, 1):
            if physics.could_be_tied(read, level, self._would_not_fight(pin, level)):
                supplies += assembly.chip_supplies(level)
        signals = self._could_be_bridged(pin, read)
        continuity = self._readings.log.continuity
        apart = {frozenset(p.net for p in pair) for pair in continuity if continuity[pair] is False}
        others = [each for each in (*supplies, *signals) if frozenset((net, each)) not in apart]
        lift, advice = self._lifting(pin)
        for other in others[:_MOST_SHORTS]:
            if check := short_check(assembly, net, other, point):
                case.add_rival(separating(net, other), [check, *lift])
            else:
                linked = f"Make sure that no switch or link joins {net} to {other}."
                case.add_rival(separating(net, other), lift, linked)
        for other in others[_MOST_SHORTS:]:
            case.add_rival(separating(net, other), lift, advice)
        if pin == self._proof.pin:
            self._note_shorts(net, supplies, signals)

    def _note_shorts(self, net: str, supplies: Sequence[str], signals: Sequence[str]) -> None:
        """Once no rival is left, the meter has cleared these, and the readings all the others."""
        if measured := [*supplies, *signals]:
            self._case.rule_out(f"a short to {listing(measured, 4)}", "no continuity")
        cause = "a short to any other net" if measured else "a short"
        far = physics.far_nets(self._assembly, net)
        if far and all(self._is_no_fight(self._proof.pin, other) for other in far):
            self._case.rule_out(cause, "no fight gives that voltage")
        elif self._fitting and self._excerpt.policy.unchecked_nets(net):
            self._case.rule_out("a short to nearby copper", "it would give other readings")
            self._case.leave_unchecked("a stray wire to a distant net")
        else:
            self._case.rule_out(cause, "it would give other readings")
            if self._excerpt.policy.is_thorough and self._proof.traces[self._proof.pin].valid:
                self._case.leave_unchecked("a stray wire that latches it to a net which it feeds")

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

    def _could_be_bridged(self, pin: str, read: Trace) -> list[str]:
        """A neighbour stays until the readings rule it out. A far net must explain them."""
        assembly, net = self._assembly, self._socket.nets[pin]

        def is_possible(other: str) -> bool:
            return not (self._differs(read, other) or self._is_no_fight(pin, other))

        beside = list(filter(is_possible, physics.neighbours(assembly, net)))
        opposed = filter(self._is_at_the_wrong_level, physics.far_nets(assembly, net))
        far = list(filter(is_possible, opposed))
        if not (self._fitting and self._may_simulate):
            # Two nets that are shorted read alike.
            alike = (each.net for each in self._readings.points if self._reads_alike(read, each))
            signals = (
                n for n in alike if n != net and n not in assembly.supplies and is_possible(n)
            )
            return list(dict.fromkeys((*signals, *far, *beside)))
        # With a second fault, the neighbour may itself be held at the level that the pin shows.
        alone = self._fit([[Short(net, other, Winner.UNKNOWN)] for other in beside])
        tied = self._fit([[Short(net, n, Winner.FIRST), self._fitting.fault] for n in beside])
        kept = [other for n, other in enumerate(beside) if alone[n] or tied[n]]
        unchecked = self._excerpt.policy.unchecked_nets(net)
        return kept + self._explaining(
            net, read, [other for other in far if other not in unchecked]
        )

    def _explaining(self, net: str, read: Trace, others: list[str]) -> list[str]:
        """Those to which a short would contradict no reading."""
        winners = list(physics.WINNERS_AGAINST_AN_OUTPUT)
        if read.invalid & self._proof.steps or self._readings.is_coarse(
            self._points[self._proof.pin]
        ):
            winners.append(Winner.UNKNOWN)
        for level in filter(read.is_always, (0, 1)) if self._excerpt.policy.is_thorough else ():
            # A short that feeds back predicts little. But the other net would be stuck like this.
            both: list[list[Fault]] = [[StuckNet(net, level), StuckNet(n, level)] for n in others]
            if not self._readings.is_coarse(self._points[self._proof.pin]):
                others = list(compress(others, self._fit(both)))
        shorts = [Short(net, other, winner) for other in others for winner in winners]
        fits = self._fit([[short] for short in shorts])
        return list(dict.fromkeys(short.second_net for short in compress(shorts, fits)))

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

    # The other drivers of a bus.

    def _is_dragged(self, pin: str) -> bool:
        """Whether a CMOS output has a wrong level that stops short of the rail, as in a fight."""
        readings, read = self._readings, self._proof.traces[pin].within(self._proof.steps)
        family = physics.family_at(self._excerpt.netlist, self._socket.reference)
        if not (readings.supply and family.reaches_the_supply):
            return False
        return not all(
            physics.is_on_its_rail(level, volts, readings.supply)
            for level in (0, 1)
            for volts in readings.volts(self._points[pin], read[level])
        )

    def _other_drivers(self, pin: str) -> None:
        assembly, readings, proof = self._assembly, self._readings, self._proof
        point = self._points[pin]
        net, invalid = point.net, readings.at(point).invalid
        others = [(s, output) for s, output in assembly.drivers[net] if s is not self._socket]
        has_opaque = any(net == on for on, _ in assembly.opaque_drivers)
        if not (others or has_opaque):
            return
        cause = f"another driver of {net}"
        should_be_low, should_be_high = proof.wrong
        only_low, only_high = should_be_low & ~should_be_high, should_be_high & ~should_be_low
        if (
            pin == proof.pin
            and only_low & invalid
            and only_high & invalid
            and not self._in_between(0)
        ):
            self._case.rule_out(cause, "none could make it float under both levels")
            return
        if self._is_no_fight(pin, net):
            self._case.rule_out(cause, "no fight gives that voltage")
            return
        self._case.rule_out(cause, "it would give other readings")
        lift, advice = self._lifting(pin)
        if not self._fitting and has_opaque:
            self._case.add_rival(self._own, lift, advice)
        # An output that is stuck on would never let the net float.
        released = floating_steps(self._reference.healthy(net))
        lets_go = any(readings.at(pad).invalid & released for pad in readings.on_net(net))
        for socket, output in others:
            low, high = (StuckOutput(*pin_of(socket, output.pin), level) for level in (0, 1))
            on = StuckEnable(*pin_of(socket, output.pin))
            trials: list[list[Fault]] = [[low], [high]]
            if not lets_go:
                trials += [[on], [low, on], [high, on]]
            if not self._may_simulate or self._is_dragged(pin) or any(self._fit(trials)):
                reason = f"{socket.reference} may be driving {net} too"
                enables = (assembly.point(socket, p) for p in socket.chip.pins_of([output.enable]))
                probes = [Probe(enable, proof.steps, reason) for enable in enables]
                self._case.add_rival(replacing(socket.reference), [*probes, *lift], advice)
