"""What a pass is worth: the faults that the readings rule out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from diagnosis.faults import Fault
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector
from diagnosis.simulation.stuck import FaultSimulator, all_faults, named


@dataclass(frozen=True)
class Coverage:
    """Counts of single stuck-at faults. Each is detected, undetectable or missed."""

    total: int
    detected: int
    undetectable: int
    missed: tuple[Fault, ...]

    @property
    def share(self) -> float:
        """Of the faults not shown undetectable. A test that can detect nothing scores 0."""
        return self.detected / (self.detected + len(self.missed)) if self.detected else 0.0


def coverage(
    netlist: Netlist,
    vectors: Sequence[Vector],
    observed: Mapping[str, int],
    undetectable: Collection[Fault] = frozenset(),
) -> Coverage:
    """Grade a test. `observed` marks, for each net, the vectors under which it was validly read.

    A vector may hold the levels that were read on sensed nets.
    """
    circuit = netlist.circuit
    simulator = FaultSimulator(netlist, vectors)
    read = {netlist.require(net): word & simulator.ones for net, word in observed.items()}
    detections = simulator.detections(read)
    unseen = [named(circuit, fault) for fault in all_faults(circuit) if not detections[fault]]
    missed = tuple(fault for fault in unseen if fault not in undetectable)
    total = len(detections)
    return Coverage(total, total - len(unseen), len(unseen) - len(missed), missed)
