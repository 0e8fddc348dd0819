"""One case of each benchmark. A case is drawn from its seed alone, in whichever process."""

import random
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache

from diagnosis import Options, Session, StrategyError
from diagnosis.atpg.generation import generate_tests
from diagnosis.atpg.grading import coverage
from diagnosis.atpg.sampling import random_vectors
from diagnosis.errors import InputError, refusal
from diagnosis.faults.drawing import NET_KINDS, PIN_KINDS, random_faults
from diagnosis.faults.kinds import Fault, OpenPin, Short, reported_kind
from diagnosis.faults.repair import Repair
from diagnosis.limits import silent
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Step, lanes, lowest_lane
from diagnosis.nets.paper.belief import PROVING
from diagnosis.simulation.faulty import failing_steps, faulty_board
from drivers import Access, Point, Reading
from drivers.manual import BY_HAND, TOUCH_SECONDS
from drivers.simulated import SimulatedDriver
from station.outcome import Outcome
from station.run import events
from station.run.result import Result
from station.run.runner import Run
from station.run.unattended import Nobody
from station.setup.board import Board, load_board
from station.setup.job import Job
from station.setup.pace import Pace, plan_vectors
from station.setup.symptom import parse_symptom

_MOST_DRAWS = 1000
_VECTORS_PER_DRAW = 100
_OTHER_VECTORS = 256

Sample = dict[str, float]


@dataclass(frozen=True)
class Case:
    job: Job
    faults: int
    kind: str
    number: int
    clip: bool = False

    def rng(self) -> random.Random:
        """The same for every strategy, so that they meet the same faults."""
        return random.Random(f"{self.job.seed}/{self.faults}/{self.kind}/{self.number}")


def one_vector(case: Case) -> Sample:
    job = case.job
    options = Options(
        job.seed, job.max_faults, job.time_limit, job.memory_limit, compiler=job.compiler
    )
    netlist = board_of(job).netlist
    return inverted_gates(netlist, case.faults, case.rng(), job.strategy, options)


def inverted_gates(
    netlist: Netlist,
    count: int,
    rng: random.Random,
    strategy: str,
    options: Options,
    vectors_tried: int = _VECTORS_PER_DRAW,
) -> Sample:
    """The paper's experiment: inverted gates, and one random vector that shows them."""
    vectors = random_vectors(netlist, vectors_tried, rng.getrandbits(32))
    rng.shuffle(vectors)
    faults, failing = _draw(netlist, count, "flip", rng, vectors)
    vector = vectors[lowest_lane(failing)]
    driver = SimulatedDriver(netlist, faults)
    driver.apply(vector)
    observed = {net: driver.read(net) for net in (*netlist.outputs, *netlist.sensed)}
    clock, reasons = options.clock or time.perf_counter, []
    start = clock()
    try:
        with Session(netlist, [vector], strategy, options) as session:
            for net, level in {**observed, **vector}.items():
                session.record(net, level)
            while proposal := session.propose():
                reasons.append(proposal.reason)
                session.record(proposal.net, driver.read(proposal.net))
            verdict = session.verdict()
    except StrategyError:
        return {"solved": 0, "wrong": 0}
    took = clock() - start
    wrong = len(set(verdict.faults) - {fault.net for fault in faults})
    if wrong or not verdict.complete:
        return {"solved": 0, "wrong": wrong}
    probes = {"probes": len(reasons), "proving": reasons.count(PROVING)}
    return {"solved": 1, "wrong": 0, **probes, "ms": 1000 * took}


def generation(case: Case) -> Sample:
    netlist = board_of(case.job).netlist
    outputs = [net for net in netlist.outputs if net not in netlist.unreachable]
    start = time.perf_counter()
    tests = generate_tests(netlist, outputs, seed=case.job.seed)
    took = time.perf_counter() - start
    observed = dict.fromkeys(outputs, (1 << len(tests.vectors)) - 1)
    graded = coverage(netlist, tests.vectors, observed, tests.undetectable)
    return {
        "vectors": len(tests.vectors),
        "stuck_at": graded.total,
        "undetectable": graded.undetectable,
        "missed": len(graded.missed),
        "coverage_%": 100 * graded.share,
        "seconds": took,
    }


