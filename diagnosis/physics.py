"""All that the station assumes about a real board, beyond the logic of its chips.

Boards differ, so most answers here are a list of possibilities, and each is tried.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from diagnosis.faults.kinds import (
    DeadChip,
    Fault,
    LooseContact,
    OpenPin,
    PinFault,
    Short,
    StuckBit,
    WeakOutput,
    Winner,
    pin_of,
)
from diagnosis.model.assembly import Assembly, Chip, Socket, StateBit
from diagnosis.model.elements import Point
from diagnosis.model.families import (
    CD4000,
    HC,
    SUPPLY,
    TTL,
    UNKNOWN_FAMILY,
    Family,
    Limits,
    family_of,
)
from diagnosis.model.function import ONE, ZERO, Function, Op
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
        case OpenPin() | DeadChip() | LooseContact():
            return [replace(fault, floats_to=level) for level in (1, 0, None)]
        case WeakOutput():
            return [replace(fault, floats_to=level) for level in (1 - fault.level, None)]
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


def fed_ways(netlist: Netlist, socket: Socket, supply_pin: str) -> list[Fault]:
    """The ways of that pin's open joint in which the chip works on, if it can."""
    if not may_feed_on_inputs(netlist, socket.reference):
        return []
    return ways(OpenPin(*pin_of(socket, supply_pin), feeds_on_inputs=True), netlist)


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


# What a voltage means. `supply` is that of the chips.

# A chip that feeds on its inputs has its supply pin a diode's drop off the rail.
_OFF_THE_RAIL = 0.4
_LOWEST_SUPPLY = 0.9
# TTL outputs stop short of a CMOS input's limit, and yet boards are built so and work.
_TTL_HIGH = 3.0
TWO_LEVEL_THRESHOLD = Limits(2.0, 2.6)
"""Where an input that tells only 0 from 1, as a wire's or a clip's, switches on a 5 V supply."""
SAME_VOLTAGE = 0.2
"""An output that is on moves its net by more than this, whatever loads it."""


def family_at(netlist: Netlist, part: str) -> Family:
    socket = netlist.assembly.sockets.get(part) if netlist.assembly else None
    if socket and socket.chip.memory:
        return replace(UNKNOWN_FAMILY, inputs=TTL.inputs)
    return family_of(netlist.parts[part].value) if part in netlist.parts else UNKNOWN_FAMILY


def limits_at(netlist: Netlist, pad: Point, supply: float) -> Limits:
    """A level is valid only if every chip on the net takes it so."""
    assembly = netlist.assembly
    assert assembly
    socket = assembly.sockets.get(pad.part or "")
    if socket and pad.pin in socket.chip.supplies:
        return Limits(_OFF_THE_RAIL, _LOWEST_SUPPLY * supply)
    pads = [pad] if pad.net in assembly.supplies else assembly.pads.get(pad.net, ())
    families = [family_at(netlist, p.part or "") for p in pads if p.part in assembly.sockets]
    limits = [family.limits(supply) for family in families] or [TTL.inputs]
    low, high = min(each.low for each in limits), max(each.high for each in limits)
    if not all(family.reaches_the_supply for family in _driving(netlist, pad.net)):
        high = min(high, max(TTL.inputs.high, _TTL_HIGH * supply / SUPPLY))
    return Limits(low, high)


def _driving(netlist: Netlist, net: str) -> list[Family]:
    assert netlist.assembly
    drivers = netlist.assembly.drivers.get(net, ())
    found = [family_at(netlist, socket.reference) for socket, _ in drivers]
    if net in netlist.inputs:
        found.append(HC)  # The tester's outputs are CMOS, and may have no resistor.
    has_opaque = net in netlist.sensed or any(
        net == on for on, _ in netlist.assembly.opaque_drivers
    )
    return [*found, UNKNOWN_FAMILY] if has_opaque else found


def is_beyond_a_fight(
    netlist: Netlist, part: str, level: int, volts: float, rival: str, supply: float
) -> bool:
    """Whether nothing that drives the net `rival` could drag a good output at `level` so far."""
    own = family_at(netlist, part).stages[level]
    own_volts = own.volts * supply / SUPPLY
    for family in _driving(netlist, rival):
        stage = family.stages[1 - level]
        pull = supply if level == 0 and family.is_cmos is not False else stage.volts
        share = own.most_ohms / (own.most_ohms + stage.least_ohms)
        if abs(volts - own_volts) <= share * abs(pull - own_volts):
            return False
    return True


def rests_undriven(netlist: Netlist, net: str, volts: float, supply: float, if_low: bool) -> bool:
    """Whether a net that has this voltage when released is undriven whenever it has it.

    `if_low` tells that it has it even while it should be low. A rail or a CMOS high could hold a
    net against a good output, but not away from the rails. A TTL high lies just where pull-ups do.
    """
    families = _driving(netlist, net)
    if not _OFF_THE_RAIL < volts < supply - _OFF_THE_RAIL or CD4000 in families:
        return False
    return if_low or all(family.reaches_the_supply for family in families)


def is_on_its_rail(level: int, volts: float, supply: float) -> bool:
    return volts >= _LOWEST_SUPPLY * supply if level else volts <= _OFF_THE_RAIL


def can_leave_invalid(fault: Fault, assembly: Assembly, net: str) -> bool:
    """Whether the fault could keep a net from having a valid level.

    A good output that is always on gives one, whatever its inputs are.
    """
    (socket, output), *others = assembly.drivers[net]
    if others or output.enable != ONE or net in fault.nets:
        return True
    is_at_an_input = isinstance(fault, PinFault) and fault.pin not in socket.chip.supplies
    return fault.part == socket.reference and not is_at_an_input


def pins_beside(socket: Socket, pin: str) -> list[str]:
    """Where a probe that is meant for this pin may land, by a slip or by miscounting."""
    numbers = (int(pin) - 1, int(pin) + 1) if pin.isdecimal() else ()
    return [str(number) for number in numbers if str(number) in socket.chip.pins]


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
