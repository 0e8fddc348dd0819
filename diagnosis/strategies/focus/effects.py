"""What each cell's failure alone would do to the readings."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from math import ceil

import numpy as np

from diagnosis.situation import Situation
from diagnosis.strategies.focus.flips import simulate_flips
from diagnosis.strategies.focus.odds import expected_faults, fault_shares
from diagnosis.strategies.focus.tracing import count_upsetting, trace_back

_MOST_BITS = 2**29
_MOST_COUNTED = 200


class Effects:
    """The cells behind the discrepancies, grouped by effect.

    An effect has a bit for each of `reads`, set where the failure mends or causes a discrepancy.
    """

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        traced = trace_back(situation)
        # Past the memory limit every few cells share a lane, until readings narrow them down.
        bits_a_lane = len(situation.levels) + 8 * len(situation.held)
        self._stride = ceil(len(traced) * bits_a_lane / _MOST_BITS) or 1
        cells = traced[:: self._stride]
        flips = {net: 1 << lane for lane, net in enumerate(cells)}
        toggles = simulate_flips(situation, flips, (1 << len(cells)) - 1).toggles
        wrong = situation.discrepancies

        self.reads = sorted(wrong) + [net for net in toggles if net not in wrong]
        """The discrepancies in signal order, then the read cells that a failure would upset."""
        self.wrong = (1 << len(wrong)) - 1
        """The bits of the discrepancies."""
        self.groups = _group(cells, [toggles.get(net, 0) for net in self.reads])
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
            self.groups.setdefault(1 << bit, []).append(net)
            self.odds.setdefault(1 << bit, []).append(self._faults * shares[1 - levels[net]][net])
        self.weights = {effect: sum(odds) for effect, odds in self.odds.items()}

    def coupled_to(self, net: int) -> int:
        """The bits of the discrepancies that could share a cause with this one, even indirectly."""
        mends = {effect & self.wrong for effect in self.groups}
        before, coupled = 0, 1 << self.reads.index(net)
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
        cells = count_upsetting(self.situation, net, self._visible, _MOST_COUNTED)
        faults = cells * self._faults / len(self.situation.circuit.cell_nets)
        return faults / (1 + faults)

    @cached_property
    def _visible(self) -> set[int]:
        return set().union(*self.groups.values())


def _group(cells: Sequence[int], toggles: Sequence[int]) -> dict[int, list[int]]:
    """Transpose a word for each read cell into an effect for each lane, and gather equal ones."""
    size = len(cells) // 8 + 1
    data = np.frombuffer(b"".join([word.to_bytes(size, "little") for word in toggles]), np.uint8)
    bits = np.unpackbits(data.reshape(-1, size), axis=1, count=len(cells), bitorder="little")
    visible = np.flatnonzero(bits.any(axis=0))
    rows = np.ascontiguousarray(np.packbits(bits.T[visible], axis=1, bitorder="little"))
    keys = rows.view(f"V{rows.shape[1]}").ravel().tolist()
    groups = defaultdict(list)
    for key, lane in zip(keys, visible.tolist(), strict=True):
        groups[key].append(cells[lane])
    return {int.from_bytes(key, "little"): group for key, group in groups.items()}
