"""The exact question: is there a safe vector under which two boards differ?"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from diagnosis.netlist.errors import refusal
from diagnosis.netlist.model import Netlist
from diagnosis.testing.encoding import BoardFormula
from diagnosis.testing.faults import Fault, StuckAt
from diagnosis.testing.simulation import Tick, idle

_QUICK_CONFLICTS = 2_000


@dataclass(frozen=True)
class Separation:
    """With no vector and no proof, the search gave up, or only sensed nets could tell."""

    vector: dict[str, int] | None
    proven_alike: bool


def separating_vector(
    netlist: Netlist, first: StuckAt, second: StuckAt, observed: Sequence[str]
) -> Separation:
    """A safe vector under which the two faulty boards surely differ on an observed net."""
    faults = _numbered(netlist, first), _numbered(netlist, second)
    nets = {netlist.require(net) for net in observed}
    found = separate(netlist, *faults, nets, _QUICK_CONFLICTS)
    if found.proven_alike and netlist.sensed:
        with_luck = separate(netlist, *faults, nets, _QUICK_CONFLICTS, lucky=True)
        return Separation(None, with_luck.proven_alike)
    return found


def separate(
    netlist: Netlist,
    first: Fault,
    second: Fault | None,
    observed: Collection[int],
    conflicts: float,
    *,
    lucky: bool = False,
    tick: Tick = idle,
) -> Separation:
    """`second` is None for a healthy board. `BoardFormula` explains `lucky`."""
    cone = netlist.circuit.fan_out(fault[0] for fault in (first, second) if fault)
    with BoardFormula(netlist, lucky=lucky, tick=tick) as formula:
        formula.add([formula.differ(first, second, observed, cone)])
        answer = formula.solve([], conflicts)
        return Separation(formula.vector() if answer else None, answer is False)


def _numbered(netlist: Netlist, fault: StuckAt) -> Fault:
    net = netlist.require(fault.net)
    if net < netlist.circuit.first_cell:
        raise refusal(f"no cell drives '{fault.net}'", "Name the output of a cell.")
    return net, fault.level
