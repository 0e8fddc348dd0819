"""The preprocessing of a netlist, which is done once however many boards are diagnosed."""

from functools import cached_property
from weakref import WeakKeyDictionary

from diagnosis.model.netlist import Netlist
from diagnosis.paper.exact.budget import Budget
from diagnosis.paper.exact.priors import ConePriors
from diagnosis.paper.structure.cloning import with_clones
from diagnosis.paper.structure.cost import Estimate, estimates
from diagnosis.paper.structure.hierarchy import Hierarchy
from diagnosis.paper.structure.system import System


class Prepared:
    """It holds no reference to its netlist, and so is freed together with it."""

    def __init__(self, netlist: Netlist) -> None:
        self._system = System.of(netlist)
        self._estimates: list[Estimate] = []
        self.priors = ConePriors({netlist.require(n): level for n, level in netlist.rails.items()})

    @cached_property
    def flat(self) -> Hierarchy:
        return Hierarchy.flat(self._system)

    @cached_property
    def cones(self) -> Hierarchy:
        return Hierarchy.of_cones(self._system)

    @cached_property
    def cloned(self) -> Hierarchy:
        return Hierarchy.of_cones(with_clones(self._system))

    def estimates(self, budget: Budget) -> list[Estimate]:
        if not self._estimates:
            rows = []
            for row in estimates(self.cloned):
                budget.check("estimating the cost of each abstraction")
                rows.append(row)
            self._estimates = rows
        return self._estimates


_prepared: WeakKeyDictionary[Netlist, Prepared] = WeakKeyDictionary()


def prepared(netlist: Netlist) -> Prepared:
    if netlist not in _prepared:
        _prepared[netlist] = Prepared(netlist)
    return _prepared[netlist]
