"""Section 6: the expected number of probes for one fault, from the hierarchy alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from math import log2

from diagnosis.nets.paper.hierarchy import TOP, Hierarchy

# Bounds the rows, each of which takes a pass over the hierarchy.
_MOST_LIMITS = 16


@dataclass(frozen=True)
class Estimate:
    """One row of Table 7."""

    most_inputs: int
    """Cones with more inputs than this are destroyed."""
    abstraction: int
    measurement_points: int
    abstraction_cost: float
    isolation_cost: float

    @property
    def expected_cost(self) -> float:
        """Equation 7."""
        return self.abstraction_cost + self.isolation_cost


def estimates(hierarchy: Hierarchy) -> Iterator[Estimate]:
    """From the whole hierarchy to the flat system, destroying the widest cones first."""
    limits = sorted({0, *(max(count, 1) for count in hierarchy.input_counts.values())})
    if len(limits) > _MOST_LIMITS:
        last = len(limits) - 1
        limits = [limits[step * last // (_MOST_LIMITS - 1)] for step in range(_MOST_LIMITS)]
    return (estimate(hierarchy, limit) for limit in reversed(limits))


def estimate(whole: Hierarchy, most_inputs: int) -> Estimate:
    hierarchy = whole.destroyed(most_inputs)
    system, members, held = hierarchy.system, hierarchy.members, hierarchy.held_inputs
    # Inside a cone, its inputs and its output are known. At the top, those of the board are.
    unknown = {cone: set(inside) - system.outputs for cone, inside in members.items()}
    lone_gates = ((root, set(system.pins[root])) for root in held if root not in members)
    unknown_pins = {}
    for root, inputs in chain(hierarchy.cone_inputs(), lone_gates):
        around = unknown[hierarchy.owner[root]]
        unknown_pins[root] = len(inputs & around) + (root in around)

    # A cone's size includes the inputs that it dominates. Table 7's figures come out only so.
    size: dict[int, int] = {}
    isolation: dict[int, float] = {}
    overhead: dict[int, float] = {}
    for cone in (*system.in_signal_order(unknown_pins), TOP):
        inside = members.get(cone, [])
        inner = [member for member in inside if member in size]
        components = len(inside) + (cone != TOP)
        hidden = held[cone] + sum(size[root] - 1 for root in inner)
        size[cone] = len(system.gates) if cone == TOP else components + hidden
        # Equations 5 and 6.
        isolation[cone] = log2(len(unknown.get(cone, ())) or 1)
        isolation[cone] += sum(isolation[root] for root in inner) / (components or 1)
        total = sum(size[root] * (unknown_pins[root] + overhead[root]) for root in inner)
        overhead[cone] = total / (size[cone] or 1)
    top = len(hierarchy.members[TOP]), len(unknown[TOP])
    return Estimate(most_inputs, *top, overhead[TOP], isolation[TOP])
