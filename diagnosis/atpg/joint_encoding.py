"""The exact question for an open pin or a bridge: is there a safe vector that surely shows it?

The clauses say what `BoardSimulation` computes, pin by pin. A bridge can close a loop, so nets
start unknown, and are encoded again until no safe vector can move them any further.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import inf
from typing import NamedTuple

from diagnosis.atpg.encoding import BoardFormula
from diagnosis.atpg.formula import FALSE, TRUE, UNKNOWN, Level, constant
from diagnosis.faults.kinds import Fault, Short, StuckNet, Winner
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.function import Function
from diagnosis.model.graph import feeders_first
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.regions import wiring_of

# What earlier faults leave in a formula slows the solver, so past this it is built anew.
_MOST_STALE_VARIABLES = 2000


class NetLiterals(NamedTuple):
    """When a net surely is in each state."""

    low: int = FALSE
    high: int = FALSE
    off: int = FALSE
    fight: int = FALSE


_FLOATING, _UNDECIDED = NetLiterals(off=TRUE), NetLiterals()
_Nets = dict[str, NetLiterals]


class JointFormula(BoardFormula):
    def __init__(
        self,
        netlist: Netlist,
        observed: Iterable[str],
        *,
        choose_sensed: bool = False,
        deadline: Deadline = NO_DEADLINE,
    ) -> None:
        super().__init__(netlist, choose_sensed=choose_sensed, deadline=deadline)
        assert netlist.assembly
        self._assembly, self._sensed = netlist.assembly, set(netlist.sensed)
        self._observed = [net for net in observed if net not in self._sensed]
        outside = [*netlist.inputs, *netlist.sensed]
        levels = self.healthy([self.circuit.index[net] for net in outside])
        self._outside = dict(zip(outside, levels, strict=True))
        self._feeders = wiring_of(netlist).feeders
        self._outputs: dict[tuple[object, ...], NetLiterals] = {}
        self._unharmed: dict[tuple[object, ...], NetLiterals] = {}
        self._good = self._board(None, self._observed)
        self._first_variables = self.variables

    @property
    def is_stale(self) -> bool:
        return self.variables >= self._first_variables + _MOST_STALE_VARIABLES

    def shows(self, fault: Fault) -> int:
        """A literal under which the fault surely changes an observed net."""
        bad, differences = self._board(fault, self._observed), []
        for net in self._observed:
            read = self._seen(bad[net]._replace(fight=FALSE), fault)
            if read != self._good[net][:2]:
                differences.append(self.opposite(self._good[net][:2], read))
        return self.any_of(differences)

    def good(self, nets: Sequence[str]) -> list[Level]:
        """The levels of these nets on a healthy board."""
        board = self._board(None, nets)
        return [board[net][:2] for net in nets]

    def disturbs(self, fault: Fault, nets: Sequence[str]) -> int:
        """A literal under which the loads of one of these nets surely see the wrong level.

        Without that, the fault can surely change nothing by way of them.
        """
        good, bad = self._board(None, nets), self._board(fault, nets)
        return self.any_of(self.opposite(good[n][:2], self._seen(bad[n], fault)) for n in nets)

    def _board(self, fault: Fault | None, wanted: Sequence[str]) -> _Nets:
        ends = fault.nets if isinstance(fault, Short) else ()
        both = [net for end in ends for net in self._feeders[end]]

        def feeders(net: str) -> list[str]:
            return both if net in ends else self._feeders[net]

        order = feeders_first(wanted, feeders)
        nets = dict.fromkeys(order, _UNDECIDED)
        loads: dict[str, list[str]] = {net: [] for net in order}
        for net in order:
            for feeder in feeders(net):
                loads[feeder].append(net)
        due = set(order)
        while due:
            moved = []
            for net in order:
                if net in due:
                    self.deadline.check()
                    due.remove(net)
                    old, new = nets[net], self._remembered(net, nets, fault)
                    if new != old:
                        nets[net] = new
                        moved.append((old, new))
                        due.update(loads[net])
            if due and not self.solve([self._gained(moved)], inf):
                break
        return nets

    def _gained(self, moves: Iterable[tuple[NetLiterals, NetLiterals]]) -> int:
        """A literal under which some net has become known."""
        return self.any_of(
            self.all_of([now, -then])
            for old, new in moves
            for then, now in zip(old, new, strict=True)
            if then != now
        )

    def _remembered(self, net: str, nets: _Nets, fault: Fault | None) -> NetLiterals:
        """Most nets are the same under most faults."""
        drivers = self._assembly.drivers.get(net, ())
        if fault and (net in fault.nets or any(s.reference == fault.part for s, _ in drivers)):
            return self._net(net, nets, fault)
        key = net, *(self._seen(nets[feeder], fault) for feeder in self._feeders[net])
        if key not in self._unharmed:
            self._unharmed[key] = self._net(net, nets, fault)
        return self._unharmed[key]

    def _net(self, net: str, nets: _Nets, fault: Fault | None) -> NetLiterals:
        supplies, pulls = self._assembly.supplies, self._assembly.pulls
        short = fault if isinstance(fault, Short) and net in fault.nets else None
        ends = short.nets if short else (net,)
        if isinstance(fault, StuckNet) and net == fault.net:
            return NetLiterals(*constant(fault.level))
        if tied := [supplies[end] for end in ends if end in supplies]:
            return NetLiterals(*constant(tied[0]))
        state, *others = (self._driven(end, nets, fault) for end in ends)
        for other in others:
            low, high, off, _ = self._joined(state, other)
            if short and short.winner is Winner.LOW:
                low = self.any_of([state.low, other.low])
            else:
                high = self.any_of([state.high, other.high])
            state = NetLiterals(low, high, off)
        toward = {pulls[end] for end in ends if end in pulls}
        low, high = (
            self.any_of([state[level], state.off]) if toward == {level} else state[level]
            for level in (0, 1)
        )
        return NetLiterals(low, high, FALSE if toward else state.off, state.fight)

    def _driven(self, net: str, nets: _Nets, fault: Fault | None) -> NetLiterals:
        """What the net's own drivers make of it."""
        sources = [NetLiterals(*self._outside[net])] if net in self._outside else []
        for socket, output in () if net in self._sensed else self._assembly.drivers.get(net, ()):
            read = (pin for pin in socket.chip.pins_behind(output) if pin in socket.nets)
            levels = {pin: self._seen(nets[socket.nets[pin]], fault) for pin in read}
            if fault and socket.reference == fault.part and fault.pin in levels:
                levels[fault.pin] = self._seen(_FLOATING, fault)
            pins = [levels.get(pin, UNKNOWN) for pin in socket.chip.pins]
            sources.append(self._output(output.value, output.enable, pins))
        for on, enable in self._assembly.opaque_drivers:
            if on == net:
                pins = [self._seen(nets[each], fault) for each in enable.nets]
                sources.append(self._output(None, enable.function, pins))
        return reduce(self._joined, sources) if sources else _FLOATING

    def _output(self, value: Function | None, enable: Function, pins: list[Level]) -> NetLiterals:
        key = id(value), id(enable), *pins
        if key not in self._outputs:
            off, on = self.output(enable, pins)
            low, high = self.output(value, pins) if value and on != FALSE else UNKNOWN
            self._outputs[key] = NetLiterals(self.all_of([low, on]), self.all_of([high, on]), off)
        return self._outputs[key]

    def _joined(self, one: NetLiterals, other: NetLiterals) -> NetLiterals:
        both, either = self.all_of, self.any_of
        low, high = (
            either([both([own, either([its, other.off])]), both([its, one.off])])
            for own, its in zip(one[:2], other[:2], strict=True)
        )
        fight = either([one.fight, self.opposite(one[:2], other[:2])])
        return NetLiterals(low, high, both([one.off, other.off]), fight)

    def _seen(self, state: NetLiterals, fault: Fault | None) -> Level:
        """What an input takes the net for."""
        if fault is None or fault.floats_to is None or state.off == state.fight == FALSE:
            return state.low, state.high
        taken = self.any_of([state[fault.floats_to], state.off, state.fight])
        return (state.low, taken) if fault.floats_to else (taken, state.high)
