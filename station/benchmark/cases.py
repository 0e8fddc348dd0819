"""One case of each benchmark. A case is drawn from its seed alone, in whichever process."""

import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from diagnosis import Options, StrategyError, diagnose
from diagnosis.atpg.generation import generate_tests
from diagnosis.atpg.grading import coverage
from diagnosis.atpg.sampling import random_vectors
from diagnosis.errors import refusal
from diagnosis.faults import Fault, random_faults
from diagnosis.limits import silent
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lowest_lane
from diagnosis.simulation.faulty import failing_steps, faulty_board
from drivers import Point
from drivers.simulated import SimulatedDriver
from station.outcome import Outcome
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.run import events
from station.run.result import Result
from station.run.runner import Run
from station.setup.board import Board, load_board
from station.setup.job import Job
from station.setup.pace import Pace, plan_vectors

_MOST_DRAWS = 1000
_VECTORS_PER_DRAW = 100
_KIND_NAMES = {"0": "stuck-at-0", "1": "stuck-at-1", "gate": "wrong-gate", "flip": "wrong-gate"}

Sample = dict[str, float]


@dataclass(frozen=True)
class Case:
    job: Job
    faults: int
    kind: str
    number: int

    def rng(self) -> random.Random:
        """The same for every strategy, so that they meet the same faults."""
        return random.Random(f"{self.job.seed}/{self.faults}/{self.kind}/{self.number}")


def one_vector(case: Case) -> Sample:
    """The paper's experiment: inverted gates, and one random vector that shows them."""
    job, rng = case.job, case.rng()
    netlist = _board(job.board, False).netlist
    vectors = random_vectors(netlist, _VECTORS_PER_DRAW, rng.getrandbits(32))
    rng.shuffle(vectors)
    faults, failing = _draw(netlist, case, rng, vectors)
    vector = vectors[lowest_lane(failing)]
    driver = SimulatedDriver(netlist, faults)
    driver.apply(vector)
    observed = {net: driver.read(net) for net in (*netlist.outputs, *netlist.sensed)}
    asked = []

    def probe(net: str) -> int | None:
        asked.append(net)
        return driver.read(net)

    options = Options(job.seed, job.max_faults, job.time_limit, job.memory_limit)
    start = time.perf_counter()
    try:
        verdict = diagnose(netlist, {**observed, **vector}, probe, job.strategy, options)
    except StrategyError:
        return {"solved": 0, "wrong": 0}
    took = time.perf_counter() - start
    wrong = len(set(verdict.faults) - {fault.net for fault in faults})
    if wrong or not verdict.complete:
        return {"solved": 0, "wrong": wrong}
    return {"solved": 1, "wrong": 0, "probes": len(asked), "ms": 1000 * took}


def generation(case: Case) -> Sample:
    netlist = _board(case.job.board, False).netlist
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
    board = _board(job.board, job.outputs_only)
    vectors = _vectors(job.board, job.outputs_only, job.seed)
    faults, _ = _draw(board.netlist, case, case.rng(), vectors)
    clock = _ProposalClock()
    board = replace(board, job=job, faults=tuple(faults))
    result = Run(board, TerminalOperator(board.netlist, ProgressLine()), [clock]).execute()
    if result.outcome is Outcome.ABORTED:
        raise KeyboardInterrupt
    touched = {net for fault in faults for net in fault.nets}
    wrong = len({fault.net for fault in result.faults} - touched)
    if result.error or clock.fell_back:
        return {"solved": 0, "wrong": wrong}
    constants = 0, (1 << len(vectors)) - 1
    group = {item.net for item in result.faults} | {item.net for item in result.suspects}
    return {
        "solved": bool(result.faults and not result.suspects and not wrong),
        "wrong": wrong,
        "touches": result.probes,
        "proven": len(result.faults),
        "proposals": clock.count,
        "proposing_ms": 1000 * clock.seconds,
        "group": len(group),
        "in_group": touched <= group,
        "inseparable": result.inseparable or not result.suspects,
        **_naming(faults[0], result),
        "acts_stuck": faulty_board(board.netlist, faults).play(vectors, [Point(faults[0].net)])[0][
            1
        ]
        in constants,
    }


def _naming(fault: Fault, result: Result) -> Sample:
    accused = next((found for found in result.faults if found.net in fault.nets), None)
    kind = accused is not None and accused.kind == _KIND_NAMES.get(fault.kind, fault.kind)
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
    netlist: Netlist, case: Case, rng: random.Random, vectors: Sequence[Vector]
) -> tuple[list[Fault], int]:
    """Faults that some vector shows, and those vectors."""
    for _ in range(_MOST_DRAWS):
        faults = random_faults(netlist, case.faults, case.kind, rng)
        if failing := failing_steps(netlist, faults, vectors):
            return faults, failing
    raise refusal("no drawn fault shows at an output", "Check the outputs.", netlist.path)


@lru_cache(maxsize=2)
def _board(path: str, outputs_only: bool) -> Board:
    return load_board(Job(path, simulate=True, outputs_only=outputs_only))


@lru_cache(maxsize=2)
def _vectors(path: str, outputs_only: bool, seed: int) -> Sequence[Vector]:
    board = _board(path, outputs_only)
    pace = Pace(SimulatedDriver(board.netlist))
    return plan_vectors(replace(board, job=Job(path, seed=seed)), pace, silent).vectors
