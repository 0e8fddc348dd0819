"""A person as an instrument: sets switches, holds a probe and says what it shows."""

from collections.abc import Sequence

from diagnosis.errors import listing
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import Reading
from diagnosis.model.vectors import Step
from drivers.base import HAND_SECONDS, Access, Driver, DriverError, OutputBus
from drivers.bench import Bench
from drivers.instrument import HAND, Instrument, Role, Settings, Wiring
from drivers.levels import FAMILIES, Thresholds
from drivers.operator import BusOperator, Operator, PulseOperator
from drivers.transitions import two_way_buses

TOUCH_SECONDS = 5.0
_SWITCH_SECONDS = 1.0
BY_HAND = Access(True, TOUCH_SECONDS, HAND_SECONDS)


class ManualDriver(Instrument[Settings]):
    asks_for_readings = can_release = True

    def __init__(self, settings: Settings, wiring: Wiring, operator: Operator) -> None:
        super().__init__(settings, wiring, operator)
        # About half of the switches move from one vector to the next.
        switches = len(wiring.drive)
        self.apply_seconds = HAND_SECONDS + _SWITCH_SECONDS * switches / 2 if switches else 0.0
        self._switches: dict[str, int | None] = {}
        self._inputs_live = self._power_live = False

    @classmethod
    def channel(cls, settings: Settings, role: Role, text: str) -> str:
        if text.lower() != HAND:
            raise ValueError(f"a person's only channel is '{HAND}'")
        return HAND

    def apply(self, vector: Step) -> None:
        levels = {net: vector[net] for net in self.wiring.drive}
        changed = tuple(net for net in levels if self._switches.get(net, -1) != levels[net])
        if changed:
            # Should the person break off, nobody knows where these switches stand.
            self._switches = {net: levels[net] for net in levels.keys() - changed}
            self._inputs_live = True
            self.operator.set_inputs(levels, changed)
            self._switches = levels

    def pulse(self, net: str, level: int) -> bool:
        if not isinstance(self.operator, PulseOperator):
            return False
        rest = self._switches.pop(net)
        self.operator.pulse(net, level)
        self._switches[net] = rest
        return True

    def measure(self, net: str) -> Reading:
        return self.operator.read_net(net, self.wiring.thresholds)

    def reads_buses(self, nets: Sequence[str]) -> bool:
        return isinstance(self.operator, BusOperator) and self.operator.takes_buses

    def measure_bus(self, bus: OutputBus) -> Sequence[Reading] | None:
        levels = self.operator.read_bus(bus) if isinstance(self.operator, BusOperator) else None
        return None if levels is None else list(map(Reading, levels))

    def access(self, net: str) -> Access | None:
        return BY_HAND if net in self.wiring.sense else None

    def access_at(self, point: Point) -> Access | None:
        return BY_HAND if point.pin else self.access(point.net)

    def power_on(self) -> None:
        self._power_live = True
        for name, rail in self.wiring.power.items():
            setting = f"{name} at {rail.volts:g} V, limited to {rail.limit_amps:g} A"
            if not self.operator.confirm(f"Switch on {setting}. Is it on, and below its limit?"):
                raise DriverError(f"{name} is not on, or is at its current limit")

    def make_safe(self) -> None:
        if self._inputs_live and self.wiring.clocked:
            # A low input could write to a memory, or turn on the board's side of a bus.
            held = [net for net in self.wiring.two_way if self._switches.get(net, -1) is not None]
            first = f"Let go of {listing(held, len(held))}. " if held else ""
            self.operator.tell(f"{first}Switch the board off, and release its inputs.")
        elif self._inputs_live:
            self.operator.tell("Set the board's inputs low or release them, then switch it off.")
        elif self._power_live:
            self.operator.tell(f"Switch off {', '.join(reversed(list(self.wiring.power)))}.")
        self._switches = {}
        self._inputs_live = self._power_live = False


def hand_bench(
    netlist: Netlist, operator: Operator, thresholds: Thresholds = FAMILIES["ttl"]
) -> Driver:
    """A bench with no instruments: the person sets every input and reads every net."""
    drive = dict.fromkeys(netlist.inputs, HAND)
    sense = {net: HAND for net in netlist.nets if net not in netlist.unreachable}
    buses = tuple(two_way_buses(netlist))
    wiring = Wiring("manual", thresholds, drive, sense, clocked=netlist.clocked, buses=buses)
    hands = ManualDriver(Settings(), wiring, operator)
    return Bench([hands], netlist=netlist, probers=[hands])
