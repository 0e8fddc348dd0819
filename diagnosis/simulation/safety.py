"""What could harm a board with state: outputs that fight, and the netlist's hazards."""

from collections.abc import Iterator
from itertools import combinations
from weakref import WeakKeyDictionary

from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Fight, Point
from diagnosis.model.function import ONE, ZERO
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.regions import sockets_of

Rivals = list[tuple[str, Point, Point]]

_found: WeakKeyDictionary[Netlist, tuple[Rivals, dict[str, Fight]]] = WeakKeyDictionary()
_distinct: WeakKeyDictionary[Netlist, Rivals] = WeakKeyDictionary()


def rival_outputs(netlist: Netlist) -> Rivals:
    """The pairs that must never drive at once, each with what would happen. The station is one."""
    return _rivals_and_fights(netlist)[0]


def fights(netlist: Netlist) -> dict[str, Fight]:
    """Those of the `dangers` that are fights."""
    hazards = {hazard.description: hazard.fight for hazard in netlist.hazards if hazard.fight}
    return _rivals_and_fights(netlist)[1] | hazards


def _rivals_and_fights(netlist: Netlist) -> tuple[Rivals, dict[str, Fight]]:
    if netlist not in _found:
        pairs = list(_pairs(netlist))
        rivals = [(str(fight), one, other) for fight, one, other in pairs]
        _found[netlist] = rivals, {str(fight): fight for fight, _, _ in pairs}
    return _found[netlist]


def _pairs(netlist: Netlist) -> Iterator[tuple[Fight, Point, Point]]:
    assert netlist.assembly
    sources: dict[str, list[tuple[str, Point, bool, bool]]] = {}
    for socket in sockets_of(netlist):
        is_opaque = socket.reference not in netlist.assembly.sockets
        name = "an untested part" if is_opaque else socket.reference
        for output in socket.chip.outputs if is_opaque else netlist.assembly.live_outputs(socket):
            point = Point(socket.nets[output.pin], socket.reference, output.pin)
            kind = output.enable == ONE, output.value == ZERO
            sources.setdefault(point.net, []).append((name, point, *kind))
    for net in sources.keys() & set(netlist.inputs):
        sources[net].append(("the station", Point(net), False, False))
    for net, on_it in sources.items():
        for one, other in () if net in netlist.sensed else combinations(on_it, 2):
            # Open collectors may share a net, and plain outputs that do so cannot be parted.
            if not ((one[2] and other[2]) or (one[3] and other[3])):
                yield Fight((one[0], other[0]), net, not other[1].pin), one[1], other[1]


def _distinct_rivals(netlist: Netlist) -> Rivals:
    """On a healthy board, the outputs of a chip that share their enable are all on or all off."""
    if netlist not in _distinct:
        enables: dict[Point, object] = {
            Point(socket.nets[output.pin], socket.reference, output.pin): (socket, output.enable)
            for socket in sockets_of(netlist)
            for output in socket.chip.outputs
            if output.pin in socket.nets
        }
        first: dict[object, tuple[str, Point, Point]] = {}
        for pair in rival_outputs(netlist):
            first.setdefault(tuple(enables.get(point, point) for point in pair[1:]), pair)
        _distinct[netlist] = list(first.values())
    return _distinct[netlist]


def dangers(board: BoardSimulation, distinct: bool = False) -> Iterator[tuple[str, int]]:
    """Each danger, with the lanes in which it cannot be ruled out.

    With `distinct`, one line of a bus speaks for all, as it may with no delays and no bad enable.
    """
    netlist, ones = board.netlist, board.ones
    for description, one, other in (_distinct_rivals if distinct else rival_outputs)(netlist):
        yield description, ones ^ (board.output(one)[2] | board.output(other)[2])
    for hazard in netlist.hazards:
        levels = [board.at(Point(net))[:2] for net in hazard.nets]
        yield hazard.description, ones ^ hazard.function.bounds(levels, ones)[0]


def sure_fights(board: BoardSimulation, distinct: bool = False) -> dict[str, int]:
    """For each two outputs on the board: the lanes in which both are known to be on."""
    rivals = (_distinct_rivals if distinct else rival_outputs)(board.netlist)
    return {what: board.enabled(one) & board.enabled(other) for what, one, other in rivals}


def writing(board: BoardSimulation, socket: Socket) -> tuple[int, int]:
    """The lanes in which a memory is surely not being written to, and those in which it is."""
    assert socket.chip.memory
    nets = map(socket.nets.get, socket.chip.pins)
    levels = [board.at(Point(net))[:2] if net else (0, 0) for net in nets]
    return (socket.chip.memory.write or ZERO).bounds(levels, board.ones)
