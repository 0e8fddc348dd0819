"""A simulated board as instruments see it: voltages, a load, and a log of harmful actions."""

import threading
from collections.abc import Mapping, Sequence

from diagnosis.faults.kinds import Fault
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.safety import dangers, rival_outputs
from drivers.levels import Thresholds
from drivers.simulated import MULTIMETER, Meters, SimulatedDriver
from drivers.transitions import two_way_buses

# The board's current, and the shares of a rail's rated voltage below which the board
# stops working and above which it is harmed.
_LOAD_AMPS = 0.02
_BROWN_OUT = 0.8
_OVERVOLTAGE = 1.1
_DRIVES = {0: (1, 0, 0), 1: (0, 1, 0), None: (0, 0, 1)}


class EmulatedBoard:
    def __init__(
        self,
        netlist: Netlist,
        thresholds: Thresholds,
        faults: Sequence[Fault] = (),
        seed: int = 0,
        supply_volts: float | None = None,
    ) -> None:
        """With `supply_volts`, a board with chips has the voltages of its families."""
        self.netlist = netlist
        self.lock = threading.RLock()
        """Each instrument has a thread, and holds this while it acts."""
        self.switches: dict[str, int] = {}
        """The inputs that a person has set."""
        self.probed: Point | None = None
        """Where the hand-held probe is."""
        self.forced_volts: dict[str, float] = {}
        self.load_amps = _LOAD_AMPS
        self.driven: dict[str, int] = {}
        """The inputs that an instrument drives."""
        self.harm: list[str] = []
        self._faults, self._seed = faults, seed
        self._two_way = {net for bus in two_way_buses(netlist) for net in bus}
        self._meters = None
        if supply_volts:
            self._meters = Meters(thresholds, supply_volts, lambda _: MULTIMETER)
        self._lifted: set[Point] = set()
        self._logic = self._powered_up()
        self._watch = _DangerWatch(netlist, self._two_way) if netlist.clocked else None
        self._rated_volts: dict[str, float] = {}
        self._rail_volts: dict[str, float] = {}
        low, high = thresholds.low, thresholds.high
        self._level_volts = {0: low / 4 if low >= 0 else low - 1, 1: high + (high - low) / 2}
        self._floating_volts = (low + high) / 2

    @property
    def is_powered(self) -> bool:
        """With no rail on an emulated supply, the board is taken to have power of its own."""
        rails = self._rated_volts.items()
        return all(self._rail_volts[rail] >= _BROWN_OUT * rated for rail, rated in rails)

    def add_rail(self, rail: str, rated_volts: float) -> None:
        self._rated_volts[rail], self._rail_volts[rail] = rated_volts, 0.0

    def supply(self, rail: str, volts: float) -> None:
        if self._rail_volts[rail] and not volts and self.driven:
            self.harm.append(f"{rail} went off while inputs were driven")
        if volts > _OVERVOLTAGE * self._rated_volts[rail]:
            self.harm.append(f"{rail} got {volts:g} V")
        was_powered, self._rail_volts[rail] = self.is_powered, volts
        if was_powered and not self.is_powered:
            self._lose_state()

    def set_switches(self, levels: Mapping[str, int | None]) -> None:
        """None lets go of an input."""
        _update(self.switches, levels)
        self._follow_inputs()

    def drive(self, levels: Mapping[str, int | None]) -> None:
        """None releases an input."""
        if any(levels.values()) and not all(self._rail_volts.values()):
            self.harm.append("an input was driven high without power")
        _update(self.driven, levels)
        self._follow_inputs()

    def volts(self, where: str | Point | None) -> float:
        if where is None or not self.is_powered:
            return 0.0
        point = Point(where) if isinstance(where, str) else where
        net = point.net
        if net in self.forced_volts:
            return self.forced_volts[net]
        if net in self.netlist.inputs and net not in {*self._given, *self._two_way}:
            return self._floating_volts
        reading = self._logic.capture([self._step()], [point])[0][0]
        if reading.volts is not None:
            return reading.volts
        return self._floating_volts if reading.level is None else self._level_volts[reading.level]

    def joined(self, first: Point, second: Point) -> bool:
        """What a continuity tester finds between two pads."""
        self._handle("continuity was checked")
        return self._logic.joined(first, second)

    def lift(self, point: Point, lifted: bool) -> bool:
        """False if the point is no pin of a chip."""
        self._handle("a pin was moved")
        if is_done := self._logic.lift(point, lifted):
            self._lifted = self._lifted | {point} if lifted else self._lifted - {point}
        return is_done

    def _handle(self, what: str) -> None:
        if self.driven or any(self._rail_volts.values()):
            self.harm.append(f"{what} while the bench was live")
        self._lose_state()

    def _powered_up(self) -> SimulatedDriver:
        logic = SimulatedDriver(self.netlist, self._faults, self._seed, meters=self._meters)
        for point in self._lifted:
            logic.lift(point, True)
        return logic

    @property
    def _given(self) -> dict[str, int]:
        return {**self.netlist.held, **self.switches, **self.driven}

    def _step(self) -> Step:
        """An open input acts as a high, unless the board can drive it."""
        given, two_way = self._given, self._two_way
        return {net: given.get(net, None if net in two_way else 1) for net in self.netlist.inputs}

    def _follow_inputs(self) -> None:
        """A board with state lives through every change, whether or not anything is read."""
        if self._watch and self.is_powered:
            self._logic.apply(self._step())
            self.harm += self._watch.new_dangers(self._given)

    def _lose_state(self) -> None:
        if self._watch:
            self._seed += 1
            self._logic = self._powered_up()
            self._watch = _DangerWatch(self.netlist, self._two_way)


class _DangerWatch:
    """Follows a healthy board from any state at power-up, so a lucky one hides no fight."""

    def __init__(self, netlist: Netlist, two_way: set[str]) -> None:
        self._inputs, self._one_way = netlist.inputs, set(netlist.inputs) - two_way
        self._with_bench = {what for what, _, other in rival_outputs(netlist) if not other.pin}
        self._board = BoardSimulation(netlist, 1)
        self._possible = {what for what, word in dangers(self._board) if word}

    def new_dangers(self, given: Mapping[str, int]) -> list[str]:
        """While inputs float, the bench answers only for what it drives itself."""
        self._board.apply({net: _DRIVES[given.get(net)] for net in self._inputs})
        before = self._possible
        self._possible = {what for what, word in dangers(self._board) if word}
        new = self._possible - before
        return sorted(new if self._one_way <= given.keys() else new & self._with_bench)


def _update(held: dict[str, int], levels: Mapping[str, int | None]) -> None:
    for net, level in levels.items():
        if level is None:
            held.pop(net, None)
        else:
            held[net] = level
