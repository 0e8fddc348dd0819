"""The state of a board that has no reset, worked out from what was read on it."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from random import Random

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.limits import Deadline
from diagnosis.model.assembly import Chip, Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive, Trace
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.chips import UNKNOWN, Level
from diagnosis.simulation.replay import HIGH, LOW, Bytes, Replay, as_flags, as_word, predict

Start = dict[str, list[Level]]

# A bit that does not show within this many steps stays unknown.
_STEPS_SEEN = 24
# Bits are tried together, since one alone seldom decides an output behind a decoder.
_BITS_AT_ONCE = 4
_MOST_PASSES = 3
# Fewer than for a prediction: there are hundreds of trials, and the first steps seldom race.
_TIMINGS = 12
# Data sheets have a counter back in its cycle within two counts.
_COUNTS_TO_RECOVER = 4


def unreset_parts(replay: Replay, deadline: Deadline) -> list[str]:
    """Those with a bit that no step of the test makes known."""
    bits = _bits(replay.netlist)

    def watch(time: int, board: BoardSimulation) -> None:
        for part, numbers in bits.items():
            levels = board.bits(part)
            numbers[:] = [number for number in numbers if not any(levels[number])]

    if bits:
        replay.run([()], [], deadline, watch=watch)
    return [part for part, numbers in bits.items() if numbers]


def bits_in_use(netlist: Netlist, socket: Socket) -> list[int]:
    """Those that a test should make known. A spare flip-flop's outputs lead nowhere."""
    chip, nets = socket.chip, netlist.circuit.index
    outputs = (output for output in chip.outputs if socket.nets.get(output.pin) in nets)
    used = {bit.name for output in outputs for bit in chip.bits_behind(output)}
    return [n for n, bit in enumerate(chip.bits) if bit.can_be_known and bit.name in used]


def _bits(netlist: Netlist) -> dict[str, list[int]]:
    assert netlist.assembly
    return {
        part: bits_in_use(netlist, socket)
        for part, socket in netlist.assembly.sockets.items()
        if socket.chip.bits and not socket.chip.memory
    }


def with_lamps_pulled_up(netlist: Netlist) -> Netlist:
    """A dark segment tells as much of the state as a lit one, if it cannot read low."""
    assert netlist.assembly
    pulls = {**netlist.assembly.pulls, **dict.fromkeys(physics.unloaded_collectors(netlist), 1)}
    return replace(netlist, assembly=replace(netlist.assembly, pulls=pulls))


def predict_from_readings(
    replay: Replay, table: Bytes, read: Mapping[Point, Bytes], is_unbroken: bool, deadline: Deadline
) -> tuple[dict[Point, Drive], dict[Point, Trace]]:
    """Every net of a healthy board in the state that the readings suggest, and those readings.

    `read` has a code for each row of the table. If `is_unbroken`, the sequences were played in
    their order, and the power stayed on.
    """
    replay, lamps = copy(replay), set(physics.unloaded_collectors(replay.netlist))
    seen = {point: codes for point, codes in read.items() if point.net in lamps}
    # An open collector with no load may stay low when it lets go.
    if 2 * sum((codes > LOW).any() for codes in seen.values()) > len(seen):
        replay.netlist = with_lamps_pulled_up(replay.netlist)
        dark = {p: np.where(codes > LOW, HIGH, codes).astype(np.uint8) for p, codes in seen.items()}
        read = {**read, **dark}
    search = _StartSearch(replay, table, read, deadline)
    replay.start = search.nearest({})
    if is_unbroken:
        replay.start = search.nearest(_recovered(replay, deadline))
    healthy = predict(replay, list(map(Point, replay.netlist.nets)), deadline)
    return healthy, {point: Trace(*replay.trace(codes)) for point, codes in read.items()}


def _recovered(replay: Replay, deadline: Deadline) -> dict[str, NDArray[np.bool_]]:
    """By part: the sequences before which it has counted so often that it is in its cycle."""
    replay, low = copy(replay), ((1 << replay.width) - 1, 0)
    assert replay.netlist.assembly
    sockets, count = replay.netlist.assembly.sockets, len(replay.sequences)
    # Any way out of a stray state will do for counting the edges.
    replay.start = {
        part: [
            x if b.can_be_known else low for b, x in zip(sockets[part].chip.bits, bits, strict=True)
        ]
        for part, bits in replay.start.items()
    }
    last, moves = dict(replay.start), {part: np.zeros(count, int) for part in replay.start}

    def watch(time: int, board: BoardSimulation) -> None:
        for part, before in last.items():
            last[part] = now = board.bits(part)
            pairs = zip(before, now, strict=True)
            flips = [as_flags(a & d | b & c, count) for (a, b), (c, d) in pairs]
            # The first stage often has a clock of its own, which moves none of the others.
            moves[part] += np.max(flips[1:] or flips, axis=0)

    replay.run([()], [], deadline, watch=watch)
    return {part: np.cumsum(each) - each >= _COUNTS_TO_RECOVER for part, each in moves.items()}


