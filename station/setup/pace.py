"""How much reading a bench can afford, and so which vectors a run starts with."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate, islice
from typing import cast

from diagnosis import Netlist
from diagnosis.atpg.by_hand import MOST_CELLS, Stage, plan_stages
from diagnosis.atpg.memory import tested_memories, word_count
from diagnosis.atpg.sampling import random_vectors
from diagnosis.atpg.starving import StarvingTest
from diagnosis.errors import listing
from diagnosis.faults.kinds import Fault
from diagnosis.limits import Deadline, Progress
from diagnosis.model.reading import Sensor
from diagnosis.model.vectors import Step, Vector, as_bits
from diagnosis.simulation.replay import Bytes, step_codes, steps_of
from drivers import Access, Point
from drivers.base import HAND_SECONDS, Driver, OutputBus
from station.setup.board import Board
from station.setup.buses import output_buses
from station.setup.vectors.cache import sequences_for, starving_for, tests_for

# The times are how long a person waits without minding.
_SECONDS_FOR_A_TEST = 5.0
_SECONDS_FOR_SEQUENCES = 120.0
_SECONDS_FOR_A_SWEEP = 2.0
_SECONDS_FOR_REREADING = 2.0
_SECONDS_FOR_A_CAPTURE = 0.25
# More vectors sharpen a diagnosis little, and slow every proposal.
_MOST_VECTORS = 512
# A board with over 4,000 ports gets fewer, since a run keeps each level several times.
_MOST_LEVELS, _FEWEST_VECTORS_IF_WIDE = 2**21, 64
# A level that flickers evenly agrees with itself ten times in 1 case of 1,000.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
# Against a wired net. Any figure serves that puts the wired nets first.
_HAND_PROBE_COST = 20.0
# A bench that affords fewer steps than this gets short sequences.
_FEWEST_STEPS_IF_QUICK = 3000
# Fewer steps test too little to be worth even a person's time.
_FEWEST_STEPS = 150
_OUT_OF_TIME = "test generation reached its time limit; --test-time-limit gives it longer"


class Pace:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.can_release = driver.can_release
        self.access = cache(self._access)
        self.sets_by_hand = driver.sets_by_hand

    def _access(self, where: str | Point) -> Access | None:
        if isinstance(where, Point) and where.pin:
            return self._driver.access_at(where)
        return self._driver.access(where if isinstance(where, str) else where.net)

    def reaches(self, net: str) -> bool:
        return self.access(net) is not None

    def by_hand(self, where: str | Point) -> bool:
        access = self.access(where)
        return access is not None and access.by_hand

    def is_typed(self, where: str | Point) -> bool:
        """Whether a person reads the level too, and does not just hold an instrument's probe."""
        access = self.access(where)
        return access is not None and access.by_hand and access.read_seconds >= HAND_SECONDS

    def sensor(self, point: Point) -> Sensor | None:
        if (access := self.access(point)) is None:
            return None
        if access.whole_part:
            return Sensor.CLIP
        if not access.by_hand:
            return Sensor.WIRE
        return Sensor.PERSON if self.is_typed(point) else Sensor.PROBE

    def has_switches(self, netlist: Netlist) -> bool:
        return any(map(self.sets_by_hand, netlist.inputs))

    def types_outputs(self, netlist: Netlist) -> bool:
        """Whether a person reads every output that is within reach."""
        outputs = [net for net in netlist.outputs if self.reaches(net)]
        return bool(outputs) and all(map(self.is_typed, outputs))

    def buses(self, netlist: Netlist) -> list[OutputBus]:
        """Those that the person can be asked for in one question."""
        left_out = {*netlist.unreachable, *netlist.sensed}
        typed = [net for net in netlist.outputs if net not in left_out and self.is_typed(net)]
        found = output_buses(netlist, typed) if typed else ()
        return [bus for bus in found if self._driver.reads_buses(bus.nets)]

    def better_swept(self, net: str) -> bool:
        """Whether changing the vector is less trouble than bringing the probe back."""
        access = self.access(net)
        return access is not None and self._driver.apply_seconds < access.touch_seconds

    def sweep_size(self, where: str | Point) -> int:
        access = self.access(where)
        seconds = max(_SECONDS_FOR_A_SWEEP, access.touch_seconds if access else 0.0)
        return max(1, _fitting(seconds, self._driver.apply_seconds + self._reading([where])))

    def steps_at_once(self, points: Sequence[Point]) -> int:
        """How many steps one capture may have. With 0, each reading is taken by itself."""
        hands = {
            point.part if access.whole_part else point
            for point in points
            if (access := self.access(point)) and access.by_hand
        }
        if len(hands) > 1 or not self._driver.captures_at_once(points):
            return 0
        return _fitting(_SECONDS_FOR_A_CAPTURE, self._driver.apply_seconds + self._reading(points))

    def affordable_steps(
        self, observed: Iterable[str], seconds: float = _SECONDS_FOR_A_TEST
    ) -> int:
        """How many steps the test can have before anyone would notice the wait."""
        return _fitting(seconds, self._driver.apply_seconds + self._reading(observed))

    def affordable_vectors(self, observed: Iterable[str]) -> int:
        return min(_MOST_VECTORS, self.affordable_steps(observed))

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

    def _reading(self, places: Iterable[str | Point]) -> float:
        return sum(access.read_seconds for access in map(self.access, places) if access)


