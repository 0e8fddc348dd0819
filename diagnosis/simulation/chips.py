"""One chip at a time, in three-valued logic: its outputs, its flip-flops and its memory.

A level is (the lanes surely 0, the lanes surely 1). Functions are turned into Python code, since a
board is evaluated millions of times in one diagnosis.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from diagnosis.model.assembly import Chip, ChipOutput
from diagnosis.model.function import ONE, ZERO, Function, Op

Level = tuple[int, int]
UNKNOWN: Level = 0, 0

Override = tuple[int, int, int]
"""The lanes that keep their level, those made 0, and those made 1. The rest become unknown."""

Compiled = Callable[[Sequence[Level], Sequence[int], int], tuple[int, ...]]
"""From (levels, the index of each position among them, `ones`) to each function's two words."""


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


@cache
def _compiled_state(chip: Chip) -> tuple[Compiled, Compiled, Compiled]:
    loads = [function for bit in chip.bits for load in bit.loads[::-1] for function in load]
    write = [chip.memory.write or ZERO] if chip.memory else []
    return (
        compile_functions([bit.clock or ONE for bit in chip.bits]),
        compile_functions([bit.next for bit in chip.bits]),
        compile_functions(write or loads),
    )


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
        self._clocks_of, self._nexts_of, self._loads_of = _compiled_state(chip)
        self._at = range(len(chip.pins) + len(chip.bits))
        self.before: list[Level] = [UNKNOWN] * len(chip.pins)
        """The pins at the last update. An edge takes its data from these."""
        self.clocks: Sequence[int] = (0, 0) * len(chip.bits)
        self.stuck: Mapping[int, Override] = {}
        """By number, the bits that are stuck whenever no clear or load holds them."""

    def rest(self, pins: list[Level], bits: list[Level]) -> None:
        """Take these levels as having been there all along, so that they make no edge."""
        self.before, self.clocks = pins, self._clocks_of(pins + bits, self._at, self._ones)

    def settle(self, pins: list[Level], bits: list[Level]) -> list[Level]:
        """The bits once a change of the pins has rippled through the chip."""
        for _ in range(2 * len(bits) + 2):
            earlier, (bits, again) = bits, self.update(pins, bits)
            if not again and bits == earlier:
                break
        return bits

    def update(self, pins: list[Level], bits: list[Level]) -> tuple[list[Level], bool]:
        """The new bits, and whether to update again although neither they nor the pins change."""
        ones, now, new = self._ones, pins + bits, list(bits)
        was, clocks = self.clocks, self._clocks_of(now, self._at, ones)
        nexts, unsure = None, False
        for n, bit in enumerate(self._chip.bits):
            if bit.clock and (still := was[2 * n + 1] | clocks[2 * n]) != ones:
                nexts = nexts or self._after_edge(bits)
                rose = was[2 * n] & clocks[2 * n + 1]
                new[n] = choose(still, rose, bits[n], nexts[n])
                unsure = unsure or still | rose != ones
        overridden(new, self.stuck)
        loads, at = self._loads_of(now, self._at, ones), 0
        for n, bit in enumerate(self._chip.bits):
            for _ in bit.loads:
                if loads[at] != ones:
                    new[n] = choose(
                        loads[at], loads[at + 1], new[n], (loads[at + 2], loads[at + 3])
                    )
                at += 4
        # An unknown clock may go on ticking under the new data.
        again = unsure and pins != self.before
        self.before, self.clocks = pins, clocks
        return new, again

    def _after_edge(self, bits: list[Level]) -> list[Level]:
        """A load that ends only with the edge still blocks it.

        Otherwise a ripple counter that clears itself would count the fall of its own stages.
        """
        before, ones = self.before + bits, self._ones
        nexts, loads = (
            self._nexts_of(before, self._at, ones),
            self._loads_of(before, self._at, ones),
        )
        found, at = [], 0
        for n, bit in enumerate(self._chip.bits):
            level = nexts[2 * n], nexts[2 * n + 1]
            for _ in bit.loads:
                if loads[at] != ones:
                    level = choose(loads[at], loads[at + 1], level, bits[n])
                at += 4
            found.append(level)
        return found

    def keep(self, other: "Registers", lanes: int) -> None:
        """In these lanes, go back to an earlier copy."""
        rest = lanes ^ self._ones
        pairs = zip(self.before, other.before, strict=True)
        self.before = [choose(rest, lanes, own, old) for own, old in pairs]
        self.clocks = [a & rest | b & lanes for a, b in zip(self.clocks, other.clocks, strict=True)]


class Cells(Registers):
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
        """By address and bit, the cells that are stuck."""
        self._filled = ones
        """The lanes in which `fill` still holds, since nothing was written to an
        unknown address.
        """
        self._selected: tuple[list[Level], list[tuple[int, int]]] = [], []

    def power_up(self, seed: int) -> None:
        """Fill it with noise, unless it has an image."""
        self._fill = self._fill or (lambda address: hash((address, seed)) >> 8)

    def update(self, pins: list[Level], bits: list[Level]) -> tuple[list[Level], bool]:
        ones, address = self._ones, [pins[at] for at in self._address]
        if address != self._selected[0]:
            self._selected = address, _addresses(address, ones)
        selected = self._selected[1]
        idle, writing = self._loads_of(pins + bits, self._at, ones) if self._volatile else (ones, 0)
        if stray := ones ^ idle:
            data = [pins[at] for at in self._data]
            for number, lanes in selected:
                if lanes & stray:
                    stray &= ~lanes
                    when = idle | lanes ^ ones, writing & lanes
                    pairs = zip(self._word(number), data, strict=True)
                    self.words[number] = [choose(*when, old, new) for old, new in pairs]
            if stray:
                kept = stray ^ ones
                self._filled &= kept
                self.words = {
                    n: [(a & kept, b & kept) for a, b in w] for n, w in self.words.items()
                }
        read = [UNKNOWN] * len(bits)
        for number, lanes in selected:
            if self._fill or number in self.words or number in self.bad:
                overridden(word := list(self._word(number)), self.bad.get(number, {}))
                pairs = zip(read, word, strict=True)
                read = [(low | a & lanes, high | b & lanes) for (low, high), (a, b) in pairs]
        return read, False

    def keep(self, other: Registers, lanes: int) -> None:
        assert isinstance(other, Cells)
        rest, words = lanes ^ self._ones, {}
        for number, word in self.words.items():
            pairs = zip(word, old := other._word(number), strict=True)
            words[number] = word if word is old else [choose(rest, lanes, *pair) for pair in pairs]
        self.words, self._filled = words, self._filled & rest | other._filled & lanes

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
        halves = ((n | x << bit, lanes & level[x]) for n, lanes in found for x in (0, 1))
        found = [half for half in halves if half[1]]
    return found
