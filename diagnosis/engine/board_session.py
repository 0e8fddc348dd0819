"""A session that also takes readings at pins and continuity checks, and ends in repairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from diagnosis.faults.kinds import Fault
from diagnosis.faults.repair import Repair
from diagnosis.limits import Deadline
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step
from diagnosis.nets.registry import DEFAULT
from diagnosis.nets.session import Proposal, Session
from diagnosis.nets.strategies.base import Options, Suspect
from diagnosis.pins.checks import Continuity, NewVector, Probe, Reach
from diagnosis.pins.evidence import PinEvidence
from diagnosis.pins.proving import ChipProof
from diagnosis.pins.troubleshooter import Standing, Troubleshooter
from diagnosis.pins.window import TEST, Window
from diagnosis.simulation.replay import step_codes

if TYPE_CHECKING:
    from diagnosis.atpg.grading import Coverage

_SUSPECTS_SHOWN, _MOST_CANDIDATES = 8, 20


@dataclass(frozen=True)
class PinProof:
    """At this step the last of the points is at a level that no good chip could give it."""

    part: str
    step: int
    levels: dict[Point, int | None]
    should_be: int | None
    """None where any valid level would do."""
    borrowed: frozenset[Point]
    """These were not read, but taken to be at the level of their net."""
    has_history: bool
    """It rests on the steps before this one too."""
    fault: Fault | None
    is_confirmed: bool
    """It was read twice, or under many steps while the wired nets repeated themselves."""
    skips_far_nets: bool = False
    """Shorts to nets whose copper runs nowhere near were not looked for."""


@dataclass(frozen=True)
class BoardVerdict:
    repairs: tuple[Repair, ...]
    proofs: tuple[PinProof, ...]
    candidates: tuple[Suspect, ...]
    """The repairs that could cure what is left, likeliest first."""
    deciding: str | None
    """The check that would decide between them."""
    unsteady: tuple[Point, ...]
    is_understood: bool
    """There is a repair, a proof, or a fault that fits every reading."""
    right_pads: tuple[Point, ...] = ()
    """If every output that a person read wrong is right at a chip's pin: those pins."""