class BenchReach:
    """What the engine may ask of a bench: its `Reach`."""

    def __init__(self, driver: Driver, board: Board) -> None:
        self._pace, self._netlist = Pace(driver), board.netlist
        self._has_hands = board.has_hands
        self.can_check_continuity = board.has_hands and driver.can_check_joins()
        self.can_lift = board.has_hands and driver.can_lift_pins()
        self.supply_volts = board.supply_volts
        self.tells_floating, self.stateless = driver.tells_floating, driver.stateless
        pace, netlist = self._pace, board.netlist
        self.by_hand = pace.has_switches(netlist) or pace.types_outputs(netlist)
        # A user who brings vectors may have a reason to want no others on the board.
        self.may_add_vectors = not board.vectors
        self.can_test_more_vectors = pace.affordable_vectors(observed_nets(netlist, pace)) > 0
        self.sensor, self.is_set_by_hand = pace.sensor, pace.sets_by_hand
        self.steps_a_touch = pace.sweep_size

    def cost(self, point: Point) -> float | None:
        access = self._pace.access(point)
        needs_hands = point.pin and not self._has_hands
        if not access or needs_hands or point.net in self._netlist.unreachable:
            return None
        is_cheap = not access.by_hand and self._is_mixed
        return self._netlist.cost(point.net) / (_HAND_PROBE_COST if is_cheap else 1)

    @cached_property
    def _is_mixed(self) -> bool:
        return any(map(self._pace.by_hand, self._netlist.nets))

    def _is_wired(self, point: Point) -> bool:
        return self.cost(point) is not None and not self._pace.by_hand(point)

    def is_swept(self, point: Point) -> bool:
        outputs = (Point(net) for net in self._netlist.outputs if net not in self._netlist.sensed)
        is_later = self._pace.by_hand(point) and any(map(self._is_wired, outputs))
        return is_later or self._pace.better_swept(point.net)


def observed_nets(netlist: Netlist, pace: Pace) -> list[str]:
    """Those that the test reads: the outputs, and the sensed nets that other levels hang on."""
    circuit = netlist.circuit
    if netlist.clocked:
        feeding = [net for net in netlist.sensed if not pace.by_hand(net)]
    else:
        feeding = [net for net in netlist.sensed if circuit.loads[circuit.index[net]]]
    predicted = [net for net in netlist.outputs if net not in netlist.sensed]
    wanted = dict.fromkeys((*feeding, *predicted))
    return [net for net in wanted if net not in netlist.unreachable and pace.reaches(net)]


def _fitting(seconds: float, each: float) -> int:
    return int(seconds / max(each, 1e-6))


