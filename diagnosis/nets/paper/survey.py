"""The figures that Tables 3, 4, 7 and 8 give for a circuit, without diagnosing it."""

import time
from math import inf

from diagnosis.limits import NO_DEADLINE
from diagnosis.model.netlist import Netlist
from diagnosis.nets.paper.cloning import with_clones
from diagnosis.nets.paper.cost import Estimate, estimate
from diagnosis.nets.paper.exact.ordering import min_fill
from diagnosis.nets.paper.hierarchy import TOP, Hierarchy, System


class Survey:
    def __init__(self, netlist: Netlist) -> None:
        self._system = System.of(netlist)
        self._cones = Hierarchy.of_cones(self._system)
        start = time.process_time()
        self.cloned = Hierarchy.of_cones(with_clones(self._system))
        self._cloning_seconds = time.process_time() - start

    def sizes(self) -> dict[str, float]:
        return {
            "gates": len(self._system.gates),
            "cones": len(self._cones.cones),
            "abstraction": len(self._cones.members[TOP]),
            "clones": self.cloned.system.clones,
            "abstraction_after_cloning": len(self.cloned.members[TOP]),
            "cloning_seconds": round(self._cloning_seconds, 3),
        }

    def cones_with_inputs(self) -> int:
        """As Table 3 counts them: a gate that dominates an input of the circuit is a cone too."""
        return len({*self._cones.cones, *self._cones.held_inputs})

    def estimate(self, most_inputs: int | None) -> Estimate:
        """With clones. None keeps all cones."""
        return estimate(self.cloned, len(self._system.pins) if most_inputs is None else most_inputs)

    def depth(self) -> int:
        """The gates on the longest path."""
        depths = [0] * len(self._system.pins)
        for gate in self._system.gates:
            depths[gate] = 1 + max((depths[pin] for pin in self._system.pins[gate]), default=0)
        return max(depths, default=0)

    def treewidth(self) -> int:
        """An upper bound for the circuit as a Bayesian network, from a min-fill order."""
        families = ((gate, *self._system.pins[gate]) for gate in self._system.gates)
        order = min_fill(families, NO_DEADLINE, widest=inf) or {}
        return max(map(len, order.values()), default=0)
