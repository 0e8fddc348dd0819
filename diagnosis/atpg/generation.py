"""A small set of safe vectors that detects every detectable stuck-at fault, open and bridge."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from math import inf, isfinite
from random import Random

from diagnosis.atpg.joint_search import JointSearch
from diagnosis.atpg.joints import has_joints
from diagnosis.atpg.sampling import safe_vectors
from diagnosis.atpg.search import Search
from diagnosis.errors import refusal
from diagnosis.faults.kinds import Fault
from diagnosis.limits import Deadline, OutOfTime, Progress, silent
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import as_bits, from_bits
from diagnosis.simulation.stuck import Stuck, all_faults, named

# The number of random vectors tried first. It shrinks on a large board, to bound the input levels
# and the simulated bits in memory.
_LARGEST_POOL, _SMALLEST_POOL = 2048, 16
_MOST_POOL_LEVELS = 1_000_000
_MOST_POOL_BITS = 16_000_000


@dataclass(frozen=True)
class TestSet:
    """A fault that is in none of the three sets is detected by `vectors`."""

    __test__ = False  # for pytest, which would collect a class of this name

    vectors: tuple[dict[str, int], ...]
    """Levels for all inputs. Those for stuck-at faults come first, the best of them leading."""
    undetectable: frozenset[Fault]
    """Proven: no safe vector surely shows them, whatever the sensed nets do."""
    uncontrolled: frozenset[Fault]
    """`vectors` show them if the sensed nets happen to have the right levels."""
    undecided: frozenset[Fault]
    """Time ran out first."""
    timed_out: bool


def generate_tests(
    netlist: Netlist,
    observed: Sequence[str],
    *,
    seed: int = 0,
    time_limit: float = 30.0,
    progress: Progress = silent,
    stuck_at: TestSet | None = None,
) -> TestSet:
    """Tests for a fixture that reads `observed`. The same each time, unless time runs out.

    `stuck_at` is a test for the stuck-at faults alone, if there is one already.
    """
    netlist.refuse_if_clocked("generate_tests", "generate_sequences")
    rng, deadline = Random(seed), Deadline(progress, time_limit)
    nets = [netlist.require(net) for net in observed]
    pool = _random_pool(netlist, rng, deadline)
    tests = stuck_at or _stuck_at_tests(netlist, nets, pool, rng, deadline, time_limit)
    if not has_joints(netlist):
        return tests
    search = JointSearch(netlist, observed, tests.vectors, Random(seed), deadline)
    search.run(pool)
    return TestSet(
        vectors=tuple(search.vectors),
        undetectable=tests.undetectable | search.impossible,
        uncontrolled=tests.uncontrolled | search.uncontrolled,
        undecided=tests.undecided.union(search.pending),
        timed_out=tests.timed_out or deadline.ran_out,
    )


def _stuck_at_tests(
    netlist: Netlist,
    nets: Sequence[int],
    pool: Sequence[dict[str, int]],
    rng: Random,
    deadline: Deadline,
    time_limit: float,
) -> TestSet:
    circuit = netlist.circuit
    faults = all_faults(circuit)
    sure = Search(netlist, nets, faults, deadline)
    with deadline.reserving(time_limit / 2 if netlist.sensed and isfinite(time_limit) else 0):
        vectors = sure.run(pool, rng)
    undetectable, uncontrolled = sure.impossible, set[Stuck]()
    if netlist.sensed and (rest := sorted(set(faults) - sure.detected)):
        possible = Search(netlist, nets, rest, deadline, choose_sensed=True)
        vectors += possible.run(pool, rng)
        undetectable, uncontrolled = possible.impossible, possible.detected

    def names(chosen: Iterable[Stuck]) -> frozenset[Fault]:
        return frozenset(named(circuit, fault) for fault in chosen)

    distinct = dict.fromkeys(as_bits(netlist, vector) for vector in vectors or pool[:1])
    return TestSet(
        vectors=tuple(from_bits(netlist, bits) for bits in distinct),
        undetectable=names(undetectable),
        uncontrolled=names(uncontrolled),
        undecided=names(set(faults) - sure.detected - undetectable - uncontrolled),
        timed_out=deadline.ran_out,
    )


def _random_pool(netlist: Netlist, rng: Random, deadline: Deadline) -> list[dict[str, int]]:
    size = min(
        _LARGEST_POOL,
        _MOST_POOL_LEVELS // (netlist.circuit.first_cell + 1),
        _MOST_POOL_BITS // (len(netlist.nets) + 1),
    )
    pool: list[dict[str, int]] = []
    deadline.report("Choosing safe vectors")
    vectors = safe_vectors(netlist, rng, deadline)
    # The limit does not apply to the first vector: without one there is no test at all.
    with deadline.reserving(-inf):
        pool += islice(vectors, 1)
    with suppress(OutOfTime):
        for vector in islice(vectors, max(size, _SMALLEST_POOL) - 1):
            pool.append(vector)
    if not pool:
        reasons = "; ".join(dict.fromkeys(hazard.description for hazard in netlist.hazards[:3]))
        cure = "Drive the inputs that enable these parts, or hold them at a level that is safe."
        raise refusal(f"no vector is sure to be safe ({reasons})", cure, netlist.path)
    return pool
