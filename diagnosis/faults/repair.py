"""What is done to a board to cure a fault, and how likely each cure is."""

from dataclasses import dataclass, field

from diagnosis.faults.kinds import Fault, LooseContact, OpenPin, Short, SwappedWires, on_pins
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist


@dataclass(frozen=True)
class Repair:
    """`replace` a part, `reconnect` a net at or between pins, or `separate` two nets.

    Or `rewire` two pins, whose wires are exchanged. Each pin names the net that it belongs on.
    """

    action: str
    part: str | None = None
    net: str | None = None
    pins: tuple[Point, ...] = ()
    nets: tuple[str, ...] = ()
    value: str = field(default="", compare=False)
    """What the part is."""
    why: str = field(default="", compare=False)
    ruled_out: tuple[str, ...] = field(default=(), compare=False)
    """Each other cause that was checked, with its evidence: `a short to GND: no continuity`."""
    not_checked: tuple[str, ...] = field(default=(), compare=False)
    """The other causes that could give the same readings, and were not looked for."""

    def __str__(self) -> str:
        if self.action == "separate":
            return f"separate {' from '.join(self.nets)}"
        if self.action == "replace":
            return f"replace {self.part}"
        if self.action == "rewire":
            return f"exchange the wires to {' and '.join(map(str, self.pins))}"
        where = "between" if len(self.pins) > 1 else "at"
        return f"reconnect {self.net} {where} {' and '.join(map(str, self.pins))}"

    def cures(self, fault: Fault, netlist: Netlist) -> bool:
        if not (netlist.assembly and netlist.has_pins):
            return self.part in fault.nets
        return any(self._cures_at_pins(each, netlist) for each in on_pins(fault, netlist))

    def _cures_at_pins(self, fault: Fault, netlist: Netlist) -> bool:
        assert netlist.assembly
        if isinstance(fault, Short):
            return {netlist.aliases.get(net, net) for net in self.nets} == set(fault.nets)
        ends = {(point.part, point.pin) for point in self.pins}
        if isinstance(fault, SwappedWires):
            pins = {(fault.part, fault.pin), (fault.part, fault.second_pin)}
            return self.action == "rewire" and ends == pins
        if isinstance(fault, OpenPin | LooseContact):
            return self.action == "reconnect" and (fault.part, fault.pin) in ends
        if fault.part:
            return self.part == fault.part
        drivers = netlist.assembly.drivers.get(fault.net, ())
        return any(self.part == socket.reference for socket, _ in drivers)


@dataclass(frozen=True)
class Suspect:
    cell: str
    probability: float
    ranked_only: bool = False
    """No fault model fits the readings, so `probability` gives an order and nothing more."""
    repair: Repair | None = None
    """Where pins are weighed: what would cure it. `cell` is then the net that it sits on."""


def replacing(part: str) -> Repair:
    return Repair("replace", part=part)


def reconnecting(pad: Point) -> Repair:
    return Repair("reconnect", net=pad.net, pins=(pad,))


def separating(net: str, other: str) -> Repair:
    return Repair("separate", nets=(net, other))


def repair_for(fault: Fault) -> Repair:
    """On a gate netlist, each gate is a part that is named after its net."""
    if isinstance(fault, Short):
        return separating(fault.net, fault.second_net)
    if isinstance(fault, OpenPin | LooseContact):
        return reconnecting(fault.pad)
    if isinstance(fault, SwappedWires):
        return Repair("rewire", pins=(fault.pad, fault.second_pad))
    return replacing(fault.part or fault.net)
