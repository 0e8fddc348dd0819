"""Play a test on many trial boards at once, and keep what each point would read.

A test is a list of sequences, and a vector is a sequence of one step. Each sequence starts from an
unknown state, so they all run side by side. A *trace* word has a bit for each step, in slot order:
first the first step of every sequence, then the second, and so on.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from random import Random

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.faults.kinds import Fault
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import Step, lanes, union, unpack
from diagnosis.simulation.board import BoardSimulation, Delays, mixed
from diagnosis.simulation.chips import Level, cleared
from diagnosis.simulation.columns import packed
from diagnosis.simulation.safety import dangers, sure_fights

Bytes = NDArray[np.uint8]
Trial = Sequence[Fault]
"""The faults of one trial board."""

LOW, HIGH, FLOATING = 1, 2, 4
"""One step's level as a code. 0 is unknown, and readings that disagree are ORed together."""
CODES = {0: LOW, 1: HIGH, None: FLOATING}

# Wider words make Python's own work count less, and narrower ones spare most nets the masks of
# other nets' faults. A board with no state or no pins has less to mask, and takes more.
_LANES_A_BATCH = 8192


def step_codes(netlist: Netlist, steps: Sequence[Step]) -> Bytes:
    """A row for each step, with a code for each input."""
    rows = [[CODES[step[net]] for net in netlist.inputs] for step in steps]
    return np.array(rows, np.uint8).reshape(len(steps), len(netlist.inputs))


def steps_of(netlist: Netlist, table: Bytes) -> list[Step]:
    levels = {code: level for level, code in CODES.items()}
    return [dict(zip(netlist.inputs, map(levels.get, row), strict=True)) for row in table.tolist()]


