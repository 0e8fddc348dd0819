"""All that the station assumes about a real board, beyond the logic of its chips.

Boards differ, so most answers here are a list of possibilities, and each is tried.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from diagnosis.faults.kinds import DeadChip, Fault, OpenPin, Short, StuckBit, Winner
from diagnosis.model.assembly import Assembly, Chip, Socket, StateBit
from diagnosis.model.families import UNKNOWN_FAMILY, Family, family_of
from diagnosis.model.function import ZERO, Function, Op
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Trace

if TYPE_CHECKING:
    from diagnosis.model.spacing import Spacing

# What a floating input sees.

SIMULATED_FLOATS_TO = 1
"""On a simulated board a floating input acts as high, as in TTL, unless a fault says otherwise."""


def ways(fault: Fault, netlist: Netlist) -> list[Fault]:
    """Each way in which a board may take the fault, with those that predict nothing for sure."""
    assert netlist.assembly
    match fault:
        case OpenPin() | DeadChip():
            return [replace(fault, floats_to=level) for level in (1, 0, None)]
        case StuckBit() if any(bit.loads for bit in netlist.assembly.sockets[fault.part].chip.bits):
            return [fault, replace(fault, yields_to_load=True)]
        case Short() if netlist.assembly.supplies.keys().isdisjoint(fault.nets):
            return [replace(fault, winner=winner) for winner in _winners(fault, netlist)]
    return [fault]


def definite_ways(fault: Fault, assembly: Assembly) -> list[Fault]:
    """The ways that a test must show: an open floats to either level, and either level wins."""
    if isinstance(fault, OpenPin):
        return [replace(fault, floats_to=level) for level in (0, 1)]
    if isinstance(fault, Short):
        levels = [assembly.supplies[net] for net in fault.nets if net in assembly.supplies]
        return [replace(fault, winner=_LEVEL_WINS[level]) for level in levels or (0, 1)]
    return [fault]


# Who wins a fight. A supply always does.

_LEVEL_WINS = Winner.LOW, Winner.HIGH
WINNERS_AGAINST_AN_OUTPUT = Winner.LOW, Winner.HIGH, Winner.SECOND
"""The outcomes of a fight that give the first net of a short a valid but wrong level."""


def _winners(short: Short, netlist: Netlist) -> Iterator[Winner]:
    yield from (Winner.LOW, Winner.HIGH, Winner.UNKNOWN)
    # A chip may overpower the tester, which drives through a resistor.
    first_is_input, second_is_input = (net in netlist.inputs for net in short.nets)
    if first_is_input != second_is_input:
        yield Winner.SECOND if first_is_input else Winner.FIRST


def wins(short: Short, net: str, level: int) -> bool:
    """Whether this net of the short surely has its way, when it is driven to this level."""
    own_side = Winner.FIRST if net == short.net else Winner.SECOND
    return short.winner in (own_side, _LEVEL_WINS[level])


def could_be_tied(read: Trace, level: int, unopposed: int) -> bool:
    """Whether a net that reads so could be shorted to the supply at this level.

    A dead short never lets go. A weak one may leave no valid level, but only while a chip fights
    it, which none does in the `unopposed` steps.
    """
    return not (read[1 - level] or read.invalid & unopposed)


# How a chip behaves without a supply.


def switches_off(fault: Fault, chip: Chip) -> bool:
    """Whether the fault leaves all of the chip's outputs floating."""
    if isinstance(fault, OpenPin):
        return fault.pin in chip.supplies and not fault.feeds_on_inputs
    return isinstance(fault, DeadChip)


def may_feed_on_inputs(netlist: Netlist, part: str) -> bool:
    """A CMOS input has a diode to each supply pin. A TTL chip is dead without its supply."""
    return family_at(netlist, part).is_cmos is not False


@lru_cache(maxsize=1024)
def feeding_on_inputs(socket: Socket, supply_pin: str) -> Chip:
    """The chip as it works with this pin open.

    While no input is at that supply's level, its outputs float and it loses its state.
    """
    chip = socket.chip
    inputs = tuple(
        at for at, pin in enumerate(chip.pins) if pin in chip.inputs & socket.nets.keys()
    )
    if chip.supplies[supply_pin]:
        is_fed = Function(Op.OR, inputs)
    else:
        is_fed = Function(Op.AND, inputs, inverted=True)
    outputs = tuple(replace(o, enable=Function(Op.AND, (o.enable, is_fed))) for o in chip.outputs)
    if chip.memory or not chip.bits:
        return replace(chip, outputs=outputs)
    anything = Function(Op.AND, (len(chip.pins) + len(chip.bits),))
    lost = replace(is_fed, inverted=not is_fed.inverted), anything
    bits = [replace(b, loads=(lost, *b.loads)) if b.can_be_known else b for b in chip.bits]
    return replace(chip, outputs=outputs, bits=(*bits, StateBit("?")))


def family_at(netlist: Netlist, part: str) -> Family:
    return family_of(netlist.parts[part].value) if part in netlist.parts else UNKNOWN_FAMILY


# What a net does while nothing drives it.

# A floating net may read as anything, but noise follows a driver through this many steps, with both
# levels and against its last level, less than once in 50,000 tries.
FEWEST_STEPS_FOLLOWED, FEWEST_MOVES_FOLLOWED = 16, 3


def unloaded_collectors(netlist: Netlist) -> list[str]:
    """The outputs that only open collectors drive, as those of a display's decoder.

    With no resistor, such a net may stay low when it is let go.
    """
    assert netlist.assembly
    drivers, pulls = netlist.assembly.drivers, netlist.assembly.pulls
    driven = (net for net in netlist.outputs if net in drivers and net not in pulls)
    return [net for net in driven if all(output.value == ZERO for _, output in drivers[net])]


# Which nets can touch.


def neighbours(assembly: Assembly, net: str) -> list[str]:
    """The signals with a pad beside one of this net's, which solder can bridge."""
    return [other for other in assembly.beside(net) if other not in assembly.supplies]


def far_nets(assembly: Assembly, net: str) -> list[str]:
    """The other signals that a stray wire, or a flaw in the copper, could join to this one."""
    near = {net, *assembly.beside(net), *assembly.supplies}
    # A pad with no track meets nothing but its neighbours.
    return [n for n in assembly.chip_nets if n not in near and len(assembly.pads[n]) > 1]


def too_far_to_bridge(netlist: Netlist, net: str) -> set[str]:
    """The nets whose copper nowhere comes near this one's, so that only a wire could join them."""
    return _spacing(netlist).out_of_reach(net)


@lru_cache(maxsize=2)
def _spacing(netlist: Netlist) -> "Spacing":
    from diagnosis.model.spacing import Spacing

    return Spacing(netlist)


def may_be_linked(assembly: Assembly, net: str, other: str) -> bool:
    """Whether a good board may have continuity between them, through a switch or a resistor."""
    return frozenset((net, other)) in assembly.linked


# How long a chip takes.

DELAY_DRAWS = 48
"""A race that needs four chips at their extremes shows in this many draws 19 times in 20."""
SHARE_SLOW, SHARE_SLOWEST = 0.55, 0.8
"""A chip takes 1 tick, or if slow 2, or if slowest among those 4. The extremes decide a race."""
