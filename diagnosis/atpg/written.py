"""Sequences that a user writes: from rows with pulses to single steps that are safe."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from diagnosis.atpg.walking import Walker
from diagnosis.errors import InputError, Problem, listing, refusal
from diagnosis.limits import NO_DEADLINE
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step, lowest_lane, unpack
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.replay import Bytes, as_trace, laid_out, predict, step_codes
from diagnosis.simulation.safety import dangers, fights, rival_outputs, sure_fights

WrittenRow = Mapping[str, int | str | None]
"""For each input: 0, 1, None to release it, or one of `PULSES`."""
Placer = Callable[[int, str, str], Problem]
"""From a row's number among all rows, a message and a cure."""

PULSES = {"C": 0, "K": 1}
"""Each with the level before and after it."""

# A probe replays whole sequences, and the simulator gives each the longest's length.
MOST_SEQUENCES, LONGEST_SEQUENCE, MOST_SLOTS = 1024, 8192, 1 << 20
_MOST_PROBLEMS = 50


class _Move(NamedTuple):
    step: Step
    row: int


class WrittenTest:
    """Rows are numbered from 0, through all sequences. `InputError` names those at fault."""

    def __init__(
        self,
        netlist: Netlist,
        sequences: Sequence[Sequence[WrittenRow]],
        place: Placer | None = None,
    ) -> None:
        """An input that a row leaves out stays as it is."""
        assembly = netlist.assembly
        if not (netlist.clocked and assembly):
            cure = "Load a board that has state with clocked=True, or use vectors."
            raise refusal("sequences are for a clocked board", cure, netlist.path)
        if not (sequences and all(sequences)):
            raise refusal("there is no sequence, or an empty one", "Give each at least one row.")
        self._netlist, self._assembly, self._place = netlist, assembly, place or self._by_number
        self._starts = list(accumulate(map(len, sequences), initial=0))
        self._buses = set(two_way_nets(netlist))
        self._controls = assembly.through_gates(assembly.controlled) - self._buses
        self._enables = assembly.through_gates(assembly.enabling) - self._buses
        self.reordered: list[int] = []
        """The rows that move a clock, a load or a clear together with another input."""
        self._row_ends: list[tuple[int, int]] = []
        self._moves: list[list[_Move]] = []
        for rows in sequences:
            self._add(rows)
        self._check_size()

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(move.step for moves in self._moves for move in moves)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(map(len, self._moves))

    def release_refusal(self) -> Problem | None:
        """What to say on a bench that cannot release a net. None if the steps never do."""
        for step, row in (move for moves in self._moves for move in moves):
            if released := [net for net, level in step.items() if level is None]:
                message = (
                    f"{listing(released, 4)} must be released here, which this bench cannot do"
                )
                cure = "Drive them in every row while the board's outputs are off, or rewire them."
                return self._place(row, message, cure)
        return None

    def levels(
        self, nets: Sequence[str], sensed: Sequence[Mapping[str, int]] = ()
    ) -> dict[str, list[int | None]]:
        """Each net on a healthy board after each row. `sensed` has levels to assume, by row."""
        replay = laid_out(self._netlist, self._tables())
        for net in self._netlist.sensed if sensed else ():
            codes = [1 + sensed[row].get(net, -1) for row in self._rows()]
            replay.given[net] = replay.trace(np.array(codes, np.uint8))
        slots = [time * replay.width + number for number, time in self._row_ends]
        found = {}
        for point, trace in predict(replay, list(map(Point, nets)), NO_DEADLINE).items():
            by_slot = unpack(trace[:2], replay.positions.size)
            found[point.net] = [by_slot[slot] for slot in slots]
        return found

    def make_safe(self) -> None:
        """Release the buses between sequences if that is needed. Refuse what else could do harm."""
        if not (rival_outputs(self._netlist) or self._netlist.hazards):
            return
        if self._buses and list(self._unsafe_changeovers()):
            self._release_between()
        for found in self._unsafe_steps, self._unsafe_changeovers:
            if problems := list(found())[:_MOST_PROBLEMS]:
                raise InputError(*problems)

    # From rows to steps.

    def _add(self, rows: Sequence[WrittenRow]) -> None:
        moves: list[_Move] = []
        for number, row in enumerate(rows, len(self._row_ends)):
            now = moves[-1].step if moves else None
            goal = self._resting(row, now or self._netlist.held, number)
            steps = self._way(now, goal, number) if now else [goal]
            for net in (net for net, level in row.items() if level in PULSES):
                steps += [{**goal, net: 1 - (goal[net] or 0)}, goal]
            moves += (_Move(step, number) for step in steps or [goal])
            self._row_ends.append((len(self._moves), len(moves) - 1))
            if len(moves) > LONGEST_SEQUENCE:
                message = f"this sequence has more than {LONGEST_SEQUENCE:,} steps"
                raise InputError(self._place(number, message, "Cut it into shorter ones."))
        self._moves.append(moves)

    def _resting(self, row: WrittenRow, before: Step, number: int) -> Step:
        """The levels that a row leaves behind."""
        inputs, held = self._netlist.inputs, self._netlist.held

        def refused(message: str, cure: str) -> InputError:
            return InputError(self._place(number, message, cure))

        levels = dict(before)
        for net, level in row.items():
            if net not in before and net not in inputs:
                raise refused(f"'{net}' is not an input", f"The inputs are {listing(inputs)}.")
            if level not in (0, 1, None, *PULSES):
                raise refused(f"{net} has the level {level!r}", "Use 0, 1, None, 'C' or 'K'.")
            if held.get(net, level) != level:
                raise refused(f"the fixture holds {net} at {held[net]}", "Leave it at that level.")
            if level is None and net not in self._buses:
                raise refused(f"{net} is not two-way, so it would float", "Drive it to 0 or 1.")
            levels[net] = PULSES[level] if isinstance(level, str) else level and 1
        if missing := [net for net in inputs if net not in levels]:
            cure = "The first row of a sequence sets every input."
            raise refused(f"these inputs have no level: {listing(missing)}", cure)
        return {net: levels[net] for net in inputs}

    def _way(self, now: Step, goal: Step, number: int) -> list[Step]:
        """Data go before each clock, load and clear. A bus is let go of first, and taken late."""
        moved = [net for net in goal if goal[net] != now[net]]
        # A plain clock's idle edge does nothing, so it counts as data.
        edges = self._assembly.clock_edges
        controls = [n for n in moved if n in self._controls and edges.get(n, goal[n]) == goal[n]]
        if controls and moved[1:]:
            self.reordered.append(number)
        turned = moved if self._enables.intersection(moved) else []
        released = [net for net in turned if goal[net] is None]
        taken = [net for net in turned if now[net] is None]
        groups = [
            released,
            set(moved).difference(controls, released, taken),
            *([net] for net in controls if net in self._enables),
            taken,
            *([net] for net in controls if net not in self._enables),
        ]
        steps: list[Step] = []
        for group in filter(None, groups):
            steps.append(now := {**now, **{net: goal[net] for net in group}})
        return steps

    def _check_size(self) -> None:
        most = min(MOST_SEQUENCES, MOST_SLOTS // max(self.lengths))
        if len(self._moves) > most:
            message = f"there are more than {most:,} sequences, the limit at this length"
            raise InputError(self._place(self._starts[most], message, "Split the test."))

    def _release_between(self) -> None:
        released = dict.fromkeys(self._buses - self._netlist.held.keys())
        delayed = set()
        for number, moves in enumerate(self._moves):
            first, last = (_Move({**m.step, **released}, m.row) for m in (moves[0], moves[-1]))
            if last != moves[-1]:
                moves.append(last)
            if first != moves[0]:
                moves.insert(0, first)
                delayed.add(number)
        self._row_ends = [(number, time + (number in delayed)) for number, time in self._row_ends]

    def _tables(self) -> list[Bytes]:
        return [step_codes(self._netlist, [move.step for move in each]) for each in self._moves]

    def _rows(self) -> list[int]:
        return [move.row for moves in self._moves for move in moves]

    def _by_number(self, row: int, message: str, cure: str) -> Problem:
        number = sum(start <= row for start in self._starts)
        where = f"sequence {number}, row {row - self._starts[number - 1] + 1}"
        return Problem(f"{where}: {message}", cure)

    # Safety, from any state.

    @cached_property
    def _unavoidable(self) -> set[str]:
        """Fights that the state at power-up could cause, whatever the first step is."""
        try:
            return set(Walker(self._netlist, True, 0, NO_DEADLINE).unavoidable)
        except InputError:
            return set()

    def _unsafe_steps(self) -> Iterator[Problem]:
        """Before each step comes one in which the inputs that move together are unknown."""
        netlist, rows, tables = self._netlist, self._rows(), self._tables()
        is_plain = np.array([net not in self._assembly.clock_edges for net in netlist.inputs])
        doubled = [np.repeat(table, 2, axis=0) for table in tables]
        for table, both in zip(tables, doubled, strict=True):
            moved = (table[1:] != table[:-1]) & is_plain
            both[2::2][moved & (moved.sum(axis=1, keepdims=True) > 1)] = 0
        replay = laid_out(netlist, doubled)
        excused = dict.fromkeys(self._unavoidable, -1)
        before: dict[str, int] = {}
        risks: dict[str, int] = {}

        def watch(time: int, board: BoardSimulation) -> None:
            sure = sure_fights(board) if excused else {}
            for what, word in dangers(board):
                excused_now = excused.get(what, 0) & word & ~sure.get(what, 0)
                if what in excused:
                    excused[what] = excused_now
                if new := word & ~excused_now & ~before.get(what, 0):
                    risks[what] = risks.get(what, 0) | new << time * replay.width
                before[what] = word & ~excused_now

        replay.run([()], [], watch=watch)
        found = [(at // 2, what) for what, word in risks.items() for at in replay.steps(word)]
        if not found:
            # A race on the board may still lead to a state that is not safe.
            timed = laid_out(netlist, tables)
            predict(timed, [], NO_DEADLINE, risks)
            found = [(at, what) for what, word in risks.items() for at in timed.steps(word)[:1]]
        by_row: dict[int, dict[str, None]] = {}
        for at, what in sorted(found):
            by_row.setdefault(rows[at], {})[what] = None
        fighting = fights(netlist).keys() if by_row else ()
        for row, reasons in by_row.items():
            message = f"this row may not be safe to apply: {listing(list(reasons), 3)}"
            cure = (
                "Release a two-way net before the board can drive it, switch one output off a row "
                "before the next comes on, and remember that a sequence starts in any state."
                if reasons.keys() & fighting
                else "Change or remove it."
            )
            yield self._place(row, message, cure)

    def _unsafe_changeovers(self) -> Iterator[Problem]:
        """Any sequence may follow any other, with the inputs changing in any order."""
        netlist = self._netlist
        (ends, enders), (starts, starters) = (
            np.unique(step_codes(netlist, [m[at].step for m in self._moves]), True, axis=0)
            for at in (-1, 0)
        )
        board = BoardSimulation(netlist, (1 << len(ends) * len(starts)) - 1)
        # Two codes that differ share no bit, which leaves the level unknown.
        board.apply(
            {
                net: as_trace(np.bitwise_and.outer(ends[:, n], starts[:, n]))
                for n, net in enumerate(netlist.inputs)
            }
        )
        for what, word in dangers(board):
            if word and what not in self._unavoidable:
                end, start = divmod(lowest_lane(word), len(starts))
                message = (
                    f"on the way from this last row to the start of sequence {starters[start] + 1},"
                    f" {what}"
                )
                cure = "Sequences are replayed in any order: start and end all with one idle row."
                yield self._place(self._moves[enders[end]][-1].row, message, cure)
                return


def two_way_nets(netlist: Netlist) -> list[str]:
    """The inputs that a clocked board can drive too."""
    rivals = rival_outputs(netlist) if netlist.clocked else ()
    shared = {other.net for _, _, other in rivals if not other.pin}
    return [net for net in netlist.inputs if net in shared]


def simulate_sequence(netlist: Netlist, rows: Sequence[WrittenRow]) -> list[dict[str, int | None]]:
    """Every net's level on a healthy clocked board, after each row.

    None marks a net that floats, or whose level hangs on the state at power-up or on a race.
    """
    levels = WrittenTest(netlist, [rows]).levels(netlist.nets)
    return [dict(zip(levels, row, strict=True)) for row in zip(*levels.values(), strict=True)]
