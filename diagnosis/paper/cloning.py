"""Section 5: copy gates, so that each copy falls into a cone and leaves the abstraction."""

from diagnosis.paper.hierarchy import TOP, System, dominators


def with_clones(system: System) -> System:
    """A system with the same function, a smaller abstraction and at most twice the gates.

    A copy makes the gates that feed it need copies too, which explodes in a multiplier. Where
    there would be too many, the gates that need the most are left alone.
    """
    owner = dominators(system)
    most_copies = len(system.gates)
    while (cloned := _clone(system, owner, most_copies)) is None:
        most_copies = min(most_copies // 2, 64)
    return cloned


def _clone(system: System, owner: dict[int, int], most_copies: int) -> System | None:
    """One pass from the outputs backwards, or None if it makes more clones than there are gates.

    That order meets each gate before a clone could make it the root of a cone. Cloning a gate
    changes no other gate's dominators, so they need not be computed again.
    """
    cone_roots = set(owner.values())
    origin, pins = list(system.origin), list(system.pins)
    parents: list[list[int]] = [[] for _ in origin]
    outermost: dict[int, int] = {}

    def place(gate: int, cone: int) -> None:
        outermost[gate] = cone
        for pin in dict.fromkeys(pins[gate]):
            parents[pin].append(gate)

    for gate in reversed(system.gates):
        groups: dict[int, list[int]] = {}
        for parent in parents[gate]:
            groups.setdefault(outermost[parent], []).append(parent)
        if owner[gate] != TOP:
            place(gate, outermost[owner[gate]])
        elif gate in cone_roots or gate in system.outputs or not 0 < len(groups) <= most_copies:
            place(gate, gate)
        else:
            first, *others = groups
            place(gate, first)
            for cone in others:
                clone = len(origin)
                origin.append(origin[gate])
                pins.append(pins[gate])
                place(clone, cone)
                for parent in groups[cone]:
                    pins[parent] = tuple(clone if pin == gate else pin for pin in pins[parent])
            if len(origin) - len(system.origin) > len(system.gates):
                return None
    return System(system.circuit, system.outputs, origin, pins)
