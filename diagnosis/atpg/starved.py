"""A CMOS chip with an open supply pin, and the sequences that show it.

It feeds on its inputs, and is starved while all are at the other level. Its outputs then float,
and what that does to a net depends on the step before. So the board is simulated with chips that
remember what was on their output pins.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.faults.kinds import Fault, OpenPin, StuckBit, pin_of
from diagnosis.limits import Deadline
from diagnosis.model.assembly import Socket, StateBit
from diagnosis.model.elements import Point
from diagnosis.model.function import ONE, ZERO, Function, Op, negate
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import union
from diagnosis.simulation.regions import Regions
from diagnosis.simulation.replay import Replay, as_flags

Flags = NDArray[np.bool_]

# The names of the bits that a chip gets for this simulation. The first two take a pin's number.
_IS_OPEN, _LAST_LEVEL, _LOST_AS = "\0open {}", "\0last {}", "\0lost as"


@dataclass(frozen=True)
class OpenSupply:
    socket: Socket
    pin: str
    inputs: tuple[str, ...]
    """The nets that can feed the chip."""
    own_inputs: tuple[str, ...]
    """The nets on its inputs that it alone drives. It cannot live on those."""

    @property
    def level(self) -> int:
        return self.socket.chip.supplies[self.pin]

    @property
    def fault(self) -> Fault:
        return OpenPin(*pin_of(self.socket, self.pin), feeds_on_inputs=True)


class Entry(Enum):
    """What must hold in the step before the chip is starved. The last two leave less to chance."""

    ANY = auto()
    ONE_FEEDS = auto()
    """Of several inputs that move, the first may still switch the output."""
    OWN_INPUTS_STARVE = auto()
    """Not even the charge on the chip's own outputs can then feed it."""


class Case(NamedTuple):
    """One way in which a bench and a board may take an open supply."""

    supply: OpenSupply
    has_pull_ups: bool
    """If the bench has none, a wired net keeps its last level, as any net of CMOS inputs does."""
    lost_as: int
    """What the chip's state turns into."""
    entry: Entry = Entry.ANY


def cases_of(supply: OpenSupply) -> list[Case]:
    levels = (0, 1) if supply.socket.chip.bits else (0,)
    cases = [Case(supply, *way) for way in product((True, False), levels)]
    cases.append(Case(supply, has_pull_ups=False, lost_as=0, entry=Entry.ONE_FEEDS))
    if supply.own_inputs:
        cases += [Case(supply, way, 0, Entry.OWN_INPUTS_STARVE) for way in (True, False)]
    return cases


def open_supplies(netlist: Netlist, observed: Sequence[str]) -> list[OpenSupply]:
    """Those that could show, going by each chip and what its pins are tied to."""
    assembly = netlist.assembly
    if not (assembly and assembly.has_pins):
        return []
    fixed = {**assembly.supplies, **assembly.tied, **netlist.held}
    # A pin that is left floating feeds nothing.
    driven = {*fixed, *assembly.drivers, *netlist.inputs, *netlist.sensed}
    seen, found = assembly.behind(observed), []
    for part, socket in assembly.sockets.items():
        chip = socket.chip
        if chip.memory or not (chip.is_predicted and physics.may_feed_on_inputs(netlist, part)):
            continue
        nets = {p: net for p, net in socket.nets.items() if p in chip.inputs and net in driven}
        own = tuple(n for n in dict.fromkeys(nets.values()) if _drives_alone(netlist, socket, n))
        nets = {pin: net for pin, net in nets.items() if net not in own}
        outputs = [o for o in assembly.live_outputs(socket) if socket.nets[o.pin] in seen]
        for pin, level in chip.supplies.items():
            if not nets or pin not in socket.nets or level in map(fixed.get, nets.values()):
                continue
            starving = [1 - level if each in nets else None for each in chip.pins]
            if any(chip.bits or output.enable.forced(starving) != 0 for output in outputs):
                found.append(OpenSupply(socket, pin, tuple(dict.fromkeys(nets.values())), own))
    return found


def _drives_alone(netlist: Netlist, socket: Socket, net: str) -> bool:
    assert netlist.assembly
    drivers = {each for each, _ in netlist.assembly.drivers.get(net, ())}
    return drivers == {socket} and net not in (*netlist.inputs, *netlist.assembly.pulls)


def feeding_counts(
    replay: Replay, supply: OpenSupply, healthy: dict[Point, Drive]
) -> NDArray[np.int64]:
    """By time and sequence: how many inputs may feed the chip. Past a sequence's end, all do."""
    counts = np.full((replay.length, len(replay.sequences)), len(supply.inputs))
    for net in supply.inputs:
        counts -= _by_step(replay, healthy[Point(net)][1 - supply.level])
    return counts


def _counted_steps(
    replay: Replay, case: Case, feeding: NDArray[np.int64], healthy: dict[Point, Drive]
) -> Flags:
    """By time and sequence: where a wrong level counts for this case."""
    if case.entry is Entry.ANY:
        return np.ones(feeding.shape, bool)
    if case.entry is Entry.ONE_FEEDS:
        is_ready = feeding == 1
    else:
        starving = (healthy[Point(net)][1 - case.supply.level] for net in case.supply.own_inputs)
        is_ready = np.all([_by_step(replay, word) for word in starving], axis=0)
    counted: Flags = np.zeros(feeding.shape, bool)
    counted[1:] = is_ready[:-1] & (feeding[1:] == 0)
    return counted


