"""Priors learned from the proven faults of earlier boards."""

from collections import Counter
from collections.abc import Iterable

from diagnosis import Netlist
from station.records.history import Summary

# The netlist's own priors weigh as much as this many proven faults.
_PSEUDO_FAULTS = 5.0
_HIGHEST = 0.5


def learned_priors(netlist: Netlist, simulated: bool, runs: Iterable[Summary]) -> dict[str, float]:
    """Every cell's prior, or none if there is nothing to learn from."""
    kind = netlist.fingerprint, simulated
    alike = (run for run in runs if (run.header.fingerprint, run.header.simulated) == kind)
    proven = {(fault.net, run.board) for run in alike for fault in run.faults}
    boards = Counter(net for net, _ in proven)
    if not any(cell.name in boards for cell in netlist.cells):
        return {}
    total = sum(cell.prior for cell in netlist.cells)
    weights = {
        cell.name: _PSEUDO_FAULTS * cell.prior / total + boards[cell.name] for cell in netlist.cells
    }
    scale = min(total / sum(weights.values()), _HIGHEST / max(weights.values()))
    return {name: float(f"{weight * scale:.3g}") for name, weight in weights.items()}
