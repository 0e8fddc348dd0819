"""Flip many cells at once, each in its own column, and see which nets change."""

from collections.abc import Container, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from diagnosis.evidence.situation import Situation

Words = NDArray[np.uint64]
"""One row for every 64 vectors, and one column for each trial."""


class Effects:
    """The consequences of faults, under the `chosen` vectors or else under all."""

    def __init__(self, situation: Situation, chosen: Sequence[int] | None = None) -> None:
        self.situation = situation
        self._chosen = chosen
        self._rows = (len(situation.evidence.vectors if chosen is None else chosen) + 63) // 64
        self.ones = self.column(situation.ones)

    def column(self, word: int) -> Words:
        if self._chosen is not None:
            word = sum((word >> vector & 1) << at for at, vector in enumerate(self._chosen))
        return np.frombuffer(word.to_bytes(8 * self._rows, "little"), "<u8").reshape(-1, 1)

    def columns(self, words: Sequence[int]) -> Words:
        return np.hstack([self.column(word) for word in words])

    def changes(
        self, cells: Sequence[int], flips: Words, watched: Container[int] | None = None
    ) -> Iterator[tuple[int, Words]]:
        """For each net, or each `watched` one, that a trial can reach: where its output changes.

        Trial `n` inverts `cells[n]` under the vectors in column `n` of `flips`. A read net
        passes on its reading, so a change ends there.
        """
        situation, circuit = self.situation, self.situation.circuit
        trials: dict[int, list[int]] = {}
        for trial, cell in enumerate(cells):
            trials.setdefault(cell, []).append(trial)
        closed = {net for net, (lanes, _) in situation.forced.items() if lanes == situation.ones}
        moving = circuit.fan_out(trials.keys() - closed, closed)
        reached = sorted({*trials, *(load for net in moving for load in circuit.loads[net])})
        last_use = {pin: net for net in reached for pin in circuit.pins[net]}
        words = _Levels(self)
        for net in reached:
            evaluate = circuit.evaluators[net]
            before = self.column(evaluate(situation.levels, situation.ones))
            after = evaluate(words, self.ones)
            # A buffer hands on its input's own array, which must not be written to.
            if after.shape != flips.shape or len(circuit.pins[net]) < 2:
                after = np.broadcast_to(after, flips.shape).copy()
            for trial in trials.get(net, ()):
                after[:, trial] = before[:, 0] ^ flips[:, trial]
            if watched is None or net in watched:
                yield net, after ^ before
            if net in last_use and net not in closed:
                if forced := situation.forced.get(net):
                    after = words[net] ^ (after ^ before) & ~self.column(forced[0])
                words[net] = after
            for pin in circuit.pins[net]:
                if last_use[pin] == net:
                    words.pop(pin, None)


class _Levels(dict[int, Words]):
    """A net that no trial has changed is a single column, which NumPy spreads over all."""

    def __init__(self, effects: Effects) -> None:
        self._effects = effects

    def __missing__(self, net: int) -> Words:
        self[net] = self._effects.column(self._effects.situation.levels[net])
        return self[net]


def as_word(column: Words) -> int:
    return int.from_bytes(column.astype("<u8").tobytes(), "little")


def count_bits(words: Words) -> NDArray[np.int64]:
    """The number of set bits in each column."""
    counts: NDArray[np.int64] = np.bitwise_count(words).sum(axis=0, dtype=np.int64)
    return counts
