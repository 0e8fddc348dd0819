"""One chip at a time, in three-valued logic: its outputs, its flip-flops and its memory.

A level is (the lanes surely 0, the lanes surely 1). Functions are turned into Python code, since a
board is evaluated millions of times in one diagnosis.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from diagnosis.model.assembly import Chip, ChipOutput
from diagnosis.model.function import ZERO, Function, Op

Level = tuple[int, int]
UNKNOWN: Level = 0, 0

Override = tuple[int, int, int]
"""The lanes that keep their level, those made 0, and those made 1. The rest become unknown."""

Compiled = Callable[[Sequence[Level], Sequence[int], int], tuple[int, ...]]
"""From (levels, the index of each position among them, `ones`) to each function's two words."""

# Against one gate: an update of a chip's state, and each word that it writes in a memory.
_EFFORT_AN_UPDATE, _EFFORT_A_WORD = 4, 6


def compile_functions(functions: Sequence[Function | None]) -> Compiled:
    """Computes what `Function.bounds` does, and shared terms once. None is always unknown."""
    lines: list[str] = []
    named: dict[object, tuple[str, str]] = {}
    by_identity: dict[int, tuple[str, str]] = {}

    def name(key: object, code: str) -> tuple[str, str]:
        if key not in named:
            named[key] = f"l{len(named)}", f"h{len(named)}"
            lines.append(f"    {', '.join(named[key])} = {code}")
        return named[key]

    def emit(operand: Function | int) -> tuple[str, str]:
        if isinstance(operand, int):
            return name(operand, f"levels[at[{operand}]]")
        if id(operand) not in by_identity:
            low, high = ("0", "ones") if operand.op is Op.AND else ("ones", "0")
            for count, (off, on) in enumerate(map(emit, operand.operands)):
                if operand.op is Op.XOR:
                    code = f"{low} & {off} | {high} & {on}, {low} & {on} | {high} & {off}"
                else:
                    first, second = "|&" if operand.op is Op.AND else "&|"
                    code = f"{low} {first} {off}, {high} {second} {on}"
                low, high = name(code, code) if count else (off, on)
            by_identity[id(operand)] = (high, low) if operand.inverted else (low, high)
        return by_identity[id(operand)]

    results = "".join(f"{w}, " for each in functions for w in (emit(each) if each else ("0", "0")))
    scope: dict[str, Compiled] = {}
    exec("\n".join(["def run(levels, at, ones):", *lines, f"    return ({results})"]), scope)
    return scope["run"]


@cache
def compiled_output(output: ChipOutput) -> Compiled:
    """Gives the value's two words, and then the enable's."""
    return compile_functions([output.value, output.enable])


class _StateLogic:
    """A chip's bits mostly share their clock and their clear, which are then worked out once."""

    def __init__(self, chip: Chip) -> None:
        clocked: dict[Function, list[int]] = {}
        conditions: dict[Function, int] = {}
        values: list[Function] = []
        self.loads: list[tuple[int, int, int]] = []
        """The bit, and where to find the condition and the value. The last that holds counts."""
        for number, bit in enumerate(chip.bits):
            if bit.clock:
                clocked.setdefault(bit.clock, []).append(number)
            for when, value in bit.loads[::-1]:
                condition = conditions.setdefault(when, len(conditions))
                self.loads.append((number, 2 * condition, 2 * len(values)))
                values.append(value)
        self.clocked = [(2 * at, bits) for at, bits in enumerate(clocked.values())]
        """Where to find each clock, and the bits that it moves."""
        write = [chip.memory.write or ZERO] if chip.memory else []
        self.clocks = compile_functions(list(clocked))
        self.conditions = compile_functions(write or list(conditions))
        self.values = compile_functions(values)
        self.nexts = compile_functions([bit.next for bit in chip.bits])


_state_logic = cache(_StateLogic)


def choose(when_low: int, when_high: int, otherwise: Level, then: Level) -> Level:
    """A multiplexer. Where the condition is unknown, so is the result, unless both sides agree."""
    (low, high), (off, on) = otherwise, then
    return when_low & low | off & (when_high | low), when_low & high | on & (when_high | high)


