"""The default strategy. docs/internals/focus.md describes the method."""

from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, OneVectorAtATime, Strategy
from diagnosis.nets.strategies.focus.strategy import JointFaults
from diagnosis.nets.strategies.sweep.strategy import Sweep


class Focus(Strategy):
    """Many vectors single out one fault at a time. Under one, faults must be weighed together."""

    sees_all_vectors = True

    def choose(self, situation: Situation) -> Choice:
        if situation.ones > 1:
            return Sweep(self.netlist, self.options).choose(situation)
        return OneVectorAtATime(JointFaults, self.netlist, self.options).choose(situation)
