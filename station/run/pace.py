"""How much reading a bench can afford, from the rough times that its driver gives."""

from collections.abc import Iterable

from diagnosis import Netlist
from drivers.base import Driver

_MOST_VECTORS = 512
_SECONDS_FOR_A_TEST = 5.0
_SECONDS_FOR_A_SWEEP = 2.0
_SECONDS_FOR_REREADING = 2.0
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
_HAND_PROBE_COST = 20.0


class Pace:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def reaches(self, net: str) -> bool:
        return self._driver.access(net) is not None

    def by_hand(self, net: str) -> bool:
        access = self._driver.access(net)
        return access is not None and access.by_hand

    def better_swept(self, net: str) -> bool:
        """Whether changing the vector is less trouble than bringing the probe back."""
        access = self._driver.access(net)
        return access is not None and self._driver.apply_seconds < access.touch_seconds

    def sweep_size(self, net: str) -> int:
        access = self._driver.access(net)
        seconds = max(_SECONDS_FOR_A_SWEEP, access.touch_seconds if access else 0.0)
        return max(1, _fitting(seconds, self._driver.apply_seconds + self._reading([net])))

    def affordable_vectors(self, observed: Iterable[str]) -> int:
        """How many vectors the test can have before anyone would notice the wait."""
        each = self._driver.apply_seconds + self._reading(observed)
        return min(_MOST_VECTORS, _fitting(_SECONDS_FOR_A_TEST, each))

    def rounds(self, nets: Iterable[str]) -> int:
        """How often to read a proof again on wired nets."""
        affordable = _fitting(_SECONDS_FOR_REREADING, self._reading(nets))
        return max(_FEWEST_ROUNDS, min(_MOST_ROUNDS, affordable))

    def priced(self, netlist: Netlist) -> Netlist:
        """The netlist with this bench's reach, and with wired nets cheaper than a hand probe."""
        beyond = {net for net in netlist.nets if not self.reaches(net)} - netlist.unreachable
        within = set(netlist.nets) - beyond - netlist.unreachable
        by_hand = {net for net in within if self.by_hand(net)}
        mixed = by_hand if by_hand != within else ()
        costs = {net: netlist.cost(net) * _HAND_PROBE_COST for net in mixed}
        return netlist.adjusted(costs=costs, unreachable=beyond) if costs or beyond else netlist

    def _reading(self, nets: Iterable[str]) -> float:
        return sum(access.read_seconds for access in map(self._driver.access, nets) if access)


def _fitting(seconds: float, each: float) -> int:
    return int(seconds / max(each, 1e-6))
