"""The checks of the search at pins, and where to put the probes for them."""

from dataclasses import dataclass, field

from diagnosis import physics
from diagnosis.checks import Continuity, Lift
from diagnosis.faults.kinds import Fault, LooseContact, OpenPin, Short, SwappedWires
from diagnosis.logbook import Pair
from diagnosis.model.assembly import Assembly
from diagnosis.model.elements import Point


@dataclass(frozen=True)
class Probe:
    point: Point
    steps: int = field(compare=False)
    """A trace word of the steps that are wanted."""
    reason: str = field(default="", compare=False)
    again: bool = False
    """It has been read under these steps before."""
    anew: bool = False
    """The probe may have slipped, so it must have been elsewhere since."""


Check = Probe | Continuity | Lift


def open_check(assembly: Assembly, pad: Point, rather: Point | None = None) -> Continuity | None:
    """From a pad to where its net comes from, or `rather` to that pad if it is on its copper."""
    drivers = {socket.reference for socket, _ in assembly.drivers.get(pad.net, ())}
    others = [p for p in assembly.pads[pad.net] if assembly.copper[p] == assembly.copper[pad]]
    others.remove(pad)
    if not others:
        return None
    other = max(
        others, key=lambda p: (p == rather, p.part in assembly.connectors, p.part in drivers)
    )
    return Continuity(pad, other, f"the joint at {pad} may be open")


def short_check(
    assembly: Assembly, net: str, other: str, at: Point | None = None
) -> Continuity | None:
    """Between two nets, at the pads that are side by side, or else at chips. `at` is on `net`."""
    if physics.may_be_linked(assembly, net, other):
        return None
    beside = assembly.beside(net).get(other)
    first = at or (beside[0] if beside else _handiest(assembly, net, None))
    second = beside[1] if beside else _handiest(assembly, other, first.part)
    return Continuity(first, second, f"{net} may be shorted to {other}")


def swap_checks(assembly: Assembly, swap: SwappedWires) -> dict[Continuity, bool]:
    """Those that show two exchanged wires, each with the answer that they would give."""
    reason = f"the wires to {swap.pad} and {swap.second_pad} may be exchanged"
    ends = {}
    for pad in swap.pad, swap.second_pad:
        if check := open_check(assembly, pad):
            ends[pad] = check.second
    found = {Continuity(pad, end, reason): False for pad, end in list(ends.items())[:1]}
    for pad, other in (swap.pad, swap.second_pad), (swap.second_pad, swap.pad):
        if other in ends:
            found[Continuity(pad, ends[other], reason)] = True
    return found


def is_one_net(pair: Pair) -> bool:
    """Whether a good board has continuity there."""
    return len({point.net for point in pair}) == 1


def breaks(fault: Fault, pair: Pair) -> bool:
    """Whether the fault turns round the answer of a continuity check."""
    nets = {point.net for point in pair}
    match fault:
        case Short():
            return nets == set(fault.nets)
        case OpenPin() | LooseContact():
            return len(nets) == 1 and fault.pad in pair
        case SwappedWires():
            moved = {fault.pad: fault.second_net, fault.second_pad: fault.net}
            return len({moved.get(point, point.net) for point in pair}) != len(nets)
    return False


def _handiest(assembly: Assembly, net: str, part: str | None) -> Point:
    drivers = {(s.reference, output.pin) for s, output in assembly.drivers.get(net, ())}

    def merit(pad: Point) -> tuple[bool, ...]:
        socket = assembly.sockets.get(pad.part or "")
        is_source = (pad.part, pad.pin) in drivers or bool(
            socket and pad.pin in socket.chip.supplies
        )
        return pad.part == part, is_source, socket is not None

    return max(assembly.pads[net], key=merit)