def whole_run(case: Case) -> Sample:
    """What `station run` does with a faulty board."""
    job = case.job
    board = board_of(job)
    vectors = _steps(job)
    faults, _ = _draw(board.netlist, case.faults, case.kind, case.rng(), vectors)
    clock = _ProposalClock()
    result = _execute(replace(board, job=job, faults=tuple(faults)), [clock])
    touched = {net for fault in faults for net in fault.nets}
    wrong = len({fault.net for fault in result.faults} - touched)
    proven, is_left = len(result.faults), bool(result.suspects)
    if board.netlist.has_pins:
        # An open or a short shows as a wrong level on other nets than its own.
        wrong *= case.kind == "stuck"
        wrong = max(wrong, len(_useless(result.repairs, faults, board.netlist)))
        if board.has_hands:
            proven, is_left = len(result.repairs), bool(result.candidates)
    if result.error or clock.fell_back:
        return {"solved": 0, "wrong": wrong}
    constants = 0, (1 << len(vectors)) - 1
    ((_, high, _),) = faulty_board(board.netlist, faults).play(vectors, [Point(faults[0].net)])
    group = {item.net for item in result.faults} | {item.net for item in result.suspects}
    return {
        "solved": bool(proven and not is_left and not wrong),
        "wrong": wrong,
        "touches": result.probes,
        "proven": proven,
        "proposals": clock.count,
        "proposing_ms": 1000 * clock.seconds,
        "group": len(group),
        "in_group": touched <= group,
        "inseparable": result.inseparable or not result.suspects,
        **_naming(faults[0], result, board.netlist),
        "acts_stuck": high in constants,
    }


def repair_kinds(job: Job) -> Sequence[str]:
    return PIN_KINDS if board_of(job).netlist.has_pins else NET_KINDS


def repair_run(case: Case) -> Sample:
    """A whole run, judged by what it orders. Empty if the board can show no such faults."""
    job, rng = case.job, case.rng()
    board = board_of(job)
    netlist, steps = board.netlist, _steps(job)
    if not netlist.clocked:
        # With the test's own vectors alone, no fault that it misses would ever be drawn.
        steps = [*steps, *random_vectors(netlist, _OTHER_VECTORS, rng.getrandbits(32))]
    try:
        faults, _ = _draw(netlist, case.faults, case.kind, rng, steps)
    except InputError:
        return {}
    kind = _ClipDriver if case.clip else _TimedDriver
    driver = kind(netlist, faults, job.seed, meters=board.meters)
    start = time.perf_counter()
    result = _execute(replace(board, job=job, faults=tuple(faults)), [], driver)
    took = time.perf_counter() - start - driver.seconds
    verdict = repair_verdict(result, faults, netlist)
    left = [f for f in faults if not any(repair.cures(f, netlist) for repair in result.repairs)]
    pin_moves = 2 * result.lifts - bool(result.still_lifted)
    return {
        "cases": 1,
        verdict: 1,
        "cured": verdict == "right" and not failing_steps(netlist, left, steps),
        "touches": result.probes + result.continuity_checks + pin_moves,
        "seconds": took,
    }


def hand_run(case: Case, from_symptom: bool = False) -> Sample:
    """A whole run in which a person sets every switch and reads every level."""
    job, rng = case.job, case.rng()
    board = board_of(job)
    netlist, symptom = board.netlist, None
    steps = _steps(job) if netlist.clocked else random_vectors(netlist, _OTHER_VECTORS, job.seed)
    try:
        faults, failing = _draw(netlist, case.faults, case.kind, rng, steps)
    except InputError:
        return {}
    if from_symptom:
        text = _symptom(netlist, faults, steps[rng.choice(list(lanes(failing)))], rng)
        symptom = parse_symptom(text, netlist)
    board = replace(board, job=job, faults=tuple(faults), symptom=symptom)
    result = _execute(board, [], _HandDriver(netlist, faults, job.seed))
    effort = _effort(result)
    actions = effort["readings"] + effort["flips"] + result.continuity_checks
    return {"cases": 1, repair_verdict(result, faults, netlist): 1, **effort, "actions": actions}


def symptom_run(case: Case) -> Sample:
    return hand_run(case, from_symptom=True)


def _symptom(netlist: Netlist, faults: Sequence[Fault], vector: Step, rng: random.Random) -> str:
    """One wrong output, with the levels of all the inputs that have a path to it."""
    points = list(map(Point, netlist.outputs))
    good, bad = (faulty_board(netlist, each).play([vector], points) for each in ((), faults))
    wrong = [
        (p.net, b) for p, g, b in zip(points, good, bad, strict=True) if (g[0] or g[1]) and g != b
    ]
    net, (low, high, _) = rng.choice(wrong)
    behind = {netlist.nets[at] for at in netlist.circuit.fan_in([netlist.require(net)])}
    levels = [f'"{name}"={level}' for name, level in vector.items() if name in behind]
    return ", ".join([*levels, f'"{net}" reads {high if low or high else "z"}'])


