"""From a chip whose pins contradict it to `replace`: first rule out all that looks the same.

Each other cause ends as a rival with the checks that would decide, as ruled out with its evidence,
or as not checked. What else could be on the output's net is in `pulling`.
"""

from collections.abc import Collection
from itertools import islice

from diagnosis import physics
from diagnosis.checks import Lift
from diagnosis.faults.kinds import CutInput, StuckOutput, pin_of
from diagnosis.faults.repair import reconnecting, replacing
from diagnosis.model.elements import Point
from diagnosis.model.families import SUPPLY
from diagnosis.model.reading import Sensor
from diagnosis.model.trace import Trace
from diagnosis.pins.causes import ChipCase, OtherCauses
from diagnosis.pins.checks import Check, Probe, open_check
from diagnosis.pins.proving import ChipProof, PinTraces, Prover, wrong_steps
from diagnosis.pins.pulling import Pulling
from diagnosis.pins.slips import may_slip, pin_alike, touches_at

# A board with no reset may not show the fault in every playing.
_MOST_TRIES = 4


def case_against(
    prover: Prover, proof: ChipProof, accused: Collection[Point], assumes_a_fault: bool
) -> ChipCase:
    """Other proofs are of the `accused`. An assumed fault lets no simulation rule one out."""
    case = ChipCase()
    feeding = _Feeding(prover, proof, case, assumes_a_fault)
    feeding.bad_feeders(accused)
    feeding.bad_drive()
    if case.rivals:
        return case
    feeding.doubtful_readings()
    if prover.excerpt.assembly.has_pins:
        Pulling(prover, proof, case, assumes_a_fault).weigh()
        feeding.supplies()
        feeding.inputs()
    return case


