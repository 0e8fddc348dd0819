"""A simulated board as instruments see it: voltages, a load, and a log of harmful actions."""

import threading
from collections.abc import Mapping, Sequence

from diagnosis.faults import Fault
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from drivers.levels import Thresholds
from drivers.simulated import SimulatedDriver

# Round figures: the board's current, and the shares of a rail's rated voltage below which the
# board stops working and above which it is harmed.
_LOAD_AMPS = 0.02
_BROWN_OUT = 0.8
_OVERVOLTAGE = 1.1


class EmulatedBoard:
    def __init__(
        self, netlist: Netlist, thresholds: Thresholds, faults: Sequence[Fault] = (), seed: int = 0
    ) -> None:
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
        self._logic = SimulatedDriver(netlist, faults, seed)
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
        self._rail_volts[rail] = volts

    def drive(self, levels: Mapping[str, int | None]) -> None:
        """None releases an input."""
        if any(levels.values()) and not all(self._rail_volts.values()):
            self.harm.append("an input was driven high without power")
        for net, level in levels.items():
            if level is None:
                self.driven.pop(net, None)
            else:
                self.driven[net] = level

    def volts(self, where: str | Point | None) -> float:
        if where is None or not self.is_powered:
            return 0.0
        point = Point(where) if isinstance(where, str) else where
        net = point.net
        if net in self.forced_volts:
            return self.forced_volts[net]
        given = {**self.netlist.held, **self.switches, **self.driven}
        if net not in given and net in self.netlist.inputs:
            return self._floating_volts
        # An open input acts as a high.
        step = dict.fromkeys(self.netlist.inputs, 1) | given
        level = self._logic.capture([step], [point])[0][0].level
        return self._floating_volts if level is None else self._level_volts[level]

    def joined(self, first: Point, second: Point) -> bool:
        """What a continuity tester finds between two pads."""
        if self.driven or any(self._rail_volts.values()):
            self.harm.append("continuity was checked while the bench was live")
        return self._logic.joined(first, second)