class BoardSession(Session):
    _takes_sequences = True

    def __init__(self, netlist: Netlist, strategy: str, options: Options, reach: Reach) -> None:
        self.steps: list[Step] = []
        self.sequences: list[range] = []
        self.pins = PinEvidence()
        self._reach = reach
        self._shooter: Troubleshooter | None = None
        super().__init__(netlist, [], strategy, options)
        sockets = netlist.assembly.sockets.values() if netlist.assembly else ()
        pads = (
            Point(net, each.reference, pin) for each in sockets for pin, net in each.nets.items()
        )
        self.reaches_pins = netlist.clocked or any(reach.cost(pad) is not None for pad in pads)
        """If not, all that can be had is a proof on nets."""

    def fresh(self) -> "BoardSession":
        """One for the same board and bench, with no steps and no readings."""
        return BoardSession(self.netlist, DEFAULT, Options(), self._reach)

    def add_steps(self, steps: Sequence[Step], lengths: Sequence[int] = ()) -> None:
        """`lengths` cuts them into sequences. Without it, each is a vector."""
        start = len(self.steps)
        for length in lengths or [1] * len(steps):
            self.sequences.append(range(start, start + length))
            start += length
        self.steps += steps
        self._shooter = None
        if not self.netlist.clocked:
            self.add_vectors(steps)  # type: ignore[arg-type]

    def record_at(
        self, point: Point, capture: int, steps: Sequence[int], levels: Sequence[int | None]
    ) -> None:
        """Capture 0 is the test. Every later playing of its steps has a number of its own."""
        if self.reaches_pins:
            self.pins.record(point, capture, steps, levels)
            if capture == TEST:
                self._start_over()

    def retract_at(self, point: Point, steps: Sequence[int]) -> None:
        self.pins.retract(point, steps)
        self._start_over()

    def record_join(self, first: Point, second: Point, joined: bool | None) -> None:
        self.pins.joins[frozenset((first, second))] = joined

    def retract_join(self, first: Point, second: Point) -> None:
        self.pins.joins.pop(frozenset((first, second)), None)
        self._start_over()

    def _start_over(self) -> None:
        if self._shooter:
            self._shooter.start_over()

    def set_point_reachable(self, point: Point, reachable: bool) -> None:
        (self.pins.unreachable.discard if reachable else self.pins.unreachable.add)(point)

    @property
    def _troubleshooter(self) -> Troubleshooter:
        if self._shooter is None or not self._shooter.test.is_current:
            bench = self.pins, self._reach, Deadline(self._options.progress)
            table = step_codes(self.netlist, self.steps)
            self._shooter = Troubleshooter(Window(self.netlist, table, self.sequences, *bench))
        return self._shooter

    @property
    def repeats(self) -> bool:
        """Whether the steps make all state known."""
        return self._troubleshooter.test.repeats

    def failing_points(self) -> list[Point]:
        """Where the test has read what a healthy board does not give."""
        return list(self._troubleshooter.failing()) if self.reaches_pins and self.steps else []

    def has_failed(self) -> bool:
        on_nets = not self.netlist.clocked and (self.discrepancies() or self.situation.proven)
        return bool(on_nets or self.failing_points())

    def failures(self) -> int:
        """A count that rises with each wrong reading of the test."""
        words = [] if self.netlist.clocked else list(self.discrepancies().values())
        words += self._troubleshooter.failing().values() if self.failing_points() else ()
        proven = 0 if self.netlist.clocked else len(self.situation.proven)
        return proven + sum(word.bit_count() for word in words)

    def floats(self, net: str, steps: Sequence[int]) -> list[bool]:
        """For each step: whether a healthy board surely leaves the net without a driver."""
        if not (self.netlist.assembly and self.reaches_pins):
            return [
                level is None and net not in self.netlist.sensed
                for level in self.expected(net, steps)
            ]
        window = self._troubleshooter.window_of(steps)
        floating = set(window.replay.steps(window.healthy(net)[2]))
        return [step in floating for step in steps]

    def expected(self, net: str, vectors: Sequence[int]) -> tuple[int | None, ...]:
        is_on_nets = not self.netlist.clocked and net in self.netlist.circuit.index
        return super().expected(net, vectors) if is_on_nets else self.healthy(Point(net), vectors)

    def healthy(self, point: Point, steps: Sequence[int]) -> tuple[int | None, ...]:
        """None where the net floats, or its level is not known."""
        window = self._troubleshooter.window_of(steps)
        if not point.pin and point.net in self.netlist.outputs:
            window.predict(self.netlist.outputs)
        return tuple(window.replay.levels(window.healthy(point.net), steps))

    def sequence_coverage(self) -> "Coverage":
        """The stuck-at faults that the test's readings rule out."""
        from diagnosis.atpg.sequences import grade

        test = self._troubleshooter.test
        valid = {point: test.read(point, TEST) for point in self.pins.points if not point.pin}
        return grade(
            test.replay, {p: low | high for p, (low, high, _) in valid.items()}, test.deadline
        )

    def next_check(self) -> Proposal | Continuity | NewVector | None:
        check = self._troubleshooter.next_check() if self.reaches_pins else None
        return self._proposal_for(check) if isinstance(check, Probe) else check

    def probe_of(self, point: Point) -> Proposal | None:
        """A probe that the operator has chosen. None if it cannot be made."""
        window = self._troubleshooter.window
        probe = Probe(point, window.failing() or window.replayed, "you chose it")
        return self._proposal_for(probe) if window.can_probe(point) else None

    def _proposal_for(self, probe: Probe) -> Proposal:
        window, suspects = self._troubleshooter.window, self.leading_suspects()
        steps, net = window.replay.steps(window.steps_for(probe)), probe.point.net
        cells = (suspect.cell for suspect in suspects if suspect.cell in self.netlist.circuit.index)
        return Proposal(
            net,
            tuple(steps),
            self.healthy(probe.point, steps),
            probe.reason,
            suspects,
            about=next((cell for cell in cells if self.netlist.cell(cell)), None)
            if not self.netlist.clocked
            else None,
            points=tuple(window.points_for(probe)),
            witnesses=tuple(point.net for point in window.witnesses if point != probe.point),
            again=probe.again,
        )

    def leading_suspects(self) -> tuple[Suspect, ...]:
        if not self.failing_points():
            return ()
        return self._suspects(self._troubleshooter.standing())[:_SUSPECTS_SHOWN]

    def _suspects(self, standing: Standing) -> tuple[Suspect, ...]:
        """One for each repair, named after the net on which its likeliest fault sits."""
        if standing.ranking and not self._troubleshooter.window.repeats:
            parts = (socket.reference for socket in self._troubleshooter.inspector().suspects)
            return tuple(
                Suspect(self._first_output(part), 0.0, True, Repair("replace", part=part))
                for part in parts
            )
        weighed = standing.ranking.weighed if standing.ranking else []
        fitting = [each for each in weighed if each.fits]
        total = sum(each.weight for each in fitting or weighed) or 1
        found: dict[Repair, Suspect] = {}
        for each in fitting or weighed:
            net = each.fault.net or self._first_output(each.fault.part)
            first = found.setdefault(each.repair, Suspect(net, 0, not fitting, each.repair))
            found[each.repair] = replace(
                first, probability=first.probability + float(each.weight / total)
            )
        likely = (suspect for suspect in found.values() if suspect.probability > 1e-3)
        return tuple(sorted(likely, key=lambda suspect: -suspect.probability))

    def _first_output(self, part: str) -> str:
        assert self.netlist.assembly
        socket = self.netlist.assembly.sockets[part]
        return socket.nets[self.netlist.assembly.live_outputs(socket)[0].pin]

    def board_verdict(self) -> BoardVerdict | None:
        """None if the test found nothing wrong at a point that the assembly predicts."""
        if not self.failing_points():
            return None
        standing, window = self._troubleshooter.standing(), self._troubleshooter.window
        candidates = list(self._suspects(standing))
        named = {suspect.repair for suspect in candidates}
        accused = [Repair("replace", part=proof.socket.reference) for proof in standing.proofs]
        for repair in (*accused, *(rival.repair for rival in standing.rivals)):
            if standing.rivals and repair not in named and repair not in standing.repairs:
                named.add(repair)
                candidates.append(
                    Suspect(
                        repair.net or next(iter(repair.nets), repair.part or ""), 0.0, True, repair
                    )
                )
        weighed = standing.ranking.weighed if standing.ranking else []
        fits = any(each.explains for each in weighed)
        return BoardVerdict(
            tuple(standing.repairs),
            tuple(self._pin_proof(proof, standing) for proof in standing.proofs),
            tuple(candidates[:_MOST_CANDIDATES]),
            self._troubleshooter.deciding_check(),
            tuple(window.unsteady()) if standing.ranking and not fits else (),
            is_understood=bool(standing.repairs or standing.proofs or fits),
            right_pads=tuple(self._troubleshooter.right_on_the_board()),
        )

    def _pin_proof(self, proof: ChipProof, standing: Standing) -> PinProof:
        window, socket = self._troubleshooter.window, proof.socket
        (low, high, _), (should_be_low, should_be_high) = proof.traces[proof.pin], proof.wrong
        # A valid but wrong level is the plainest to show.
        best = proof.steps & (low | high) or should_be_low ^ should_be_high or proof.steps
        best = best & -best
        (step,) = window.replay.steps(best)
        pins = sorted(proof.traces, key=lambda pin: (pin == proof.pin, len(pin), pin))
        points = {pin: window.assembly.point(socket, pin) for pin in pins}
        levels = {points[p]: window.replay.levels(proof.traces[p], [step])[0] for p in pins}
        wanted = [level for level in (0, 1) if proof.wrong[level] & best]
        return PinProof(
            socket.reference,
            step,
            {
                p: level
                for p, level in levels.items()
                if level is not None or p == points[proof.pin]
            },
            wanted[0] if len(wanted) == 1 else None,
            frozenset(points[pin] for pin in proof.borrowed),
            bool(socket.chip.bits),
            self._troubleshooter.fault_of(proof),
            all(rival.repair.part != socket.reference for rival in standing.rivals),
            window.is_sparing and bool(self._reach.too_far_to_bridge(socket.nets[proof.pin])),
        )
