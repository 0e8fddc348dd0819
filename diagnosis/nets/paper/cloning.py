"""Section 5: copy gates, so that each copy falls into a cone and leaves the abstraction."""

from diagnosis.nets.paper.hierarchy import TOP, System, dominators


def with_clones(system: System, thorough: bool = False) -> System:
    """A system with the same function, a smaller abstraction and at most twice the gates.

    Cloning a gate takes one component off the abstraction, however many copies it needs, so
    those with the fewest parents go first. Their parents become roots of cones, and stay.

    `thorough` goes from the outputs backwards, and so meets each gate before it could become a
    root. The abstraction is smaller still, but the cones are larger and take more probes.
    """
    owner = dominators(system)
    cone_roots = set(owner.values())
    origin, pins = list(system.origin), list(system.pins)
    parents: list[list[int]] = [[] for _ in origin]
    # Cloning a gate changes no other gate's dominators, so they need not be computed again.
    outermost: dict[int, int] = {}

    def place(gate: int, cone: int) -> None:
        outermost[gate] = cone
        for pin in dict.fromkeys(pins[gate]):
            parents[pin].append(gate)

    for gate in reversed(system.gates):
        place(gate, gate if owner[gate] == TOP else outermost[owner[gate]])
    candidates = [g for g in system.gates if owner[g] == TOP and g not in system.outputs]
    order = candidates[::-1] if thorough else sorted(candidates, key=lambda g: len(parents[g]))
    for gate in order:
        groups: dict[int, list[int]] = {}
        for parent in parents[gate]:
            groups.setdefault(outermost[parent], []).append(parent)
        room = len(system.origin) + len(system.gates) - len(origin)
        if gate in cone_roots or not 0 < len(groups) <= room + 1:
            continue
        cone_roots.update(groups)
        outermost[gate], *others = groups
        for cone in others:
            clone = len(origin)
            origin.append(origin[gate])
            pins.append(pins[gate])
            place(clone, cone)
            for parent in groups[cone]:
                pins[parent] = tuple(clone if pin == gate else pin for pin in pins[parent])
    return System(system.circuit, system.outputs, origin, pins)
