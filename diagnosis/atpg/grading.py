"""What a test is worth: the faults that it detects, and how well it tells them apart."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from diagnosis.atpg import joints
from diagnosis.atpg.points import TestPoint, best_points
from diagnosis.faults.kinds import Fault
from diagnosis.limits import Deadline, Progress, silent
from diagnosis.model.circuit import Circuit
from diagnosis.model.elements import healthy_output
from diagnosis.model.function import ONE
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lowest_lane, union
from diagnosis.simulation.stuck import FaultSimulator, Stuck, all_faults, named, some_detections


@dataclass(frozen=True)
class Coverage:
    """Counts of single stuck-at faults. Each is detected, undetectable or missed."""

    total: int
    detected: int
    undetectable: int
    missed: tuple[Fault, ...]
    opens: "Coverage | None" = None
    bridges: "Coverage | None" = None
    """On a board with chips, the same counts for open input pins and for bridges."""
    by_chip: Mapping[str, int] = field(default_factory=dict)
    """How many of the stuck faults on each chip's output pins are detected."""

    @property
    def share(self) -> float:
        """Of the faults not shown undetectable. A test that can detect nothing scores 0."""
        return self.detected / (self.detected + len(self.missed)) if self.detected else 0.0


def coverage(
    netlist: Netlist,
    vectors: Sequence[Vector],
    observed: Mapping[str, int],
    undetectable: Collection[Fault] = frozenset(),
    *,
    with_joints: bool = True,
) -> Coverage:
    """Grade a test. `observed` marks, for each net, the vectors under which it was validly read.

    A vector may hold the levels that were read on sensed nets.
    """
    circuit = netlist.circuit
    simulator = FaultSimulator(netlist, vectors)
    read = {netlist.require(net): word & simulator.ones for net, word in observed.items()}
    # Which pin of a bus a fault speaks for depends on all the vectors that detect it.
    has_pins = any(cell.sources for cell in netlist.cells)
    detections = simulator.detections(read) if has_pins else some_detections(netlist, vectors, read)
    unseen = [named(circuit, fault) for fault in all_faults(circuit) if not detections[fault]]
    missed = tuple(fault for fault in unseen if fault not in undetectable)
    total = len(detections)
    stuck = Coverage(total, total - len(unseen), len(unseen) - len(missed), missed)
    stuck = replace(stuck, by_chip=_by_chip(simulator, detections))
    if not (with_joints and joints.has_joints(netlist)):
        return stuck

    def graded(faults: Sequence[Fault]) -> Coverage:
        possible = [fault for fault in faults if fault not in undetectable]
        left = tuple(joints.unseen(netlist, vectors, observed, possible))
        return Coverage(len(faults), len(possible) - len(left), len(faults) - len(possible), left)

    opens, bridges = graded(joints.open_inputs(netlist)), graded(joints.bridges(netlist))
    return replace(stuck, opens=opens, bridges=bridges)


def _by_chip(simulator: FaultSimulator, detections: Mapping[Stuck, int]) -> Counter[str]:
    """A wrong level on a shared net speaks for a pin only while no other pin drives the net."""
    circuit, ones, counts = simulator.circuit, simulator.ones, Counter[str]()
    for net in circuit.cell_nets:
        cell, shows = circuit.cell(net), (detections[net, 0], detections[net, 1])
        if not cell.sources:
            counts[cell.name] = sum(map(bool, shows))
        pins = [simulator.healthy[pin] for pin in circuit.pins[net]] if cell.sources else []
        enables = [(source.enable or ONE).bounds(pins, ones) for source in cell.sources]
        for number, (source, (_, on)) in enumerate(zip(cell.sources, enables, strict=True)):
            rivals = union(ones ^ off for n, (off, _) in enumerate(enables) if n != number)
            alone = on & ~rivals
            # A pin that never drives high, as an open collector, is stuck low if it cannot let go.
            only_sinks = not on & simulator.healthy[net][1]
            low = shows[0] & (ones if alone and only_sinks else alone)
            counts[source.part] += bool(low) + bool(shows[1] & alone)
    return counts


# Past this many nets times vectors, only the first vectors count.
_MOST_CELL_VECTORS = 8_000_000


@dataclass(frozen=True)
class Isolation:
    """Means and shares are over the `detected` stuck-at faults, and 0 if there are none."""

    detected: int
    mean_group: float
    """The cells that have a fault with the same symptoms, the true one included."""
    largest_group: int
    mean_parts: float
    alone: float
    """The share whose group lies in one part."""
    provable: float
    """The share that the observed nets prove at the cell's own pins."""
    test_points: tuple[TestPoint, ...]
    sampled: bool
    """Only the first vectors were used, or test points were judged on a sample of the faults."""


def isolation(
    netlist: Netlist,
    vectors: Sequence[Vector],
    observed: Sequence[str],
    candidates: Sequence[str],
    *,
    points: int = 5,
    progress: Progress = silent,
) -> Isolation:
    """Judge the `observed` nets, and choose up to `points` of the `candidates` to add."""
    circuit, deadline = netlist.circuit, Deadline(progress)
    read = {netlist.require(net) for net in observed}
    extra = {netlist.require(net) for net in candidates} - read
    used = vectors[: 64 * max(1, _MOST_CELL_VECTORS // (64 * len(netlist.nets) + 1))]
    simulator = FaultSimulator(netlist, used, deadline)
    groups = _groups(simulator, read)
    detected = sum(map(len, groups))
    parts = [len(_parts(circuit, group)) for group in groups]
    chosen, sampled = best_points(simulator, groups, extra, points, deadline)

    def mean(values: Sequence[float]) -> float:
        total = sum(value * len(group) for value, group in zip(values, groups, strict=True))
        return total / max(detected, 1)

    proven = sum(_is_provable(simulator, fault, read) for group in groups for fault in group)
    return Isolation(
        detected=detected,
        mean_group=mean([len(group) for group in groups]),
        largest_group=max(map(len, groups), default=0),
        mean_parts=mean(parts),
        alone=mean([count == 1 for count in parts]),
        provable=proven / max(detected, 1),
        test_points=chosen,
        sampled=sampled or len(used) < len(vectors),
    )


def _groups(simulator: FaultSimulator, observed: Collection[int]) -> list[list[Stuck]]:
    """The two faults of a cell show under different vectors, so no group holds both."""
    groups: dict[int, list[Stuck]] = {}
    for fault, symptom in simulator.symptoms(observed).items():
        if symptom:
            groups.setdefault(symptom, []).append(fault)
    return list(groups.values())


def _parts(circuit: Circuit, group: Sequence[Stuck]) -> set[str]:
    cells = [circuit.cell(net) for net, _ in group]
    packaged = {source.part for cell in cells for source in cell.sources}
    return packaged | {cell.name for cell in cells if not cell.sources}


def _is_provable(simulator: FaultSimulator, fault: Stuck, observed: Collection[int]) -> bool:
    circuit, net = simulator.circuit, fault[0]
    if net not in observed:
        return False
    pins = [
        simulator.healthy[pin] if pin < circuit.first_cell or pin in observed else (0, 0)
        for pin in circuit.pins[net]
    ]
    untried = simulator.exciting(fault)
    while untried:
        lane = 1 << lowest_lane(untried)
        levels = [0 if low & lane else 1 if high & lane else None for low, high in pins]
        if healthy_output(circuit.cell(net), levels) is not None:
            return True
        alike = untried
        for (low, high), level in zip(pins, levels, strict=True):
            alike &= ~(low | high) if level is None else (low, high)[level]
        untried ^= alike
    return False