def _by_step(replay: Replay, word: int) -> Flags:
    slots = as_flags(word, replay.positions.size).reshape(replay.positions.shape)
    return slots[:, : len(replay.sequences)]


class StarvedBoard:
    def __init__(
        self, netlist: Netlist, supplies: Sequence[OpenSupply], observed: Sequence[str]
    ) -> None:
        assembly = netlist.assembly
        assert assembly
        self._wired = {*observed, *netlist.inputs}
        self._regions = Regions(netlist, observed)
        at_ttl_inputs = {
            net
            for part, socket in assembly.sockets.items()
            for pin, net in socket.nets.items()
            if pin in socket.chip.inputs and physics.family_at(netlist, part).is_cmos is False
        }
        by_socket: dict[Socket, list[OpenSupply]] = {}
        for supply in supplies:
            by_socket.setdefault(supply.socket, []).append(supply)
        sockets = dict(assembly.sockets)
        for socket, own in by_socket.items():
            sockets[socket.reference] = _starvable(own, set(assembly.pulls), at_ttl_inputs)
        self._netlist = replace(netlist, assembly=replace(assembly, sockets=sockets))

    def shares(
        self, supplies: Sequence[OpenSupply]
    ) -> Iterator[tuple[list[str], list[OpenSupply]]]:
        """Observed nets, and the faults to try on them. A large board has several such regions."""
        by_fault = {supply.fault: supply for supply in supplies}
        for near, faults in self._regions.shares(list(by_fault), lambda fault: True):
            yield near, [by_fault[fault] for fault in faults]

    def detections(
        self, replay: Replay, cases: Sequence[Case], healthy: dict[Point, Drive], deadline: Deadline
    ) -> Flags:
        """Whether each case shows in each sequence. `healthy` has the chips' inputs too."""
        found = np.zeros((len(cases), len(replay.sequences)), bool)
        supplies = dict.fromkeys(case.supply for case in cases)
        feeding = {supply: feeding_counts(replay, supply, healthy) for supply in supplies}
        starved = [supply for supply in supplies if not feeding[supply].all()]
        for near, some in self.shares(starved):
            rows = [row for row, case in enumerate(cases) if case.supply in some]
            trials = [self._trial(cases[row]) for row in rows]
            wrong_steps = self._wrong_steps(replay, trials, near, healthy, deadline)
            for row, wrong in zip(rows, wrong_steps, strict=True):
                counted = _counted_steps(replay, cases[row], feeding[cases[row].supply], healthy)
                found[row] = (wrong & counted).any(axis=0)
        return found

    def _wrong_steps(
        self,
        replay: Replay,
        trials: Sequence[Sequence[Fault]],
        nets: Sequence[str],
        healthy: dict[Point, Drive],
        deadline: Deadline,
    ) -> Iterator[Flags]:
        starvable = copy(replay)
        starvable.netlist, points = self._netlist, list(map(Point, nets))
        for batch in starvable.batches(trials):
            traces = starvable.run(batch, points, deadline)
            for number in range(len(batch)):
                pairs = ((traces.of(number, point), healthy[point]) for point in points)
                wrong = union(read[0] & good[1] | read[1] & good[0] for read, good in pairs)
                yield _by_step(replay, wrong)

    def _trial(self, case: Case) -> list[Fault]:
        socket = case.supply.socket
        levels = {_IS_OPEN.format(case.supply.pin): 1, _LOST_AS: case.lost_as}
        for output in socket.chip.outputs:
            if case.has_pull_ups and socket.nets.get(output.pin) in self._wired:
                levels[_LAST_LEVEL.format(output.pin)] = 1
        return [StuckBit(socket.reference, name, level) for name, level in levels.items()]


def _starvable(supplies: Sequence[OpenSupply], pulled: set[str], at_ttl_inputs: set[str]) -> Socket:
    """A good chip, until a stuck bit opens one of these pins.

    While it is starved, an output that should drive gives the level that its floating net has.
    """
    socket = supplies[0].socket
    chip, added = socket.chip, list[StateBit]()

    def new_bit(name: str, when: Function, value: Function) -> Function:
        added.append(StateBit(name, loads=((when, value),)))
        return _all_of(len(chip.pins) + len(chip.bits) + len(added) - 1)

    position = {pin: at for at, pin in enumerate(chip.pins)}
    causes = []
    for supply in supplies:
        inputs = [position[p] for p in sorted(chip.inputs) if socket.nets.get(p) in supply.inputs]
        starving = map(negate, inputs) if supply.level else inputs
        causes.append(_all_of(new_bit(_IS_OPEN.format(supply.pin), ONE, ZERO), *starving))
    is_starved = Function(Op.OR, tuple(causes))
    is_fed, outputs = negate(is_starved), []
    for output in chip.outputs:
        assert output.value
        net = socket.nets.get(output.pin)
        last = new_bit(_LAST_LEVEL.format(output.pin), is_fed, _all_of(position[output.pin]))
        if net in pulled:
            outputs.append(replace(output, enable=_all_of(output.enable, is_fed)))
        else:
            floating = ONE if net in at_ttl_inputs else last
            either = _all_of(is_fed, output.value), _all_of(is_starved, floating)
            outputs.append(replace(output, value=Function(Op.OR, either)))
    lost = is_starved, new_bit(_LOST_AS, ONE, ZERO)
    bits = [replace(b, loads=(lost, *b.loads)) if b.can_be_known else b for b in chip.bits]
    return replace(socket, chip=replace(chip, outputs=tuple(outputs), bits=(*bits, *added)))


def _all_of(*operands: Function | int) -> Function:
    return Function(Op.AND, operands)
