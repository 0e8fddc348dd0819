"""How much reading a bench can afford, and so which vectors a run starts with."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from diagnosis import Netlist
from diagnosis.atpg.sampling import random_vectors
from diagnosis.faults import Fault
from diagnosis.limits import Progress
from diagnosis.model.vectors import Vector, as_bits
from drivers import Point
from drivers.base import Driver
from station.setup.board import Board
from station.setup.vectors.cache import tests_for

# The times are round figures for how long a person waits without minding.
_SECONDS_FOR_A_TEST = 5.0
_SECONDS_FOR_A_SWEEP = 2.0
_SECONDS_FOR_REREADING = 2.0
_SECONDS_FOR_A_CAPTURE = 0.25
# A round figure. More vectors sharpen a diagnosis little, and slow every proposal.
_MOST_VECTORS = 512
# A level that flickers evenly agrees with itself ten times in 1 case of 1,000.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
# Against a wired net. Any figure serves that puts the wired nets first.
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

    def steps_at_once(self, points: Sequence[Point]) -> int:
        """How many steps one capture may have. With 0, each reading is taken by itself."""
        nets = [point.net for point in points]
        if not self._driver.captures_at_once(points) or sum(map(self.by_hand, nets)) > 1:
            return 0
        return _fitting(_SECONDS_FOR_A_CAPTURE, self._driver.apply_seconds + self._reading(nets))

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


@dataclass(frozen=True)
class VectorPlan:
    vectors: tuple[Vector, ...]
    undetectable: frozenset[Fault] = frozenset()
    """The faults that no output of the board can show."""
    note: str | None = None


def plan_vectors(board: Board, pace: Pace, progress: Progress) -> VectorPlan:
    """The user's own; or a compact test, and random ones that sharpen a diagnosis if cheap."""
    if board.vectors:
        return VectorPlan(board.vectors)
    netlist, job = board.netlist, board.job
    outputs = [
        net for net in netlist.outputs if net not in netlist.unreachable and pace.reaches(net)
    ]
    tests = tests_for(netlist, outputs, time_limit=job.test_time_limit, progress=progress)
    affordable = pace.affordable_vectors((*outputs, *netlist.sensed))
    wanted = max(0, affordable - len(tests.vectors))
    taken = {as_bits(netlist, vector) for vector in tests.vectors}
    drawn = random_vectors(netlist, affordable, job.seed) if wanted else []
    extra = islice((vector for vector in drawn if as_bits(netlist, vector) not in taken), wanted)
    # What only this fixture cannot see still counts against a pass.
    undetectable = tests.undetectable if len(outputs) == len(netlist.outputs) else frozenset()
    note = (
        f"test generation reached its limit of {job.test_time_limit:g} s with "
        f"{len(tests.undecided):,} faults undecided; --test-time-limit gives it longer"
    )
    return VectorPlan((*tests.vectors, *extra), undetectable, note if tests.timed_out else None)
