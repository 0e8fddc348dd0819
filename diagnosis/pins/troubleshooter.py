"""One board's way from a failed test to its repairs. All is worked out anew from the evidence."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from diagnosis import physics
from diagnosis.faults.kinds import Erratic, Fault, OpenPin, Short
from diagnosis.faults.repair import Repair, repair_for
from diagnosis.model.elements import Point
from diagnosis.model.vectors import union
from diagnosis.pins.cells import doubting_cells, suspected_cells
from diagnosis.pins.checks import (
    Check,
    NewVector,
    Probe,
    open_check,
    short_check,
)
from diagnosis.pins.choosing import Chooser
from diagnosis.pins.evidence import read_steps
from diagnosis.pins.inspection import Inspector
from diagnosis.pins.measured import measured_repairs, second_readings
from diagnosis.pins.proving import ChipProof
from diagnosis.pins.ranking import (
    Ranking,
    Weighed,
    misfits,
    possible_faults,
    unrefuted,
)
from diagnosis.pins.settling import Rival, Settlement
from diagnosis.pins.sparing import cheapest_check
from diagnosis.pins.tracing import Tracer
from diagnosis.pins.window import Window

# A replay of this many steps takes 0.15 s on a probe board, and still holds several failures.
_MOST_REPLAYED = 1500
_MOST_VECTORS, _MOST_SEQUENCES = 1024, 32
# A board with pins and state has far more faults to weigh, on far fewer steps than a large circuit.
_MOST_REPLAYED_AT_PINS, _MOST_SEQUENCES_AT_PINS = 512, 8
# While no fault fits, its guesses get this many checks before the wrong readings are traced back.
_MOST_GUESSES = 6
# A board with more faults than this is better repaired in part, and tested again.
_MOST_REPAIRS = 4
_MOST_CHECKS = 80


@dataclass
class Standing:
    """Where the diagnosis stands."""

    repairs: list[Repair] = field(default_factory=list)
    proofs: list[ChipProof] = field(default_factory=list)
    """Every chip whose pins contradict it, whether or not it is the one to blame."""
    rivals: list[Rival] = field(default_factory=list)
    """What keeps those proofs from being repairs."""
    ranking: Ranking | None = None
    """Of the faults that could explain what the repairs leave. None if they leave nothing."""


class Troubleshooter:
    def __init__(self, test: Window) -> None:
        self.test, self._evidence, self._reach = test, test.evidence, test.reach
        self.start_over()

    def start_over(self) -> None:
        """Forget all conclusions, since the test's readings have changed or one was taken back."""
        self.test.refuted.clear()
        self._window: Window | None = None
        self._cells: dict[Fault, float] | None = None
        self._as_read: tuple[dict[Point, int], set[str]] | None = None
        self._rankings: dict[tuple[Fault, ...], Ranking] = {}
        self._models: dict[tuple[Repair, tuple[Fault, ...]], Ranking] = {}
        self._replaced: dict[str, ChipProof] = {}
        self._standing: tuple[object, Standing] | None = None

    def failing(self) -> dict[Point, int]:
        """The points at which the test read wrong, each with those steps of the whole test."""
        test = self.test
        if test.repeats:
            test.predict([point.net for point in test.tested])
            wrong = {point: test.wrong(point) for point in test.tested}
        else:
            wrong = self._from_read_state[0]
        return {point: word for point, word in wrong.items() if word}

    @property
    def _from_read_state(self) -> tuple[dict[Point, int], set[str]]:
        self._as_read = self._as_read or self.test.from_read_state()
        return self._as_read

    def inspector(self) -> Inspector:
        """For a board that does not repeat itself."""
        lively = self._from_read_state[1]
        counts = {point.net: word.bit_count() for point, word in self.failing().items()}
        # A fault also misleads the search for the state, which makes other nets wrong at times.
        worst = {net for net, count in counts.items() if 4 * count >= max(counts.values())}
        return Inspector(self.window, worst, lively)

    @property
    def window(self) -> Window:
        """The failing sequences, shortest first, and then passing ones, which clear suspects."""
        if self._window is None:
            replay, clocked = self.test.replay, self.test.netlist.clocked
            failed = set(replay.steps(union(self.failing().values())))
            order = sorted(replay.sequences, key=lambda each: (failed.isdisjoint(each), len(each)))
            count = sum(not failed.isdisjoint(each) for each in order)
            most, steps = _MOST_SEQUENCES if clocked else _MOST_VECTORS, _MOST_REPLAYED
            if clocked and self.test.netlist.has_pins and self.test.repeats:
                most, steps = _MOST_SEQUENCES_AT_PINS, _MOST_REPLAYED_AT_PINS
            order = order[: min(count, max(most // 2, most - len(order) + count))] + order[count:]
            chosen = [each for each in order if len(each) <= max(2 * len(order[0]), 128)][:most]
            replayed: list[int] = []
            for each in chosen:
                if not replayed or len(replayed) + len(each) <= steps:
                    replayed += each
            chosen.sort(key=lambda each: each.start)
            self._window = self.test.narrowed(chosen)
            self._window.replayed = self._window.replay.word(replayed)
        return self._window

    def window_of(self, steps: Sequence[int]) -> Window:
        """The smaller one that holds these steps."""
        return self._window if self._window and self._window.replay.holds(steps) else self.test

    def next_check(self) -> Check | NewVector | None:
        if not self.failing():
            return None
        window, standing = self.window, self.standing()
        probed = {
            p.part if self._reach.is_clipped(p) else p for p in self._evidence.points if p.pin
        }
        made = len(probed) + len(self._evidence.joins)
        if standing.ranking is None or made >= _MOST_CHECKS:
            return None
        if again := next(filter(window.is_left, second_readings(window)), None):
            return again
        ranking = standing.ranking
        if checks := [c for rival in standing.rivals for c in filter(window.is_left, rival.checks)]:
            checks.sort(key=Chooser(window, ranking, ranking.weighed).need, reverse=True)
            if window.is_sparing:
                return cheapest_check(window, ranking, checks, standing.proofs, standing.rivals)
            return min(checks, key=lambda check: isinstance(check, Probe) and check.again)
        if not window.repeats:
            return next(filter(window.is_left, self.inspector().checks()), None)
        fits = [each for each in ranking.weighed if each.explains]
        if window.is_sparing and not fits and self._has_wrong_input():
            return None
        if pads := self.right_on_the_board():
            ports = ((window.assembly.port(pad.net), pad) for pad in pads)
            tracks = (open_check(window.assembly, port, pad) for port, pad in ports if port)
            return next((track for track in tracks if track and window.is_left(track)), None)
        may_guess = fits or made < _MOST_GUESSES * (1 + len(standing.repairs))
        if may_guess and (guess := self._guess(ranking, fits)):
            return guess
        # A trail is lost on a board that does not repeat itself, and idle where a proof waits.
        if (fits and standing.rivals) or (
            not fits and not window.netlist.clocked and window.unsteady()
        ):
            return None
        return next(filter(window.is_left, Tracer(window, standing.ranking).checks()), None)

    def _has_wrong_input(self) -> bool:
        """If no fault of the board explains that, the cause is in the wires that lead to it."""
        inputs = set(self.test.netlist.inputs).difference(self.test.assembly.drivers)
        return any(self.window.wrong(p) for p in self._evidence.points if p.net in inputs)

    def right_on_the_board(self) -> list[Point]:
        """If all that a person has read wrong is right at a chip's pin: one such pin for each net.

        Only the way to the connector or the LED is then left, or a slip.
        """
        window, points = self.window, self._evidence.points
        if not (window.is_sparing and window.assembly.has_pins) or self.standing().repairs:
            return []
        found = []
        for point in filter(window.wrong, points):
            pads = (p for p in points if p.pin and p.net == point.net and not point.pin)
            right = (p for p in pads if read_steps(window.read(p)) & window.wrong(point))
            if not (pad := next(right, None)):
                return []
            found.append(pad)
        return found

    def _guess(self, ranking: Ranking, fits: Sequence[Weighed]) -> Check | None:
        """A person stays under one failing vector for as long as that tells anything."""
        window = self.window
        left = union(window.wrong(p, ranking.trace(None, p)) for p in self._evidence.points)
        try:
            for step in window.nearest_first(left) if window.is_sparing else [-1]:
                window.focus = step
                for weighed in ranking.weighed, fits:
                    chooser = Chooser(window, ranking, weighed)
                    if guess := chooser.best():
                        sooner = self._at_the_source() if chooser.is_long_shot(guess) else ()
                        return next(filter(window.is_left, sooner), guess)
        finally:
            window.focus = -1
        return None

    def _at_the_source(self) -> Iterator[Probe]:
        """The first wrong output at its chip, which tells a bad LED or a slip from a real fault."""
        window, assembly = self.window, self.window.assembly
        wrong = [point for point in self._evidence.points if window.wrong(point)]
        for point in () if any(each.pin for each in wrong) else wrong[:1]:
            for socket, output in assembly.drivers.get(point.net, ())[:1]:
                reason = f"it drives {point.net}, which reads wrong"
                yield Probe(assembly.point(socket, output.pin), window.wrong(point), reason)

    def deciding_check(self) -> str | None:
        """What a person could do that the station could not."""
        standing, assembly = self.standing(), self.window.assembly
        if standing.ranking is None:
            return None
        weights: dict[Repair, float] = defaultdict(float)
        for each in standing.ranking.weighed:
            weights[each.repair] += each.weight
        for rival in sorted(standing.rivals, key=lambda rival: -weights[rival.repair]):
            if rival.advice or rival.checks:
                return rival.advice or _in_words(rival.checks[-1])
        if not self.window.repeats:
            if any(map(self._reach.is_clipped, self._evidence.points)):
                return "Watch the candidates' clocks and clears with an oscilloscope."
            return (
                "The board has no reset, so a proof needs all pins of a chip at once: use a clip."
            )
        if not standing.ranking.weighed:
            return None
        fault = standing.ranking.weighed[0].fault
        if isinstance(fault, OpenPin):
            check = open_check(assembly, Point(fault.net, fault.part, fault.pin))
        else:
            check = (
                short_check(assembly, fault.net, fault.second_net)
                if isinstance(fault, Short)
                else None
            )
        if check and self._evidence.joins.get(check.pair) is None:
            return _in_words(check)
        if self.window.unsteady():
            return "The readings change from one replay to the next: look for a loose contact."
        return f"Read the pins of {fault.part or fault.net}."

    def standing(self) -> Standing:
        evidence = self._evidence
        key = sum(evidence.versions.values()), dict(evidence.joins), set(evidence.unreachable)
        if self._standing is None or self._standing[0] != key:
            self._standing = key, self._work_out()
        return self._standing[1]

    def _work_out(self) -> Standing:
        """Each repair is added to the simulated board, so that what is left shows
        the next fault.
        """
        standing, window = Standing(), self.window
        measured = measured_repairs(window)
        known: tuple[Fault, ...] = ()
        while len(standing.repairs) < _MOST_REPAIRS or measured:
            repair = measured.pop(0) if measured else self._settle(standing, self._ranking(known))
            if repair is None:
                break
            standing.repairs.append(repair)
            model, explains_all = self._model(repair, known)
            known += model
            if explains_all and not measured:
                standing.ranking, standing.rivals = None, []
                if window.netlist.clocked:
                    replaced = {each.part for each in standing.repairs}
                    standing.proofs = [p for p in standing.proofs if p.socket.reference in replaced]
                break
            standing.ranking = None
        window.contradicted = {window.assembly.point(p.socket, p.pin) for p in standing.proofs}
        return standing

    def _ranking(self, known: tuple[Fault, ...]) -> Ranking:
        if known not in self._rankings:
            window = self.window
            behind = window.assembly.behind(point.net for point in self.failing())
            parts = {s.reference for net in behind for s, _ in window.assembly.drivers.get(net, ())}
            priors = {
                fault: prior
                for fault, prior in (self._possible_faults() if window.repeats else {}).items()
                if fault.part in parts
                or behind.intersection(fault.nets) - window.assembly.supplies.keys()
            }
            self._rankings[known] = Ranking(window, known, priors)
        ranking = self._rankings[known]
        ranking.update()
        ranking.weighed = doubting_cells(ranking.weighed)
        return ranking

    def fault_of(self, proof: ChipProof) -> Fault | None:
        """In the few sequences of a replay, a memory's bad cell looks just like a stuck output."""
        cells = [fault for fault in self._cells or () if fault.part == proof.socket.reference]
        if not (cells and proof.fault):
            return proof.fault
        left = unrefuted(self.test, [(fault,) for fault in (proof.fault, *cells)])
        return next(iter(left), (proof.fault,))[0]

    def _possible_faults(self) -> dict[Fault, float]:
        if self._cells is None:
            self._cells = suspected_cells(self.test, self.failing())
        return possible_faults(self.test.netlist) | self._cells

    def _settle(self, standing: Standing, ranking: Ranking) -> Repair | None:
        """A further chip to replace, if its proof has no rival left."""
        window, assembly = self.window, self.window.assembly
        standing.ranking, standing.rivals = ranking, []
        shorted = {pad.net for repair in standing.repairs if repair.nets for pad in repair.pins}
        shorted -= assembly.supplies.keys()
        cut = {
            pad
            for repair in standing.repairs
            if repair.action == "reconnect"
            for pad in repair.pins
        }
        done = {repair.part for repair in standing.repairs}
        fed = {
            assembly.point(s, p): s
            for s in assembly.sockets.values()
            for p in s.chip.supplies
            if p in s.nets
        }
        done |= {fed[pad].reference for pad in cut if pad in fed}
        read = set(self._evidence.points)
        sockets = {
            s.reference: s
            for p in read
            for s, o in assembly.drivers.get(p.net, ())
            if assembly.point(s, o.pin) == p
        }
        for part, socket in sorted(sockets.items()):
            if part in done:
                continue
            case = Settlement(window, ranking, socket)
            proofs = (
                p
                for p in case.proofs()
                if socket.nets[p.pin] not in shorted and assembly.point(socket, p.pin) not in cut
            )
            if proof := self._replaced.get(part) or next(proofs, None):
                standing.proofs = [p for p in standing.proofs if p.socket is not socket] + [proof]
                rivals = [] if part in self._replaced else case.rivals(proof)
                if not rivals:
                    self._replaced[part] = proof
                    return Repair("replace", part=part)
                standing.rivals += rivals
        return None

    def _model(self, repair: Repair, known: tuple[Fault, ...]) -> tuple[tuple[Fault, ...], bool]:
        """The fault that best stands for a repair, and whether it explains all that is left."""
        window = self.window
        assembly, netlist = window.assembly, window.netlist
        if not window.repeats:
            return (), True
        if repair.action == "separate":
            faults = physics.ways(Short(repair.pins[0].net, repair.pins[1].net), netlist)
        elif repair.action == "reconnect":
            on_chips = [pad for pad in repair.pins if pad.part in assembly.sockets]
            opens = (OpenPin(p.net, p.part or "", p.pin or "") for p in on_chips)
            faults = [variant for fault in opens for variant in physics.ways(fault, netlist)]
        else:
            faults = [f for f in self._possible_faults() if repair_for(f) == repair]
        key = repair, known
        if key not in self._models:
            self._models[key] = Ranking(window, known, dict.fromkeys(faults, 1.0))
        ranking = self._models[key]
        ranking.update(joins=False)
        modelled = [each for each in ranking.weighed if not isinstance(each.fault, Erratic)]
        if fitting := next((each for each in modelled if each.fits), None):
            return (fitting.fault,), True
        if not ranking.weighed:
            return (), True
        if netlist.clocked and modelled and (socket := assembly.sockets.get(repair.part or "")):
            # A bad chip's own outputs may read as anything, if all the rest is explained.
            own = {assembly.point(socket, output.pin) for output in assembly.live_outputs(socket)}
            others = [point for point in self._evidence.points if point not in own]
            if not misfits(window, ranking.traces, others)[0, modelled[0].trial]:
                return (modelled[0].fault,), True
        return (ranking.weighed[0].fault,), ranking.weighed[0].fits


def _in_words(check: Check) -> str:
    if isinstance(check, Probe):
        return f"Read {check.point}: {check.reason}."
    ends = f"{check.first} and {check.second}"
    return f"With the power off, check for continuity between {ends}: {check.reason}."