def cleared(chip: Chip, ones: int) -> list[Level]:
    return [(ones, 0) if bit.can_be_known else UNKNOWN for bit in chip.bits]


def overridden(bits: list[Level], overrides: Mapping[int, Override]) -> None:
    for number, (kept, low, high) in overrides.items():
        bits[number] = bits[number][0] & kept | low, bits[number][1] & kept | high


class Registers:
    """The flip-flops and latches of one chip."""

    def __init__(self, chip: Chip, ones: int) -> None:
        self._chip, self._ones = chip, ones
        self._logic = _state_logic(chip)
        self._at = range(len(chip.pins) + len(chip.bits))
        self.before: list[Level] = [UNKNOWN] * len(chip.pins)
        """The pins at the last update. An edge takes its data from these."""
        self.clocks: Sequence[int] = (0, 0) * len(self._logic.clocked)
        self.effort = _EFFORT_AN_UPDATE
        """That of the last update, in gates."""
        self.stuck: Mapping[int, Override] = {}
        """By number, the bits that are stuck whenever no clear or load holds them."""

    def rest(self, pins: list[Level], bits: list[Level]) -> None:
        """Take these levels as having been there all along, so that they make no edge."""
        self.before, self.clocks = pins, self._logic.clocks(pins + bits, self._at, self._ones)

    def settle(self, pins: list[Level], bits: list[Level]) -> list[Level]:
        """The bits once a change of the pins has rippled through the chip."""
        for _ in range(2 * len(bits) + 2):
            earlier, (bits, again) = bits, self.update(pins, bits)
            if not again and bits == earlier:
                break
        return bits

    def update(self, pins: list[Level], bits: list[Level]) -> tuple[list[Level], bool]:
        """The new bits, and whether to update again although neither they nor the pins change."""
        logic, ones, now, new = self._logic, self._ones, pins + bits, list(bits)
        was, clocks = self.clocks, logic.clocks(now, self._at, ones)
        nexts, unsure = None, False
        for at, numbers in logic.clocked:
            if (still := was[at + 1] | clocks[at]) != ones:
                nexts = nexts or self._after_edge(bits)
                rose = was[at] & clocks[at + 1]
                for n in numbers:
                    new[n] = choose(still, rose, bits[n], nexts[n])
                unsure = unsure or still | rose != ones
        if self.stuck:
            overridden(new, self.stuck)
        if logic.loads:
            when = logic.conditions(now, self._at, ones)
            if when[::2].count(ones) * 2 < len(when):
                values = logic.values(now, self._at, ones)
                for n, at, to in logic.loads:
                    if when[at] != ones:
                        new[n] = choose(
                            when[at], when[at + 1], new[n], (values[to], values[to + 1])
                        )
        # An unknown clock may go on ticking under the new data.
        again = unsure and pins != self.before
        self.before, self.clocks = pins, clocks
        return new, again

    def _after_edge(self, bits: list[Level]) -> list[Level]:
        """A load that ends only with the edge still blocks it.

        Otherwise a ripple counter that clears itself would count the fall of its own stages.
        """
        logic, before, ones = self._logic, self.before + bits, self._ones
        nexts, when = logic.nexts(before, self._at, ones), logic.conditions(before, self._at, ones)
        found = list(zip(nexts[::2], nexts[1::2], strict=True))
        for n, at, _ in logic.loads:
            if when[at] != ones:
                found[n] = choose(when[at], when[at + 1], found[n], bits[n])
        return found

    def keep(self, other: "Registers", lanes: int) -> None:
        """In these lanes, go back to an earlier copy."""
        rest = lanes ^ self._ones
        pairs = zip(self.before, other.before, strict=True)
        self.before = [own if own is old else choose(rest, lanes, own, old) for own, old in pairs]
        self.clocks = [a & rest | b & lanes for a, b in zip(self.clocks, other.clocks, strict=True)]


