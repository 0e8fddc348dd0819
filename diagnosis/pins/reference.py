"""What a healthy board gives under some steps. It knows nothing of a bench, or of readings."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from diagnosis.faults.kinds import StuckEnable, pin_of
from diagnosis.limits import Deadline
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive, Trace
from diagnosis.pins.judge import ChipJudge
from diagnosis.simulation.replay import Bytes, Replay, has_races, predict
from diagnosis.simulation.start import unreset_parts


class Reference:
    """Words here are in the slot order of `replay`."""

    def __init__(
        self,
        netlist: Netlist,
        table: Bytes,
        sequences: Sequence[range],
        sensed: Mapping[str, Bytes],
        deadline: Deadline,
        whole: "Reference | None" = None,
    ) -> None:
        """`sensed` has, by step, the levels of the nets that parts with no model drive.

        `whole` is the reference for all of the table, if these are only some of its sequences.
        """
        assert netlist.assembly
        self.netlist, self.assembly, self.deadline = netlist, netlist.assembly, deadline
        self.table, self.sensed, self._whole = table, sensed, whole
        self.replay = Replay(netlist, table, sequences)
        for net, codes in sensed.items():
            low, high, _ = Trace(*self.replay.trace(codes)).steady()
            self.replay.given[net] = low, high, 0
        self._healthy: dict[str, Drive] = {}
        self._values: dict[str, list[Drive]] = {}

    def narrowed(self, sequences: Sequence[range]) -> "Reference":
        return Reference(self.netlist, self.table, sequences, self.sensed, self.deadline, self)

    def is_for(self, count: int, sensed: Mapping[str, Bytes]) -> bool:
        """Whether it still holds, with this many steps and these levels on the sensed nets."""
        if count != len(self.table) or sensed.keys() != self.sensed.keys():
            return False
        return sensed is self.sensed or all((sensed[n] == self.sensed[n]).all() for n in sensed)

    @property
    def nets(self) -> list[str]:
        return [*self.assembly.nets, *self.netlist.nets]

    def predict(self, nets: Sequence[str]) -> None:
        """Simulate once for all these nets, since each simulation costs the same."""
        if has_races(self.netlist):
            # Trying many delays is slow, so it is done once for every net and step.
            nets = self.nets
            if self._whole and not self._healthy:
                for net in nets:
                    codes = self._whole.replay.codes(self._whole.healthy(net), len(self.table))
                    self._healthy[net] = self.replay.trace(codes)
        if wanted := [Point(net) for net in dict.fromkeys(nets) if net not in self._healthy]:
            found = predict(self.replay, wanted, self.deadline)
            self._healthy |= {point.net: drive for point, drive in found.items()}

    def healthy(self, net: str) -> Drive:
        """Unknown where the state is, or where delays decide."""
        if net not in self._healthy:
            self.predict(self.nets)
        return self._healthy[net]

    def values_offered(self, net: str) -> list[Drive]:
        """What each of the net's drivers would put on it, if it were always enabled."""
        if net not in self._values:
            drivers = self.assembly.drivers.get(net, ())
            trials = [[StuckEnable(*pin_of(socket, output.pin))] for socket, output in drivers]
            self._values[net] = []
            if trials:
                traces = self.replay.run(trials, [Point(net)], self.deadline)
                self._values[net] = [traces.of(n, Point(net)) for n in range(len(trials))]
        return self._values[net]

    @cached_property
    def unreset_parts(self) -> list[str]:
        """Those whose state the test never makes known."""
        if self._whole:
            return self._whole.unreset_parts
        has_state = self.netlist.clocked and self.netlist.has_pins
        return unreset_parts(self.replay, self.deadline) if has_state else []

    @cached_property
    def judge(self) -> ChipJudge:
        return ChipJudge(self.replay)
