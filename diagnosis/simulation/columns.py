"""Many trial faults under many vectors, one in each column of an array, and words as arrays."""

from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.circuit import Circuit

Block = NDArray[np.uint64]
"""Words side by side: a column for each, and a row for every 64 vectors."""

_FULL_ROW = np.uint64(2**64 - 1)
# The nets simulated between two checks of the deadline, and the words unpacked at a time,
# at a byte for each bit.
_NETS_PER_CHECK = 256
_WORDS_AT_ONCE = 4096
# Looking whether a change has died out costs as much as a gate, so only some nets get a look.
_NETS_PER_LOOK = 7


class ColumnSimulator:
    """What changes on a board whose nets have the words `levels`, when cells are flipped."""

    def __init__(
        self,
        circuit: Circuit,
        levels: Sequence[int],
        ones: int,
        *,
        forced: Mapping[int, tuple[int, int]] | None = None,
        lows: Sequence[int] | None = None,
        sample: Sequence[int] | None = None,
        deadline: Deadline = NO_DEADLINE,
    ) -> None:
        """`forced` is as for `Circuit.simulate`. A change ends where a net is forced.

        With `lows` instead, the simulation is three-valued: they and `levels` mark where each net
        is surely 0 and surely 1. With a `sample` of up to 64 vectors, blocks hold only those.
        """
        assert not (forced and lows), "forced nets are simulated with two values"
        self.circuit, self.ones, self.deadline = circuit, ones, deadline
        self._levels, self._lows, self._forced = levels, lows, forced or {}
        self._sample = None if sample is None else np.array(sample, np.uint64)
        self.all_vectors = self.block([ones])
        self.rows = len(self.all_vectors)

    def block(self, words: Sequence[int]) -> Block:
        size = max(1, -(-self.ones.bit_length() // 64))
        block = _as_bytes(words, 8 * size).view("<u8").T
        if self._sample is None:
            return block
        bits = block[self._sample // 64] >> self._sample[:, None] % 64 & 1
        places = np.arange(len(bits), dtype=np.uint64)[:, None]
        sampled: Block = (bits << places).sum(axis=0, keepdims=True)
        return sampled

    def changes(
        self, cells: Sequence[int], watched: Container[int], flips: Block | None = None
    ) -> Iterator[tuple[int, Block]]:
        """For each watched net that a trial reaches: where its cell's output surely changes.

        Trial `i` inverts `cells[i]` under the vectors in column `i` of `flips`, or under all.
        """
        assert flips is None or self._lows is None, "a partial flip is simulated with two values"
        circuit, forced = self.circuit, self._forced
        evaluators, loads, shape = circuit.evaluators, circuit.loads, (self.rows, len(cells))
        # NumPy is quicker with a number than with a column, but a last row may be partly used.
        ones = _FULL_ROW if (self.all_vectors == _FULL_ROW).all() else self.all_vectors
        # A net that no trial has changed is a single column, which NumPy spreads over all.
        words = list(self._columns)
        due = bytearray(len(words))
        trials: dict[int, list[slice]] = {}
        for trial, cell in enumerate(cells):
            trials.setdefault(cell, []).append(slice(trial, trial + 1))
            due[cell] = 1
        for done, net in enumerate(compress(count(), due)):
            if not done % _NETS_PER_CHECK:
                self.deadline.check()
            if self._lows is None:
                word, before = evaluators[net](words, ones), words[net]
                if net in forced:
                    before = self.block([evaluators[net](self._levels, self.ones)])
                if net in trials:
                    word = _writable(word, shape)
                    for column in trials[net]:
                        word[:, column] = before ^ (ones if flips is None else flips[:, column])
                if net in watched:
                    yield net, _spread(word ^ before, shape)
            else:
                was_low, was_high = words[net]
                bounds: Any = circuit.output_bounds(net, words, ones)  # type: ignore[arg-type]
                low, high = bounds
                if net in trials:
                    low, high = _writable(low, shape), _writable(high, shape)
                    for column in trials[net]:
                        low[:, column], high[:, column] = was_high, was_low
                word = low, high
                if net in watched:
                    yield net, _spread(low & was_high | high & was_low, shape)
            goes_on = bool(loads[net]) and (net not in forced or forced[net][0] != self.ones)
            if goes_on and not done % _NETS_PER_LOOK:
                goes_on = _differs(word, before if self._lows is None else words[net])
            if goes_on:
                if net in forced:
                    word = words[net] ^ (word ^ before) & ~self.block([forced[net][0]])
                words[net] = word
                for load in loads[net]:
                    due[load] = 1
            # Free each block once its last load is done.
            for pin in circuit.pins[net]:
                if loads[pin][-1] == net:
                    words[pin] = None

    @cached_property
    def _columns(self) -> list[Any]:
        highs = self.block(self._levels).T[:, :, None]
        if self._lows is None:
            return list(highs)
        return list(zip(self.block(self._lows).T[:, :, None], highs, strict=True))


def _writable(word: Any, shape: tuple[int, int]) -> Block:
    """Always a copy, since a buffer hands on its input's own array."""
    block = np.empty(shape, np.uint64)
    block[:] = word
    return block


def _differs(word: Any, before: Any) -> bool:
    if isinstance(word, tuple):
        return any(map(_differs, word, before))
    return bool((word != before).any())


def _spread(block: Block, shape: tuple[int, int]) -> Block:
    return block if block.shape == shape else np.broadcast_to(block, shape)


def count_bits(block: Block) -> NDArray[np.int64]:
    """The number of set bits in each column."""
    counts: NDArray[np.int64] = np.bitwise_count(block).sum(axis=0, dtype=np.int64)
    return counts


def as_word(column: NDArray[np.unsignedinteger[Any]]) -> int:
    return int.from_bytes(column.astype(column.dtype.newbyteorder("<")).tobytes(), "little")


def unpacked(words: Sequence[int], lanes: int) -> NDArray[np.uint8]:
    """A row of bits for each word, lowest first."""
    return np.unpackbits(_as_bytes(words, lanes // 8 + 1), axis=1, count=lanes, bitorder="little")


def packed(bits: NDArray[Any]) -> list[int]:
    """A word for each row of bits, lowest first."""
    return _from_bytes(np.packbits(bits, axis=1, bitorder="little"))


def transposed(words: Sequence[int], lanes: int) -> list[int]:
    """For each lane, a word that marks the words which have it set."""
    parts = [np.zeros((lanes, 0), np.uint8)]
    for start in range(0, len(words), _WORDS_AT_ONCE):
        bits = unpacked(words[start : start + _WORDS_AT_ONCE], lanes)
        parts.append(np.packbits(bits.T, axis=1, bitorder="little"))
    return _from_bytes(np.hstack(parts))


def _as_bytes(words: Sequence[int], size: int) -> NDArray[np.uint8]:
    data = b"".join([word.to_bytes(size, "little") for word in words])
    return np.frombuffer(data, np.uint8).reshape(-1, size)


def _from_bytes(rows: NDArray[np.uint8]) -> list[int]:
    data, size = rows.tobytes(), rows.shape[1]
    return [int.from_bytes(data[i * size : (i + 1) * size], "little") for i in range(len(rows))]
