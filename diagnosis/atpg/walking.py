"""Random sequences of safe steps, many at once, each with habits of its own.

Every sequence starts and ends at one idle step, so they can be played in any order. A clock, a
clear or a write pin moves only in a step of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import inf

import numpy as np
from numpy.typing import NDArray

from diagnosis.errors import listing, refusal
from diagnosis.limits import Deadline
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import union
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.chips import cleared
from diagnosis.simulation.columns import unpacked
from diagnosis.simulation.replay import FLOATING, HIGH, LOW, Bytes, as_flags, as_traces
from diagnosis.simulation.safety import dangers, fights, rival_outputs, sure_fights, writing
from diagnosis.simulation.start import bits_in_use

Floats = NDArray[np.float64]

# How often an input is high. Uniform inputs leave counters in reset, and biased ones miss the rest.
_BIASES = (0.0, 0.03, 0.15, 0.5, 0.5, 0.5, 0.85, 0.97, 1.0)
_PULSE_RATES = (0.0, 0.03, 0.2, 0.6, 1.0)
_LANES = 256
_SHORT_WALK = 12
# A memory is tested by coming back to an address, so data are often drawn from a few near words.
_WORDS_IN_POOL = 4
# What a step takes beside its simulation.
_EFFORT_A_STEP = 250


@dataclass
class Habits:
    """Each array has a row for each input and a column for each sequence."""

    bias: Floats
    pulses: Floats
    """The chance of a pulse in a cycle. With 0, the input is set as a level."""
    rest: Bytes
    """The level between pulses."""
    change: Floats
    """The chance that a level is drawn anew in a cycle."""

    def arrays(self) -> list[NDArray[np.generic]]:
        return [self.bias, self.pulses, self.rest, self.change]

    def of(self, some: list[int]) -> "Habits":
        bias, pulses, rest, change = self.bias, self.pulses, self.rest, self.change
        return Habits(bias[:, some], pulses[:, some], rest[:, some], change[:, some])


class Walker:
    """A table of steps has a row for each step, and a code for each input."""

    def __init__(self, netlist: Netlist, can_release: bool, seed: int, deadline: Deadline) -> None:
        assembly = netlist.assembly
        assert assembly
        self._netlist, self._assembly, self._deadline = netlist, assembly, deadline
        self._rng = np.random.default_rng(seed)
        free = [n for n, net in enumerate(netlist.inputs) if net not in netlist.held]
        shared = {point.net for _, _, point in rival_outputs(netlist) if not point.pin}
        self._buses = [n for n in free if netlist.inputs[n] in shared and can_release]
        controls = assembly.through_gates(assembly.controlled)
        self._singles = [n for n in free if netlist.inputs[n] in controls and n not in self._buses]
        enables = assembly.through_gates(
            (*assembly.enabling, *(n for h in netlist.hazards for n in h.nets))
        )
        others = [n for n in free if n not in (*self._buses, *self._singles)]
        self._selects = [
            n for n in others if netlist.inputs[n] in enables and rival_outputs(netlist)
        ]
        self._data = [n for n in others if n not in self._selects]
        self.groups = self._buses, self._singles, self._selects, self._data
        """The free inputs: two-way nets, those that move alone, enables, and the others."""
        self._is_checked = assembly.has_pins or bool(netlist.hazards or rival_outputs(netlist))
        self._excused: set[str] = set()
        self._possible: dict[str, int] = {}
        self.idle = self._find_idle()
        self._stacked: tuple[Bytes, Bytes, NDArray[np.bool_]] = self.idle, self.idle, self.idle > 0
        """The last step, and all steps and moves up to it as one array each."""
        self.opening = self.idle[None]
        """The steps that every sequence starts with."""
        self.unreset: list[str] = []
        """The parts whose state no steps make known."""
        self.assumed: list[str] = []
        """On a board with such parts, a walk takes all state to start at 0."""

    # Finding where to start.

    def _find_idle(self) -> Bytes:
        """Inputs that keep all outputs apart from any state, with clears and loads at rest."""
        netlist, count = self._netlist, 4 * _LANES
        leaning = self._rng.choice([0.5, 0.1, 0.9], count)
        codes = self._levels(self._rng.random((len(netlist.inputs), count)) < leaning)
        codes[:, :2] = LOW, HIGH
        codes[self._buses] = FLOATING
        for n, net in enumerate(netlist.inputs):
            if net in netlist.held:
                codes[n] = (LOW, HIGH)[netlist.held[net]]
        board = BoardSimulation(netlist, (1 << count) - 1)
        board.apply(dict(zip(netlist.inputs, as_traces(codes), strict=True)))
        possible = list(dangers(board))
        # Only a fight between the board's own outputs can be put down to its state at power-up.
        own = {what for what, fight in fights(netlist).items() if not fight.with_station}
        harm = sum(
            (self._lanes(word, count) * (1 if what in own else 100) for what, word in possible),
            np.zeros(count),
        )
        # A latch of gates is best held, since it may gate a clock from the first step on.
        latches = (self._lanes(union(board.at(Point(n))[:2]), count) for n in self._assembly.loops)
        known = self._count_known(board, count) - 100 * sum(latches)
        lane = int(np.lexsort((known, self._count_writes(board, count), harm))[0])
        self._excused = {what for what, word in possible if word >> lane & 1}
        if ours := sorted(self._excused - own):
            cure = "Hold the inputs that enable these parts, or use a bench that can release a net."
            raise refusal(f"no step is sure to be safe ({listing(ours, 3)})", cure, netlist.path)
        idle: Bytes = codes[:, lane].copy()
        for n, net in enumerate(netlist.inputs):
            if n in self._singles and net in self._assembly.clock_edges:
                idle[n] = (HIGH, LOW)[self._assembly.clock_edges[net]]
        return idle

    def start_from(self, idle: Bytes) -> None:
        """Take the idle step of a test that the walks are to be played with."""
        self.idle, self.opening = idle, idle[None]

    def _count_writes(self, board: BoardSimulation, count: int) -> NDArray[np.int64]:
        memories = (s for s in self._assembly.sockets.values() if s.chip.memory)
        lanes = (self._lanes(board.ones ^ writing(board, socket)[0], count) for socket in memories)
        return sum(lanes, np.zeros(count, np.int64))

    @cached_property
    def opening_to_idle(self) -> Bytes:
        """The opening, and the shortest safe way back to the idle step."""
        return min(self.walk(self.random_habits(64), 0).values(), key=len, default=self.idle[None])

    @property
    def unavoidable(self) -> list[str]:
        """Fights that the state at power-up could cause, before any step can prevent them."""
        return sorted(self._excused)

    def find_opening(self) -> None:
        """Add the few cycles that make the most state known, until no more can be."""
        self._start(8, checked=True)
        known, misses = int(self._count_known(self._board, 8)[0]), 0
        total = sum(len(s.chip.bits) for s in self._assembly.sockets.values() if not s.chip.memory)
        while known < total + len(self._assembly.loops) and misses < 3:
            self._start(_LANES, checked=True)
            habits, best = self.random_habits(_LANES, eager=True), (0.0, 0, 0, 0)
            for _ in range(2 << misses):
                self._cycle(habits)
                gains = self._count_known(self._board, _LANES) - known
                lengths = np.sum(self._moved[len(self.opening) :], axis=0) + 2
                lane = int(np.argmax(gains / lengths))
                best = max(
                    best, (gains[lane] / lengths[lane], int(gains[lane]), lane, len(self._moved))
                )
            _, gain, lane, end = best
            misses = 0 if gain else misses + 1
            if gain:
                self.opening, known = self._table(lane, end), known + gain
        self._start(8, checked=True)
        parts = [s for s in self._assembly.sockets.values() if s.chip.bits and not s.chip.memory]
        self.unreset = [socket.reference for socket in parts if not self._is_known(socket)]
        if self.unreset and self._netlist.has_pins:
            self.assumed, self.opening = [socket.reference for socket in parts], self.idle[None]

    def _is_known(self, socket: Socket) -> bool:
        levels = self._board.bits(socket.reference)
        return all(any(levels[number]) for number in bits_in_use(self._netlist, socket))

    def _count_known(self, board: BoardSimulation, count: int) -> NDArray[np.int64]:
        known: NDArray[np.int64] = unpacked(board.known_state(), count).sum(axis=0, dtype=np.int64)
        return known

    # Habits.

    def random_habits(self, count: int, eager: bool = False) -> Habits:
        """`eager` ones try every clear and load soon, as a sequence's opening needs."""
        rng, inputs, assembly = self._rng, self._netlist.inputs, self._assembly
        shape = len(inputs), count
        bias = np.where(rng.random(count) < 0.3, 0.5, rng.choice(_BIASES, shape))
        change = np.where(rng.random(count) < 0.6, 1.0, rng.choice((0.1, 0.3, 1.0), shape))
        change[:, rng.random(count) < (0.8 if self.assumed else 0.0 if eager else 0.1)] = 0.02
        pulses, rest = np.zeros(shape), np.repeat(self.idle[:, None], count, axis=1)
        clocks = {inputs[n]: assembly.clock_counts[inputs[n]] for n in self._singles}
        for n in self._singles:
            rates, net = rng.choice(_PULSE_RATES, count), inputs[n]
            if net in assembly.clock_edges:
                pulses[n] = np.where(rng.random(count) < 0.85, 1.0, np.maximum(rates, 0.2))
            elif net in assembly.controlled and not clocks[net]:
                # A clear that is often on hides all else.
                pulses[n] = rng.choice(
                    (0.5, 1.0) if eager else (1e-9, 1e-9, 0.01, 0.04, 0.3), count
                )
                if assembly.has_pins:
                    pulses[n] *= rng.random(count) < 0.85
            else:
                is_main = clocks[net] == max(clocks.values()) > 0
                is_pulsed = rng.random(count) < (0.7 if is_main else 0.15)
                pulses[n] = is_pulsed * np.maximum(rates, 0.9 * is_main)
                rest[n] = self._levels(rng.random(count) < 0.5)
        return Habits(bias, pulses, rest, change)

    def varied(self, parents: Habits, count: int) -> Habits:
        """Half of them new, and half of them those of a parent with a few changes."""
        habits = self.random_habits(count)
        if size := parents.bias.shape[1]:
            columns = self._rng.integers(size, size=count)
            inherited = (self._rng.random(habits.bias.shape) < 0.85) & (np.arange(count) % 2 == 0)
            for own, theirs in zip(habits.arrays(), parents.arrays(), strict=True):
                np.copyto(own, theirs[:, columns], where=inherited)
        return habits

    # Walking.

    def walk(
        self,
        habits: Habits,
        cycles: int,
        longest: float = inf,
        most: int | None = None,
        effort: float = inf,
    ) -> dict[int, Bytes]:
        """By the column of its habits, each sequence that found its way back to the idle step.

        With no reset, those come first that moved the most state in the fewest steps. A long
        walk ends early once it has taken the `effort`.
        """
        count = habits.bias.shape[1]
        self._start(count, self._is_checked)
        words: list[int] = []
        moves, last = [], self._deadline.effort + effort
        for number in range(cycles):
            if number >= _SHORT_WALK and self._deadline.effort > last:
                break
            self._deadline.spend(0 if self._checks else _EFFORT_A_STEP)
            self._cycle(habits if number else replace(habits, change=np.ones(habits.change.shape)))
            if self.assumed:
                before, words = words, [high for _, high in self._board.state_levels()]
                moves += (
                    [[self._lanes(a ^ b, count) for a, b in zip(before, words, strict=True)]]
                    if before
                    else []
                )
        idle = np.repeat(self.idle[:, None], count, axis=1)
        self._try(self._buses, idle)
        for _ in range(3):
            for group in (
                *([n] for n in self._rng.permutation(self._singles)),
                self._selects,
                self._data,
            ):
                self._try(group, idle, may_forget=True)
            for n in self._selects:
                self._try([n], idle, may_forget=True)
        home = np.flatnonzero((self._now == idle).all(axis=0)).tolist()
        if moves:
            merit = np.sqrt(np.sum(moves, axis=0).clip(max=8)).sum(axis=0)
            merit /= np.sum(self._moved, axis=0) ** 0.25
            home.sort(key=lambda lane: -merit[lane])
        tables = ((lane, self._table(lane, len(self._moved))) for lane in home)
        return dict(islice((pair for pair in tables if len(pair[1]) <= longest), most))

    def _start(self, count: int, checked: bool) -> None:
        self._count, self._checks = count, checked
        self._history = [np.repeat(row[:, None], count, axis=1) for row in self.opening]
        self._moved = [np.ones(count, bool)] * len(self.opening)
        self._now = self._history[-1]
        word = self._rng.random((1, len(self.idle), count))
        flips = self._rng.random((_WORDS_IN_POOL, len(self.idle), count)) < 1 / max(
            4, len(self._buses)
        )
        self._pool = (word < 0.5) ^ flips
        has_memory = any(socket.chip.memory for socket in self._assembly.sockets.values())
        self._reuse = self._rng.choice((0.0, 0.7, 1.0), count)
        if not has_memory:
            self._reuse[:] = 0
        if checked:
            ones = (1 << count) - 1
            self._board = BoardSimulation(self._netlist, ones)
            sockets = self._assembly.sockets
            for time, codes in enumerate(self._history):
                self._apply(codes, range(len(codes)))
                if self.assumed and not time and not self.state_can_harm:
                    self._board.set_bits({p: cleared(sockets[p].chip, ones) for p in self.assumed})
            self._possible = dict(dangers(self._board, distinct=True))

    @cached_property
    def state_can_harm(self) -> bool:
        """If so, no step may count on a state that is only assumed."""
        assembly, netlist = self._assembly, self._netlist
        guarded = [net for hazard in netlist.hazards for net in hazard.nets]
        guarded += assembly.enabling if rival_outputs(netlist) else ()
        drivers = (assembly.drivers.get(net, ()) for net in assembly.behind(guarded))
        return any(socket.chip.bits for each in drivers for socket, _ in each)

    def _cycle(self, habits: Habits) -> None:
        """Let go of the buses, set the controls, drive the data, and then pulse."""
        rng, count = self._rng, self._count
        drawn = rng.random(self._now.shape) < habits.bias
        pooled = self._pool[rng.integers(_WORDS_IN_POOL, size=count), :, np.arange(count)].T
        wide = [*self._buses, *self._data]
        drawn[wide] = np.where(rng.random(count) < self._reuse, pooled, drawn)[wide]
        wanted = np.where(
            rng.random(self._now.shape) < habits.change, self._levels(drawn), self._now
        )
        wanted = np.where(habits.pulses > 0, habits.rest, wanted)
        self._try(self._buses, np.where(rng.random(count) < 0.6, FLOATING, self._now))
        for n in rng.permutation(self._singles):
            self._try([n], wanted)
        if self._try(self._selects, wanted):
            for n in rng.permutation(self._selects):
                self._try([n], wanted)
        # A bus is driven only where the board has surely let go of it.
        is_driven = rng.random(count) < 0.85
        for n in self._buses:
            is_free = self._lanes(self._board.is_released(self._netlist.inputs[n]), count) > 0
            wanted[n] = np.where(is_free & is_driven, self._levels(drawn[n]), self._now[n])
        self._try(wide, wanted)
        for n in rng.permutation(self._singles):
            if (is_pulsed := rng.random(count) < habits.pulses[n]).any():
                before = self._now
                self._try([n], np.where(is_pulsed, (LOW + HIGH) - before, before))
                self._try([n], before)

    def _try(self, group: Sequence[int], wanted: Bytes, may_forget: bool = False) -> int:
        """Move these inputs in one step, in the lanes where that is safe. Gives the other lanes."""
        new, rows = self._now.copy(), list(group)
        new[rows] = wanted[rows]
        changed, refused = new != self._now, 0
        if not changed.any():
            return 0
        if self._checks:
            board = self._board
            earlier, known = board.snapshot(), board.known_state()
            if rows[1:] and (several := changed & (changed.sum(axis=0) > 1)).any():
                # Inputs that move together may do so in any order.
                self._apply(np.where(several, 0, self._now), rows)
                refused |= self._new_dangers()[1]
            self._apply(new, rows)
            possible, unsafe = self._new_dangers()
            lost = (
                0
                if may_forget
                else union(a & ~b for a, b in zip(known, board.known_state(), strict=True))
            )
            if refused := refused | unsafe | lost:
                board.restore(earlier, refused)
                new = np.where(self._lanes(refused, self._count), self._now, new)
            self._possible = {
                w: word & ~refused | self._possible[w] & refused for w, word in possible.items()
            }
        self._moved.append((new != self._now).any(axis=0))
        self._history.append(new)
        self._now = new
        return refused

    def _new_dangers(self) -> tuple[dict[str, int], int]:
        possible = dict(dangers(self._board, distinct=True))
        sure = sure_fights(self._board, distinct=True).values() if self._excused else ()
        new = (word & ~self._possible[what] for what, word in possible.items())
        return possible, union((*new, *sure))

    def _apply(self, codes: Bytes, rows: Sequence[int]) -> None:
        nets = [self._netlist.inputs[n] for n in rows]
        self._board.apply(dict(zip(nets, as_traces(codes[list(rows)]), strict=True)))
        self._deadline.spend(self._board.take_effort() + _EFFORT_A_STEP + len(self._possible))

    def _table(self, lane: int, end: int) -> Bytes:
        """One lane's steps. A clock's idle edge shares its step with the data that follows."""
        if self._stacked[0] is not self._history[-1]:
            self._stacked = self._history[-1], np.array(self._history), np.array(self._moved)
        _, history, moved = self._stacked
        steps: Bytes = history[:end, :, lane][moved[:end, lane]]
        changed = steps[1:] != steps[:-1]
        is_idle_edge = np.zeros(len(changed), bool)
        for n in self._singles:
            if (edge := self._assembly.clock_edges.get(self._netlist.inputs[n])) is not None:
                is_idle_edge |= changed[:, n] & (steps[1:, n] != (LOW, HIGH)[edge])
        is_plain = [
            n
            for n in range(steps.shape[1])
            if self._netlist.inputs[n] not in self._assembly.controls
        ]
        is_data = changed.sum(axis=1) == changed[:, is_plain].sum(axis=1)
        merged = (is_idle_edge & (changed.sum(axis=1) == 1))[:-1] & is_data[1:]
        return np.delete(steps, np.flatnonzero(merged) + 1, axis=0)

    @staticmethod
    def _levels(high: NDArray[np.bool_]) -> Bytes:
        return np.where(high, HIGH, LOW).astype(np.uint8)

    @staticmethod
    def _lanes(word: int, count: int) -> NDArray[np.int64]:
        return as_flags(word, count).astype(np.int64)
