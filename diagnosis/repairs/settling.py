"""From a chip whose pins contradict it to `replace`: first rule out all that looks the same."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from diagnosis.evidence.pins import contradicted, masked, read_steps, steady
from diagnosis.faults import Fault, Repair, at_pin
from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.elements import Point
from diagnosis.model.vectors import union
from diagnosis.repairs.checks import Check, Probe, open_check, short_check
from diagnosis.repairs.ranking import Ranking, Weighed, misfits, try_out
from diagnosis.repairs.window import Window
from diagnosis.simulation.board import Drive
from diagnosis.simulation.chips import Level, compiled_output

# Under fewer steps than this, a fault model can fit by chance, so it stands in for no reading.
_FEWEST_FOR_A_FIT = 64
# With more nets than this that could be shorted to a pin, checking each is no advice to give.
_MOST_SHORTS = 10
# A board with no reset may not show the fault in every playing.
_MOST_TRIES = 4


@dataclass(frozen=True)
class ChipProof:
    """No good chip could show the levels that were read at these pins."""

    socket: Socket
    pin: str
    """The output that is wrong."""
    wrong: Level
    """The steps at which it should be (0, 1), and is not."""
    traces: Mapping[str, Drive]
    """By pin, the readings that it takes."""
    borrowed: frozenset[str] = frozenset()
    """Pins that are taken to be at their net's level, since no open there could be the cause."""
    fault: Fault | None = None
    """A fault of this chip that fits every reading of the board."""
    capture: int | None = None
    """The one that holds all its readings, unless they come from several."""
    floats: bool = False
    """No valid level counts as wrong, even where the right one is unknown."""

    @property
    def steps(self) -> int:
        return self.wrong[0] | self.wrong[1]


@dataclass(frozen=True)
class Rival:
    """Something else that could give the same readings."""

    repair: Repair
    checks: Sequence[Check] = field(default=(), compare=False)
    """Any one of these may rule it out."""
    advice: str = ""
    """What would, where no check of the station's can."""


def is_thorough(window: Window) -> bool:
    return window.replayed.bit_count() >= _FEWEST_FOR_A_FIT


def used_outputs(window: Window, socket: Socket) -> list[ChipOutput]:
    """A pin that leads nowhere cannot be why the board fails."""
    live = window.assembly.live_outputs(socket)
    return [output for output in live if socket.nets[output.pin] in window.netlist.circuit.index]


def borrowable(window: Window, socket: Socket) -> dict[str, Drive]:
    """By input pin: the level of its net, where a supply, the tester or a wire gives that."""
    found, ones = {}, window.replay.ones
    constants = {**window.assembly.supplies, **window.assembly.tied}
    for pin, net in socket.nets.items():
        if pin in (*socket.chip.supplies, *(o.pin for o in window.assembly.live_outputs(socket))):
            continue
        if net in constants:
            found[pin] = (0, ones, 0) if constants[net] else (ones, 0, 0)
        elif window.reach.is_wired(Point(net)) and read_steps(read := window.read(Point(net))):
            found[pin] = steady(read)
        elif net in window.netlist.inputs and net not in window.assembly.drivers:
            found[pin] = masked(window.replay.given[net], ones)
    return found


def wrong_steps(
    window: Window, socket: Socket, traces: Mapping[str, Drive], pin: str, floats: bool
) -> Level:
    """Where `pin` is wrong. The chip's other outputs among the traces show its state."""
    net = socket.nets[pin]
    if net in window.netlist.sensed:
        return 0, 0
    found = window.judge.contradictions(socket, traces, pin, floats)
    # While the tester drives the net, the two may just be fighting.
    free = window.replay.given[net][2] if net in window.replay.given else -1
    return found[0] & free, found[1] & free


def fewest_pins(
    window: Window,
    socket: Socket,
    traces: Mapping[str, Drive],
    free: Mapping[str, Drive],
    fault: Fault,
) -> tuple[list[str], int]:
    """The pins to read for a proof, the output first, and the steps at which they give one.

    `traces` are those that `fault` predicts, and `free` those that may be borrowed.
    """
    chip = socket.chip
    used = used_outputs(window, socket)
    outputs = [o for o in used if o.pin in traces and fault.pin in ("", o.pin)]

    def effort(pin: str) -> tuple[bool, float]:
        point = window.assembly.point(socket, pin)
        return not read_steps(window.read(point)), window.reach.cost(point) or 0

    def order(output: ChipOutput) -> tuple[object, ...]:
        drivers = window.assembly.drivers[socket.nets[output.pin]]
        return *effort(output.pin), len(drivers) > 1, len(chip.pins_behind(output))

    for output in sorted(outputs, key=order):
        kept = {p: traces[p] for p in (output.pin, *chip.pins_behind(output)) if p in traces}
        if not any(wrong_steps(window, socket, kept, output.pin, True)):
            continue
        for pin in sorted(kept.keys() - {output.pin}, key=lambda p: (p not in free, *effort(p), p))[
            ::-1
        ]:
            rest = {p: trace for p, trace in kept.items() if p != pin}
            kept = rest if any(wrong_steps(window, socket, rest, output.pin, True)) else kept
        borrowed = {
            p for p in kept if p in free and _no_open_explains(window, socket, kept, output.pin, p)
        }
        steps = union(wrong_steps(window, socket, kept, output.pin, True))
        return [pin for pin in kept if pin not in borrowed], steps
    return [], 0


