"""The exact question: is there a safe vector under which two boards differ?"""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from diagnosis.atpg.encoding import BoardFormula
from diagnosis.errors import refusal
from diagnosis.faults.kinds import StuckNet
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.stuck import Stuck

# The solver's conflicts for a question asked during a run.
_QUICK_CONFLICTS = 2_000
# A proof is first tried within this many nets of the faults, with this many conflicts.
_NEAR_REACHES = 1, 16, 128
_NEAR_CONFLICTS = 100
# The formula is built anew once this share of its variables is stale.
_MOST_STALE_SHARE = 0.6


@dataclass(frozen=True)
class Separation:
    """With no vector and no proof, the search gave up, or only sensed nets could tell."""

    vector: dict[str, int] | None
    proven_alike: bool


def separating_vector(
    netlist: Netlist, first: StuckNet, second: StuckNet, observed: Sequence[str]
) -> Separation:
    """A safe vector under which the two faulty boards surely differ on an observed net."""
    faults = _numbered(netlist, first), _numbered(netlist, second)
    nets = {netlist.require(net) for net in observed}
    with closing(Separator(netlist, nets)) as separator:
        found = separator.separate(*faults, _QUICK_CONFLICTS)
    if found.proven_alike and netlist.sensed:
        with closing(Separator(netlist, nets, choose_sensed=True)) as separator:
            return Separation(None, separator.separate(*faults, _QUICK_CONFLICTS).proven_alike)
    return found


class Separator:
    """Answers many questions with one encoding of the healthy board. See `BoardFormula`."""

    def __init__(
        self,
        netlist: Netlist,
        observed: Collection[int],
        *,
        choose_sensed: bool = False,
        deadline: Deadline = NO_DEADLINE,
    ) -> None:
        self._circuit, self._observed = netlist.circuit, observed
        self._fresh = partial(BoardFormula, netlist, choose_sensed=choose_sensed, deadline=deadline)
        self._formula = self._fresh()
        self._stale = 0
        """The variables that only earlier questions needed, which slow the solver down."""

    def close(self) -> None:
        self._formula.close()

    def separate(self, first: Stuck, second: Stuck | None, conflicts: int) -> Separation:
        """`second` is None for a healthy board."""
        if self._stale > self._formula.variables * _MOST_STALE_SHARE:
            self.close()
            self._formula, self._stale = self._fresh(), 0
        sites = [fault[0] for fault in (first, second) if fault]
        cone = self._circuit.fan_out(sites)
        # Most differences that die out do so near the faults, where that is cheap to prove.
        for reach in _NEAR_REACHES:
            near = cone[: cone.index(max(sites)) + reach]
            if len(near) * 2 > len(cone):
                break
            if self._differ(first, second, near, _NEAR_CONFLICTS) is False:
                return Separation(None, True)
        answer = self._differ(first, second, cone, conflicts)
        return Separation(self._formula.vector() if answer else None, answer is False)

    def _differ(
        self, first: Stuck, second: Stuck | None, nets: Sequence[int], conflicts: int
    ) -> bool | None:
        """Whether a difference can reach an observed net, or get beyond `nets`."""
        formula, loads = self._formula, self._circuit.loads
        exits = {n for n in nets if n in self._observed or max(loads[n], default=n) > nets[-1]}
        formula.healthy(nets)
        before = formula.variables
        question = formula.differ(first, second, exits, nets)
        self._stale += formula.variables - before
        return formula.solve([question], conflicts)


def _numbered(netlist: Netlist, fault: StuckNet) -> Stuck:
    net = netlist.require(fault.net)
    if net < netlist.circuit.first_cell:
        raise refusal(f"no cell drives '{fault.net}'", "Name the output of a cell.")
    return net, fault.level
