"""The readings beside what a healthy board gives, on the part of the test that a diagnosis uses."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

from diagnosis import physics
from diagnosis.faults.kinds import Fault, StuckEnable, pin_of
from diagnosis.limits import Deadline
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, union
from diagnosis.pins.checks import Check, Continuity, Probe, Reach
from diagnosis.pins.evidence import PinEvidence, changing, contradicted, read_steps, steady
from diagnosis.pins.judge import ChipJudge
from diagnosis.simulation.board import Drive
from diagnosis.simulation.replay import Bytes, Replay, Traces, has_races, predict, steps_of
from diagnosis.simulation.start import predict_from_readings, unreset_parts

TEST = 0
"""The capture that holds the test's readings."""


class Window:
    """Traces here are words in the slot order of `replay`."""

    def __init__(
        self,
        netlist: Netlist,
        table: Bytes,
        sequences: Sequence[range],
        evidence: PinEvidence,
        reach: Reach,
        deadline: Deadline,
        whole: "Window | None" = None,
    ) -> None:
        """`whole` is the window on the whole test, if this one is smaller."""
        assert netlist.assembly
        self.netlist, self.assembly = netlist, netlist.assembly
        self.evidence, self.reach, self.deadline = evidence, reach, deadline
        self._table, self._count, self.whole = table, len(table), whole
        self._read: dict[tuple[Point, int | None], tuple[int, Drive]] = {}
        self.replay = Replay(netlist, table, sequences)
        self.replay.given |= self._sensed()
        self.replayed = self.replay.ones
        """The steps that a touch plays, if it can afford them."""
        self.is_sparing = reach.is_laborious and not netlist.clocked
        """Each reading is asked for by itself, under a vector that moves few switches."""
        self.focus = -1
        """The steps under which the likely faults are to be told apart."""
        self._healthy: dict[str, Drive] = {}
        self._driven: dict[str, list[Drive]] = {}
        self.refuted: dict[int, set[tuple[Fault, ...]]] = {}
        """By the steps judged: sets of faults that contradict a reading.

        More readings cannot save them.
        """
        self.tried: dict[tuple[Fault, ...], tuple[Traces, int]] = {}
        """Each set that was simulated, with the traces and its number among them."""
        self.contradicted: set[Point] = set()
        """The outputs that a proof shows wrong."""

    def narrowed(self, sequences: Sequence[range]) -> "Window":
        if list(sequences) == list(self.replay.sequences):
            return self
        bench = self.evidence, self.reach, self.deadline
        return Window(self.netlist, self._table, sequences, *bench, whole=self)

    def _sensed(self) -> dict[str, Drive]:
        """A part that is not predicted counts as it was read, if each replay reads it again."""
        reach, nets = self.reach, self.netlist.sensed
        trusted = (net for net in nets if reach.stateless or reach.is_wired(Point(net)))
        return {net: (*steady(self.read(Point(net)))[:2], 0) for net in trusted}

    @property
    def is_current(self) -> bool:
        return all(self.replay.given[net] == trace for net, trace in self._sensed().items())

    def read(self, point: Point, capture: int | None = None) -> Drive:
        """(read as 0, as 1, as neither), in one capture or in any."""
        if not (version := self.evidence.versions.get(point)):
            return 0, 0, 0
        if self._read.get((point, capture), (0,))[0] != version:
            codes = self.evidence.codes(point, self._count, capture)
            self._read[point, capture] = version, self.replay.trace(codes)
        return self._read[point, capture][1]

    def is_read(self, point: Point) -> bool:
        return bool(read_steps(self.read(point)) & self.focus)

    @cached_property
    def vectors(self) -> list[Vector]:
        """All of the test's, on a board without clocks."""
        return cast(list[Vector], steps_of(self.netlist, self._table))

    def nearest_first(self, steps: int) -> list[int]:
        """A word for each of these steps, by the switches that must move to get there."""
        moves = (self._table != self._table[self.evidence.last_step]).sum(axis=1)
        positions = self.replay.positions.ravel()
        return [1 << slot for slot in sorted(lanes(steps), key=lambda s: moves[positions[s]])]

    def can_probe(self, point: Point) -> bool:
        return point not in self.evidence.unreachable and self.reach.cost(point) is not None

    @property
    def can_check_joins(self) -> bool:
        """After two checks were declined, there is taken to be no meter."""
        return self.reach.can_check_joins and list(self.evidence.joins.values()).count(None) < 2

    def can_check(self, check: Continuity) -> bool:
        is_new = check.pair not in self.evidence.joins
        return is_new and self.can_check_joins and all(map(self.can_probe, check.pair))

    def is_left(self, check: Check) -> bool:
        """Whether the check can be made, and would tell anything new."""
        if isinstance(check, Continuity):
            return self.can_check(check)
        is_read = read_steps(self.read(check.point)) & check.steps
        is_new = check.again or not is_read
        return bool(check.steps & self.replayed) and is_new and self.can_probe(check.point)

    def points_for(self, probe: Probe) -> list[Point]:
        """The probe's point, and with a clip the rest of its chip."""
        socket = self.assembly.sockets.get(probe.point.part or "")
        pins = socket.nets if socket and self.reach.is_clipped(probe.point) else ()
        others = (self.assembly.point(socket, pin) for pin in pins if socket)
        return list(dict.fromkeys((probe.point, *filter(self.can_probe, others))))

    def steps_for(self, probe: Probe) -> int:
        """All steps that are replayed if the touch can afford them, or else the
        first wanted ones.
        """
        replay, most = self.replay, self.reach.steps_a_touch(probe.point)
        if most >= self.replayed.bit_count() and not self.is_sparing:
            return self.replayed
        wanted, chosen = probe.steps & self.replayed, 0
        if probe.again:
            wanted &= read_steps(self.read(probe.point))
        if self.is_sparing:
            return next(iter(self.nearest_first(wanted)), 0)
        while wanted and chosen.bit_count() < most:
            more = replay.whole_sequences(wanted & -wanted)
            if chosen and (chosen | more).bit_count() > most:
                break
            chosen, wanted = chosen | more, wanted & ~more
        return chosen

    @property
    def witnesses(self) -> list[Point]:
        """The wired points of the test.

        Read in every replay, they show whether the board repeats.
        """
        return [point for point in self.tested if self.reach.is_wired(point)]

    @property
    def tested(self) -> list[Point]:
        return [p for p in self.evidence.points if TEST in self.evidence.captures_of(p)]

    @cached_property
    def repeats(self) -> bool:
        """Whether the test makes all state known, so that a good board plays it alike each time."""
        if self.whole:
            return self.whole.repeats
        has_state = self.netlist.clocked and self.netlist.has_pins
        return not (has_state and unreset_parts(self.replay, self.deadline))

    def from_read_state(self) -> tuple[dict[Point, int], set[str]]:
        """If each sequence starts as the test's readings suggest: the steps at which each of them
        is wrong, and the nets that should show both levels.
        """
        swept = [[point] for point in self.tested if self.reach.is_swept(point)]
        together = [point for point in self.tested if [point] not in swept]
        wrong: dict[Point, int] = {}
        lively: set[str] = set()
        # Each playing starts from a state of its own.
        for points in filter(None, (together, *swept)):
            codes = {point: self.evidence.codes(point, self._count, TEST) for point in points}
            is_unbroken = self.evidence.is_unbroken
            healthy, read = predict_from_readings(
                self.replay, self._table, codes, is_unbroken, self.deadline
            )
            wrong |= {point: contradicted(read[point], healthy[Point(point.net)]) for point in read}
            lively |= {point.net for point, trace in healthy.items() if sum(map(bool, trace)) > 1}
        return wrong, lively

    def failing(self) -> int:
        """The replayed steps at which some point reads wrong."""
        return union(map(self.wrong, self.evidence.points)) & self.replayed & self.focus

    def predict(self, nets: Sequence[str]) -> None:
        """Simulate once for all these nets, since each simulation costs the same."""
        if has_races(self.netlist):
            # Trying many delays is slow, so it is done once for every net and step.
            nets = [*self.assembly.nets, *self.netlist.nets]
            if (whole := self.whole) and not self._healthy:
                codes = {net: whole.replay.codes(whole.healthy(net), self._count) for net in nets}
                self._healthy = {net: self.replay.trace(each) for net, each in codes.items()}
        if wanted := [Point(net) for net in dict.fromkeys(nets) if net not in self._healthy]:
            found = predict(self.replay, wanted, self.deadline)
            self._healthy |= {point.net: trace for point, trace in found.items()}

    def healthy(self, net: str) -> Drive:
        """Unknown where the state is, or where delays decide."""
        if net not in self._healthy:
            self.predict([*self.assembly.nets, *self.netlist.nets])
        return self._healthy[net]

    def wrong(self, point: Point, predicted: Drive | None = None) -> int:
        """The steps at which the point differs from a healthy board, or from this prediction."""
        read, healthy = self.read(point), self.healthy(point.net)
        predicted = predicted or healthy
        driven = predicted[2] & (read[0] | read[1])
        driven = driven if driven and self.tells_floating(point) else 0
        return (contradicted(read, predicted) | driven) & read_steps(healthy)

    def unsteady(self) -> list[Point]:
        """The points that read differently in two captures, where a healthy board has one level."""
        if not self.repeats:
            return []
        changed = ((point, changing(self.read(point))) for point in self.evidence.points)
        return [p for p, word in changed if word and word & sum(self.healthy(p.net)[:2])]

    def tells_floating(self, point: Point) -> bool:
        """Whether a valid level here means that something drives the net."""
        return self.reach.tells_floating or self._follows_a_driver(point)

    def _follows_a_driver(self, point: Point) -> bool:
        """Whether the net shows one driver's data while that driver should be off."""
        (low, high, _), width = steady(self.read(point)), self.replay.width
        steps = self.healthy(point.net)[2] & (low | high)
        if steps.bit_count() < physics.FEWEST_STEPS_FOLLOWED:
            return False
        # A vector's predecessor is its neighbour in the word, and a step's is one time earlier.
        shift = width if self.netlist.clocked else 1
        moves = (steps & now & before << shift for now, before in ((low, high), (high, low)))
        if min(word.bit_count() for word in moves) < physics.FEWEST_MOVES_FOLLOWED:
            return False
        for value in self._values(point.net):
            known = steps & (value[0] | value[1])
            if known.bit_count() >= physics.FEWEST_STEPS_FOLLOWED and not known & (
                low & value[1] | high & value[0]
            ):
                return True
        return False

    def _values(self, net: str) -> list[Drive]:
        """What each of the net's drivers would put on it."""
        if net not in self._driven:
            enabled = [
                [StuckEnable(*pin_of(s, o.pin))] for s, o in self.assembly.drivers.get(net, ())
            ]
            traces = self.replay.run(enabled, [Point(net)], self.deadline) if enabled else None
            self._driven[net] = [traces.of(n, Point(net)) for n in range(len(enabled)) if traces]
        return self._driven[net]

    @cached_property
    def judge(self) -> ChipJudge:
        return ChipJudge(self.replay)
