"""Count what a run asks of the person at the bench. What was undone was work too."""

from diagnosis import Netlist
from drivers import Point
from station.run import events
from station.run.result import Effort
from station.setup.pace import Pace


class EffortCounter:
    """The switches are taken to start low, and to stay where they are while the power is off."""

    def __init__(self, netlist: Netlist, pace: Pace, simulated: bool) -> None:
        self._pace, self._simulated = pace, simulated
        self._switches = {
            at: str(netlist.held.get(net, 0))
            for at, net in enumerate(netlist.inputs)
            if pace.sets_by_hand(net)
        }
        self._lit = {net for bus in pace.buses(netlist) if bus.lit_at for net in bus.nets}
        self._bits: list[str] = []
        self._hand: Point | str | None = None
        self._touches = self._readings = self._flips = 0

    @property
    def effort(self) -> Effort:
        return Effort(self._touches, self._readings, self._flips)

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.VectorsAdded(bits):
                self._bits += bits
            case events.Applied(vectors) if self._switches:
                for row in map(self._bits.__getitem__, vectors):
                    self._flips += sum(row[at] != level for at, level in self._switches.items())
                    self._switches = {at: row[at] for at in self._switches}
            case events.Touched(net, _, points) if self._simulated:
                self._move_to(next(iter(points), Point(net)))
            case events.Measured() if event.readings[0].problem != "skipped":
                if self._pace.is_typed(event.point):
                    self._readings += len(event.readings)
                is_seen = event.purpose == "test" and event.net in self._lit
                if self._pace.by_hand(event.point) and not is_seen:
                    self._move_to(event.point)
            case events.Checked(joined=joined) if joined is not None:
                self._touches, self._hand = self._touches + 1, None
            case events.Lifted(is_done=True):
                self._touches, self._hand = self._touches + 1, None

    def _move_to(self, point: Point) -> None:
        access = self._pace.access(point)
        place = point.part if access and access.whole_part else point
        self._touches += place != self._hand
        self._hand = place