class _Feeding(OtherCauses):
    """What could be wrong with the readings, or with what the chip is given."""

    def bad_feeders(self, accused: Collection[Point]) -> None:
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
                    self._case.add_rival(replacing(part), advice=advice)

    def bad_drive(self) -> None:
        """While something fights the station's own drive, all that it feeds is in doubt."""
        if self._fitting or self._excerpt.policy.by_hand or not self._assembly.has_pins:
            return
        inputs = self._proof.traces.keys() & self._socket.chip.inputs
        behind = self._assembly.behind(self._socket.nets[pin] for pin in inputs)
        for net in sorted(behind.intersection(self._excerpt.netlist.inputs)):
            wires = (point for point in self._readings.on_net(net) if not point.pin)
            if net not in self._assembly.drivers and any(map(self._readings.wrong, wires)):
                advice = f"Find out why {net} is not at the level it is driven to."
                self._case.add_rival(self._own, advice=advice)

    # A slip of the probe, or a contact that comes and goes.

    def doubtful_readings(self) -> None:
        if not self._fitting and self._readings.unsteady():
            advice = "Its readings change from one replay to the next: look for a loose contact."
            self._case.add_rival(self._own, advice=advice)
        elif not self._readings.repeats:
            self._in_two_playings()
        else:
            pins = sorted(self._proof.traces.keys() - self._proof.borrowed)
            for probe in filter(None, map(self._second_reading, pins)):
                self._case.add_rival(self._own, [probe])
            evidence = "the readings repeat"
            self._case.rule_out("a slip of the probe or a loose contact", evidence)

    @property
    def _once_more(self) -> str:
        return f"read it once more, to be sure before {self._own.part} is replaced"

    def _in_two_playings(self) -> None:
        proof, point = self._proof, self._points[self._proof.pin]
        if len({each.capture for each in self._prover.proofs() if each.pin == proof.pin}) > 1:
            self._case.rule_out("a loose contact", "two playings show the same")
        elif len(self._readings.captures_of(point)) < _MOST_TRIES:
            self._case.add_rival(
                self._own, [Probe(point, proof.steps, self._once_more, again=True)]
            )
        else:
            self._case.add_rival(self._own, advice="Look for a loose contact.")

    def _second_reading(self, pin: str) -> Probe | None:
        """Many steps, with the wired nets read along, leave only the probe's place in doubt."""
        excerpt, point, steps = self._excerpt, self._points[pin], self._proof.steps
        is_watched = excerpt.policy.is_thorough and bool(excerpt.policy.witnesses)
        if may_slip(excerpt, point) and (not is_watched or self._could_be_its_neighbour(pin)):
            if touches_at(excerpt, point, steps) < self._touches_needed(pin):
                return Probe(point, steps, self._once_more, again=True, anew=True)
        elif not (is_watched and (self._prover.is_sure or self._reads_as_it_should(pin))):
            captures = (
                self._readings.at(point, each) for each in self._readings.captures_of(point)
            )
            if sum(bool(trace.steps & steps) for trace in captures) < 2:
                return Probe(point, steps, self._once_more, again=True)
        return None

    def _touches_needed(self, pin: str) -> int:
        """A hand can miss a pin twice in one way. Beware of that if no fault explains it."""
        if self._fitting or self._reads_as_it_should(pin):
            return 2
        point = self._points[pin]
        alike = pin_alike(self._excerpt, self._ranking, point, self._readings.at(point), [None])
        return 3 if alike else 2

    def _reads_as_it_should(self, pin: str) -> bool:
        point = self._points[pin]
        return not self._readings.wrong(point, self._ranking.predicted(None, point))

    def _could_be_its_neighbour(self, pin: str) -> bool:
        if not (self._fitting or self._reads_as_it_should(pin)):
            return True  # With no fault that fits, nobody knows what its neighbours read.
        point, read = self._points[pin], self._readings.at(self._points[pin])
        alike = pin_alike(self._excerpt, self._ranking, point, read, [None])
        if self._fitting and not alike:
            alike = pin_alike(self._excerpt, self._ranking, point, read, [self._fitting.trial])
            # Another output that is just as wrong would show the same of this chip.
            alike = None if self._socket.chip.output(alike or "") else alike
        if not alike or pin == self._proof.pin or not self._may_simulate:
            return alike is not None
        # Missing an input matters only if a wrong level there could explain the readings.
        return any(self._fit([[CutInput(*pin_of(self._socket, pin), level)] for level in (0, 1)]))

    # The supply.

    def supplies(self) -> None:
        socket, evidence = self._socket, []
        for pin, level in socket.chip.supplies.items():
            if pin not in socket.nets:
                continue
            point = self._points[pin]
            if shown := self._why_supplied(pin, level):
                evidence.append(shown)
                continue
            reason = f"{socket.reference} may have lost its supply"
            checks: list[Check] = [Probe(point, self._proof.steps, reason)]
            checks += filter(None, [open_check(self._assembly, point)])
            advice = ""
            if volts := self._readings.volts(point, -1):
                advice = f"Find out why the supply at {point} is at {volts[0]:g} V."
            self._case.add_rival(reconnecting(point), checks, advice)
        if evidence:
            self._case.rule_out("a lost supply", " and ".join(dict.fromkeys(evidence)))

    def _why_supplied(self, pin: str, level: int) -> str | None:
        point = self._points[pin]
        read, check = self._readings.at(point), open_check(self._assembly, point)
        if read.steps and not read.is_always(level):
            return None
        # A chip that feeds on its inputs holds its own pin near the rail, and a pull-up does too.
        if read.steps and not self._readings.is_coarse(point):
            volts = self._readings.volts(point, -1)
            return f"pin {pin} is at {f'{volts[0]:g} V' if volts else 'its level'}"
        if self._readings.supply and self._in_between(level):
            return None  # The output may be doing all that a poor supply lets it.
        if self._reaches_the_rail(level):
            return f"pin {self._proof.pin} reaches {'the supply' if level else 'ground'}"
        ends_at_connector = check and check.second.part in self._assembly.connectors
        if check and ends_at_connector and self._readings.log.continuity.get(check.pair):
            return f"pin {pin} has continuity to {check.second.part}"
        return "it still drives both levels" if self._is_seen_working(pin) else None

    def _reaches_the_rail(self, level: int) -> bool:
        """Whether the output moves between that rail and somewhere else, all by itself."""
        readings, point = self._readings, self._points[self._proof.pin]
        volts = readings.volts(point, readings.at(point)[level])
        if not (readings.supply and volts and self._drives_alone(self._proof.pin)):
            return False
        is_right = bool(readings.at(point)[level] & self._reference.healthy(point.net)[level])
        is_on_it = all(physics.is_on_its_rail(level, each, readings.supply) for each in volts)
        return is_right and is_on_it and self._in_between(1 - level)

    def _is_seen_working(self, supply_pin: str) -> bool:
        """Whether some output drives both levels while the fault shows, and not only at times."""
        if not (self._prover.is_sure and self._fitting):
            return False
        socket, proof = self._socket, self._proof
        fed = physics.fed_ways(self._excerpt.netlist, socket, supply_pin)
        if any(self._fit([[fault] for fault in fed])):
            return False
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

    # The inputs.

    def inputs(self) -> None:
        proof, chip = self._proof, self._socket.chip
        output = chip.output(proof.pin)
        assert output
        pins = [pin for pin in chip.pins_behind(output) if pin in proof.traces and pin != proof.pin]
        if pins:
            evidence = "the inputs were read at the pins"
            if proof.borrowed:
                evidence = "it would not explain the readings"
            self._case.rule_out("an open joint at an input", evidence)
        for pin in (pin for pin in pins if pin not in proof.borrowed):
            if self._may_be_weak(pin) and self._readings.is_coarse(self._points[pin]):
                self._marginal_input(pin)
            elif self._may_only_rest_low(pin):
                self._open_input(pin)

    def _may_only_rest_low(self, pin: str) -> bool:
        """A plain meter pulls an open input to 0 V. Once it has left, the chip may see a high."""
        readings, point = self._readings, self._points[pin]
        volts = readings.volts(point, -1)
        if not volts or max(volts) > physics.SAME_VOLTAGE or readings.tells_floating(point):
            return False
        if self._may_simulate:
            return any(self._fit([[CutInput(*pin_of(self._socket, pin), 1)]]))
        return self._is_excused_if_misread(pin, 0, (0,))

    def _open_input(self, pin: str) -> None:
        point = self._points[pin]
        check = open_check(self._assembly, point)
        if check and not self._readings.log.continuity.get(check.pair):
            self._case.add_rival(reconnecting(point), [check])

    def _may_be_weak(self, pin: str) -> bool:
        """A chip's output may be. So may the station's own drive, if something fights it."""
        net = self._socket.nets[pin]
        if net in self._assembly.supplies:
            return False
        return net in self._assembly.drivers or not self._fitting

    def _marginal_input(self, pin: str) -> None:
        """A clip's 0 or 1 may be a voltage that the chip takes for the other level."""
        readings, netlist, point = self._readings, self._excerpt.netlist, self._points[pin]
        limits = physics.limits_at(netlist, point, readings.supply or SUPPLY)
        levels = (0, 1) if limits.high > physics.TWO_LEVEL_THRESHOLD.low else (0,)
        misread = [level for level in levels if self._is_excused_if_misread(pin, level, levels)]
        if not misread:
            return
        places = [Point(point.net), *self._assembly.pads[point.net]]
        clipped = self._proof.traces[pin].within(self._proof.steps)
        probed = [readings.at(each) for each in places if not readings.is_coarse(each)]
        if any(self._bears_out(read, clipped) for read in probed):
            self._case.rule_out(f"a weak level at pin {pin}", "the probe finds it valid")
            return
        if misread == [1] and self._is_wrong_with_a_firm_high(pin):
            self._case.rule_out(f"a weak level at pin {pin}", "lifting that pin changes nothing")
            return
        reason = f"the clip does not show whether {point.net} has a valid voltage"
        sensor = self._excerpt.policy.reach.sensor
        by_hand = (each for each in places if sensor(each) in (Sensor.PROBE, Sensor.PERSON))
        checks: list[Check] = [Probe(at, self._proof.steps, reason) for at in islice(by_hand, 1)]
        feeders = [socket.reference for socket, _ in self._assembly.drivers.get(point.net, ())]
        if feeders == [self._own.part] and not checks:
            # If the output that drives it is weak, the repair is the same.
            self._case.leave_unchecked(f"a load that drags {point.net} between the levels")
            return
        if misread == [1] and not checks:
            checks.append(Lift(point, True, reason))
        advice = (
            f"Measure the voltage at {point} while the board fails. If it is a valid level, "
            f"replace {self._own.part}. If not, look at {(*feeders, point.net)[0]}."
        )
        self._case.add_rival(replacing(feeders[0]) if feeders else self._own, checks, advice)

    def _bears_out(self, probed: Trace, clipped: Trace) -> bool:
        if not self._readings.repeats:
            # The probe saw another playing, so only its voltages can be compared.
            return bool(probed.valid) and not probed.invalid
        read = probed.within(clipped.steps)
        return bool(read.steps) and read == clipped.within(read.steps)

    def _is_excused_if_misread(self, pin: str, level: int, doubted: Collection[int]) -> bool:
        """A weak output is misread at every step. With no fault to fit, a fight may be at any."""
        proof, read = self._proof, self._proof.traces[pin]
        seen = Trace(low=read.steps) if level else Trace(high=read.steps)
        if not self._fitting:
            seen = Trace() if 1 in doubted else Trace(high=read.high)
        net = self._socket.nets[pin]
        together = (p for p in proof.traces if self._socket.nets[p] == net and p != proof.pin)
        traces = {**self._all_inputs(), **dict.fromkeys(together, seen)}
        return not any(wrong_steps(self._reference, self._socket, traces, proof.pin))

    def _all_inputs(self) -> PinTraces:
        """The proof's traces, and those that it could do without."""
        capture = self._proof.capture
        read = {pin: self._readings.at(at, capture).steady() for pin, at in self._points.items()}
        return {**{pin: trace for pin, trace in read.items() if trace.steps}, **self._proof.traces}

    def _is_wrong_with_a_firm_high(self, pin: str) -> bool:
        """Whether the output stayed wrong while this input was lifted and pulled up."""
        lifted, proof = self._points[pin], self._proof
        traces = {p: self._readings.while_lifted(lifted, at) for p, at in self._points.items()}
        if not traces[pin].is_always(1):
            return False
        return any(wrong_steps(self._reference, self._socket, traces, proof.pin))
