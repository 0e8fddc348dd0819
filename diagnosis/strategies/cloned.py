"""Section 5: Algorithm 2 on the system with clones.

Section 5.2's two changes are in `Belief`, which knows every node by its net on the board.
"""

from diagnosis.exact.model import Readings
from diagnosis.strategies.hierarchical import Hierarchical
from diagnosis.structure.hierarchy import Hierarchy


class Cloned(Hierarchical):
    def hierarchy(self, readings: Readings) -> Hierarchy:
        return self.prepared.cloned
