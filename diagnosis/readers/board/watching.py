"""Inner nets that must be read as outputs, since their faults would surely show nowhere else.

A stuck select only makes a bus float, and a stuck clock only leaves a register unknown. A probe
may then read anything, the right level included.
"""

from collections.abc import Collection, Iterable, Iterator

from diagnosis.model.assembly import Chip, ChipOutput
from diagnosis.model.graph import feeders_first
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.names import natural
from diagnosis.readers.board.nets import Net
from diagnosis.readers.board.plan import NetPlan, resting_level

_Links = dict[str, set[str]]


def nets_to_watch(connections: Connections, plan: NetPlan) -> list[str]:
    """Only for chips with under half of their outputs in sight, since each net costs a wire."""
    surely, blindly, driven = _Links(), _Links(), dict[str, set[str]]()
    for name in plan.cells.keys() | plan.stored | plan.outputs:
        for device, output in _outputs_on(connections.nets[name]):
            assert device.chip
            on = connections.nets_at(device)
            floats = resting_level(connections.nets[name], connections) is None
            tied = {pin for pin, net in on.items() if net in connections.rails}
            blind = _blind_pins(device.chip, output, floats, tied)
            for pin in on.keys() & device.chip.pins_behind(output):
                (blindly if pin in blind else surely).setdefault(name, set()).add(on[pin])
            driven.setdefault(device.reference, set()).add(name)
    in_sight = _reached(plan.outputs, surely)
    hidden = {
        net for nets in driven.values() if 2 * len(nets & in_sight) < len(nets) for net in nets
    }
    ends = set().union(*blindly.values()).intersection(set().union(*driven.values())) - in_sight
    feeding = _Links()
    for name, nets in surely.items():
        for net in nets:
            feeding.setdefault(net, set()).add(name)
    return sorted(ends & _reached(hidden - in_sight, feeding), key=natural)


def _outputs_on(net: Net) -> Iterator[tuple[BoardDevice, ChipOutput]]:
    driving = {(driver.part, driver.pin) for driver in net.drivers}
    for device, pad in net.pins:
        chip = device.chip
        is_driving = (device.reference, pad.number) in driving
        if is_driving and chip and chip.is_predicted and (output := chip.output(pad.number)):
            yield device, output


def _blind_pins(chip: Chip, output: ChipOutput, floats: bool, tied: set[str]) -> Collection[str]:
    if chip.memory:
        return chip.pins.keys() - set(chip.memory.data)
    bits = chip.bits_behind(output)
    loads = chip.pins_of(when for bit in bits for when, _ in bit.loads)
    clocks = chip.pins_of(bit.clock for bit in bits) if tied.issuperset(loads) else []
    return [*clocks, *(chip.pins_of([output.enable]) if floats else ())]


def _reached(nets: Iterable[str], links: _Links) -> set[str]:
    # `reachable` would load networkx, and many boards are read without it.
    return set(feeders_first(nets, lambda net: links.get(net, ())))
