"""Make the logic flow one way: choose each transceiver's direction, and cut what still loops."""

from collections import deque
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from diagnosis.model.graph import cycles
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.nets import Net, OutputPin
from diagnosis.readers.board.roles import Role

Sides = tuple[list[str], list[str]]


def orient_transceivers(connections: Connections) -> None:
    """Choose one direction for each transceiver, and stop predicting the other.

    Signals flow away from what the user or the board drives, or else from a connector.
    """
    nets = connections.nets
    waiting = _transceivers(connections)
    touching: dict[str, list[str]] = {}
    for part, sides in waiting.items():
        for name in (*sides[0], *sides[1]):
            touching.setdefault(name, []).append(part)
    fed = {
        name
        for name, parts in touching.items()
        if name in connections.inputs
        or any(driver.part not in parts for driver in nets[name].drivers)
    }

    def source_rank(side: list[str]) -> tuple[int, ...]:
        return (
            sum((name in connections.inputs) - (name in connections.outputs) for name in side),
            sum(name in fed for name in side),
            any(nets[name].has(Role.CONNECTOR, Role.SWITCH) for name in side),
        )

    for first in sorted(
        waiting, key=lambda part: max(map(source_rank, waiting[part])), reverse=True
    ):
        queue = deque([first])
        while queue:
            part = queue.popleft()
            if part in waiting:
                source, sink = sorted(waiting.pop(part), key=source_rank, reverse=True)
                for name in source:
                    _stop_predicting(nets[name], {d for d in nets[name].drivers if d.part == part})
                queue.extend(other for name in sink for other in touching.pop(name, ()))
                fed.update(sink)


def open_bus_loops(connections: Connections) -> None:
    """Stop predicting the three-state drivers that put a result back on the bus that fed it."""
    for loop in loops(connections):
        members = set(loop)
        inside = [name for name in loop if _feeds_back(connections.nets[name], members)]
        on_connector = [name for name in inside if connections.nets[name].has(Role.CONNECTOR)]
        for name in on_connector or inside:
            net = connections.nets[name]
            _stop_predicting(net, set(_feeds_back(net, members)))


def loops(connections: Connections) -> list[list[str]]:
    """The groups of predicted nets in which each depends on all the others."""
    reads = {
        name: [read for driver in net.drivers for read in driver.reads]
        for name, net in connections.nets.items()
        if is_predicted(net) and name not in connections.inputs and name not in connections.rails
    }
    try:
        TopologicalSorter(reads).prepare()
    except CycleError:
        return cycles((name, read) for name in reads for read in reads[name])
    return []


def is_predicted(net: Net) -> bool:
    """Whether there are vectors under which only drivers with a known function are on."""
    known = [driver for driver in net.drivers if driver.value]
    if len(known) == 1 and not known[0].can_float:
        # A pin of unknown direction on a plain output can only be an input.
        return all(d.value or d.enable is None or d.can_float for d in net.drivers)
    return bool(known) and all(driver.value or driver.can_float for driver in net.drivers)


def _feeds_back(net: Net, loop: set[str]) -> list[OutputPin]:
    return [d for d in net.drivers if d.can_float and d.value and loop.intersection(d.value.nets)]


def _stop_predicting(net: Net, drivers: set[OutputPin]) -> None:
    net.drivers = [replace(d, value=None) if d in drivers else d for d in net.drivers]


def _transceivers(connections: Connections) -> dict[str, Sides]:
    """For each part that passes signals both ways, the nets at its lower and its higher pins."""
    passes = {
        (driver.part, driver.value.nets[0], name): driver.pin
        for name, net in connections.nets.items()
        for driver in net.drivers
        if driver.can_float and driver.value and len(driver.value.nets) == 1
    }
    found: dict[str, Sides] = {}
    for (part, source, sink), pin in passes.items():
        back = passes.get((part, sink, source))
        if back and (len(pin), pin) < (len(back), back):
            lower, higher = found.setdefault(part, ([], []))
            lower.append(sink)
            higher.append(source)
    return found