class Replay:
    """Some sequences of a test, laid out in lanes."""

    def __init__(self, netlist: Netlist, table: Bytes, sequences: Sequence[range]) -> None:
        """`table` is as from `step_codes`, and each range gives the rows of one sequence."""
        self.netlist, self.sequences = netlist, sequences
        self.width = -(-len(sequences) // 8) * 8 or 8
        """The lanes of one trial, in whole bytes."""
        self.length = max(map(len, sequences), default=1)
        self.positions = np.full((self.length, self.width), -1)
        """For each slot, its step's position, or -1."""
        for lane, sequence in enumerate(sequences):
            self.positions[: len(sequence), lane] = sequence
        self.ones = as_word(self.positions >= 0)
        # A sequence that has ended stays at its last step.
        codes = table[np.maximum.accumulate(self.positions).clip(0)]
        self.given = {net: as_trace(codes[..., n]) for n, net in enumerate(netlist.inputs)}
        """What the tester drives. The caller may add what was read on sensed nets."""
        self.start: dict[str, list[Level]] = {}
        """By part: the state that is known after the first step, with a lane for each sequence."""

    def trace(self, codes: Bytes) -> Drive:
        """From a code for each position."""
        return as_trace(np.where(self.positions >= 0, codes[self.positions], 0))

    def codes(self, trace: Drive, count: int) -> Bytes:
        """The other way round, for `count` positions."""
        low, high, off = (np.unpackbits(self.as_bytes(w), bitorder="little") for w in trace)
        codes, slots = np.zeros(count, np.uint8), self.positions.ravel()
        codes[slots[slots >= 0]] = (low * LOW | high * HIGH | off * FLOATING)[slots >= 0]
        return codes

    def word(self, positions: Iterable[int]) -> int:
        return as_word(np.isin(self.positions, list(positions)))

    def steps(self, word: int) -> list[int]:
        """The positions of a word's steps, in the order in which they are played."""
        return sorted(self.positions.ravel()[list(lanes(word & self.ones))].tolist())

    def holds(self, positions: Iterable[int]) -> bool:
        return self._slots.keys() >= set(positions)

    def levels(self, trace: Drive, positions: Iterable[int]) -> list[int | None]:
        by_slot = unpack(trace[:2], self.positions.size)
        return [by_slot[self._slots[position]] for position in positions]

    @cached_property
    def _slots(self) -> dict[int, int]:
        return {position: slot for slot, position in enumerate(self.positions.ravel().tolist())}

    def at_time(self, word: int, time: int) -> int:
        """The sequences that have this step in the word."""
        return word >> time * self.width & (1 << self.width) - 1

    def whole_sequences(self, word: int) -> int:
        """Every step of the sequences that have a step in the word."""
        marked = np.bitwise_or.reduce(self.as_bytes(word).reshape(self.length, -1))
        return int.from_bytes(marked.tobytes() * self.length, "little") & self.ones

    def first_of_each_sequence(self, word: int) -> int:
        rows = self.as_bytes(word).reshape(self.length, -1)
        earlier = np.bitwise_or.accumulate(rows)[:-1]
        return word & ~(int.from_bytes(earlier.tobytes(), "little") << self.width)

    def as_bytes(self, word: int) -> Bytes:
        return np.frombuffer(word.to_bytes(self.length * self.width // 8, "little"), np.uint8)

    def changed(self, trace: Drive) -> int:
        """The steps at which a level may differ from that of the step before."""
        low, high, off = trace
        same = low & low << self.width | high & high << self.width | off & off << self.width
        return self.ones & ~same

    @cached_property
    def moves_controls_together(self) -> bool:
        """Whether some step moves an active clock, clear or load together with another input."""
        assembly = self.netlist.assembly
        assert assembly
        later = self.ones & ~self.at_time(self.ones, 0)
        moves = {net: self.changed(self.given[net]) & later for net in self.netlist.inputs}
        once = several = active = 0
        for net, word in moves.items():
            once, several = once | word, several | once & word
            if net in assembly.clock_edges:
                active |= word & self.given[net][assembly.clock_edges[net]]
            elif net in assembly.controls:
                active |= word
        return bool(active & several)

    def batches(self, trials: Sequence[Trial]) -> Iterator[Sequence[Trial]]:
        wider = 16 if not self.netlist.has_pins else 1 if self.netlist.clocked else 2
        size = max(64, _LANES_A_BATCH * wider // self.width)
        return (trials[at : at + size] for at in range(0, len(trials), size))

    def run(
        self,
        trials: Sequence[Trial],
        points: Sequence[Point],
        deadline: Deadline = NO_DEADLINE,
        timing: Random | None = None,
        watch: Callable[[int, BoardSimulation], None] | None = None,
    ) -> "Traces":
        """With `timing`, each trial draws its own delays, and an order for its inputs."""
        width, count = self.width, len(trials)
        block, ones = (1 << width) - 1, (1 << width * count) - 1
        repeat = ones // block
        faults = [(fault, block << n * width) for n, trial in enumerate(trials) for fault in trial]
        delays = self._draw_delays(timing, count) if timing and has_races(self.netlist) else None
        only = None if watch else [point.net for point in points]
        watch = watch or (lambda time, board: None)
        board = BoardSimulation(self.netlist, ones, faults, delays, only)
        start = {p: [(a * repeat, b * repeat) for a, b in bits] for p, bits in self.start.items()}
        late = {net: self._draw_lanes(timing, count, 0.5) for net in self.given} if timing else {}
        driven: dict[str, Drive] = {}
        history = []
        for time, changes in enumerate(self._changes):
            deadline.spend(board.take_effort())
            step = {net: (a * repeat, b * repeat, z * repeat) for net, (a, b, z) in changes.items()}
            if late and driven and len(step) > 1:
                board.apply({net: mixed(driven[net], step[net], late[net]) for net in step})
                watch(time, board)
            board.apply(step)
            if start and not time:
                board.set_bits(start)
            watch(time, board)
            driven |= step
            history.append(list(map(board.at, points)))
        return Traces(self, count, dict(zip(points, zip(*history, strict=True), strict=True)))

    @cached_property
    def _changes(self) -> list[dict[str, Drive]]:
        """At each time, the inputs that move in some sequence."""
        changes: list[dict[str, Drive]] = [{} for _ in range(self.length)]
        for net, trace in self.given.items():
            rows = np.array([self.as_bytes(word).reshape(self.length, -1) for word in trace])
            moved = np.flatnonzero((rows[:, 1:] != rows[:, :-1]).any(axis=(0, 2))) + 1
            for time in (0, *moved.tolist()):
                low, high, off = (int.from_bytes(row.tobytes(), "little") for row in rows[:, time])
                changes[time][net] = low, high, off
        return changes

    def _draw_lanes(self, rng: Random, count: int, chance: float) -> int:
        block = (1 << self.width) - 1
        return sum(block << n * self.width for n in range(count) if rng.random() < chance)

    def _draw_delays(self, rng: Random, count: int) -> Delays:
        assert self.netlist.assembly
        delays: dict[tuple[str, str], Sequence[int]] = {}
        for part, socket in self.netlist.assembly.sockets.items():
            # Flip-flops on one clock race each other. Stages that ripple keep their order.
            is_skewed = len({bit.clock for bit in socket.chip.bits if bit.clock}) == 1
            drawn: tuple[int, ...] = ()
            for output in socket.chip.outputs:
                if is_skewed or not drawn:
                    slow = self._draw_lanes(rng, count, physics.SHARE_SLOW)
                    slowest = slow & self._draw_lanes(rng, count, physics.SHARE_SLOWEST)
                    drawn = slow, slowest, slowest
                delays[part, output.pin] = drawn
        return delays


class Traces:
    """What some points read on each trial board."""

    def __init__(self, replay: Replay, count: int, history: Mapping[Point, Sequence[Drive]]):
        self._replay, self.count, self._history = replay, count, history
        self._rows: dict[Point, Bytes] = {}
        self.size = replay.length * replay.width // 8
        """The bytes of one trace."""

    def rows(self, point: Point) -> Bytes:
        """Indexed by (low, high or floating; trial; byte of the trace).

        A pin that was not asked for reads as its net.
        """
        point = point if point in self._history else Point(point.net)
        if point not in self._rows:
            replay, size = self._replay, self.count * self._replay.width // 8
            data = b"".join([w.to_bytes(size, "little") for d in self._history[point] for w in d])
            by_time = np.frombuffer(data, np.uint8).reshape(replay.length, 3, self.count, -1)
            rows = by_time.transpose(1, 2, 0, 3).reshape(3, self.count, -1)
            self._rows[point] = rows & replay.as_bytes(replay.ones)
        return self._rows[point]

    def of(self, trial: int, point: Point) -> Drive:
        return _as_drive(self.rows(point)[:, trial])

    def agreed(self, point: Point) -> Drive:
        """What all trials have in common."""
        return _as_drive(np.bitwise_and.reduce(self.rows(point), axis=1))


def laid_out(netlist: Netlist, tables: Sequence[Bytes], assumed: Sequence[str] = ()) -> Replay:
    """The `assumed` parts start with all their bits at 0."""
    assert netlist.assembly
    ends = accumulate(map(len, tables), initial=0)
    replay = Replay(netlist, np.vstack(tables), [range(*pair) for pair in pairwise(ends)])
    ones, sockets = (1 << replay.width) - 1, netlist.assembly.sockets
    replay.start = {part: cleared(sockets[part].chip, ones) for part in assumed}
    return replay


def predict(
    replay: Replay,
    points: Sequence[Point],
    deadline: Deadline,
    risks: dict[str, int] | None = None,
    timings: int = physics.DELAY_DRAWS,
) -> dict[Point, Drive]:
    """What a healthy board reads. A level is unknown where delays or the order of inputs decide.

    `risks` is filled with each danger and its steps. One that is possible from the first step on
    is not ours, but that of the state at power-up. It counts once it is certain, or comes back.
    """
    count = timings if has_races(replay.netlist) or replay.moves_controls_together else 0
    since_start: dict[str, int] = {}

    def watch(time: int, board: BoardSimulation) -> None:
        sure = sure_fights(board) if any(since_start.values()) else {}
        for what, word in dangers(board) if risks is not None else ():
            since_start[what] = since_start.get(what, word) & word & ~sure.get(what, 0)
            if (new := word & ~since_start[what]) and risks is not None:
                trials = (new >> n * replay.width for n in range(max(1, count)))
                steps = replay.at_time(union(trials), 0) << time * replay.width & replay.ones
                risks[what] = risks.get(what, 0) | steps

    at_once = replay.run([()], points, deadline, None, None if risks is None else watch)
    found = {point: at_once.agreed(point) for point in points}
    if count:
        # Both must agree, since a real chip may or may not answer the shortest pulse.
        since_start.clear()
        timed = replay.run(
            [()] * count, points, deadline, Random(0), None if risks is None else watch
        )
        found = {point: agreed(trace, timed.agreed(point)) for point, trace in found.items()}
    return found


def agreed(one: Drive, other: Drive) -> Drive:
    return one[0] & other[0], one[1] & other[1], one[2] & other[2]


def has_races(netlist: Netlist) -> bool:
    """Whether delays can matter: the board drives a clock or a clear itself, or has a loop."""
    assert netlist.assembly
    return netlist.clocked and netlist.assembly.drives_controls


def as_word(bits: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def as_flags(word: int, count: int) -> NDArray[np.bool_]:
    """The lowest bits of a word."""
    data = (word & (1 << count) - 1).to_bytes(count // 8 + 1, "little")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count, bitorder="little") > 0


def as_trace(codes: NDArray[np.integer]) -> Drive:
    return as_word(codes & LOW > 0), as_word(codes & HIGH > 0), as_word(codes & FLOATING > 0)


def as_traces(codes: Bytes) -> list[Drive]:
    """`as_trace` of each row."""
    low, high, off = (packed(codes & code) for code in (LOW, HIGH, FLOATING))
    return list(zip(low, high, off, strict=True))


def _as_drive(rows: Bytes) -> Drive:
    low, high, off = (int.from_bytes(row.tobytes(), "little") for row in rows)
    return low, high, off
