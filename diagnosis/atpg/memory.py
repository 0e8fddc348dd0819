"""Sequences that test a board's memories: their address and data lines, and then their cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from diagnosis.atpg.accesses import AccessSearch, Cycles, MemoryAccess, Numbers, steps_for
from diagnosis.atpg.walking import Walker
from diagnosis.faults.kinds import stuck_word
from diagnosis.limits import Deadline
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import union
from diagnosis.simulation.replay import Bytes, as_flags, laid_out, predict

MEMORY_STEPS = 4096
"""What the cells of all memories get together, unless the caller says otherwise."""

# A touch replays whole sequences, and a simulation takes as long as the longest one.
_STEPS_IN_A_BLOCK = 128
_MOST_COUNTED_STEPS = 1200
# Every value of a byte. A wider ROM has too many to read each once.
_MOST_DISTINCT_WORDS = 256
# Each two bits differ in one of these, which shows a short between data lines.
_PATTERNS = (0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF)


class _Program(NamedTuple):
    table: Bytes
    reads: list[int]
    """The steps at which a word should show."""


@dataclass
class MemoryTest:
    lines: list[Bytes] = field(default_factory=list)
    """For the address and data lines. The caller checks that they are safe."""
    blocks: list[tuple[str, Bytes, int]] = field(default_factory=list)
    """For the cells, all safe: the part, a sequence, and how many more words it covers."""


def tested_memories(netlist: Netlist) -> list[Socket]:
    """The RAMs, and the ROMs that have an image."""
    sockets = netlist.assembly.sockets.values() if netlist.assembly else ()
    return [socket for socket in sockets if socket.chip.memory and socket.chip.is_predicted]


def word_count(netlist: Netlist, socket: Socket) -> int:
    """How many words the board can address, given the pins that it ties to a level."""
    assert netlist.assembly and socket.chip.memory
    constants = {*netlist.assembly.supplies, *netlist.assembly.tied}
    return 1 << len({socket.nets.get(pin) for pin in socket.chip.memory.address} - constants)


def memory_test(
    netlist: Netlist,
    walker: Walker,
    observed: Sequence[str],
    budget: int,
    deadline: Deadline,
    effort: float = inf,
) -> MemoryTest:
    """The memories share the steps and the effort, and the small ones leave what they can spare."""
    test, end = MemoryTest(), deadline.effort + effort
    sockets = sorted(tested_memories(netlist), key=lambda socket: word_count(netlist, socket))
    for number, socket in enumerate(sockets):
        deadline.report(f"Finding how to reach the words of {socket.reference}")
        share, blocks = budget // (len(sockets) - number), []
        last = deadline.effort + (end - deadline.effort) / (len(sockets) - number)
        reading, writing = (
            AccessSearch(netlist, walker, socket, observed, writes, deadline, last)
            for writes in (False, True)
        )
        for lines, cells in _approaches(netlist, walker, socket, reading, writing, share):
            test.lines += [program.table for program in lines]
            words = _words_covered(netlist, walker, socket, observed, cells, deadline)
            pairs = zip(cells, words, strict=True)
            blocks.append([(socket.reference, each.table, count) for each, count in pairs if count])
        best = max(blocks, key=lambda some: sum(count for _, _, count in some), default=[])
        test.blocks += best
        budget -= sum(len(table) for _, table, _ in best)
    return test


def _approaches(
    netlist: Netlist,
    walker: Walker,
    socket: Socket,
    reading: AccessSearch,
    writing: AccessSearch,
    budget: int,
) -> Iterator[tuple[list[_Program], list[_Program]]]:
    """For the lines and for the cells: by setting the address, and failing that by counting."""
    assert socket.chip.memory
    is_ram, words = socket.chip.memory.volatile, word_count(netlist, socket)
    read = reading.plain()
    write = writing.plain() if read and is_ram else None
    if not read or (is_ram and not write):
        return
    best_read, best_write = reading.extended(read), write and writing.extended(write)
    if best_write:
        best_write = writing.bettered(best_write, best_read)
        best_read = reading.bettered(best_read, best_write)
    author = _Author(walker, socket, best_read, best_write)
    if author.lines:
        yield list(author.for_lines()), list(author.for_cells(budget))
    if 1 << len(author.lines) < words:
        to_read, to_write = reading.counting(read), writing.counting(write) if write else None
        counted = _Author(walker, socket, read, write).by_counting(to_read, to_write, budget, words)
        yield counted, counted


class _Author:
    """Puts accesses together into sequences."""

    def __init__(
        self, walker: Walker, socket: Socket, read: MemoryAccess, write: MemoryAccess | None
    ) -> None:
        memory = socket.chip.memory
        assert memory
        self._walker, self._read, self._write = walker, read, write
        self._image, self._width = memory.image or b"", len(memory.address)
        self._bits = len(memory.data)
        self._free = read.carried & (write or read).carried
        self.lines = [1 << n for n in range(self._width) if self._free >> n & 1]
        """The address bits that can be set at will."""
        # Where only one of the accesses can set a bit, it follows the other.
        fixed = (write or read).signals & read.carried | read.signals & ~read.carried
        self._base = fixed & ~self._free & (1 << self._width) - 1

    def for_lines(self) -> Iterator[_Program]:
        """Two words that one address line tells apart must hold different data.

        A short between two lines shows from the lowest address or from the highest, by who wins.
        """
        if not self._write:
            yield from self._for_lines_of_a_rom()
            return
        for start in (self._base, self._base | self._free):
            for n in range(max(len(self.lines), len(_PATTERNS))):
                other, word = start ^ self.lines[n % len(self.lines)], _PATTERNS[n % len(_PATTERNS)]
                yield self._program([(start, word), (other, ~word)], 1)

    def _for_lines_of_a_rom(self) -> Iterator[_Program]:
        image, rng = self._image, Random(0)
        addresses = list(self._addresses())
        rng.shuffle(addresses)
        for line in self.lines:
            telling = islice((a for a in addresses if image[a] != image[a ^ line]), 4)
            if pairs := [(each, 0) for address in telling for each in (address, address ^ line)]:
                yield self._program(pairs, 1)
        one_of_each = list({image[address]: (address, 0) for address in addresses}.values())
        del one_of_each[_MOST_DISTINCT_WORDS:]
        for at in range(0, len(one_of_each), 8):
            yield self._program(one_of_each[at : at + 8], 1)

    def for_cells(self, budget: int) -> Iterator[_Program]:
        """Blocks from the lowest address up. Neighbours differ, since a floating bus holds on."""
        addresses = self._addresses()
        size = max(2, _STEPS_IN_A_BLOCK // max(1, self._steps_a_word()))
        while block := list(islice(addresses, size)):
            words = [(address, _PATTERNS[0] ^ -(n & 1)) for n, address in enumerate(block)]
            program = self._program(words, 2)
            if (budget := budget - len(program.table)) < 0:
                return
            yield program

    def by_counting(
        self, to_read: Cycles | None, to_write: Cycles | None, budget: int, most: int
    ) -> list[_Program]:
        """The first words that a counter reaches. The opening steps put it back to its start."""
        if not to_read or (self._write and not to_write):
            return []
        rng = Random(0)
        data = [rng.getrandbits(self._bits) for _ in range(min(most, _MOST_COUNTED_STEPS))]

        def program(count: int) -> _Program:
            parts = []
            for flip in (0, -1) if self._write else (0,):
                if self._write and to_write:
                    signals = ((word ^ flip) << self._width for word in data[:count])
                    writes = [to_write.then(self._write.setting(each)) for each in signals]
                    parts.append(self._rendered(writes, False))
                parts.append(self._rendered([to_read.then(self._read.cycles)] * count, True))
            return self._joined(parts, between=self._walker.opening_to_idle[1:])

        one, two = (len(program(count).table) for count in (1, 2))
        count = 1 + (min(_MOST_COUNTED_STEPS, budget) - one) // max(1, two - one)
        return [program(min(count, len(data)))] if count > 0 else []

    def _addresses(self) -> Iterator[int]:
        address = 0
        for _ in range(1 << len(self.lines)):
            yield self._base | address
            address = (address - self._free) & self._free

    def _steps_a_word(self) -> int:
        words = [(self._base, 0), (self._base ^ self.lines[0], -1), (self._base, 0)]
        return len(self._program(words, 2).table) - len(self._program(words[:2], 2).table)

    def _program(self, words: Sequence[tuple[int, int]], passes: int) -> _Program:
        """Write these (address, word) and read them back. A second pass inverts the words."""
        parts = []
        for flip in (0, -1)[: passes if self._write else 1]:
            if write := self._write:
                signals = (address | (word ^ flip) << self._width for address, word in words)
                parts.append(self._rendered(list(map(write.setting, signals)), False))
            parts.append(self._rendered([self._read.setting(a) for a, _ in words], True))
        return self._joined(parts, between=self._walker.opening_to_idle[:0])

    def _rendered(self, accesses: Sequence[Cycles], reads: bool) -> _Program:
        """From just after the idle step back to it."""
        rows, moments, length = [self._walker.idle], [], len(accesses[0].levels)
        for now, cycle in steps_for(self._walker, accesses[0].then(*accesses[1:])):
            if now.tobytes() != rows[-1].tobytes():
                rows.append(now[:, 0])
            if reads and cycle is not None and cycle % length == length - 1:
                moments.append(len(rows) - 2)
        return _Program(np.array(rows)[1:], moments)

    def _joined(self, parts: Sequence[_Program], between: Bytes) -> _Program:
        tables, reads = [self._walker.opening_to_idle], []
        for number, (table, moments) in enumerate(parts):
            if number:
                tables.append(between)
            reads += [sum(map(len, tables)) + moment for moment in moments]
            tables.append(table)
        return _Program(np.vstack(tables), reads)


def _words_covered(
    netlist: Netlist,
    walker: Walker,
    socket: Socket,
    observed: Sequence[str],
    programs: Sequence[_Program],
    deadline: Deadline,
) -> list[int]:
    """For each program: of how many more words every bad bit would show, if it is safe.

    It is simulated and not assumed, since accesses that work alone may not do so together.
    """
    memory = socket.chip.memory
    assert netlist.assembly and memory
    if not programs:
        return []
    replay = laid_out(netlist, [program.table for program in programs], list(walker.assumed))
    points, pins = list(map(Point, observed)), [Point(socket.nets[pin]) for pin in memory.address]
    risks: dict[str, int] = {}
    healthy = predict(replay, [*points, *pins], deadline, risks)
    unsafe = replay.whole_sequences(union(risks.values()))

    def by_step(word: int) -> Numbers:
        return as_flags(word, replay.positions.size).reshape(replay.length, -1).astype(np.int64)

    address = np.sum([by_step(healthy[p][1]) << n for n, p in enumerate(pins)], axis=0)
    is_sure = by_step(
        ~unsafe & replay.ones & ~union(~(healthy[p][0] | healthy[p][1]) for p in pins)
    )
    # A bit that leads nowhere on this board cannot be bad.
    chip = socket.chip
    used = (o for o in chip.outputs if socket.nets.get(o.pin) in netlist.circuit.index)
    bits = {chip.bits.index(bit) for output in used for bit in chip.bits_behind(output)}
    faults = [[stuck_word(socket, level)[bit]] for level in (0, 1) for bit in bits]
    traces, shown = replay.run(faults, points, deadline), np.zeros_like(address)
    for n in range(len(faults)):
        pairs = ((healthy[point], traces.of(n, point)) for point in points)
        wrong = union(good[0] & bad[1] | good[1] & bad[0] for good, bad in pairs)
        shown |= by_step(wrong) << n
    wanted = len(faults) if memory.volatile else len(faults) // 2
    seen: dict[int, int] = {}
    counts, before = [], 0
    for lane, program in enumerate(programs):
        for step in (step for step in program.reads if is_sure[step, lane]):
            word = int(address[step, lane])
            seen[word] = seen.get(word, 0) | int(shown[step, lane])
        now = sum(each.bit_count() >= wanted for each in seen.values())
        counts.append(now - before)
        before = now
    return counts
