"""The stopping rule: is there still a probe that could lead to a proof?"""

from collections.abc import Iterator

from diagnosis.model.elements import healthy_output
from diagnosis.model.vectors import lanes
from diagnosis.nets.situation import Situation


def frontier(situation: Situation, net: int, vector: int = 0) -> Iterator[int]:
    """The unread nets nearest behind a cell, looking through those that cannot be read.

    While a discrepancy has none, its cause is hidden among cells that no probe can tell apart
    by their own pins.
    """
    circuit, evidence = situation.circuit, situation.evidence
    seen, stack = {net}, [net]
    while stack:
        hidden = stack.pop()
        pins, cell = circuit.pins[hidden], circuit.cells[hidden]
        levels = [evidence.level(pin, vector) for pin in pins]
        if cell is None or healthy_output(cell, levels) is not None:
            continue
        for pin, level in zip(pins, levels, strict=True):
            if level is None and pin not in seen:
                seen.add(pin)
                if evidence.unasked(pin) >> vector & 1:
                    yield pin
                else:
                    stack.append(pin)


def workable(situation: Situation) -> dict[int, int]:
    """The discrepancies whose cause a probe could still prove: for each, under which vectors.

    If a discrepancy has no frontier under one vector, it is left out under all. Following it back
    to the same unreachable cells under every other vector would cost many probes.
    """
    evidence, found = situation.evidence, {}
    for net, word in situation.discrepancies.items():
        word &= ~evidence.expired if net in evidence.volatile else word
        doubtful = word
        for pin in situation.circuit.pins[net]:
            doubtful &= ~evidence.unasked(pin)
        if word and all(
            next(frontier(situation, net, v), None) is not None for v in lanes(doubtful)
        ):
            found[net] = word
    return found


def unread_sensed_net(situation: Situation) -> tuple[int, int] | None:
    """A sensed net without which some reading cannot be judged, and under which vectors."""
    evidence, circuit = situation.evidence, situation.circuit
    if not situation.netlist.sensed:
        return None
    wanted = {net: word & evidence.known[net] for net, word in situation.unknown.items()}
    for net in reversed(circuit.cell_nets):
        if word := wanted.get(net, 0):
            for pin in circuit.pins[net]:
                if pin in wanted:
                    wanted[pin] |= word & situation.unknown[pin] & ~evidence.known[pin]
    for net in range(circuit.first_cell):
        if word := wanted.get(net, 0) & evidence.unasked(net):
            return net, word
    return None
