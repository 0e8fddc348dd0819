"""How likely each cell is to be wrong, before its effect on the readings is considered."""

from collections.abc import Sequence
from math import sqrt
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from diagnosis.netlist.model import Netlist
from diagnosis.situation import Situation

Floats = NDArray[np.float64]

# A fault model may call a level impossible, but the board has the last word.
_LEAST_CHANCE = 1e-3

_tables: WeakKeyDictionary[Netlist, Floats] = WeakKeyDictionary()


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
