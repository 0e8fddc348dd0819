"""How likely each cell is to be wrong, before its effect on the readings is considered."""

from math import sqrt
from weakref import WeakKeyDictionary

from diagnosis.netlist.model import Netlist
from diagnosis.situation import Situation

# A fault model may call a level impossible, but the board has the last word.
_LEAST_CHANCE = 1e-3
_SCALE = 1.0

_shares: WeakKeyDictionary[Netlist, tuple[list[float], list[float]]] = WeakKeyDictionary()


def fault_shares(netlist: Netlist) -> tuple[list[float], list[float]]:
    """By the level that a cell should output, then by net: its share of one fault."""
    if netlist not in _shares:
        odds = [cell.prior / (1 - cell.prior) for cell in netlist.cells]
        scale = 2 / sum(odds)
        low, high = [0.0] * netlist.circuit.first_cell, [0.0] * netlist.circuit.first_cell
        for cell, own in zip(netlist.cells, odds, strict=True):
            low.append(scale * own * max(cell.high_when_broken, _LEAST_CHANCE))
            high.append(scale * own * max(1 - cell.high_when_broken, _LEAST_CHANCE))
        _shares[netlist] = low, high
    return _shares[netlist]


def expected_faults(situation: Situation) -> float:
    """A board that has shown many faults probably has many more."""
    return _SCALE * (1 + len(situation.proven) + sqrt(len(situation.discrepancies)))