class MemoryWords(Registers):
    """A memory. Only the words that were written are kept, each with its own lanes."""

    def __init__(self, chip: Chip, ones: int) -> None:
        super().__init__(chip, ones)
        memory = chip.memory
        assert memory
        image, self._volatile = memory.image, memory.volatile
        self._fill = (lambda address: image[address % len(image)]) if image else None
        """Gives the word at an address that was never written, if that is known."""
        positions = list(chip.pins)
        self._address = [positions.index(pin) for pin in memory.address]
        self._data = [positions.index(pin) for pin in memory.data]
        self.words: dict[int, list[Level]] = {}
        self.bad: Mapping[int, Mapping[int, Override]] = {}
        """By address and bit, the bits that are stuck."""
        self._written = 0
        """The lanes in which `words` may hold a level."""
        self._filled = ones
        """The lanes in which `fill` still holds, since no write had an unknown address."""
        self._selected: tuple[list[Level], list[tuple[int, int]]] = [], []
        self._read: list[Level] | None = None
        """The selected word, until the address or the contents change."""

    def power_up(self, seed: int) -> None:
        """Fill it with noise, unless it has an image."""
        self._fill = self._fill or (lambda address: hash((address, seed)) >> 8)
        self._read = None

    def update(self, pins: list[Level], bits: list[Level]) -> tuple[list[Level], bool]:
        ones, address = self._ones, [pins[at] for at in self._address]
        self.effort = _EFFORT_AN_UPDATE
        if address != self._selected[0]:
            self._selected, self._read = (address, _addresses(address, ones)), None
            self.effort += len(self._selected[1])
        selected = self._selected[1]
        write = self._logic.conditions
        idle, writing = write(pins + bits, self._at, ones) if self._volatile else (ones, 0)
        if stray := ones ^ idle:
            self._read = None
            data = [pins[at] for at in self._data]
            for number, lanes in selected:
                if lanes & stray:
                    stray &= ~lanes
                    self._written |= lanes | (self._filled if self._fill else 0)
                    self.effort += _EFFORT_A_WORD
                    when = idle | lanes ^ ones, writing & lanes
                    pairs = zip(self._word(number), data, strict=True)
                    self.words[number] = [choose(*when, old, new) for old, new in pairs]
            if stray:
                kept = stray ^ ones
                self._filled &= kept
                if stray & self._written:
                    words = self.words.items()
                    self.words = {n: [(a & kept, b & kept) for a, b in w] for n, w in words}
                    self._written &= kept
                    self.effort += len(words)
        if self._read is None:
            self._read = self._selected_word()
        return list(self._read), False

    def _selected_word(self) -> list[Level]:
        lows, highs = [0] * len(self._data), [0] * len(self._data)
        for number, lanes in self._selected[1]:
            if self._fill or number in self.words or number in self.bad:
                word = self._word(number)
                self.effort += 2
                if number in self.bad:
                    overridden(word := list(word), self.bad[number])
                for bit, (low, high) in enumerate(word):
                    lows[bit] |= low & lanes
                    highs[bit] |= high & lanes
        return list(zip(lows, highs, strict=True))

    def keep(self, other: Registers, lanes: int) -> None:
        assert isinstance(other, MemoryWords)
        rest, self._written = lanes ^ self._ones, self._written | other._written
        self._written |= other._filled if self._fill else 0
        for number, word in self.words.items():
            if word is not (old := other._word(number)):
                pairs = zip(word, old, strict=True)
                self.words[number], self._read = [choose(rest, lanes, *p) for p in pairs], None
        if self._filled != other._filled:
            self._filled, self._read = self._filled & rest | other._filled & lanes, None

    def _word(self, address: int) -> list[Level]:
        if address in self.words:
            return self.words[address]
        if not self._fill:
            return [UNKNOWN] * len(self._data)
        word, lanes = self._fill(address), self._filled
        return [(0, lanes) if word >> bit & 1 else (lanes, 0) for bit in range(len(self._data))]


def _addresses(address: Sequence[Level], ones: int) -> list[tuple[int, int]]:
    """Each address that some lanes surely select, with those lanes."""
    found = [(0, ones)]
    for bit, level in enumerate(address):
        low, high, step = *level, 1 << bit
        found = [
            *[(number, both) for number, lanes in found if (both := lanes & low)],
            *[(number | step, both) for number, lanes in found if (both := lanes & high)],
        ]
    return found
