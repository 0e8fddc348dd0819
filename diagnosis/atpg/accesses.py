"""Learn from the netlist alone how to write and read one memory from the board's inputs.

A *cycle* sets the inputs and may then pulse one of them. An *access* is a few cycles: the first
ones load registers, and the last one writes or reads. Random ones are simulated side by side, and
flipping each input in turn shows which address or data pin it carries.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagnosis.atpg.walking import Walker
from diagnosis.faults.kinds import OpenPin, pin_of, stuck_word
from diagnosis.limits import Deadline
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.replay import FLOATING, HIGH, LOW, Bytes, as_flags, as_traces
from diagnosis.simulation.safety import dangers, writing

Numbers = NDArray[np.int64]

# Enough to meet, several times, a cycle that needs eight inputs and the pulse to be right.
_DRAWN = 8192
_EXAMINED, _SETTINGS = 32, 24
_CYCLES_TRIED, _MOST_CYCLES = (1, 2, 2, 2, 2, 3), 6
_NO_PULSE = -1
_LEVELS_AN_EFFORT = 1000


class Cycles(NamedTuple):
    """Several runs of cycles side by side. The last index of each array is the lane."""

    levels: Bytes
    """By cycle and input."""
    pulsed: Numbers
    """By cycle: the input that is pulsed."""
    order: Numbers
    """By input: its turn, for those that move one at a time."""

    def of(self, lanes: Sequence[int] | Numbers) -> "Cycles":
        return Cycles(self.levels[..., lanes], self.pulsed[:, lanes], self.order[:, lanes])

    def then(self, *later: "Cycles") -> "Cycles":
        levels = np.concatenate([each.levels for each in (self, *later)])
        return Cycles(levels, np.concatenate([each.pulsed for each in (self, *later)]), self.order)


@dataclass(frozen=True)
class MemoryAccess:
    """Its *signals* are the memory's address pins and then, for a write, its data pins."""

    cycles: Cycles
    signals: int
    """Their levels, one to a bit, when the cycles are played as they are."""
    carriers: Mapping[int, tuple[int, int]]
    """By signal: the cycle and the input that set it."""
    shown: int
    """How many observed nets tell the word, up to the word's width."""
    steps: int

    @property
    def carried(self) -> int:
        return sum(1 << signal for signal in self.carriers)

    @property
    def loaded(self) -> int:
        """The signals that are set before the last cycle."""
        last = len(self.cycles.levels) - 1
        return sum(1 << signal for signal, (cycle, _) in self.carriers.items() if cycle < last)

    @property
    def merit(self) -> tuple[int, int]:
        return len(self.carriers) + self.shown, -self.steps

    def setting(self, signals: int) -> Cycles:
        levels = self.cycles.levels.copy()
        for signal, place in self.carriers.items():
            if (signals ^ self.signals) >> signal & 1:
                levels[place] ^= LOW | HIGH
        return self.cycles._replace(levels=levels)


class _Outcome(NamedTuple):
    """By lane, for two accesses in a row."""

    works: NDArray[np.bool_]
    """They are safe, and each writes or shows one known address, and writes nothing else."""
    signals: Numbers
    known: Numbers
    shown: Numbers
    steps: Numbers
    second: Numbers
    """The signals in the second one."""

    @property
    def repeats(self) -> NDArray[np.bool_]:
        return self.works & np.equal(self.signals, self.second)


def steps_for(walker: Walker, cycles: Cycles) -> Iterator[tuple[Bytes, int | None]]:
    """From the idle step and back. The step at which a cycle acts comes with the cycle's number."""
    idle = now = np.repeat(walker.idle[:, None], cycles.order.shape[1], axis=1)
    buses, singles, selects, data = walker.groups
    inputs = np.arange(len(idle))[:, None]
    order = cycles.order.astype(np.int16)
    turns = [order == turn for turn in range(len(singles))]
    is_select, is_data = np.isin(inputs, selects), np.isin(inputs, [*buses, *data])
    for number, wanted in enumerate((*cycles.levels, idle)):
        is_last = wanted is idle
        for moving in (wanted == FLOATING, *turns[:: -1 if is_last else 1], is_select, is_data):
            now = now ^ (now ^ wanted) * moving
            yield now, None
        if not is_last:
            yield now ^ (inputs == cycles.pulsed[number]) * np.uint8(LOW | HIGH), number
            yield now, None


