"""The faults that are worth weighing, each with its prior.

A fault comes once for each way that a board may take it.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from diagnosis import physics
from diagnosis.faults.drawing import PIN_KINDS, pin_faults
from diagnosis.faults.kinds import ErraticChip, ErraticOutput, Fault, Short, StuckNet, pin_of
from diagnosis.faults.repair import repair_for
from diagnosis.model.elements import DEFAULT_PRIOR
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive, known_steps
from diagnosis.model.vectors import union
from diagnosis.pins.excerpt import Excerpt

Priors = dict[Fault, float]

# The kinds of `PIN_KINDS` are taken as equally likely. These are against one of them.
_STUCK_ENABLE, _ERRATIC, _RARE = 0.1, 0.02, 0.3
# A net's partner in a short may itself be misled by that short, so a few steps may disagree.
_LEAST_SHARE_OPPOSED = 0.8
_MOST_PARTNERS = 6


@lru_cache(maxsize=2)
def usual_faults(netlist: Netlist) -> Priors:
    assembly = netlist.assembly
    assert assembly
    if not assembly.has_pins:
        return {
            StuckNet(net, x): _prior(netlist, [net]) for net in assembly.drivers for x in (0, 1)
        }
    found: Priors = {}
    for kind in PIN_KINDS:
        found |= _sharing(netlist, 1.0, pin_faults(assembly, kind))
    outputs = [(s, o.pin) for drivers in assembly.drivers.values() for s, o in drivers]
    erratic: list[Fault] = [ErraticOutput(*pin_of(socket, pin)) for socket, pin in outputs]
    erratic += map(ErraticChip, assembly.sockets)
    found |= _sharing(netlist, _STUCK_ENABLE, pin_faults(assembly, "enabled"))
    return found | _sharing(netlist, _ERRATIC, erratic)


@lru_cache(maxsize=2)
def rare_faults(netlist: Netlist) -> Priors:
    """They take as long to simulate as the usual ones, so they wait until none of those fits."""
    assembly = netlist.assembly
    assert assembly
    found: Priors = {}
    for kind in ("blind", "weak", "swapped") if assembly.has_pins else ():
        found |= _sharing(netlist, _RARE, pin_faults(assembly, kind))
    supplies = [
        (s, pin) for s in assembly.sockets.values() for pin in s.chip.supplies if pin in s.nets
    ]
    for socket, pin in supplies:
        ways = physics.fed_ways(netlist, socket, pin)
        found |= {way: 1 / len(supplies) / len(ways) for way in ways}
    return found


@lru_cache(maxsize=2)
def loose_contacts(netlist: Netlist) -> Priors:
    assert netlist.assembly
    return _sharing(netlist, _RARE, pin_faults(netlist.assembly, "flaky"))


def _sharing(netlist: Netlist, prior: float, kind: Iterable[Fault]) -> Priors:
    """The faults of one kind share its prior. A user's priors are for chips, and not for joints."""
    assert netlist.assembly
    faults = list(kind)
    found: Priors = {}
    for fault in faults:
        share = prior / len(faults)
        if repair_for(fault).action == "replace":
            socket = netlist.assembly.sockets[fault.part]
            share *= _prior(netlist, [socket.nets.get(o.pin, "") for o in socket.chip.outputs])
        ways = physics.ways(fault, netlist)
        found |= dict.fromkeys(ways, share / len(ways))
    return found


def _prior(netlist: Netlist, nets: Sequence[str]) -> float:
    cells = (netlist.cell(net) for net in nets if net in netlist.circuit.index)
    return max((cell.prior for cell in cells if cell), default=DEFAULT_PRIOR) / DEFAULT_PRIOR


def stray_shorts(excerpt: Excerpt, expected: Mapping[str, Drive]) -> Priors:
    """Any two nets are too many. The steps at which a net first reads wrong name the other one.

    That is one whose driver is then at the opposite level, going by `expected`.
    """
    assembly, readings, replay = excerpt.assembly, excerpt.readings, excerpt.reference.replay
    signals = [net for net in assembly.chip_nets if net not in assembly.supplies]
    found: Priors = {}
    for point in (each for each in readings.points if each.net in signals):
        own, read = expected[point.net], readings.at(point)
        wrong = read.against(own)
        if not (first := replay.first_of_each_sequence(wrong)):
            continue
        # A net may win a fight at one level, so only the levels at which it loses count.
        losing = union(level for level in own[:2] if level & wrong) & read.steps
        disagreements = {}
        for other in physics.far_nets(assembly, point.net):
            opposed = own[0] & expected[other][1] | own[1] & expected[other][0]
            possible = first & (opposed | ~known_steps(expected[other]))
            if possible.bit_count() >= _LEAST_SHARE_OPPOSED * first.bit_count():
                disagreements[other] = (opposed & losing ^ wrong).bit_count()
        for other in sorted(disagreements, key=disagreements.__getitem__)[:_MOST_PARTNERS]:
            ways = physics.ways(
                Short(min(point.net, other), max(point.net, other)), excerpt.netlist
            )
            found |= dict.fromkeys(ways, 2 * _RARE / len(signals) ** 2 / len(ways))
    return found