@dataclass(frozen=True)
class VectorPlan:
    steps: tuple[Step, ...]
    undetectable: frozenset[Fault] = frozenset()
    """The faults that no output of the board can show."""
    note: str | None = None
    lengths: tuple[int, ...] = ()
    """On a clocked board, these cut the steps into sequences."""
    by_hand: Mapping[str, Sequence[int]] | None = None
    """The outputs worth a hand beside the wired ones, each with its sequences. None: all are."""
    missed: frozenset[str] | None = None
    """The stuck-at faults that the sequences leave, if that is known without grading them."""
    has_reset: bool = True
    """If not, the state is worked out from the readings, so none can be spared."""
    reads: tuple[tuple[str, ...], ...] = ()
    """For each vector, the outputs that a person is to read. Without it, all are read."""

    @property
    def vectors(self) -> Sequence[Vector]:
        """On a board without clocks, no net is ever released."""
        return cast(Sequence[Vector], self.steps)


def plan_vectors(
    board: Board, pace: Pace, progress: Progress, is_resumed: bool = False
) -> VectorPlan:
    """A symptom's vector comes first. A resumed run has its vectors, so none are put in order."""
    netlist, symptom = board.netlist, board.symptom
    plan = _plain_plan(board, pace, progress)
    first = [symptom.vector] if symptom and symptom.vector else []
    is_small = len(netlist.cells) <= MOST_CELLS
    is_known = not (netlist.clocked or netlist.sensed or board.vectors or is_resumed)
    if not (is_small and is_known and pace.types_outputs(netlist)):
        return replace(plan, steps=(*first, *(step for step in plan.steps if step not in first)))
    outputs = _within_reach(netlist, pace)
    named = tuple(net for net in symptom.outputs if net in outputs) if symptom else ()
    opening = [Stage(vector, named) for vector in first]
    stages = plan_stages(netlist, plan.vectors, outputs, opening, named, Deadline(progress))
    steps, reads = zip(*stages, strict=True) if stages else (plan.steps, ())
    return replace(plan, steps=steps, reads=reads)


def _within_reach(netlist: Netlist, pace: Pace) -> list[str]:
    return [net for net in netlist.outputs if net not in netlist.unreachable and pace.reaches(net)]