def _effort(result: Result) -> Sample:
    assert result.effort
    return asdict(result.effort)


def repair_verdict(result: Result, faults: Sequence[Fault], netlist: Netlist) -> str:
    """The column in which a run counts."""
    if _useless(result.repairs, faults, netlist):
        return "wrong"
    if result.outcome is Outcome.FAIL:
        return "right" if result.repairs else "unsure"
    return "missed" if result.outcome is Outcome.PASS else "errors"


def _useless(repairs: Sequence[Repair], faults: Sequence[Fault], netlist: Netlist) -> list[Repair]:
    return [each for each in repairs if not any(each.cures(fault, netlist) for fault in faults)]


def _execute(
    board: Board, subscribers: Sequence[events.Subscriber], driver: SimulatedDriver | None = None
) -> Result:
    result = Run(board, Nobody(), subscribers, driver=driver).execute()
    if result.outcome is Outcome.ABORTED:
        raise KeyboardInterrupt
    return result


class _TimedDriver(SimulatedDriver):
    seconds = 0.0
    """Spent on simulating the board, which is not the station's time."""

    def capture(self, steps: Sequence[Step], points: Sequence[Point]) -> list[list[Reading]]:
        start = time.perf_counter()
        readings = super().capture(steps, points)
        self.seconds += time.perf_counter() - start
        return readings


class _HandDriver(SimulatedDriver):
    """A simulated board at a person's pace. As on a real one, a floating net may show a level."""

    apply_seconds, stateless, tells_floating = 2 * TOUCH_SECONDS, False, False

    def access(self, net: str) -> Access | None:
        return super().access(net) and BY_HAND

    def access_at(self, point: Point) -> Access | None:
        return super().access_at(point) and BY_HAND


class _ClipDriver(_TimedDriver):
    def access_at(self, point: Point) -> Access | None:
        access, assembly = super().access_at(point), self._netlist.assembly
        is_chip = assembly is not None and point.part in assembly.sockets
        return replace(access, whole_part=True) if access and is_chip else access


def _naming(fault: Fault, result: Result, netlist: Netlist) -> Sample:
    if netlist.has_pins and isinstance(fault, OpenPin | Short):
        # The repair names both the kind and the place.
        is_named = any(repair.cures(fault, netlist) for repair in result.repairs)
        return {"kind_right": is_named, "other_right": is_named}
    accused = next((found for found in result.faults if found.net in fault.nets), None)
    kind = accused is not None and accused.kind == reported_kind(fault)
    if not fault.other:
        return {"kind_right": kind}
    named = {accused.net, accused.other} if accused else set()
    return {"kind_right": kind, "other_right": kind and named == {fault.net, fault.other}}


class _ProposalClock:
    """Times the gap between the last reading and each proposal."""

    def __init__(self) -> None:
        self.count = 0
        self.seconds = self._since = 0.0
        self.fell_back = False

    def __call__(self, event: events.Event) -> None:
        if isinstance(event, events.Measured):
            self._since = time.perf_counter()
        elif isinstance(event, events.Proposed):
            self.count += 1
            self.seconds += time.perf_counter() - self._since
        self.fell_back |= isinstance(event, events.HandedOver) and event.lasting


def _draw(
    netlist: Netlist, count: int, kind: str, rng: random.Random, vectors: Sequence[Step]
) -> tuple[list[Fault], int]:
    """Faults that some vector shows, and those vectors."""
    for _ in range(_MOST_DRAWS):
        faults = random_faults(netlist, count, kind, rng)
        if failing := failing_steps(netlist, faults, vectors):
            return faults, failing
    raise refusal("no drawn fault shows at an output", "Check the outputs.", netlist.path)


def board_of(job: Job) -> Board:
    return _board(job.board, job.outputs_only, job.clocked)


def _steps(job: Job) -> Sequence[Step]:
    return _planned(job.board, job.outputs_only, job.clocked, job.seed)


@lru_cache(maxsize=2)
def _board(path: str, outputs_only: bool, clocked: bool | None) -> Board:
    return load_board(Job(path, simulate=True, outputs_only=outputs_only, clocked=clocked))


@lru_cache(maxsize=2)
def _planned(path: str, outputs_only: bool, clocked: bool | None, seed: int) -> Sequence[Step]:
    board = _board(path, outputs_only, clocked)
    pace = Pace(SimulatedDriver(board.netlist))
    return plan_vectors(replace(board, job=Job(path, seed=seed)), pace, silent).steps
