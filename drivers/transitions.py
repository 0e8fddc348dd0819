"""The way from one vector to the next.

Inputs on two ports, or under a person's fingers, do not change at once. So the board passes through
mixtures of the two vectors, and one of those may make two bus drivers fight.
"""

from collections.abc import Collection, Mapping
from functools import lru_cache

from diagnosis.model.function import truth_columns
from diagnosis.model.logic import Logic, bind
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step, Vector, hazard_lanes, lowest_lane, pack
from diagnosis.simulation.regions import sockets_of

# Past this many changes, trying every mixture would take longer than making them one by one.
_MOST_MIXED = 8
# Each touch replays the same changes. This is a few times the longest test.
_MOST_REMEMBERED = 2**14

_Levels = tuple[int, ...]


def two_way_buses(netlist: Netlist) -> list[frozenset[str]]:
    """The inputs that a clocked board can drive too, grouped by what makes it do so."""
    assembly, inputs = netlist.assembly, set(netlist.inputs)
    if not (netlist.clocked and assembly):
        return []
    enables: dict[str, set[Logic]] = {}
    for socket in sockets_of(netlist):
        part, chip = socket.reference, socket.chip
        places = [socket.nets.get(pin, f"{part} {pin}") for pin in chip.pins]
        places += [f"{part} {bit.name}" for bit in chip.bits]
        outputs = assembly.live_outputs(socket) if part in assembly.sockets else chip.outputs
        for output in outputs:
            if (net := socket.nets[output.pin]) in inputs:
                enables.setdefault(net, set()).add(bind(output.enable, places))
    buses: dict[frozenset[Logic], set[str]] = {}
    for net, own in enables.items():
        buses.setdefault(frozenset(own), set()).add(net)
    return list(map(frozenset, buses.values()))


def handover(start: Step, goal: Step, two_way: Collection[str]) -> list[Step]:
    """The steps on the way to `goal` that release nets first, and take hold of nets last.

    No input moves twice, so a board with state sees no edge that the two steps do not have.
    """
    released = {net: None for net in two_way if goal[net] is None and start[net] is not None}
    taken = {net: None for net in two_way if start[net] is None and goal[net] is not None}
    if not released and not taken:
        return []
    way: list[Step] = []
    for step in ({**start, **released}, {**goal, **taken}):
        if step not in (start, goal, *way):
            way.append(step)
    return way


class Transitions:
    """For a board without clocks. A sequence is checked for every mixture when it is made."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._guarded = [netlist.nets[n] for n in netlist.hazard_cone if n < len(netlist.inputs)]
        self._order = lru_cache(_MOST_REMEMBERED)(self._find_order)

    def waypoints(self, start: Vector, goal: Vector) -> list[Vector]:
        """Vectors to apply on the way, each one input from the last: break before make.

        They end once any order is safe, or if no single change is.
        """
        if not self._guarded:
            return []
        way: list[Vector] = []
        here = {**self._netlist.held, **start}
        ends = (tuple([end.get(net, here[net]) for net in self._guarded]) for end in (here, goal))
        for net in self._order(*ends):
            here = here | {net: goal[net]}
            way.append(here)
        return way

    def _find_order(self, start: _Levels, goal: _Levels) -> list[str]:
        here = dict(zip(self._guarded, start, strict=True))
        left = [net for net, level in zip(self._guarded, goal, strict=True) if here[net] != level]
        order: list[str] = []
        while len(left) > 1 and not self._is_safe_in_any_order(here, left):
            safe = self._safe(here, {net: 1 << lane for lane, net in enumerate(left)}, len(left))
            if not safe:
                break
            order.append(left.pop(lowest_lane(safe)))
            here[order[-1]] ^= 1
        return order

    def _is_safe_in_any_order(self, here: Vector, nets: list[str]) -> bool:
        if len(nets) > _MOST_MIXED:
            return False
        mixtures = dict(zip(nets, truth_columns(len(nets)), strict=True))
        return self._safe(here, mixtures, 1 << len(nets)).bit_count() == 1 << len(nets)

    def _safe(self, here: Vector, changes: Mapping[str, int], count: int) -> int:
        """The lanes that are clear of every hazard. `changes` has each net's inverted lanes."""
        safe = ones = (1 << count) - 1
        given = []
        for net, (low, high) in zip(self._netlist.nets, pack(self._netlist, [here]), strict=False):
            changed = changes.get(net, 0)
            given.append((low * ones ^ changed, high * ones ^ changed))
        for _, word in hazard_lanes(self._netlist, given, ones):
            safe &= ~word
        return safe
