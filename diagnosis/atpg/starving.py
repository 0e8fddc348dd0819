"""Lengthen a test, by few safe steps, until it starves each CMOS chip where that can be seen."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from math import inf

import numpy as np

from diagnosis.atpg.joint_encoding import JointFormula
from diagnosis.atpg.sequences import cheapest_cover
from diagnosis.atpg.starved import (
    Case,
    Entry,
    Flags,
    OpenSupply,
    StarvedBoard,
    cases_of,
    feeding_counts,
    open_supplies,
)
from diagnosis.atpg.walking import Habits, Walker
from diagnosis.faults.kinds import StuckNet
from diagnosis.limits import Deadline, OutOfTime
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, union
from diagnosis.simulation.replay import HIGH, LOW, Bytes, laid_out, predict, step_codes

# Cycles in a walk, round by round, and the effort after which no further round begins.
_CYCLES, _EFFORT = (4, 5, 6, 8), 600_000
_WALKS, _FEWEST_WALKS_A_SUPPLY = 256, 8
# A simulation takes as long as its longest sequence, so longer ones of the test get no credit.
_LONGEST_CREDITED, _MOST_CREDITED = 128, 64


@dataclass(frozen=True)
class StarvingTest:
    sequences: tuple[Bytes, ...] = ()
    """On a board without clocks, each is a pair of vectors that must be played in a row."""
    timed_out: bool = False


def starving_test(
    netlist: Netlist,
    observed: Sequence[str],
    test: Sequence[Bytes],
    can_release: bool,
    deadline: Deadline,
) -> StarvingTest:
    """What to add to the sequences of `test`. Without clocks, its vectors are one sequence."""
    chosen: list[Bytes] = []
    if supplies := open_supplies(netlist, observed):
        deadline.report("Covering open supply pins")
        board = StarvedBoard(netlist, supplies, observed)
        if netlist.clocked:
            search = _WalkSearch(netlist, board, supplies, observed, deadline)
            found = search.sequences(test, can_release)
        else:
            found = _pairs(netlist, board, supplies, np.vstack(test), deadline)
        with suppress(OutOfTime):
            for table in found:
                chosen.append(table)
    return StarvingTest(tuple(chosen), deadline.ran_out)


def _points(observed: Sequence[str], supplies: Sequence[OpenSupply]) -> list[Point]:
    inputs = (net for supply in supplies for net in (*supply.inputs, *supply.own_inputs))
    return list(map(Point, dict.fromkeys((*observed, *inputs))))


def _unshown(cases: Sequence[Case], found: Flags) -> list[Case]:
    return [case for case, shows in zip(cases, found, strict=True) if not shows.any()]


# Without clocks.


def _pairs(
    netlist: Netlist,
    board: StarvedBoard,
    supplies: Sequence[OpenSupply],
    vectors: Bytes,
    deadline: Deadline,
) -> Iterator[Bytes]:
    present = [np.array(pair) for pair in pairwise(vectors)]
    for near, some in board.shares(supplies):
        cases = [case for supply in some for case in cases_of(supply)]
        # One output nearly always serves, but the chip's other outputs or a pull-up may hide it.
        for outputs_tried in (1, None):
            sought = list(dict.fromkeys(case.supply for case in cases))
            if not (tables := _solved_tables(netlist, near, sought, outputs_tried, deadline)):
                break
            replay = laid_out(netlist, tables + present)
            healthy = predict(replay, _points(near, sought), deadline)
            found = board.detections(replay, cases, healthy, deadline)
            is_new = ~found[:, len(tables) :].any(axis=1)
            yield from (tables[at] for at in cheapest_cover(found[is_new, : len(tables)], tables))
            cases = [case for case in _unshown(cases, found) if case.entry is Entry.ANY]


def _solved_tables(
    netlist: Netlist,
    observed: Sequence[str],
    supplies: Sequence[OpenSupply],
    outputs_tried: int | None,
    deadline: Deadline,
) -> list[Bytes]:
    tables: dict[bytes, Bytes] = {}
    left = list(supplies)
    while left:
        with JointFormula(netlist, observed, deadline=deadline) as formula:
            while left and not formula.is_stale:
                for pair in _solved_pairs(formula, left.pop(), outputs_tried):
                    table = step_codes(netlist, pair)
                    tables[table.tobytes()] = table
    return list(tables.values())


def _solved_pairs(
    formula: JointFormula, supply: OpenSupply, outputs_tried: int | None
) -> Iterator[tuple[Vector, Vector]]:
    """Vectors that starve the chip, each after one in which an output has the opposite level."""
    socket = supply.socket
    inputs = formula.good(supply.inputs)
    starving = [level[1 - supply.level] for level in inputs]
    if not formula.solve(starving, inf):
        return
    # For each input: that it alone feeds the chip.
    alone = [
        formula.all_of([level[supply.level], *starving[:at], *starving[at + 1 :]])
        for at, level in enumerate(inputs)
    ]
    entries = [formula.any_of(alone)]
    if own := formula.good(supply.own_inputs):
        entries.append(formula.all_of(level[1 - supply.level] for level in own))
    nets = [socket.nets[output.pin] for output in socket.chip.outputs if output.pin in socket.nets]
    outputs = dict(zip(nets, formula.good(nets), strict=True))
    for level in (0, 1):
        # For each output that should have this level: that it has the opposite one.
        opposites = {
            net: output[1 - level]
            for net, output in outputs.items()
            if formula.solve([*starving, output[level]], inf)
        }
        for entry in entries:
            pairs = _pair_for_each_output(formula, starving, entry, opposites, level)
            yield from islice(pairs, outputs_tried)


def _pair_for_each_output(
    formula: JointFormula, starving: list[int], entry: int, opposites: dict[str, int], level: int
) -> Iterator[tuple[Vector, Vector]]:
    """The surest first. With no opposite level before it, a pull-up may still show an output."""
    untried = dict(opposites)
    for wishes_kept in (2, 1, 0):
        for net, opposite in list(untried.items()):
            before = [opposite, entry][:wishes_kept]
            if not formula.solve(before, inf):
                continue
            del untried[net]
            if formula.solve([*starving, formula.shows(StuckNet(net, 1 - level))], inf):
                after = formula.vector()
                # The rest of the board should move little, lest it disturb the chip's inputs.
                formula.prefer([v if after[name] else -v for name, v in formula.free.items()])
                formula.solve(before, inf)
                yield formula.vector(), after


# With clocks.


@dataclass
class _Lead:
    """The nearest that a chip has come to starving."""

    feeding: int
    step: Bytes | None
    habits: Habits


class _WalkSearch:
    def __init__(
        self,
        netlist: Netlist,
        board: StarvedBoard,
        supplies: Sequence[OpenSupply],
        observed: Sequence[str],
        deadline: Deadline,
    ) -> None:
        self._netlist, self._board, self._deadline = netlist, board, deadline
        self._observed = observed
        self._left: list[Case] = [case for supply in supplies for case in cases_of(supply)]
        self._rng = np.random.default_rng(0)
        self._leads: dict[OpenSupply, _Lead] = {}

    @property
    def _supplies(self) -> list[OpenSupply]:
        return list(dict.fromkeys(case.supply for case in self._left))

    def sequences(self, test: Sequence[Bytes], can_release: bool) -> Iterator[Bytes]:
        deadline = self._deadline
        walker = Walker(self._netlist, can_release, 0, deadline)
        walker.start_from(test[0][0])
        for supply in self._supplies:
            self._leads[supply] = _Lead(len(supply.inputs) + 1, None, walker.random_habits(0))
        if credited := [each for each in test if len(each) <= _LONGEST_CREDITED][:_MOST_CREDITED]:
            found = self._first_look(credited, walker.random_habits(0))
            self._left = _unshown(self._left, found)
        if not self._left:
            return
        walker.find_opening()
        last = deadline.effort + _EFFORT
        for cycles in _CYCLES:
            if not self._left or deadline.effort > last:
                return
            habits = self._aimed_habits(walker)
            if not (walked := walker.walk(habits, cycles)):
                continue
            tables = list(walked.values())
            found = self._first_look(tables, habits.of(list(walked)))
            if promising := [tables[at] for at in cheapest_cover(found, tables)]:
                found = self._safe_detections(promising)
                yield from (promising[at] for at in cheapest_cover(found, promising))
                self._left = _unshown(self._left, found)

    def _first_look(self, tables: Sequence[Bytes], habits: Habits) -> Flags:
        """What the sequences show if delays do not spoil it. This also follows the leads."""
        replay = laid_out(self._netlist, tables)
        points = _points(self._observed, self._supplies)
        healthy = predict(replay, points, self._deadline, timings=0)
        for supply in self._supplies:
            counts = feeding_counts(replay, supply, healthy)
            nearest = np.argwhere(
                (counts == counts.min()) & (replay.positions >= 0)[:, : len(tables)]
            )
            time, lane = self._rng.choice(nearest).tolist()
            if counts[time, lane] <= self._leads[supply].feeding:
                parent = habits.of([lane]) if habits.bias.size else habits
                self._leads[supply] = _Lead(counts[time, lane], tables[lane][time], parent)
        return self._board.detections(replay, self._left, healthy, self._deadline)

    def _safe_detections(self, tables: Sequence[Bytes]) -> Flags:
        replay, risks = laid_out(self._netlist, tables), dict[str, int]()
        healthy = predict(replay, _points(self._observed, self._supplies), self._deadline, risks)
        unsafe = set(replay.steps(union(risks.values())))
        is_safe = np.array([unsafe.isdisjoint(each) for each in replay.sequences])
        found = self._board.detections(replay, self._left, healthy, self._deadline)
        found &= is_safe
        return found

    def _aimed_habits(self, walker: Walker) -> Habits:
        supplies = self._supplies
        count = max(_FEWEST_WALKS_A_SUPPLY, _WALKS // len(supplies))
        aimed = [self._aimed_at(supply, walker, count).arrays() for supply in supplies]
        return Habits(*map(np.hstack, zip(*aimed, strict=True)))

    def _aimed_at(self, supply: OpenSupply, walker: Walker, count: int) -> Habits:
        """Habits that lean toward the lead's step, and toward starving the chip from there."""
        assert self._netlist.assembly
        rng, lead, inputs = self._rng, self._leads[supply], self._netlist.inputs
        habits = walker.varied(lead.habits, count)
        habits.change[:] = 1
        leaning = rng.choice((0.7, 0.85, 0.95), count)
        # A register that feeds the chip is most likely to starve it with all bits alike.
        buses, _, _, data = walker.groups
        is_alike = rng.random(count) < 0.25
        alike = rng.choice((0.0, 0.05, 0.95, 1.0), count)
        for n in (*buses, *data):
            habits.bias[n, is_alike] = alike[is_alike]
        near = self._netlist.assembly.through_gates(supply.inputs)
        for n, net in enumerate(inputs):
            if net in supply.inputs:
                code, lanes = (HIGH, LOW)[supply.level], np.ones(count, bool)
            elif net in near and lead.step is not None:
                code, lanes = lead.step[n], rng.random(count) < 0.85
            else:
                continue
            if code in (LOW, HIGH):
                habits.bias[n, lanes] = (leaning if code == HIGH else 1 - leaning)[lanes]
                # Two pins that are only pulsed are never both on.
                habits.pulses[n, lanes & (rng.random(count) < 0.6)] = 0
        return habits