def _is_stray(chip: Chip, numbers: Sequence[int], value: int) -> bool:
    """Whether the data sheet leaves open what follows a state, as for 12 in a decade counter."""
    rng, ones = Random(0), (1 << 64) - 1
    pins = [rng.getrandbits(64) for _ in chip.pins]
    high = {number for place, number in enumerate(numbers) if value >> place & 1}

    def following(stray_level: int) -> list[int]:
        bits = [(n in high) if b.can_be_known else stray_level for n, b in enumerate(chip.bits)]
        words = [*pins, *(ones * bit for bit in bits)]
        return [bit.next.evaluate(words, ones) for bit in chip.bits if bit.next]

    return following(0) != following(1)


class _StartSearch:
    """Tries every value of a few bits at a time on each sequence's first steps."""

    def __init__(
        self, replay: Replay, table: Bytes, read: Mapping[Point, Bytes], deadline: Deadline
    ) -> None:
        assert replay.netlist.assembly
        self._sockets, self._deadline = replay.netlist.assembly.sockets, deadline
        self._bits = _bits(replay.netlist)
        self._groups = [
            (part, numbers[at : at + _BITS_AT_ONCE])
            for part, numbers in self._bits.items()
            for at in range(0, len(numbers), _BITS_AT_ONCE)
        ]
        heads = [each[:_STEPS_SEEN] for each in replay.sequences]
        self._shape = len(self._groups), 1 << _BITS_AT_ONCE, len(heads)
        self._trials = Replay(replay.netlist, table, heads * self._shape[0] * self._shape[1])
        self._read = {point: Trace(*self._trials.trace(codes)) for point, codes in read.items()}
        self._wrong: dict[bytes, NDArray[np.int64]] = {}

    def nearest(self, in_cycle: Mapping[str, NDArray[np.bool_]]) -> Start:
        """What all states that agree with the readings have in common.

        A good board's own state agrees. If none does, the nearest count, so that it fails.
        """
        shape, values = self._shape, np.arange(self._shape[1])[:, None]
        known = {
            (p, n): np.zeros(shape[2], np.uint8) for p, some in self._bits.items() for n in some
        }
        barred = np.zeros(shape, bool)
        for at, (part, numbers) in enumerate(self._groups):
            strays = [[_is_stray(self._sockets[part].chip, numbers, v)] for v in range(shape[1])]
            barred[at] = np.array(strays) & in_cycle.get(part, False)
        for _ in range(_MOST_PASSES):
            tried = {key: np.broadcast_to(codes, shape).copy() for key, codes in known.items()}
            for at, (part, numbers) in enumerate(self._groups):
                for place, number in enumerate(numbers):
                    tried[part, number][at] = np.where(values >> place & 1, HIGH, LOW)
            key = b"".join(map(bytes, known.values()))
            if key not in self._wrong:
                self._wrong[key] = self._wrong_readings(self._start(tried))
            wrong = np.where(barred, np.inf, self._wrong[key])
            nearest, before = wrong == wrong.min(axis=1, keepdims=True), self._start(known)
            for at, (part, numbers) in enumerate(self._groups):
                for number in numbers:
                    either = np.bitwise_or.reduce(tried[part, number][at] * nearest[at], axis=0)
                    known[part, number] = np.where(either == LOW | HIGH, 0, either).astype(np.uint8)
            if self._start(known) == before:
                break
        return self._start(known)

    def _start(self, codes: Mapping[tuple[str, int], Bytes]) -> Start:
        levels = {key: (as_word(each == LOW), as_word(each == HIGH)) for key, each in codes.items()}
        counts = {part: len(self._sockets[part].chip.bits) for part in self._bits}
        return {p: [levels.get((p, n), UNKNOWN) for n in range(last)] for p, last in counts.items()}

    def _wrong_readings(self, start: Start) -> NDArray[np.int64]:
        trials = self._trials
        trials.start, count = start, np.zeros(trials.width, np.int64)
        healthy = predict(trials, list(self._read), self._deadline, timings=_TIMINGS)
        for point, predicted in healthy.items():
            wrong = self._read[point].against(predicted)
            count += as_flags(wrong, trials.positions.size).reshape(trials.length, -1).sum(axis=0)
        return count[: len(trials.sequences)].reshape(self._shape)
