"""The board pin by pin: its chips in their sockets, and the pads that solder could bridge."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise, product
from math import dist, floor

from diagnosis.model.assembly import Assembly, Library, Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.plan import resting_level
from diagnosis.readers.board.roles import Role, ohms_of

# A little over the pitch of a DIP or a header, and under their diagonal.
_NEAR_MILLIMETRES = 2.7
# Continuity testers beep below 30 to 100 ohms, or up to twice that.
_BEEPING_OHMS = 200
# Parts that were never placed lie in one heap, where every pad would be near every other.
_MOST_IN_A_SQUARE = 4


def assemble_pins(
    devices: Sequence[BoardDevice],
    connections: Connections,
    netlist: Netlist,
    library: Library,
    loops: Collection[str],
) -> Assembly:
    names, sockets = connections.names, {}
    copper: dict[Point, str] = {}
    rows = []
    for device in devices:
        pads = [pad for pad in device.component.pads if pad.net]
        points = {p.number: Point(names[p.net or ""], device.reference, p.number) for p in pads}
        copper |= {points[pad.number]: pad.net or "" for pad in pads}
        rows.append((device, points))
        if device.chip:
            chip = device.chip if device.chip.is_predicted else device.chip.opaque()
            nets = {pin: point.net for pin, point in points.items() if pin in chip.pins}
            sockets[device.reference] = Socket(device.reference, chip, nets)
    supplies = {n: level for n, level in connections.rails.items() if n not in connections.tied}
    resting = {n: resting_level(net, connections) for n, net in connections.nets.items()}
    pulls = {n: level for n, level in resting.items() if level is not None and n not in supplies}
    opaque_drivers = [
        (name, driver.enable)
        for name, net in connections.nets.items()
        for driver in net.drivers
        if driver.enable and driver.part not in sockets and name not in netlist.sensed
    ]
    linked = frozenset(_linked(devices, names))
    on_chips = {net for socket in sockets.values() for net in socket.nets.values()}
    neighbours: dict[frozenset[str], tuple[Point, Point]] = {}
    for one, other in _side_by_side(rows):
        pair = frozenset((one.net, other.net))
        if len(pair) == 2 and pair not in linked and (pair & on_chips) - supplies.keys():
            neighbours.setdefault(pair, (one, other))
    return Assembly(
        sockets,
        supplies,
        pulls | connections.tied,
        connections.tied,
        opaque_drivers,
        copper,
        neighbours=tuple(neighbours.values()),
        linked=linked,
        connectors=frozenset(d.reference for d in devices if d.role is Role.CONNECTOR),
        library=library,
        loops=frozenset(loops),
        switches=frozenset(d.reference for d in devices if d.role is Role.SWITCH),
        leds=frozenset(d.reference for d in devices if _is_led(d)),
    )


def _is_led(device: BoardDevice) -> bool:
    part = device.component
    is_heard = "buzz" in part.value.lower()
    return device.role is Role.INDICATOR and len(part.pads) == 2 and not is_heard


def _linked(devices: Sequence[BoardDevice], names: Mapping[str, str]) -> Iterator[frozenset[str]]:
    for device in devices:
        ohms = ohms_of(device.component.value) if device.role is Role.RESISTOR else None
        if device.role is Role.SWITCH or (ohms is not None and ohms < _BEEPING_OHMS):
            yield from (frozenset((names[a], names[b])) for a, b in device.linked_nets())


def _side_by_side(
    rows: Sequence[tuple[BoardDevice, Mapping[str, Point]]],
) -> Iterator[tuple[Point, Point]]:
    """The pins of a chip go by their numbers, so that a design with no positions has them too."""
    for device, points in rows:
        if device.chip or not any(pad.position for pad in device.component.pads):
            numbers = list(device.chip.pins if device.chip else points)
            corner = len(numbers) // 2 if device.chip and len(numbers) % 2 == 0 else 0
            for at, (one, other) in enumerate(pairwise(numbers), 1):
                if at != corner and one in points and other in points:
                    yield points[one], points[other]
    squares: dict[tuple[int, int], list[tuple[tuple[float, float], Point]]] = {}
    for device, points in rows:
        for pad in device.component.pads:
            if pad.position and pad.net:
                x, y = (floor(axis / _NEAR_MILLIMETRES) for axis in pad.position)
                for square in product((x - 1, x, x + 1), (y - 1, y, y + 1)):
                    for position, near in squares.get(square, ())[-_MOST_IN_A_SQUARE:]:
                        is_own = device.chip and near.part == device.reference
                        if not is_own and dist(position, pad.position) < _NEAR_MILLIMETRES:
                            yield near, points[pad.number]
                squares.setdefault((x, y), []).append((pad.position, points[pad.number]))
