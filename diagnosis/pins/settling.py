"""From a chip whose pins contradict it to `replace`: first rule out all that looks the same."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from math import inf

from diagnosis import physics
from diagnosis.faults.kinds import Fault, Short, StuckEnable, StuckOutput, Winner, pin_of
from diagnosis.faults.repair import Repair
from diagnosis.model.elements import Point
from diagnosis.model.vectors import union
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.pins.evidence import masked, read_steps, steady
from diagnosis.pins.proving import ChipProof, Prover, is_thorough
from diagnosis.pins.ranking import misfits, unrefuted
from diagnosis.simulation.board import Drive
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


class Settlement(Prover):
    """Adds all that could give the same readings as a proof."""

    def rivals(self, proof: ChipProof) -> list[Rival]:
        """What still stands between the proof and a new chip."""
        if found := list(self._bad_feeders(proof)):
            return found
        found = list(self._doubts(proof))
        if self._assembly.has_pins:
            found += self._outside_cause(proof)
            # Any output that the proof takes for a sign of the state may be shorted too.
            chip, live = self._socket.chip, self._assembly.live_outputs(self._socket)
            inputs = next(chip.pins_behind(output) for output in live if output.pin == proof.pin)
            others = [o.pin for o in live if o.pin in proof.traces and o.pin not in inputs]
            judged = dict.fromkeys((proof.pin, *others))
            for pin in judged:
                found += [*self._shorts(proof, pin), *self._other_drivers(proof, pin)]
            found += [*self._supplies(proof), *self._open_pull(proof)]
        return found

    def _doubts(self, proof: ChipProof) -> Iterator[Rival]:
        """A slip of the probe, or a contact that comes and goes."""
        window, own = self._window, Repair("replace", part=self._socket.reference)
        if not self._fitting and window.unsteady():
            advice = "Its readings change from one replay to the next: look for a loose contact."
            yield Rival(own, advice=advice)
            return
        reason = f"read it once more, to be sure before {own.part} is replaced"
        if not window.repeats:
            point = self._points[proof.pin]
            if len({each.capture for each in self.proofs() if each.pin == proof.pin}) < 2:
                has_tries = len(window.evidence.captures_of(point)) < _MOST_TRIES
                checks = [Probe(point, proof.steps, reason, again=True)] * has_tries
                yield Rival(own, checks, "" if checks else "Look for a loose contact.")
            return
        for pin in sorted(proof.traces.keys() - proof.borrowed):
            point = self._points[pin]
            captures = [window.read(point, c) for c in window.evidence.captures_of(point)]
            times = sum(bool(read_steps(trace) & proof.steps) for trace in captures)
            if times < 2 and not (self._is_sure and window.witnesses):
                yield Rival(own, [Probe(point, proof.steps, reason, again=True)])

    def _bad_feeders(self, proof: ChipProof) -> Iterator[Rival]:
        """A bad output may give a level that the probe and this chip take differently."""
        if self._fitting or not self._window.netlist.clocked:
            return
        leading = (each.fault for each in self._ranking.weighed[:1])
        blamed = {fault.part or fault.net for fault in (*self._ranking.known, *leading)}
        blamed |= {point.part or point.net for point in self._window.contradicted}
        for pin in sorted(proof.traces.keys() & self._socket.chip.inputs):
            for feeder, _ in self._assembly.drivers.get(self._socket.nets[pin], ()):
                if feeder is not self._socket and feeder.reference in blamed:
                    advice = (
                        f"Repair or rule out {feeder.reference}, and then test the board again."
                    )
                    yield Rival(Repair("replace", part=feeder.reference), advice=advice)

    def _outside_cause(self, proof: ChipProof) -> Iterator[Rival]:
        """An output that is right at times and wrong at others, under the same inputs, is being
        pulled by something else. With no fault that fits, that could be any net of the board.
        """
        window, socket, point = self._window, self._socket, self._points[proof.pin]
        chip, output = socket.chip, socket.chip.output(proof.pin)
        if self._fitting or not output:
            return
        read = {
            pin: steady(window.read(self._points[pin], proof.capture))
            for pin in chip.pins_behind(output)
            if pin in self._points
        }
        levels = [read.get(pin, (0, 0))[:2] for pin in chip.pins] + [(0, 0)] * len(chip.bits)
        enabled = compiled_output(output)(levels, range(len(levels)), window.replay.ones)[3]
        shown = masked(proof.traces[proof.pin], enabled or window.replay.ones)
        if sum(map(bool, shown)) == 1:
            return
        groups = [read_steps(shown)]
        for low, high, _ in read.values():
            groups = [half for group in groups for half in (group & low, group & high) if half]
        is_function = all(sum(bool(word & group) for word in shown) == 1 for group in groups)
        if chip.bits or not is_function or not union(groups) & proof.steps:
            reason = f"it shows whether {point} follows the chip's own inputs"
            probes = (
                [] if chip.bits else [Probe(self._points[p], proof.steps, reason) for p in read]
            )
            yield Rival(Repair("replace", part=socket.reference), probes, _lift(point))

    def _supplies(self, proof: ChipProof) -> Iterator[Rival]:
        window, assembly, socket = self._window, self._assembly, self._socket
        for pin, level in socket.chip.supplies.items():
            if pin not in socket.nets:
                continue
            point = self._points[pin]
            read, check = window.read(point), open_check(assembly, point)
            is_on = read[level] and not read[1 - level] | read[2]
            is_fed = check and check.second.part in assembly.connectors
            is_fed = (
                is_fed and not read_steps(read) and check and window.evidence.joins.get(check.pair)
            )
            if not (is_on or is_fed or (not read_steps(read) and self._is_seen_working(proof))):
                probe = Probe(point, proof.steps, f"{socket.reference} may have lost its supply")
                checks: list[Check] = [probe, check] if check else [probe]
                yield Rival(Repair("reconnect", net=point.net, pins=(point,)), checks)

    def _is_seen_working(self, proof: ChipProof) -> bool:
        """Whether the readings show that some output drives both levels while the fault shows."""
        if not (self._is_sure and self._fitting):
            return False
        socket = self._socket
        if all(steady(self._window.read(self._points[proof.pin]))[:2]) and self._is_alone(
            proof.pin
        ):
            return True
        pins = [o.pin for o in self._assembly.live_outputs(socket) if o.pin != proof.pin]
        stuck = [StuckOutput(*pin_of(socket, pin), x) for pin in pins for x in (0, 1)]
        fits = self._fit([[self._fitting.fault, fault] for fault in stuck], proof.steps)
        return any(not (fits[at] or fits[at + 1]) for at in range(0, len(fits), 2))

    def _is_alone(self, pin: str) -> bool:
        net, assembly = self._socket.nets[pin], self._assembly
        return len(assembly.drivers[net]) == 1 and net not in (
            *assembly.pulls,
            *self._window.replay.given,
        )

    def _open_pull(self, proof: ChipProof) -> Iterator[Rival]:
        """An output that is off, and cut from its resistor, may read as anything."""
        point = self._points[proof.pin]
        pull = self._assembly.pulls.get(point.net)
        if pull is not None and not proof.wrong[1 - pull]:
            others = (
                p for p in self._assembly.pads[point.net] if p.part not in self._assembly.sockets
            )
            resistor = next((p for p in others if p.part not in self._assembly.connectors), None)
            check = open_check(self._assembly, point, resistor)
            if check and not self._window.evidence.joins.get(check.pair):
                yield Rival(Repair("reconnect", net=point.net, pins=(point,)), [check])

    def _shorts(self, proof: ChipProof, pin: str) -> Iterator[Rival]:
        window, assembly, point = self._window, self._assembly, self._points[pin]
        net, read = point.net, steady(window.read(point, proof.capture))
        others = []
        for level in (0, 1):
            # A dead short never lets go. A weak one may leave no valid level while the chip fights
            # it.
            shown = read[1 - level] | read[2] & self._should_be(proof, pin, level)
            others += [] if shown else assembly.chip_supplies(level)
        beside = [other for other in assembly.beside(net) if other not in assembly.supplies]
        others += self._could_be_bridged(
            proof, point, [n for n in beside if not self._differs(read, n, proof.capture)]
        )
        cleared = {
            frozenset(p.net for p in pair)
            for pair, joined in window.evidence.joins.items()
            if joined is False
        }
        others = [
            other for other in dict.fromkeys(others) if frozenset((net, other)) not in cleared
        ]
        for other in others[:_MOST_SHORTS]:
            check = short_check(assembly, net, other, point)
            advice = "" if check else f"Make sure that no switch or link joins {net} to {other}."
            yield Rival(Repair("separate", nets=(net, other)), [check] if check else (), advice)
        for other in others[_MOST_SHORTS:]:
            yield Rival(Repair("separate", nets=(net, other)), advice=_lift(point))

    def _should_be(self, proof: ChipProof, pin: str, level: int) -> int:
        """The steps at which the chip would not fight a short to this level."""
        healthy = self._window.healthy(self._socket.nets[pin])
        return (
            healthy[level] | healthy[2]
            if self._fitting
            else proof.wrong[level] * (pin == proof.pin)
        )

    def _differs(self, read: Drive, net: str, capture: int | None) -> bool:
        """Whether some pad of another net was read at the other level."""
        window = self._window
        repeats = not window.netlist.clocked or self._fitting is not None
        points = [point for point in window.evidence.points if point.net == net]
        known = read_steps(window.healthy(net)) if repeats else 0
        others = [masked(steady(window.read(point)), known) for point in points]
        others += [window.read(point, capture) for point in points if capture is not None]
        return any(read[0] & other[1] | read[1] & other[0] for other in others)

    def _could_be_bridged(self, proof: ChipProof, point: Point, beside: list[str]) -> list[str]:
        """A neighbour stays until the readings rule it out. A far net must explain them."""
        window, assembly, net = self._window, self._assembly, point.net
        read = steady(window.read(point, proof.capture))
        far = [
            other
            for other in assembly.chip_nets
            if other not in (net, *assembly.beside(net)) and other not in assembly.supplies
            if assembly.pads[other][1:]  # A pad with no track meets nothing but its neighbours.
            if self._is_at_the_wrong_level(proof, other)
            and not self._differs(read, other, proof.capture)
        ]

        def short(other: str, wins: Winner) -> Short:
            return Short(net, other, wins)

        if not self._fitting:
            # Two nets that are shorted read alike.
            alike = (p.net for p in window.evidence.points if self._reads_alike(proof, read, p))
            return [*(n for n in alike if n != net and n not in assembly.supplies), *far, *beside]
        if window.is_sparing:
            apart = window.reach.too_far_to_bridge(net)
            far = [other for other in far if other not in apart]
        # With a second fault, the neighbour may itself be held at the level that the pin shows.
        tied = [[short(other, Winner.FIRST), self._fitting.fault] for other in beside]
        fits = self._fit([*([short(other, Winner.UNKNOWN)] for other in beside), *tied])
        kept = [other for n, other in enumerate(beside) if fits[n] or fits[len(beside) + n]]
        # A bridge that fights, latches or oscillates predicts little, and so fits much by chance.
        # Only many readings may count that against it.
        ways, most_open = list(physics.WINNERS_AGAINST_AN_OUTPUT), inf
        if is_thorough(window):
            left_open = misfits(window, self._ranking.traces, window.evidence.points)[1]
            most_open = left_open[self._fitting.trial] + read_steps(read).bit_count() / 2
        elif read[2] & proof.steps:
            ways.append(Winner.UNKNOWN)
        trials = [short(other, wins) for other in far for wins in ways]
        fits = self._fit([[fault] for fault in trials], most_open=most_open)
        return kept + list(dict.fromkeys(fault.second_net for fault in compress(trials, fits)))

    def _reads_alike(self, proof: ChipProof, read: Drive, point: Point) -> bool:
        other = steady(self._window.read(point, None if self._window.repeats else proof.capture))
        both = read_steps(read) & read_steps(other)
        return bool(both & proof.steps) and masked(read, both) == masked(other, both)

    def _is_at_the_wrong_level(self, proof: ChipProof, other: str) -> bool:
        """Whether another net is where it would pull the pin, whenever that is wrong."""
        window = self._window
        low, high, _ = healthy = self._ranking.trace(None, Point(other))
        if self._fitting and not is_thorough(window):
            # A net that follows the pin can latch it, and then looks just as it would if stuck.
            moved = self._ranking.trace(self._fitting.trial, Point(other))
            low, high = low | moved[0], high | moved[1]
        should_be_low, should_be_high = proof.wrong
        pulling = should_be_low & high | should_be_high & low
        judged = read_steps(healthy) if window.repeats else -1
        return bool(pulling) and not proof.steps & ~pulling & judged

    def _other_drivers(self, proof: ChipProof, pin: str) -> Iterator[Rival]:
        window, assembly, point = self._window, self._assembly, self._points[pin]
        others = [(s, o.pin) for s, o in assembly.drivers[point.net] if s is not self._socket]
        advice = f"Lift the pins that drive {point.net} one at a time, until it reads right."
        invalid = window.read(point)[2]
        if pin == proof.pin and all(
            word & ~other & invalid for word, other in (proof.wrong, proof.wrong[::-1])
        ):
            return  # No other driver can make a net float under both levels.
        if not self._fitting and any(point.net == net for net, _ in assembly.opaque_drivers):
            yield Rival(Repair("replace", part=self._socket.reference), advice=advice)
        # An output that is stuck on would never let the net float.
        pads = (each for each in window.evidence.points if each.net == point.net)
        floats = any(window.read(pad)[2] & window.healthy(point.net)[2] for pad in pads)
        for socket, other in others:
            low, high = (StuckOutput(*pin_of(socket, other), level) for level in (0, 1))
            on = StuckEnable(*pin_of(socket, other))
            trials: list[list[Fault]] = [[low], [high]]
            if not floats:
                trials += [[on], [low, on], [high, on]]
            if not self._fitting or any(self._fit(trials)):
                enable = socket.chip.output(other)
                pins = socket.chip.pins_of([enable.enable] if enable else [])
                reason = f"{socket.reference} may be driving {point.net} too"
                probes = [Probe(assembly.point(socket, p), proof.steps, reason) for p in pins]
                yield Rival(Repair("replace", part=socket.reference), probes, advice)

    def _fit(
        self, trials: Sequence[Sequence[Fault]], steps: int = -1, most_open: float = inf
    ) -> list[bool]:
        """Whether each set of faults, with the known ones, contradicts no reading at these steps.

        Nor may it leave more than `most_open` readings unpredicted.
        """
        window, keys = self._window, [(*trial, *self._ranking.known) for trial in trials]
        left = unrefuted(window, keys, steps)
        fitting = {key for key, left_open in left.items() if left_open <= most_open}
        if window.whole and steps == -1:
            fitting = set(unrefuted(window.whole, [key for key in left if key in fitting]))
        return [key in fitting for key in keys]
