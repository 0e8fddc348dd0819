"""Choose few vectors that detect all that many do."""

import heapq
from collections.abc import Iterable, Sequence

import numpy as np

_WORDS_AT_ONCE = 4096


def fewest_vectors(detections: Iterable[int], count: int) -> list[int]:
    """Lanes, out of `count`, that meet every word. Each meets the most that are still unmet."""
    words = sorted(set(detections) - {0})
    covers = _transposed(words, count)
    # The only vector that detects some fault will be needed anyway, so it costs nothing.
    needed = [word.bit_length() - 1 for word in words if word.bit_count() == 1]
    return _without_spares(covers, needed + _greedy(covers, range(count), _union(covers, needed)))


def best_first(detections: Iterable[int], count: int, chosen: Sequence[int]) -> list[int]:
    """The chosen lanes, each meeting the most words that those before it leave."""
    return _greedy(_transposed(list(detections), count), chosen, 0)


def _greedy(covers: Sequence[int], choices: Iterable[int], covered: int) -> list[int]:
    # A gain can only shrink, so one that still leads after a recount is the best.
    heap = sorted((-covers[lane].bit_count(), lane) for lane in choices)
    chosen = []
    while heap:
        _, lane = heapq.heappop(heap)
        gain = (covers[lane] & ~covered).bit_count()
        if gain and heap and (-gain, lane) > heap[0]:
            heapq.heappush(heap, (-gain, lane))
        elif gain:
            chosen.append(lane)
            covered |= covers[lane]
    return chosen


def _without_spares(covers: Sequence[int], chosen: Sequence[int]) -> list[int]:
    before = [0]
    for lane in chosen:
        before.append(before[-1] | covers[lane])
    kept, after = [], 0
    for position, lane in reversed(list(enumerate(chosen))):
        if covers[lane] & ~(before[position] | after):
            kept.append(lane)
            after |= covers[lane]
    return kept


def _union(covers: Sequence[int], lanes: Iterable[int]) -> int:
    union = 0
    for lane in lanes:
        union |= covers[lane]
    return union


def _transposed(words: Sequence[int], count: int) -> list[int]:
    """For each lane, a word that marks the words which have it."""
    size = count // 8 + 1
    parts = [np.zeros((count, 0), np.uint8)]
    for start in range(0, len(words), _WORDS_AT_ONCE):
        data = b"".join([w.to_bytes(size, "little") for w in words[start : start + _WORDS_AT_ONCE]])
        rows = np.frombuffer(data, np.uint8).reshape(-1, size)
        bits = np.unpackbits(rows, axis=1, count=count, bitorder="little")
        parts.append(np.packbits(bits.T, axis=1, bitorder="little"))
    return [int.from_bytes(row.tobytes(), "little") for row in np.hstack(parts)]