class AccessSearch:
    def __init__(
        self,
        netlist: Netlist,
        walker: Walker,
        socket: Socket,
        observed: Sequence[str],
        writes: bool,
        deadline: Deadline,
        last_effort: float,
    ) -> None:
        """Past `last_effort` it makes do with what it has found."""
        memory = socket.chip.memory
        assert netlist.assembly and memory
        self._netlist, self._assembly, self._walker = netlist, netlist.assembly, walker
        self._socket, self._memory, self._writes = socket, memory, writes
        self._observed, self._deadline = list(map(Point, observed)), deadline
        self._last_effort = last_effort
        self._rng = np.random.default_rng(0)
        self._pins = (*memory.address, *(memory.data if writes else ()))
        self._address = (1 << len(memory.address)) - 1
        self._free = [n for group in walker.groups for n in group]

    def plain(self) -> MemoryAccess | None:
        """One with as few cycles as will do."""
        for count in _CYCLES_TRIED:
            if count > 1 and self._is_spent:
                break
            drawn = self._random(count)
            outcome = self._play(drawn)
            if best := self._examine(drawn, outcome, outcome.repeats):
                return self._shortened(best)
        return None

    def extended(self, best: MemoryAccess) -> MemoryAccess:
        """With cycles before it that load registers, for as long as they set more signals."""
        while len(best.cycles.levels) < _MOST_CYCLES and len(best.carriers) < self._settable():
            if self._is_spent:
                break
            longer = self._before(best.cycles)
            outcome = self._play(longer)
            found = self._examine(
                longer, outcome, outcome.repeats & (outcome.signals != best.signals)
            )
            if not found or found.merit[0] <= best.merit[0]:
                break
            best = self._shortened(found)
        return best

    def bettered(self, own: MemoryAccess, other: MemoryAccess) -> MemoryAccess:
        """A write may do better with the cycles that load the address for a read, or vice versa."""
        if self._is_spent or not other.carried & ~own.carried & self._address:
            return own
        drawn, last = other.cycles.of([0] * _DRAWN), self._random(1)
        drawn.levels[-1:], drawn.pulsed[-1:] = last.levels, last.pulsed
        outcome = self._play(drawn)
        is_loaded = (outcome.signals ^ other.signals) & other.loaded & self._address == 0
        found = self._examine(drawn, outcome, outcome.repeats & is_loaded)
        found = self.extended(self._shortened(found)) if found else own
        return max(own, found, key=lambda each: each.merit)

    def counting(self, access: MemoryAccess) -> Cycles | None:
        """A cycle that, each time it comes before the access, leads to another address."""
        if self._is_spent:
            return None
        longer = self._before(access.cycles)
        outcome = self._play(longer)
        moves = (outcome.signals ^ outcome.second) & self._address > 0
        lanes = np.flatnonzero(outcome.works & moves)
        if not len(lanes):
            return None
        levels, pulsed, order = longer.of([int(lanes[np.argmin(outcome.steps[lanes])])])
        return Cycles(levels[:1], pulsed[:1], order)

    @property
    def _is_spent(self) -> bool:
        return self._deadline.effort >= self._last_effort

    def _settable(self) -> int:
        constants = {*self._assembly.supplies, *self._assembly.tied}
        return sum(self._socket.nets.get(pin) not in constants for pin in self._pins)

    # Candidates.

    def _random(self, count: int) -> Cycles:
        rng, walker, inputs = self._rng, self._walker, self._netlist.inputs
        buses, singles, _, _ = walker.groups
        levels = np.tile(walker.idle[None, :, None], (count, 1, _DRAWN))
        chance = rng.choice((0.15, 0.5, 0.5), (count, 1, _DRAWN))
        levels[:, self._free] ^= (rng.random((count, len(self._free), _DRAWN)) < chance) * np.uint8(
            LOW | HIGH
        )
        # The nets that the same chips drive are one bus, which is driven or released as a whole.
        is_driven: dict[frozenset[Socket], NDArray[np.bool_]] = {}
        all_driven = rng.random((count, _DRAWN)) < 0.4
        for n in buses:
            chips = frozenset(socket for socket, _ in self._assembly.drivers.get(inputs[n], ()))
            driven = is_driven.setdefault(chips, all_driven | (rng.random((count, _DRAWN)) < 0.4))
            levels[:, n] = np.where(driven, rng.choice((LOW, HIGH), driven.shape), FLOATING)
        clocks = [n for n in singles if self._assembly.clock_counts[inputs[n]]]
        pulsed = rng.choice([_NO_PULSE, *singles, *clocks * 2], (count, _DRAWN))
        order = np.full((len(inputs), _DRAWN), -1)
        order[singles] = rng.random((len(singles), _DRAWN)).argsort(axis=0)
        return Cycles(levels, pulsed, order)

    def _before(self, cycles: Cycles) -> Cycles:
        """Each lane has a random cycle first, which shares some levels with the next."""
        rng, copies, first = self._rng, cycles.of([0] * _DRAWN), self._random(1)
        is_shared = rng.random(first.levels.shape) < rng.choice((0.0, 0.5), _DRAWN)
        is_shared[:, self._walker.groups[0]] = False
        levels = np.where(is_shared, copies.levels[:1], first.levels)
        return Cycles(levels, first.pulsed, copies.order).then(copies)

    def _shortened(self, best: MemoryAccess) -> MemoryAccess:
        """Inputs that need not move take their level from the cycle before, or the idle one."""
        rng, count = self._rng, _DRAWN // 8
        _, singles, selects, _ = self._walker.groups
        controls = np.isin(np.arange(len(self._walker.idle)), [*singles, *selects])[:, None]
        while not self._is_spent:
            levels, pulsed, order = best.cycles.of([0] * count)
            chance = rng.choice((0.1, 0.3, 0.7), count)
            for other in (self._walker.idle[:, None], np.roll(levels, 1, axis=0)):
                levels = np.where((rng.random(levels.shape) < chance) & controls, other, levels)
            pulsed = np.where(rng.random(pulsed.shape) < chance / 2, _NO_PULSE, pulsed)
            outcome = self._play(drawn := Cycles(levels, pulsed, order))
            is_alike = outcome.repeats & (outcome.shown >= best.shown)
            if len(levels) > 1:
                is_alike &= outcome.signals == best.signals
            found = self._examine(drawn, outcome, is_alike & (outcome.steps < best.steps))
            if not found or found.merit <= best.merit:
                break
            best = found
        return best

    # Trying them.

    def _examine(
        self, drawn: Cycles, outcome: _Outcome, wanted: NDArray[np.bool_]
    ) -> MemoryAccess | None:
        """The best of some wanted lanes: half of them the shortest, and half of them any."""
        lanes = np.flatnonzero(wanted)
        by_steps = lanes[np.lexsort((outcome.steps[lanes], -outcome.shown[lanes]))]
        chosen = np.unique([*by_steps[: _EXAMINED // 2], *lanes[: _EXAMINED // 2]])
        if not len(chosen):
            return None
        places = [(cycle, n) for cycle in range(len(drawn.levels)) for n in self._free]
        flipped = drawn.of(np.repeat(chosen, len(places)))
        for at, place in enumerate(places):
            column = flipped.levels[place][at :: len(places)]
            column[column != FLOATING] ^= LOW | HIGH
        effect, found = self._play(flipped, drawn.of(np.repeat(chosen, len(places)))), []
        for number, lane in enumerate(chosen.tolist()):
            signals = int(outcome.signals[lane])
            movers: dict[int, list[tuple[int, int]]] = {}
            for at, place in enumerate(places, number * len(places)):
                moved = int(effect.signals[at]) ^ signals
                is_alike = effect.works[at] and effect.known[at] == outcome.known[lane]
                if is_alike and moved.bit_count() == 1 and effect.second[at] == signals:
                    movers.setdefault(moved.bit_length() - 1, []).append(place)
            ways = [{s: some[at % len(some)] for s, some in movers.items()} for at in (0, 1, -1)]
            ways.append({s: place for s, place in ways[0].items() if 1 << s > self._address})
            shown, steps = int(outcome.shown[lane]), int(outcome.steps[lane])
            found += [
                MemoryAccess(drawn.of([lane]), signals, way, shown, steps)
                for n, way in enumerate(ways)
                if way not in ways[:n]
            ]
        return max(self._reliable(found), key=lambda each: each.merit, default=None)

    def _reliable(self, found: Sequence[MemoryAccess]) -> Iterator[MemoryAccess]:
        """An enable or a clock may move just one signal by chance, but not from every level."""
        tried = [each for each in found for _ in range(_SETTINGS)]
        masks = np.array([each.carried for each in tried])
        wanted = self._rng.integers(1 << len(self._pins), size=(2, len(tried))) & masks
        wanted ^= [each.signals for each in tried]
        first, second = (
            Cycles(*(np.concatenate(arrays, axis=-1) for arrays in zip(*settings, strict=True)))
            for settings in (map(MemoryAccess.setting, tried, row) for row in wanted.tolist())
        )
        effect = self._play(first, second)
        is_right = effect.works & (effect.signals == wanted[0]) & (effect.second == wanted[1])
        return compress(found, is_right.reshape(len(found), -1).all(axis=1))

    def _play(self, cycles: Cycles, later: Cycles | None = None) -> _Outcome:
        """Each lane is simulated twice: with all of the memory's bits at 0, and with all at 1."""
        count, length = cycles.order.shape[1], len(cycles.levels)
        half, socket = (1 << count) - 1, self._socket
        board = self._opened(count)
        possible = dict(dangers(board, distinct=True))
        before, steps = self._walker.idle[:, None], np.zeros(count, np.int64)
        failed, moments = 0, []
        for now, cycle in steps_for(self._walker, cycles.then(later or cycles)):
            self._deadline.spend(board.take_effort() + now.size // _LEVELS_AN_EFFORT)
            changed, acts = now != before, cycle is not None and cycle % length == length - 1
            rows = np.flatnonzero(changed.any(axis=1)).tolist()
            moves = changed[rows].sum(axis=0, dtype=np.uint16)
            # Inputs that move together may do so in any order.
            between = [before * ~(changed & (moves > 1))] if moves.max() > 1 else []
            for codes in (*between, now) if rows or acts else ():
                nets = [self._netlist.inputs[n] for n in rows]
                board.apply(dict(zip(nets, as_traces(np.tile(codes[rows], 2)), strict=True)))
                for what, word in dangers(board, distinct=True):
                    failed |= word & ~possible[what]
                    possible[what] &= word
                failed |= board.ones ^ writing(board, socket)[acts and self._writes]
            if acts:
                moments.append(self._moment(board, count))
            before, steps = now, steps + (moves > 0)
        (signals, known, shown), (second, known_second, shown_second) = moments
        works = ~as_flags(failed & half | failed >> count, count)
        works &= known & known_second & self._address == self._address
        shown = np.minimum(shown, shown_second)
        works &= self._writes or shown > 0
        return _Outcome(works, signals, known, shown, steps, second)

    def _opened(self, count: int) -> BoardSimulation:
        ones, half, socket = (1 << 2 * count) - 1, (1 << count) - 1, self._socket
        faults = [(fault, half << x * count) for x in (0, 1) for fault in stuck_word(socket, x)]
        # With no address, a memory keeps no words, which would be thousands here.
        for each in self._assembly.sockets.values():
            memory = each.chip.memory
            if memory and (each is socket or memory.volatile) and memory.address[0] in each.nets:
                faults.append((OpenPin(*pin_of(each, memory.address[0])), ones))
        board, sockets = BoardSimulation(self._netlist, ones, faults), self._assembly.sockets
        board.set_bits({p: [(ones, 0)] * len(sockets[p].chip.bits) for p in self._walker.assumed})
        drives = {LOW: (ones, 0, 0), HIGH: (0, ones, 0), FLOATING: (0, 0, ones)}
        for row in self._walker.opening_to_idle.tolist():
            board.apply({net: drives[x] for net, x in zip(self._netlist.inputs, row, strict=True)})
        return board

    def _moment(self, board: BoardSimulation, count: int) -> tuple[Numbers, Numbers, Numbers]:
        """The signals' levels, which of them are known, and how many nets show the word."""
        signals, known, shown = np.zeros((3, count), np.int64)
        for bit, pin in enumerate(self._pins):
            if net := self._socket.nets.get(pin):
                low, high = (word & word >> count for word in board.at(Point(net))[:2])
                signals |= as_flags(high, count).astype(np.int64) << bit
                known |= as_flags(low | high, count).astype(np.int64) << bit
        for low, high, _ in map(board.at, () if self._writes else self._observed):
            shown += as_flags(low & high >> count | high & low >> count, count)
        return signals, known, shown.clip(max=len(self._memory.data))
