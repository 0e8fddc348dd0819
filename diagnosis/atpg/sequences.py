"""A test for a board with state: random safe sequences, of which those that add faults are kept.

The habits of the useful ones are handed on, and the sequences grow longer as the faults get rarer.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import compress, islice
from math import inf

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.atpg.grading import Coverage
from diagnosis.atpg.memory import MEMORY_STEPS, memory_test, tested_memories
from diagnosis.atpg.walking import Walker
from diagnosis.faults.drawing import pin_faults
from diagnosis.faults.kinds import Fault, StuckAt, StuckEnable, StuckNet, StuckOutput, pin_of
from diagnosis.limits import Deadline, OutOfTime, Progress, silent
from diagnosis.model.elements import Point
from diagnosis.model.function import ZERO
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import union
from diagnosis.simulation.regions import Regions
from diagnosis.simulation.replay import Bytes, Replay, has_races, laid_out, predict
from diagnosis.simulation.start import with_lamps_pulled_up

# Cycles in a sequence, round by round. The last is repeated while it finds faults.
_CYCLES = (12, 12, 24, 24, 48, 48, 96, 200, 400)
_CYCLES_IF_SLOW = (2, 3, 4, 6, 8, 12, 12)
# With no reset, a sequence must lead through all that matters from wherever it happens to start.
_CYCLES_IF_UNRESET = (130,)
_MOST_ROUNDS, _MOST_IDLE_ROUNDS = 24, 3
# A round must find a stuck output, or this share of the other faults.
_LEAST_GAIN = 0.01
_LONGEST = 1200
TIME_LIMIT = 30.0
"""The default. Effort ends the search well before it, and a longer limit allows more effort."""
# As `Deadline.effort` counts it: in all, at most for finding the ways to memories, and at least for
# the rounds. The last grows with the board from so many driven nets on.
_EFFORT, _MEMORY_EFFORT, _ROUNDS_EFFORT, _NETS_AN_EFFORT = 3_000_000, 1_200_000, 1_600_000, 110
# No board gets more by default. A gate netlist gets the second, as its state is harder to reach.
_MOST_EFFORT, _GATE_EFFORT = 18_000_000, 30_000_000
_MOST_TIMES_THE_EFFORT = 1000
# Simulating a round's sequences takes about twice as long as walking them.
_WALKING_SHARE = 0.3
# The rest is kept for later rounds, since a stuck output matters more than any other fault.
_OTHERS_SHARE = 0.3
# Fault simulation is given about this many lanes in a round, without pins and with them. Faults
# that are not stuck outputs are simulated so many lanes at a time, while the effort lasts.
_LANES, _PIN_LANES, _LANES_AT_ONCE = 130_000, 12_000, 2048
_MOST_WALKED, _FEW_WALKED, _MOST_PROMISING, _FEW_FAULTS = 256, 24, 16, 48
_FEWEST_STEPS = 1200


@dataclass(frozen=True)
class SequenceTest:
    """Its sequences are tables with a row for each step, and a code for each input."""

    sequences: tuple[Bytes, ...]
    """Those that add the most come first."""
    detected: tuple[int, ...]
    """For each sequence: the stuck-at faults that it and those before it detect."""
    by_hand: Mapping[str, tuple[int, ...]]
    """The outputs that need a hand and add something, each with the sequences to read it under."""
    detected_by_hand: int
    total: int
    unknown_parts: tuple[str, ...]
    """No steps make their state known, so it is worked out from the readings."""
    unavoidable: tuple[str, ...]
    timed_out: bool
    words: Sequence[tuple[str, int]] = ()
    """For each of the last sequences, which test cells: the memory, and how many of its words."""
    undetected: Sequence[str] | None = None
    """The stuck-at faults that all of it leaves, as they are written. None: not known."""


def stuck_faults(netlist: Netlist) -> list[Fault]:
    """Either level on each output that leads somewhere."""
    assembly = netlist.assembly
    assert assembly
    if not assembly.has_pins:
        return [StuckNet(net, level) for net in assembly.drivers for level in (0, 1)]
    faults: list[Fault] = []
    for socket in assembly.sockets.values():
        for output in assembly.live_outputs(socket):
            place = pin_of(socket, output.pin)
            # An open collector is stuck low if it never lets go.
            low = StuckEnable(*place) if output.value == ZERO else StuckOutput(*place, 0)
            if low.net in netlist.circuit.index:
                faults += [low, StuckOutput(*place, 1)]
    return faults


def other_faults(netlist: Netlist) -> list[Fault]:
    assembly = netlist.assembly
    assert assembly
    if not assembly.has_pins:
        return []
    faults = (
        fault for kind in ("open", "bridge", "inside") for fault in pin_faults(assembly, kind)
    )
    used = (fault for fault in faults if not fault.net or fault.net in netlist.circuit.index)
    return [way for fault in used for way in physics.definite_ways(fault, assembly)]


def detections(
    replay: Replay, faults: Sequence[Fault], healthy: Mapping[Point, Drive], deadline: Deadline
) -> NDArray[np.bool_]:
    """Whether each fault surely shows in each sequence.

    On a large board, a stuck output is followed beyond its own region only if it does not show
    there, and any other fault never is.
    """
    found = np.zeros((len(faults), len(replay.sequences)), bool)
    rows = {fault: row for row, fault in enumerate(faults)}

    def is_settled(fault: Fault) -> bool:
        return not isinstance(fault, StuckAt) or bool(found[rows[fault]].any())

    regions = Regions(replay.netlist, [point.net for point in healthy])
    for nets, some in regions.shares(faults, is_settled):
        near = {Point(net): healthy[Point(net)] for net in nets}
        found[[rows[fault] for fault in some]] = _shown(replay, some, near, deadline).any(axis=1)
    return found


def _shown(
    replay: Replay, faults: Sequence[Fault], healthy: Mapping[Point, Drive], deadline: Deadline
) -> NDArray[np.bool_]:
    """Whether each fault surely shows (at each point, in each sequence)."""
    points, found = list(healthy), []
    for batch in replay.batches([[fault] for fault in faults]):
        traces, shown = replay.run(batch, points, deadline), []
        for point in points:
            low, high, _ = map(replay.as_bytes, healthy[point])
            is_low, is_high, _ = traces.rows(point)
            wrong = (is_low & high | is_high & low).reshape(len(batch), replay.length, -1)
            shown.append(np.bitwise_or.reduce(wrong, axis=1))
        count = len(replay.sequences)
        found.append(np.unpackbits(np.stack(shown, axis=1), axis=2, count=count, bitorder="little"))
    return np.concatenate(found) > 0


def grade(replay: Replay, read: Mapping[Point, int], deadline: Deadline) -> Coverage:
    """The stuck-at faults that the readings at these steps rule out."""
    faults, healthy = stuck_faults(replay.netlist), predict(replay, list(read), deadline)
    seen = {p: (low & read[p], high & read[p], 0) for p, (low, high, _) in healthy.items()}
    if faults and read:
        found = detections(replay, faults, seen, deadline)
        faults = [fault for fault, shows in zip(faults, found, strict=True) if not shows.any()]
    return all_but(replay.netlist, set(map(str, faults)))


def all_but(netlist: Netlist, missed: Collection[str]) -> Coverage:
    """The coverage of a test that misses these. With state, no fault is shown undetectable."""
    assert netlist.assembly
    faults, drivers = stuck_faults(netlist), netlist.assembly.drivers
    left = tuple(fault for fault in faults if str(fault) in missed)
    chips = Counter(
        fault.part or drivers[fault.net][0][0].reference
        for fault in faults
        if str(fault) not in missed
    )
    return Coverage(len(faults), len(faults) - len(left), 0, left, by_chip=chips)


def generate_sequences(
    netlist: Netlist,
    observed: Sequence[str],
    by_hand: Sequence[str] = (),
    *,
    can_release: bool = True,
    slow: bool = False,
    memory_steps: int = MEMORY_STEPS,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> SequenceTest:
    """A test for the `observed` nets. With `slow`, its sequences are short, for a slow bench."""
    assert netlist.assembly
    deadline = Deadline(progress, time_limit)
    more = min(max(1.0, time_limit / TIME_LIMIT), _MOST_TIMES_THE_EFFORT)
    size = max(1.0, len(netlist.assembly.drivers) / _NETS_AN_EFFORT)
    rounds = min(_ROUNDS_EFFORT * size, _MOST_EFFORT) if netlist.has_pins else _GATE_EFFORT
    # The limit does not apply to these: without them there is no test at all.
    with deadline.reserving(-inf):
        deadline.report("Finding the steps that make the state known")
        walker = Walker(netlist, can_release, seed, deadline)
        walker.find_opening()
        netlist = with_lamps_pulled_up(netlist) if walker.assumed else netlist
        search = _SequenceSearch(netlist, walker, observed, deadline)
        memory = memory_test(
            netlist, walker, observed, memory_steps, deadline, more * _MEMORY_EFFORT
        )
        last = max(more * _EFFORT, deadline.effort + more * rounds)
        search.add(memory.lines, fill=False, last_effort=last)
    schedule = _CYCLES_IF_SLOW if slow else _CYCLES_IF_UNRESET if walker.assumed else _CYCLES
    with suppress(OutOfTime):
        search.run(schedule, last, fill=not slow)
    with deadline.reserving(-inf):
        extra, shown = search.hand_readings(by_hand)
    for _, block, _ in memory.blocks:
        search.keep(block)
    return SequenceTest(
        tuple(search.chosen),
        tuple(search.detected),
        extra,
        len(shown),
        len(search.stuck),
        tuple(walker.unreset if walker.assumed else ()),
        tuple(walker.unavoidable),
        deadline.ran_out,
        tuple((part, words) for part, _, words in memory.blocks),
        sorted(map(str, search.missed - shown)),
    )


def cheapest_cover(found: NDArray[np.bool_], tables: Sequence[Bytes]) -> Iterator[int]:
    """Sequences that between them detect all that any does, the most faults for a step first."""
    costs = np.array([len(table) for table in tables])
    while found.any():
        yield (best := int(np.argmax(found.sum(axis=0) / costs)))
        found = found[~found[:, best]]


class _SequenceSearch:
    def __init__(
        self, netlist: Netlist, walker: Walker, observed: Sequence[str], deadline: Deadline
    ) -> None:
        assert netlist.assembly
        self._netlist, self._walker, self._deadline = netlist, walker, deadline
        self._points = list(map(Point, observed))
        self._assumed = walker.assumed
        self.stuck = set(stuck := stuck_faults(netlist))
        behind = set(netlist.assembly.behind(observed))
        self._stuck_left, self._others_left = (
            [
                fault
                for fault in faults
                if observed and not (fault.nets and behind.isdisjoint(fault.nets))
            ]
            for faults in (stuck, other_faults(netlist))
        )
        self._wanted = max(1, self._left)
        self._regions = Regions(netlist, observed).count
        self.missed = set(stuck)
        self.chosen: list[Bytes] = []
        self.detected: list[int] = []
        self._parents = walker.random_habits(0)
        self._effort_on_others = 0

    @property
    def _left(self) -> int:
        return len(self._stuck_left) + len(self._others_left)

    def run(self, schedule: Sequence[int], last_effort: float, fill: bool) -> None:
        """Round after round, until they find little, or the next one would take too long."""
        deadline, idle, effort_a_cycle = self._deadline, 0, 0.0
        for number in range(_MOST_ROUNDS):
            deadline.report("Choosing test sequences", 1 - self._left / self._wanted)
            cycles, room = schedule[min(number, len(schedule) - 1)], last_effort - deadline.effort
            if self.chosen and cycles * effort_a_cycle > room:
                cycles = int(room / effort_a_cycle)
                if cycles < schedule[0]:
                    return
            before, missed, left = deadline.effort - self._effort_on_others, self.missed, self._left
            with deadline.reserving(-inf) if not self.chosen else nullcontext():
                self._add_round(cycles, fill, last_effort)
            effort_a_cycle = (deadline.effort - self._effort_on_others - before + 1) / cycles
            has_paid = self.missed != missed or left - self._left > _LEAST_GAIN * self._wanted
            idle = 0 if has_paid else idle + 1
            is_late = number >= len(schedule) - 1 or self._netlist.has_pins
            if not self._left or (idle >= _MOST_IDLE_ROUNDS and is_late):
                return

    def _add_round(self, cycles: int, fill: bool, last_effort: float) -> None:
        room = last_effort - self._deadline.effort
        tried, kept, sought = self._widths()
        choice = 4 * _FEW_WALKED if tested_memories(self._netlist) else _MOST_WALKED
        habits = self._walker.varied(self._parents, choice if self._assumed else tried)
        walked = self._walker.walk(habits, cycles, _LONGEST, tried, room * _WALKING_SHARE)
        columns = list(walked)
        if len(columns) > kept and sought:
            best = [columns[n] for n in self._promising(list(walked.values()), sought)]
            columns, kept = list(dict.fromkeys((*best, *columns))), max(kept, len(best))
        if useful := self.add([walked[column] for column in columns[:kept]], fill, last_effort):
            self._parents = habits.of([columns[n] for n in useful])

    def _widths(self) -> tuple[int, int, list[Fault]]:
        """How many sequences get a first look and a thorough one, and the faults for the first."""
        netlist, stuck, others = self._netlist, self._stuck_left, self._others_left

        def width(lanes: int, faults: int, most: int) -> int:
            return max(8, min(most, lanes * self._regions // max(1, faults))) // 8 * 8

        if not netlist.has_pins:
            count = width(_LANES, len(stuck), _MOST_WALKED)
            return count, count, []
        if self._assumed:
            # These sequences are long, so a first look pays only for a few faults.
            return (_FEW_WALKED, 8, stuck) if len(stuck) <= _FEW_FAULTS else (8, 8, [])
        # A memory takes as long as the lanes have addresses.
        is_slow = bool(tested_memories(netlist))
        most = _FEW_WALKED if is_slow else _MOST_WALKED
        kept = width(_PIN_LANES, self._left, 8 if is_slow or has_races(netlist) else most)
        has_room = not is_slow and width(_PIN_LANES, self._left, most) >= _FEW_WALKED
        sought = stuck + others if has_room else stuck
        return max(kept, width(_PIN_LANES, len(sought), most) if sought else 0), kept, sought

    def _promising(self, tables: Sequence[Bytes], faults: Sequence[Fault]) -> list[int]:
        """Those that show some of these faults, if delays do not spoil it."""
        replay = laid_out(self._netlist, tables, self._assumed)
        healthy = predict(replay, self._points, self._deadline, timings=0)
        found = detections(replay, faults, healthy, self._deadline)
        return list(islice(cheapest_cover(found, tables), _MOST_PROMISING))

    def add(self, tables: Sequence[Bytes], fill: bool, last_effort: float) -> list[int]:
        """Keep the safe ones that detect more faults. Gives their numbers."""
        if not tables:
            return []
        replay, deadline = laid_out(self._netlist, tables, self._assumed), self._deadline
        risks: dict[str, int] = {}
        # No step may count on a state that is only assumed.
        is_doubted = self._assumed and self._walker.state_can_harm
        healthy = predict(replay, self._points, deadline, None if is_doubted else risks)
        if is_doubted:
            predict(laid_out(self._netlist, tables), [], deadline, risks)
        unsafe = set(replay.steps(union(risks.values())))
        is_safe = np.array([unsafe.isdisjoint(each) for each in replay.sequences])
        stuck = detections(replay, self._stuck_left, healthy, deadline) & is_safe
        others = self._other_detections(replay, healthy, last_effort) & is_safe
        useful = list(cheapest_cover(np.vstack([stuck, others]), tables))
        for number in useful:
            self.missed = self.missed.difference(compress(self._stuck_left, stuck[:, number]))
            self.keep(tables[number])
        self._stuck_left = [fault for fault in self._stuck_left if fault in self.missed]
        # Those that there was no time for come first in the next round.
        tried, untried = self._others_left[: len(others)], self._others_left[len(others) :]
        self._others_left = [*untried, *compress(tried, ~others.any(axis=1))]
        # Where steps are cheap, more of them tell faults apart, and catch those that are not
        # modelled.
        for spare in np.flatnonzero(is_safe).tolist():
            is_short = fill and sum(map(len, self.chosen)) < _FEWEST_STEPS
            if (is_short or not self.chosen) and spare not in useful:
                self.keep(tables[spare])
        return useful

    def _other_detections(
        self, replay: Replay, healthy: Mapping[Point, Drive], last_effort: float
    ) -> NDArray[np.bool_]:
        """Of the first of the other faults, as far as their share of the effort left goes."""
        deadline, found = self._deadline, [np.zeros((0, len(replay.sequences)), bool)]
        start, size = deadline.effort, self._regions * _LANES_AT_ONCE // replay.width + 1
        for at in range(0, len(self._others_left), size):
            if deadline.effort - start < (last_effort - start) * _OTHERS_SHARE:
                faults = self._others_left[at : at + size]
                found.append(detections(replay, faults, healthy, deadline))
        self._effort_on_others += deadline.effort - start
        return np.vstack(found)

    def keep(self, table: Bytes) -> None:
        self.chosen.append(table)
        self.detected.append(len(self.stuck) - len(self.missed))

    def hand_readings(self, nets: Sequence[str]) -> tuple[dict[str, tuple[int, ...]], set[Fault]]:
        """Few readings by hand that show stuck outputs which the others miss, and those faults."""
        faults = [fault for fault in stuck_faults(self._netlist) if fault in self.missed]
        if not (nets and faults and self.chosen):
            return {}, set()
        replay, deadline = laid_out(self._netlist, self.chosen, self._assumed), self._deadline
        healthy = predict(replay, list(map(Point, nets)), deadline)
        found = _shown(replay, faults, healthy, deadline)
        shown = {fault for fault, shows in zip(faults, found, strict=True) if shows.any()}
        costs, readings = np.array([len(table) for table in self.chosen]), {}
        while found.any():
            at = int(np.argmax(found.any(axis=2).sum(axis=0)))
            sequences = []
            while found[:, at].any():
                sequences.append(best := int(np.argmax(found[:, at].sum(axis=0) / costs)))
                found = found[~found[:, at, best]]
            readings[nets[at]] = tuple(sorted(sequences))
        return readings, shown
