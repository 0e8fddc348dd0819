"""What each cell's failure alone would do to the readings, and how likely it is."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress
from math import ceil, sqrt
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from diagnosis.model.netlist import Netlist
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.focus.tracing import changing_alone, trace_back
from diagnosis.simulation.columns import packed, unpacked
from diagnosis.simulation.flips import Flipped, simulate_flips

Floats = NDArray[np.float64]

# Once this many cells are suspects, further discrepancies wait for their turn. Such a limit halved
# the time on deep circuits and cost no probes.
_ENOUGH_CELLS = 300
# The weight of all the unknown causes of a discrepancy that waits.
_UNTRACED = 0.2
# About how many cells could, by failing too, mask a fault at one reading that it contradicts, and
# the most that the probability of this may be.
_MASKING_CELLS = 5
_MOST_MASKED = 0.3
# In `exposure`, the weight of a cell whose failure would contradict a reading.
_DOUBTFUL = 0.2
# Bounds the memory of one simulation.
_MOST_BITS = 2**29
# A fault model may call a level impossible, but a board that shows it must still be diagnosed.
_LEAST_CHANCE = 1e-3

_tables: WeakKeyDictionary[Netlist, Floats] = WeakKeyDictionary()


class Causes:
    """The cells that would explain a discrepancy by failing, grouped by their effect.

    An effect has a bit for each discrepancy in `wrong`, set if the failure explains it.
    """

    def __init__(self, situation: Situation, target: int) -> None:
        self.situation = situation
        self.wrong = sorted(situation.discrepancies, key=lambda net: (net != target, net))
        """The discrepancies: the target, then the others in signal order."""
        traced, turns = _trace(situation, self.wrong)
        self.untraced = set(self.wrong[turns:])
        """Those that wait for their turn. Each stands in for its own unknown causes."""
        # Past the memory limit a lane stands for several cells, until readings narrow them down.
        bits_a_lane = len(situation.levels) + 8 * len(situation.forced)
        self.stride = ceil(len(traced) * bits_a_lane / _MOST_BITS) or 1
        cells = traced[:: self.stride]
        explains, contradictions = _flip_each(situation, cells, self.wrong)
        explaining = explains.max(axis=0) > 0

        suspects = [*compress(cells, explaining.tolist()), *self.wrong]
        effects = packed(explains[:, explaining].T) + [1 << bit for bit in range(len(self.wrong))]
        odds = odds_of(situation, suspects)
        # A square root, because one further fault often masks a fault at several readings.
        masking = min(_MASKING_CELLS * fault_rate(situation), _MOST_MASKED)
        masked = masking ** np.sqrt(contradictions[explaining])
        odds[: len(masked)] *= self.stride * masked
        odds[len(masked) + turns :] = _UNTRACED
        self.groups: dict[int, dict[int, float]] = defaultdict(dict)
        """For each effect, the cells that have it, with the odds that each is wrong."""
        for effect, net, own in zip(effects, suspects, odds.tolist(), strict=True):
            self.groups[effect][net] = own
        self.weights = {effect: sum(group.values()) for effect, group in self.groups.items()}
        self._suspects = set(suspects)
        self._contradicting = set(compress(cells, contradictions.tolist()))

    def coupled(self) -> int:
        """The bits of the target and of the discrepancies that common causes could link to it."""
        before, coupled = 0, 1
        while coupled != before:
            before = coupled
            for effect in self.groups:
                if effect & coupled:
                    coupled |= effect
        return coupled

    def exposure(self, net: int) -> float:
        """The probability that probing the net reveals a fault which is masked so far."""
        cells = changing_alone(self.situation, net, self._suspects)
        count = len(cells) - (1 - _DOUBTFUL) * len(cells & self._contradicting)
        faults = count * fault_rate(self.situation)
        return faults / (1 + faults)


def _trace(situation: Situation, wrong: Sequence[int]) -> tuple[list[int], int]:
    """The cells behind the first few discrepancies, and how many discrepancies those are."""
    seen = {*range(situation.circuit.first_cell), *situation.forced}
    cells: list[int] = []
    turns = 0
    while turns < len(wrong) and len(cells) <= _ENOUGH_CELLS:
        cells += trace_back(situation, wrong[turns], seen)
        turns += 1
    return sorted(cells), turns


def _flip_each(
    situation: Situation, cells: Sequence[int], wrong: Sequence[int]
) -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    """Which discrepancies each cell explains, and how many right readings it contradicts."""
    flips = {net: 1 << lane for lane, net in enumerate(cells)}
    _, toggles = try_flips(situation, flips, (1 << len(cells)) - 1)
    words = [toggles.pop(net, 0) for net in wrong]
    bits = unpacked([*words, *toggles.values()], len(cells))
    return bits[: len(wrong)], bits[len(wrong) :].sum(axis=0, dtype=np.uint32)


def try_flips(
    situation: Situation, flips: Mapping[int, int], ones: int
) -> tuple[Flipped, dict[int, int]]:
    """Also gives, by read cell, the lanes that explain its discrepancy or else cause one."""
    board = simulate_flips(situation.circuit, situation.levels, situation.forced, flips, ones)
    return board, {
        net: toggle
        for net, word in board.mismatches.items()
        if (toggle := word ^ ones if net in situation.discrepancies else word)
        if net not in situation.proven and net not in situation.unknown
    }


def fault_rate(situation: Situation) -> float:
    """The odds that an average cell is wrong. A board that has shown many faults has more."""
    faults = (1 + len(situation.proven) + sqrt(len(situation.discrepancies))) / 2
    return faults / len(situation.circuit.cell_nets)


def odds_of(situation: Situation, nets: Sequence[int]) -> Floats:
    """For each cell, the odds that its output is not what its pins call for."""
    levels, wrong = situation.levels, situation.discrepancies
    cells = np.array(nets) - situation.circuit.first_cell
    healthy = [levels[net] ^ (net in wrong) for net in nets]
    relative: Floats = _relative_odds(situation.netlist)[cells, healthy]
    return fault_rate(situation) * relative


def _relative_odds(netlist: Netlist) -> Floats:
    """By cell and by the level that it should output, against those of the average cell."""
    if netlist not in _tables:
        priors = np.array([cell.prior for cell in netlist.cells])
        high = np.array([cell.high_when_broken for cell in netlist.cells])
        odds = priors / (1 - priors)
        shows = np.maximum(np.column_stack([high, 1 - high]), _LEAST_CHANCE)
        _tables[netlist] = 2 * shows * (odds / odds.mean())[:, np.newaxis]
    return _tables[netlist]
