"""What each cell's failure alone would do to the readings."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from math import ceil
from operator import or_

import numpy as np

from diagnosis.netlist.vectors import lanes
from diagnosis.situation import Situation
from diagnosis.strategies.focus.flips import simulate_flips
from diagnosis.strategies.focus.odds import expected_faults, fault_shares
from diagnosis.strategies.focus.tracing import count_upsetting, trace_back

_ENOUGH_CELLS = 300
_MOST_BITS = 2**29
_MOST_COUNTED = 200
# The weight of all the unknown causes of a discrepancy that was not traced.
_UNTRACED = 0.2


class Effects:
    """The cells behind the `target` discrepancy and those after it, grouped by effect.

    An effect has a bit for each of `reads`, set where the failure mends or causes a discrepancy.
    """

    def __init__(self, situation: Situation, target: int) -> None:
        self.situation = situation
        wrong = sorted(situation.discrepancies, key=lambda net: (net != target, net))
        traced, untraced = _trace(situation, wrong)
        # Past the memory limit every few cells share a lane, until readings narrow them down.
        bits_a_lane = len(situation.levels) + 8 * len(situation.held)
        self._stride = ceil(len(traced) * bits_a_lane / _MOST_BITS) or 1
        cells = traced[:: self._stride]
        ones = (1 << len(cells)) - 1
        flips = {net: 1 << lane for lane, net in enumerate(cells)}
        toggles = simulate_flips(situation, flips, ones).toggles
        masked = ones ^ _union(toggles.values())
        self._shown = set(traced).difference([cells[lane] for lane in lanes(masked)])

        self.reads = wrong + [net for net in toggles if net not in situation.discrepancies]
        """The discrepancies, the target first; then the read cells that a failure would upset."""
        self.wrong = (1 << len(wrong)) - 1
        """The bits of the discrepancies."""
        self.groups = _group(cells, [toggles.get(net, 0) for net in self.reads], len(wrong))
        """For each effect, the cells that have it."""
        self._faults = expected_faults(situation)
        shares, levels = fault_shares(situation.netlist), situation.levels
        scale = self._faults * self._stride
        self.odds = {
            effect: [scale * shares[levels[net]][net] for net in group]
            for effect, group in self.groups.items()
        }
        """For each effect, the odds that each of its cells is wrong."""
        for bit, net in enumerate(self.reads):
            own = self._faults * shares[1 - levels[net]][net]
            self.groups.setdefault(1 << bit, []).append(net)
            self.odds.setdefault(1 << bit, []).append(_UNTRACED if net in untraced else own)
        self.weights = {effect: sum(odds) for effect, odds in self.odds.items()}

    def coupled(self) -> int:
        """The bits of the target and of the discrepancies that common causes could link to it."""
        mends = {effect & self.wrong for effect in self.groups}
        before, coupled = 0, 1
        while coupled != before:
            before = coupled
            for mended in mends:
                if mended & coupled:
                    coupled |= mended
        return coupled

    def shares_within(self, effect: int) -> dict[int, float]:
        """Given that one cell with this effect is wrong, the probability that it is each."""
        held, weight = self.situation.held, self.weights[effect]
        return {
            net: odds / weight / (1 if net in held else self._stride)
            for net, odds in zip(self.groups[effect], self.odds[effect], strict=True)
        }

    def exposure(self, net: int) -> float:
        """The probability that probing the net lays bare a fault which no reading shows so far."""
        cells = count_upsetting(self.situation, net, self._shown, _MOST_COUNTED)
        faults = cells * self._faults / len(self.situation.circuit.cell_nets)
        return faults / (1 + faults)


def _trace(situation: Situation, wrong: Sequence[int]) -> tuple[list[int], set[int]]:
    """The cells behind the first few discrepancies, and the discrepancies that are left over."""
    seen = {*range(situation.circuit.first_cell), *situation.held}
    cells: list[int] = []
    for number, net in enumerate(wrong):
        if len(cells) > _ENOUGH_CELLS:
            return sorted(cells), set(wrong[number:])
        cells += trace_back(situation, net, seen)
    return sorted(cells), set()


def _union(words: Iterable[int]) -> int:
    return reduce(or_, words, 0)


def _group(cells: Sequence[int], toggles: Sequence[int], wrong: int) -> dict[int, list[int]]:
    """Transpose a word for each read cell into an effect for each lane, and gather equal ones.

    Only the lanes that toggle one of the first `wrong` cells are kept.
    """
    size = len(cells) // 8 + 1
    data = np.frombuffer(b"".join([word.to_bytes(size, "little") for word in toggles]), np.uint8)
    bits = np.unpackbits(data.reshape(-1, size), axis=1, count=len(cells), bitorder="little")
    mending = np.flatnonzero(bits[:wrong].any(axis=0))
    rows = np.ascontiguousarray(np.packbits(bits.T[mending], axis=1, bitorder="little"))
    keys = rows.view(f"V{rows.shape[1]}").ravel().tolist()
    groups = defaultdict(list)
    for key, lane in zip(keys, mending.tolist(), strict=True):
        groups[key].append(cells[lane])
    return {int.from_bytes(key, "little"): group for key, group in groups.items()}
