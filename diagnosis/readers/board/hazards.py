"""The vectors that could harm the board, and whether a station can keep clear of them."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

from diagnosis.model.elements import Fight, Hazard
from diagnosis.model.function import from_truth_table, truth_columns
from diagnosis.model.logic import FALSE, TRUE, Logic, level_of
from diagnosis.model.netlist import Netlist
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.nets import Net, OutputPin
from diagnosis.readers.board.plan import NetPlan
from diagnosis.readers.board.remarks import listing
from diagnosis.readers.board.roles import Role

# Up to this many inputs, every vector is tried; beyond it, as many random ones. That bounds
# the trial at 4,096 vectors.
_ENUMERATED_INPUTS = 12
_LANES = 1 << _ENUMERATED_INPUTS


@dataclass
class Risk:
    """One condition to avoid. The eight lines of a bus share theirs."""

    condition: Logic | None
    """None where the board does not show when it arises."""
    event: str | Fight
    """What would happen, but not on which nets."""
    nets: list[str] = field(default_factory=list)

    @property
    def fight(self) -> Fight | None:
        return None if isinstance(self.event, str) else replace(self.event, nets=listing(self.nets))

    @property
    def description(self) -> str:
        return str(self.fight or f"{self.event} if {listing(self.nets)} went low")


def risks_of(connections: Connections, plan: NetPlan) -> list[Risk]:
    risks: dict[tuple[Logic | None, str | Fight], Risk] = {}
    for name in (name for name in connections.nets if name in plan or name in connections.rails):
        for condition, event in _risks_on(name, connections, name in plan.inputs):
            if condition != FALSE:
                risks.setdefault((condition, event), Risk(condition, event)).nets.append(name)
    return list(risks.values())


def _risks_on(
    name: str, connections: Connections, is_input: bool
) -> Iterator[tuple[Logic | None, str | Fight]]:
    net = connections.nets[name]
    if name in connections.rails:
        for driver in net.drivers:
            if driver.enable and driver.value:
                against = ~driver.value if connections.rails[name] else driver.value
                yield driver.enable & against, Fight((driver.part, "the supply"))
        return
    for driver in net.drivers if is_input else ():
        yield driver.enable, Fight((driver.part, "the station"), with_station=True)
    for one, other in () if is_input else combinations(net.drivers, 2):
        yield _fight(one, other), Fight((one.part, other.part))
    yield from write_risks(name, net)


def write_risks(name: str, net: Net) -> Iterator[tuple[Logic, str]]:
    for device, pad in net.pins:
        if device.role is Role.UNKNOWN and pad.plain_label == "WE" and pad.is_active_low:
            yield ~level_of(name), f"{device.reference} would be overwritten"


def _fight(one: OutputPin, other: OutputPin) -> Logic | None:
    if one.enable is None or other.enable is None:
        # A pin of unknown direction is a risk only beside a driver that can float, as on a bus.
        return None if one.can_float or other.can_float else FALSE
    both = one.enable & other.enable
    if one.value and other.value:
        if one.value == other.value:
            return FALSE
        if not (one.can_float and other.can_float):
            return both & (one.value ^ other.value)
    # Drivers that agree on a healthy board are kept apart too: this board may not be healthy.
    return None if both == TRUE else both


@dataclass
class Guards:
    hazards: list[Hazard] = field(default_factory=list)
    unguarded: list[Risk] = field(default_factory=list)
    """These depend on sensed nets, so avoiding them would forbid every vector."""
    unavoidable: list[Risk] = field(default_factory=list)
    """These are hazards too, but every vector that was tried brings them about."""


def guard(netlist: Netlist, risks: Sequence[Risk]) -> Guards:
    """Find which risks vectors can avoid, by trying some on a netlist with no hazards yet."""
    guards = Guards()
    if not risks:
        return guards
    circuit, ones = netlist.circuit, (1 << _LANES) - 1
    bounds = _simulate(netlist, _trial_words(netlist.inputs))
    unsure = set(circuit.fan_out(circuit.index[net] for net in netlist.sensed))
    safe = ones
    for risk in risks:
        if risk.condition is None:
            guards.unguarded.append(risk)
            continue
        function, pins = risk.condition.function, [circuit.index[n] for n in risk.condition.nets]
        clear, certain = function.bounds([bounds[pin] for pin in pins], ones)
        hazard = Hazard(risk.description, function, risk.condition.nets, risk.fight)
        if clear & safe:
            safe &= clear
        elif unsure.isdisjoint(pins) and (certain | clear) & safe:
            guards.unavoidable.append(risk)
        else:
            guards.unguarded.append(risk)
            if not certain:
                continue
            hazard = _when_certain(netlist, hazard)
        guards.hazards.append(hazard)
    return guards


def _trial_words(inputs: Sequence[str]) -> dict[str, int]:
    if len(inputs) <= _ENUMERATED_INPUTS:
        return dict(zip(inputs, truth_columns(_ENUMERATED_INPUTS), strict=False))
    # Many enables may have to be off at once. So a quarter of the vectors are mostly 1s and a
    # quarter mostly 0s, and each quarter starts with its extreme.
    rng, quarter = random.Random(0), _LANES // 4
    words = {}
    for net in inputs:
        a, b, c, d = (rng.getrandbits(quarter - 1) for _ in range(4))
        high, low = (a | b | c | d) << 1 | 1, (a & b & c & d) << 1
        words[net] = (rng.getrandbits(2 * quarter) << quarter | high) << quarter | low
    return words


def _simulate(netlist: Netlist, words: dict[str, int]) -> list[tuple[int, int]]:
    ones = (1 << _LANES) - 1
    words = words | {net: ones * level for net, level in netlist.rails.items()}
    free = netlist.nets[: netlist.circuit.first_cell]
    given = [(words[net] ^ ones, words[net]) if net in words else (0, 0) for net in free]
    return netlist.circuit.bounds(given, ones)


def _when_certain(netlist: Netlist, hazard: Hazard) -> Hazard:
    """The part of a risk that the inputs alone bring about, whatever the sensed nets are."""
    circuit = netlist.circuit
    pins = [circuit.index[net] for net in hazard.nets]
    inputs = [netlist.nets[net] for net in circuit.fan_in(pins) if net < len(netlist.inputs)]
    if len(inputs) > _ENUMERATED_INPUTS:
        return hazard
    bounds = _simulate(netlist, _trial_words(inputs))
    certain = hazard.function.bounds([bounds[pin] for pin in pins], (1 << _LANES) - 1)[1]
    table = certain & (1 << (1 << len(inputs))) - 1
    return replace(hazard, function=from_truth_table(table, len(inputs)), nets=tuple(inputs))
