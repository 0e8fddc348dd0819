"""The vectors that a run starts with."""

from dataclasses import dataclass
from itertools import islice

from diagnosis.netlist.vectors import Vector, as_bits
from diagnosis.progress import Progress
from diagnosis.testing import StuckAt, random_vectors
from station.run.board import Board
from station.run.pace import Pace
from station.vectors import tests_for


@dataclass(frozen=True)
class VectorPlan:
    vectors: tuple[Vector, ...]
    undetectable: frozenset[StuckAt] = frozenset()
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
