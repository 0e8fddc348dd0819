"""The way from one vector to the next.

Inputs on two ports, or under a person's fingers, do not change at once. So the board passes through
mixtures of the two vectors, and one of those may make two bus drivers fight.
"""

from collections.abc import Iterator, Mapping
from itertools import product

from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, unsafe_lanes

# Past this many changes, trying every mixture would take longer than making them one by one.
_MOST_MIXED = 8


class Transitions:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        circuit = netlist.circuit
        watched = {circuit.index[net] for hazard in netlist.hazards for net in hazard.nets}
        feeding = circuit.fan_in(watched)
        self._delicate = [netlist.nets[net] for net in feeding if net < len(netlist.inputs)]

    def waypoints(self, start: Vector, goal: Vector) -> Iterator[Vector]:
        """Vectors to apply on the way, each one input from the last: break before make.

        They end once any order is safe, or if no single change is.
        """
        here = {**self._netlist.held, **start}
        left = {net: goal[net] for net in self._delicate if goal.get(net, here[net]) != here[net]}
        while len(left) > 1 and not self._is_safe_in_any_order(here, left):
            steps = [here | {net: level} for net, level in left.items()]
            unsafe = unsafe_lanes(self._netlist, steps).values()
            safe = (step for n, step in enumerate(steps) if not any(w >> n & 1 for w in unsafe))
            if not (step := next(safe, None)):
                return
            here, left = step, {net: level for net, level in left.items() if step[net] != level}
            yield here

    def _is_safe_in_any_order(self, here: dict[str, int], changes: Mapping[str, int]) -> bool:
        if len(changes) > _MOST_MIXED:
            return False
        levels = product((0, 1), repeat=len(changes))
        mixtures = [here | dict(zip(changes, each, strict=True)) for each in levels]
        return not unsafe_lanes(self._netlist, mixtures)