def _plain_plan(board: Board, pace: Pace, progress: Progress) -> VectorPlan:
    """The user's own; or a compact test, and random ones that sharpen a diagnosis if cheap."""
    netlist, job = board.netlist, board.job
    if board.vectors:
        return VectorPlan(board.vectors, _beyond_any_test(board, progress), lengths=board.lengths)
    outputs = _within_reach(netlist, pace)
    if netlist.clocked:
        return _plan_sequences(
            board, pace, [n for n in outputs if n not in netlist.sensed], progress
        )
    tests = tests_for(netlist, outputs, time_limit=job.test_time_limit, progress=progress)
    affordable = pace.affordable_vectors((*outputs, *netlist.sensed))
    ports = len(netlist.inputs) + len(outputs)
    affordable = min(affordable, max(_FEWEST_VECTORS_IF_WIDE, _MOST_LEVELS // max(1, ports)))
    starving = StarvingTest()
    if netlist.has_pins and not tests.timed_out:
        starving = _starving(board, pace, [step_codes(netlist, tests.vectors)], progress)
    pairs = [step for table in starving.sequences for step in steps_of(netlist, table)]
    wanted = max(0, affordable - len(tests.vectors) - len(pairs))
    taken = {as_bits(netlist, vector) for vector in (*tests.vectors, *pairs)}
    drawn = random_vectors(netlist, affordable, job.seed) if wanted else []
    extra = islice((vector for vector in drawn if as_bits(netlist, vector) not in taken), wanted)
    # What only this fixture cannot see still counts against a pass.
    undetectable = tests.undetectable if len(outputs) == len(netlist.outputs) else frozenset()
    note = _OUT_OF_TIME if starving.timed_out else None
    if tests.timed_out:
        note = (
            f"test generation reached its limit of {job.test_time_limit:g} s with "
            f"{len(tests.undecided):,} faults undecided; --test-time-limit gives it longer"
        )
    return VectorPlan((*tests.vectors, *extra, *pairs), undetectable, note)


def _starving(board: Board, pace: Pace, test: Sequence[Bytes], progress: Progress) -> StarvingTest:
    """The steps that show open supply pins, unless they would add to a person's work."""
    netlist = board.netlist
    read = observed_nets(netlist, pace)
    if pace.has_switches(netlist) or any(map(pace.is_typed, read)):
        return StarvingTest()
    return starving_for(
        netlist,
        [net for net in read if not (pace.by_hand(net) or net in netlist.sensed)],
        test,
        can_release=pace.can_release,
        time_limit=board.job.test_time_limit,
        progress=progress,
    )


def _beyond_any_test(board: Board, progress: Progress) -> frozenset[Fault]:
    """The faults that must not count against a file of vectors. One typed vector is no test."""
    netlist, job = board.netlist, board.job
    is_file = job.vectors_file or (board.fixture and board.fixture.vectors)
    if netlist.clocked or job.vector is not None or not is_file:
        return frozenset()
    limit = min(job.test_time_limit, _SECONDS_FOR_A_TEST)
    return tests_for(netlist, netlist.outputs, time_limit=limit, progress=progress).undetectable


def _words_tested(netlist: Netlist, blocks: Sequence[tuple[str, int]]) -> Iterator[str]:
    for socket in tested_memories(netlist):
        words = sum(count for part, count in blocks if part == socket.reference)
        total = word_count(netlist, socket)
        yield f"the test checks every bit in {words:,} of the {total:,} words of {socket.reference}"


def _plan_sequences(board: Board, pace: Pace, outputs: list[str], progress: Progress) -> VectorPlan:
    """As many of the best sequences as the bench can afford, and at least one."""
    netlist, wired = board.netlist, [net for net in outputs if not pace.by_hand(net)]
    by_hand = [net for net in outputs if net not in wired] if wired else []
    affordable = pace.affordable_steps(wired or outputs, _SECONDS_FOR_SEQUENCES)
    is_slow = affordable < _FEWEST_STEPS_IF_QUICK
    test = sequences_for(
        netlist,
        wired or outputs,
        by_hand,
        can_release=pace.can_release,
        slow=is_slow,
        memory_steps=board.fixture.memory_steps if board.fixture else None,
        time_limit=board.job.test_time_limit,
        progress=progress,
    )
    affordable = max(affordable, _FEWEST_STEPS)
    count = max(1, sum(end <= affordable for end in accumulate(map(len, test.sequences))))
    tables, blocks = test.sequences[:count], count - len(test.sequences) + len(test.words)
    is_whole = blocks >= 0
    starving = StarvingTest()
    if count == len(test.sequences) and not (is_slow or test.timed_out):
        starving = _starving(board, pace, tables, progress)
    for table in starving.sequences:
        if sum(map(len, tables)) + len(table) <= affordable:
            tables += (table,)
    notes = [
        f"at power-up, before the station can prevent it: {what}" for what in test.unavoidable[:1]
    ]
    if test.unknown_parts:
        notes.append(
            f"nothing resets {listing(test.unknown_parts)}, so the station works out that state "
            "from the readings. The coverage assumes that it starts at 0"
        )
    notes += _words_tested(netlist, test.words[: max(0, blocks)])
    if count < len(test.sequences):
        notes.append(
            f"this bench is slow, so the test has {count} of {len(test.sequences)} sequences"
        )
    if test.timed_out or starving.timed_out:
        notes.append(_OUT_OF_TIME)
    if not pace.can_release and (buses := [net for net in netlist.inputs if net in outputs]):
        notes.append(
            "this bench cannot release a net, so the test does not check that the board drives "
            + listing(buses)
        )
    return VectorPlan(
        tuple(step for table in tables for step in steps_of(netlist, table)),
        note="; ".join(notes) or None,
        lengths=tuple(map(len, tables)),
        has_reset=not test.unknown_parts,
        by_hand={n: [at for at in some if at < count] for n, some in test.by_hand.items()}
        if wired
        else None,
        missed=frozenset(test.undetected) if is_whole and test.undetected is not None else None,
    )
