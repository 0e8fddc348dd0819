"""The voltages of a simulated board with chips, from what each of its pins drives.

The logic is simulated first, and has the last word: a voltage never tells a chip's input one level
while the simulation gives it the other. Figures are for 5 V, and are scaled to the board's supply.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from diagnosis import physics
from diagnosis.faults.kinds import (
    Fault,
    InvertedNet,
    OpenPin,
    Short,
    StuckNet,
    SwappedWires,
    WeakOutput,
    Winner,
    WrongChip,
    WrongGate,
    on_pins,
)
from diagnosis.model.elements import Point
from diagnosis.model.families import DIODE_DROP, HC, SUPPLY, UNKNOWN_FAMILY, Family, Limits
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import Step, union
from diagnosis.simulation.faulty import Made, OwnDrive, Tap, faulty_board, net_at, shorted_to

# The design does not say what these are. The tester's is the one that the probe board asks for.
_TESTER_OHMS, _PULL_OHMS, _WEAK_OHMS, _RAIL_OHMS = 220, 4700, 300, 0.01
# Between the supply pins of a chip that has lost one of them.
_UNFED_OHMS = 2000
# A TTL input lifts a floating net this far, and cannot pull it down.
_TTL_FLOATS_AT = 1.3
# By what the inputs see while the first net is driven low, and while it is driven high.
_WINNERS = {(0, 0): Winner.LOW, (1, 1): Winner.HIGH, (0, 1): Winner.FIRST, (1, 0): Winner.SECOND}


class Source(NamedTuple):
    """A voltage behind a resistance."""

    volts: float
    ohms: float


class _Node(NamedTuple):
    """What is joined by copper."""

    nets: Sequence[str]
    outputs: Sequence[Point]
    inputs: Sequence[Point]


_Pad = tuple[str | None, str | None]
_Words = Mapping[Tap, Drive]
_Held = list[tuple[int, Source]]
"""Each source, with the steps in which it is on."""
Voltages = list[tuple[int, float]]
"""Each voltage, with the steps at which a point has it."""


def output_volts(netlist: Netlist, supply: float) -> set[tuple[float, float]]:
    """The low and the high of each kind of output on the board."""
    assert netlist.assembly
    stages = (_simulated_family(netlist, part).stages for part in netlist.assembly.sockets)
    return {(low.volts * supply / SUPPLY, high.volts * supply / SUPPLY) for low, high in stages}


class ElectricalBoard:
    def __init__(self, netlist: Netlist, faults: Sequence[Fault], seed: int, supply: float) -> None:
        assert netlist.assembly
        self._netlist, self._assembly, self._scale = netlist, netlist.assembly, supply / SUPPLY
        self._faults = [each for fault in faults for each in on_pins(fault, netlist)]
        self._opens = {(f.part, f.pin): f for f in self._faults if isinstance(f, OpenPin)}
        self._nodes: dict[str, _Node] = {}
        self._logic = faulty_board(netlist, list(map(self._as_inputs_see, self._faults)), seed)

    def play(
        self,
        steps: Sequence[Step],
        loads: Mapping[Point, Source],
        made: Made,
    ) -> dict[Point, Voltages]:
        """`loads` has each point to read, with what its instrument puts on it."""
        taps = list(dict.fromkeys(tap for point in loads for tap in self._taps(point)))
        words = dict(zip(taps, self._logic.play(steps, taps, made), strict=True))
        ones = (1 << len(steps)) - 1
        cuts: dict[_Pad, int] = {(f.part, f.pin): ones & ~closed for f, closed in made.items()}
        cuts |= dict.fromkeys(self._opens, ones)
        found = {}
        for point, load in loads.items():
            scaled = Source(load.volts / self._scale, load.ohms)
            voltages = self._at(point, words, cuts, ones, scaled)
            found[point] = [(lanes, volts * self._scale) for lanes, volts in voltages]
        return found

    # Who wins.

    def _as_inputs_see(self, fault: Fault) -> Fault:
        """The same fault, with what the families make of a fight or of a weak level."""
        if isinstance(fault, WeakOutput):
            seen = self._weak_volts(fault) > _middle(self._limits(self._node(fault.net)))
            return replace(fault, floats_to=int(seen))
        if not isinstance(fault, Short):
            return fault
        threshold = _middle(self._limits(self._node(fault.net)))
        first, second = map(self._main_driver, fault.nets)
        while_low, while_high = (
            int(_joined([self._stage(first, x), self._stage(second, 1 - x)]) > threshold)
            for x in (0, 1)
        )
        return replace(fault, winner=_WINNERS[while_low, while_high])

    def _weak_volts(self, fault: WeakOutput) -> float:
        """Unless it is given, it lies just far enough off to be taken for the other level."""
        if fault.volts is not None:
            return fault.volts / self._scale
        limits = self._limits(self._node(fault.net))
        return (_middle(limits) + limits[1 - fault.level]) / 2

    def _limits(self, node: _Node) -> Limits:
        """Between these, no input on the node is sure of its level."""
        pads = node.inputs or node.outputs
        families = [physics.family_at(self._netlist, pad.part or "") for pad in pads]
        limits = [family.inputs for family in families or [UNKNOWN_FAMILY]]
        return Limits(max(each.low for each in limits), min(each.high for each in limits))

    # What is where.

    def _node(self, net: str) -> _Node:
        if net not in self._nodes:
            nets = sorted(shorted_to(net, self._faults))
            swapped = (n for f in self._faults if isinstance(f, SwappedWires) for n in f.nets)
            near = dict.fromkeys((*nets, *swapped))
            pads = [pad for each in near for pad in self._assembly.pads.get(each, ())]
            here = [pad for pad in pads if net_at(pad, self._faults) in nets]
            outputs = [pad for each in near for pad in self._assembly.sources(each) if pad in here]
            outside = (*self._netlist.inputs, *self._netlist.sensed)
            outputs += [Point(each) for each in nets if each in outside]
            self._nodes[net] = _Node(nets, outputs, list(filter(self._is_input, here)))
        return self._nodes[net]

    def _is_input(self, pad: Point) -> bool:
        """Two-way pins count too."""
        if not (socket := self._assembly.sockets.get(pad.part or "")):
            return False
        chip = socket.chip
        return pad.pin in chip.inputs or any(pad.pin in chip.pins_behind(o) for o in chip.outputs)

    def _main_driver(self, net: str) -> Point:
        return next(iter(self._assembly.sources(net)), Point(net))

    def _taps(self, point: Point) -> list[Tap]:
        if (lost := self._opens.get((point.part or "", point.pin or ""))) and lost.feeds_on_inputs:
            return [point, *self._input_pads(lost.part)]
        return [point, *map(OwnDrive, self._node(net_at(point, self._faults)).outputs)]

    def _input_pads(self, part: str) -> list[Point]:
        socket = self._assembly.sockets[part]
        return [
            Point(net, part, pin) for pin, net in socket.nets.items() if pin in socket.chip.inputs
        ]

    # What drives.

    def _stage(self, output: Point, level: int) -> Source:
        """An output with no pin is the tester, or an opaque part."""
        if not output.part and output.net in self._netlist.inputs:
            return Source(SUPPLY * level, _TESTER_OHMS)
        stage = _simulated_family(self._netlist, output.part or "").stages[level]
        for (part, _), lost in self._opens.items():
            is_fed = part == output.part and lost.feeds_on_inputs
            if is_fed and self._assembly.supplies.get(lost.net) == level:
                return Source(_off_the_rail(level), stage.ohms)
        return Source(stage.volts, stage.ohms)

    def _driven_by(self, output: Point, words: _Words, steps: int) -> _Held:
        low, high, enabled = words[OwnDrive(output)]
        held = [(steps & low, self._stage(output, 0)), (steps & high, self._stage(output, 1))]
        own = [fault for fault in self._faults if output.part and fault.part == output.part]
        for fault in own:
            if isinstance(fault, WeakOutput) and fault.pad == output:
                chip = self._assembly.sockets[fault.part].chip
                if not any(physics.switches_off(other, chip) for other in own):
                    weak = Source(self._weak_volts(fault), _WEAK_OHMS)
                    held.append((steps & enabled & ~(low | high), weak))
        return held

    def _on_copper(
        self, node: _Node, seen: Drive, words: _Words, cuts: Mapping[_Pad, int]
    ) -> _Held:
        supplies, pulls = self._assembly.supplies, self._assembly.pulls
        if rails := [supplies[net] for net in node.nets if net in supplies]:
            return [(seen[level], Source(SUPPLY * level, _RAIL_OHMS)) for level in set(rails)]
        held: _Held = []
        is_forced = any(
            isinstance(fault, StuckNet | InvertedNet) and fault.net in node.nets
            for fault in self._faults
        )
        for output in () if is_forced else node.outputs:
            held += self._driven_by(output, words, ~cuts.get((output.part, output.pin), 0))
        driven = union(steps for steps, _ in held)
        pulled = {pulls[net] for net in node.nets if net in pulls}
        held += [(-1, Source(SUPPLY * level, _PULL_OHMS)) for level in pulled]
        # The simulation keeps no drive apart for a net's one plain gate, nor for an altered chip.
        altered = [output for output in node.outputs if self._is_altered(output)]
        driver = next(iter((*altered, *node.outputs)), Point(node.nets[0]))
        for level in (0, 1):
            if altered or is_forced or level not in pulled:
                held.append((seen[level] & ~driven, self._stage(driver, level)))
        return held

    def _is_altered(self, output: Point) -> bool:
        for fault in self._faults:
            is_fed = isinstance(fault, OpenPin) and fault.feeds_on_inputs
            if fault.part == output.part and (
                is_fed or isinstance(fault, WrongChip | SwappedWires)
            ):
                return True
        return any(isinstance(f, WrongGate) and f.net == output.net for f in self._faults)

    def _on_open_pad(self, pad: Point, words: _Words) -> _Held:
        level = self._assembly.sockets[pad.part or ""].chip.supplies.get(pad.pin or "")
        if level is None:
            return self._driven_by(pad, words, -1) if OwnDrive(pad) in words else []
        fed = 0
        if (lost := self._opens.get((pad.part or "", pad.pin or ""))) and lost.feeds_on_inputs:
            fed = union(words[each][level] for each in self._input_pads(lost.part))
        return [
            (fed, Source(_off_the_rail(level), _WEAK_OHMS)),
            (~fed, Source(SUPPLY * (1 - level), _UNFED_OHMS)),
        ]

    # What an instrument finds.

    def _at(
        self, point: Point, words: _Words, cuts: Mapping[_Pad, int], ones: int, load: Source
    ) -> Iterator[tuple[int, float]]:
        cut, seen = cuts.get((point.part, point.pin), 0), words[point]
        if cut:
            alone = _Node([], [], [point] if self._is_input(point) else [])
            yield from self._voltages(alone, self._on_open_pad(point, words), cut, load)
        if not (steps := ones & ~cut):
            return
        node = self._node(net_at(point, self._faults))
        held, limits = self._on_copper(node, seen, words, cuts), self._limits(node)
        low, high, floating = seen
        for lanes, volts in self._voltages(node, held, steps, load):
            agreeing = lanes
            if volts <= limits.low:
                agreeing &= low | floating
            elif volts >= limits.high:
                agreeing &= high | floating
            yield agreeing, volts
            yield lanes ^ agreeing, _middle(limits)

    def _voltages(
        self, node: _Node, held: _Held, steps: int, load: Source
    ) -> Iterator[tuple[int, float]]:
        groups: list[tuple[int, list[Source]]] = [(steps, [])]
        for on, source in held:
            split = (((lanes & on, [*some, source]), (lanes & ~on, some)) for lanes, some in groups)
            groups = [group for pair in split for group in pair if group[0]]
        for lanes, sources in groups:
            volts = _joined([*sources, load])
            if not sources and any(map(self._is_ttl, node.inputs)):
                volts = max(volts, _TTL_FLOATS_AT)
            yield lanes, volts

    def _is_ttl(self, pad: Point) -> bool:
        return physics.family_at(self._netlist, pad.part or "").is_cmos is False


def _simulated_family(netlist: Netlist, part: str) -> Family:
    """A chip of no known family, such as a memory, is simulated as CMOS."""
    family = physics.family_at(netlist, part)
    return HC if family is UNKNOWN_FAMILY else family


def _joined(sources: Iterable[Source]) -> float:
    amps = siemens = 0.0
    for volts, ohms in sources:
        amps += volts / ohms
        siemens += 1 / ohms
    return amps / siemens


def _middle(limits: Limits) -> float:
    return (limits.low + limits.high) / 2


def _off_the_rail(level: int) -> float:
    return SUPPLY - DIODE_DROP if level else DIODE_DROP