def _no_open_explains(
    window: Window, socket: Socket, traces: Mapping[str, Drive], output: str, pin: str
) -> bool:
    ones = window.replay.ones
    opened = ({**traces, pin: level} for level in ((ones, 0, 0), (0, ones, 0)))
    return not window.assembly.has_pins or all(
        any(wrong_steps(window, socket, each, output, True)) for each in opened
    )


def _lift(point: Point) -> str:
    return f"Lift {point} and read it again. If it is then right, its net is shorted to another."


class Settlement:
    """The case against one chip, as the readings stand."""

    def __init__(self, window: Window, ranking: Ranking, socket: Socket) -> None:
        self._window, self._ranking, self._socket = window, ranking, socket
        self._assembly = assembly = window.assembly
        self._points = {pin: assembly.point(socket, pin) for pin in socket.nets}
        own = Repair("replace", part=socket.reference)
        fitting = (w for w in ranking.weighed if w.repair == own and w.fault.kind != "erratic")
        self._fitting: Weighed | None = next(filter(self._reproduces, fitting), None)
        """With one, the board's simulation may stand in for readings round the chip."""
        self._is_sure = self._fitting is not None and is_thorough(window)
        self._is_sure &= not (self._fitting and self._fitting.fault.fits_anything)

    def _reproduces(self, weighed: Weighed) -> bool:
        """Whether it fits the board, and gives just what was read at this chip's outputs.

        Elsewhere a floating net may read as anything, so a dead chip fits nearly any board.
        """
        window = self._window
        for output in self._assembly.live_outputs(self._socket) if weighed.fits else ():
            point = self._points[output.pin]
            (low, high, invalid), healthy = window.read(point), window.healthy(point.net)
            is_low, is_high, is_off = self._ranking.trace(weighed.trial, point)
            if is_off & (low | high) & (healthy[0] | healthy[1]):
                return False
            wrong = contradicted((low, high, invalid), healthy)
            if wrong and not wrong & (is_low | is_high | is_off):
                return False
        return weighed.fits

    # The proof.

    def proofs(self) -> Iterator[ChipProof]:
        """One for each output that is wrong. The plainest come first."""
        window, socket = self._window, self._socket
        outputs = used_outputs(window, socket)
        outputs.sort(key=self._doubtfulness)
        fault = self._fitting.fault if self._fitting else None
        for capture, read in self._readings():
            may_borrow = self._is_sure or not self._assembly.has_pins
            free = borrowable(window, socket) if may_borrow else {}
            for output in (output for output in outputs if output.pin in read):
                pins = (output.pin, *socket.chip.pins_behind(output))
                traces = {p: t for p, t in (free | read).items() if p in pins}
                for pin in sorted(traces.keys() - read.keys()):
                    if not _no_open_explains(window, socket, traces, output.pin, pin):
                        del traces[pin]
                # An input with no valid level can make a good output oscillate.
                is_fed = all(
                    p in read and not read[p][2] for p in pins[1:] if p in socket.chip.inputs
                )
                floats = self._is_sure or (capture is not None and is_fed)
                wrong = wrong_steps(window, socket, traces, output.pin, floats)
                if not any(wrong) and socket.chip.bits:
                    traces = dict(read)
                    wrong = wrong_steps(window, socket, traces, output.pin, floats)
                if any(wrong):
                    borrowed = frozenset(traces.keys() - read.keys())
                    grounds = traces, borrowed, fault, capture, floats
                    yield self._trimmed(ChipProof(socket, output.pin, wrong, *grounds))

    def _doubtfulness(self, output: ChipOutput) -> tuple[int, bool]:
        """An output that shares its net, or still moves, has more that could be pulling it."""
        moves = sum(map(bool, self._window.read(self._points[output.pin]))) > 1
        drivers = self._assembly.drivers[self._socket.nets[output.pin]]
        return len(drivers), moves and not self._fitting

    def _trimmed(self, proof: ChipProof) -> ChipProof:
        """Without the pins that it does not need."""
        window, socket, traces, wrong = self._window, self._socket, dict(proof.traces), proof.wrong
        for pin in sorted(
            traces.keys() - {proof.pin},
            key=lambda p: (p in socket.chip.inputs, p not in proof.borrowed, p),
        ):
            rest = {p: trace for p, trace in traces.items() if p != pin}
            found = wrong_steps(window, socket, rest, proof.pin, proof.floats)
            borrowed = proof.borrowed & rest.keys()
            if any(found) and all(
                _no_open_explains(window, socket, rest, proof.pin, p) for p in borrowed
            ):
                traces, wrong = rest, found
        return replace(proof, traces=traces, wrong=wrong, borrowed=proof.borrowed & traces.keys())

    def _readings(self) -> Iterator[tuple[int | None, dict[str, Drive]]]:
        """Sets of traces that belong together: those of all replays, or else those
        of one capture.
        """
        window, evidence, netlist = self._window, self._window.evidence, self._window.netlist
        read = {pin: steady(window.read(point)) for pin, point in self._points.items()}
        read = {pin: trace for pin, trace in read.items() if read_steps(trace)}
        if not netlist.clocked and (window.reach.stateless or not netlist.sensed):
            yield None, read
            return
        # Replays agree only where the state is known. A control pin that is off may be pulsing too.
        repeating = {}
        for pin, trace in read.items():
            point = self._points[pin]
            if self._fitting:
                predicted = self._ranking.trace(self._fitting.trial, point)
            else:
                predicted = self._ranking.trace(None, point)
            if not (pin in self._socket.chip.control_pins and contradicted(trace, predicted)):
                repeating[pin] = masked(trace, read_steps(predicted))
        if window.repeats:
            yield None, repeating
        usable = repeating.keys() if window.repeats else self._points.keys()
        for capture in sorted({c for p in usable for c in evidence.captures_of(self._points[p])}):
            pins = [pin for pin in usable if capture in evidence.captures_of(self._points[pin])]
            if len(pins) > 1 and self._assembly.has_pins:
                yield capture, {pin: window.read(self._points[pin], capture) for pin in pins}

    # What looks the same.

    def rivals(self, proof: ChipProof) -> list[Rival]:
        """What still stands between the proof and a new chip."""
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
        reason = f"the proof against {own.part} counts when it reads the same twice"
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
        stuck = [replace(at_pin(socket, pin, x), floats_to=None) for pin in pins for x in "01"]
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
            if self._is_at_the_wrong_level(proof, read, other)
            and not self._differs(read, other, proof.capture)
        ]

        def short(other: str, wins: str) -> Fault:
            return Fault(net, "short", other, floats_to=None, wins=wins)

        if not self._fitting:
            # Two nets that are shorted read alike.
            alike = (p.net for p in window.evidence.points if self._reads_alike(proof, read, p))
            return [*(n for n in alike if n != net and n not in assembly.supplies), *far, *beside]
        # With a second fault, the neighbour may itself be held at the level that the pin shows.
        tied = [[short(other, "net"), self._fitting.fault] for other in beside]
        fits = self._fit([*([short(other, "?")] for other in beside), *tied])
        kept = [other for n, other in enumerate(beside) if fits[n] or fits[len(beside) + n]]
        own = misfits(window, self._ranking.traces, window.evidence.points)[1, self._fitting.trial]
        trials = [[short(other, wins)] for other in far for wins in ("0", "1", "other")]
        fits = self._fit(trials, most_open=own + read_steps(read).bit_count() / 2)
        return kept + [other for n, other in enumerate(far) if any(fits[3 * n : 3 * n + 3])]

    def _reads_alike(self, proof: ChipProof, read: Drive, point: Point) -> bool:
        other = steady(self._window.read(point, None if self._window.repeats else proof.capture))
        both = read_steps(read) & read_steps(other)
        return bool(both & proof.steps) and masked(read, both) == masked(other, both)

    def _is_at_the_wrong_level(self, proof: ChipProof, read: Drive, other: str) -> bool:
        """Whether a healthy board has another net where it would pull the pin, whenever
        that is wrong.
        """
        low, high, _ = self._ranking.trace(None, Point(other))
        should_be_low, should_be_high = proof.wrong
        pulling = should_be_low & high | should_be_high & low
        judged = read_steps(self._ranking.trace(None, Point(other))) if self._window.repeats else -1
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
        if not self._fitting and any(point.net == net for net, _ in assembly.strangers):
            yield Rival(Repair("replace", part=self._socket.reference), advice=advice)
        for socket, other in others:
            low, high, on = (
                replace(at_pin(socket, other, k), floats_to=None) for k in ("0", "1", "enabled")
            )
            if not self._fitting or any(self._fit([[low], [high], [on], [low, on], [high, on]])):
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
        window, points = self._window, self._window.evidence.points
        refuted = window.refuted.setdefault(steps, set())
        keys = [(*trial, *self._ranking.known) for trial in trials]
        left = [key for key in dict.fromkeys(keys) if key not in refuted]
        if fresh := [key for key in left if key not in window.tried]:
            opens = (f for key in fresh for f in key if f.kind == "open")
            nets = map(Point, (*self._assembly.nets, *window.netlist.nets))
            everywhere = list(dict.fromkeys((*nets, *(Point(f.net, f.part, f.pin) for f in opens))))
            found = ((t, n) for t in try_out(window, fresh, everywhere) for n in range(t.count))
            window.tried.update(zip(fresh, found, strict=True))
        batches = {window.tried[key][0] for key in left}
        counts = {traces: misfits(window, traces, points, steps) for traces in batches}
        left_open = {}
        for key in left:
            traces, trial = window.tried[key]
            wrong, left_open[key], _ = counts[traces][:, trial]
            if wrong:
                refuted.add(key)
        return [key not in refuted and left_open[key] <= most_open for key in keys]
