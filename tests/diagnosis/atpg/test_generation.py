from dataclasses import replace
from itertools import count

import pytest

from diagnosis import InputError, load_netlist
from diagnosis import limits as clock
from diagnosis.atpg import generation, search, separation
from diagnosis.atpg.generation import generate_tests
from diagnosis.atpg.grading import coverage
from diagnosis.faults.kinds import StuckNet
from diagnosis.model.elements import Hazard
from diagnosis.model.function import gate
from tests.diagnosis.atpg.boards import Board, boards
from tests.support import RandomCircuit, netlist_of, shared, thorough


def assert_exact(board, tests):
    sure, lucky = board.detected(board.safe), board.detected(board.lucky)
    assert tests.vectors and all(vector in board.safe for vector in tests.vectors)
    assert board.detected(tests.vectors) == sure
    assert tests.uncontrolled == lucky - sure
    assert tests.undetectable == set(board.faults) - lucky
    assert not tests.undecided and not tests.timed_out
    applied = [v for v in board.lucky if any(t.items() <= v.items() for t in tests.vectors)]
    assert board.detected(applied) == lucky


@pytest.fixture
def one_random_vector(monkeypatch):
    """Small boards would otherwise leave the solver nothing to find."""
    monkeypatch.setattr(generation, "_LARGEST_POOL", 1)
    monkeypatch.setattr(generation, "_SMALLEST_POOL", 1)


@pytest.fixture
def ticking_clock(monkeypatch):
    """Each look at the clock takes a millisecond."""
    looks = count()
    monkeypatch.setattr(clock, "monotonic", lambda: next(looks) / 1000)


def test_faults_are_sorted_as_brute_force_sorts_them():
    for board in boards():
        assert_exact(board, generate_tests(board.netlist, board.observed))


def test_the_solver_finds_what_random_vectors_miss(one_random_vector):
    for board in boards():
        assert_exact(board, generate_tests(board.netlist, board.observed))


def test_the_exact_search_alone_is_enough(one_random_vector, monkeypatch):
    monkeypatch.setattr(search.Packer, "vector_for", lambda *_: None)
    monkeypatch.setattr(separation, "_NEAR_REACHES", (1, 2, 4))
    for board in boards():
        assert_exact(board, generate_tests(board.netlist, board.observed))


def test_no_vector_is_spare_and_each_adds_no_more_than_the_one_before():
    for board in boards():
        vectors = generate_tests(board.netlist, board.observed).vectors
        if len(vectors) > 1 and not board.netlist.sensed:
            totals = [len(board.detected(vectors[:n])) for n in range(len(vectors) + 1)]
            gains = [totals[n + 1] - totals[n] for n in range(len(vectors))]
            assert gains == sorted(gains, reverse=True)
            for n in range(len(vectors)):
                assert len(board.detected(vectors[:n] + vectors[n + 1 :])) < totals[-1]


def test_a_board_with_no_safe_vector_is_refused():
    hopeless = [board for board in map(Board, range(300)) if not board.safe]
    assert hopeless
    for board in hopeless:
        with pytest.raises(InputError, match=r"no vector is sure to be safe.*fight"):
            generate_tests(board.netlist, board.observed)


def test_rare_safe_vectors_are_found_even_with_no_time():
    inputs = [f"i{n}" for n in range(40)]
    text = "".join(f"INPUT({net});" for net in inputs) + "OUTPUT(y); y = XOR(i0, i1)"
    hazard = Hazard("fight", gate("nand", 39), tuple(inputs[1:]))
    netlist = replace(netlist_of(text), hazards=(hazard,))
    assert sorted(sum(v.values()) for v in generate_tests(netlist, ["y"]).vectors) == [39, 40]
    hurried = generate_tests(netlist, ["y"], time_limit=0)
    assert hurried.timed_out and len(hurried.vectors) == 1
    assert all(hurried.vectors[0][net] for net in inputs[1:])


def test_whenever_time_runs_out_nothing_false_is_claimed(one_random_vector, ticking_clock):
    cut_short = 0
    for board in boards()[:60]:
        lucky = board.detected(board.lucky)
        for limit in range(0, 300, 13):
            tests = generate_tests(board.netlist, board.observed, time_limit=limit / 1000)
            assert tests.vectors and all(vector in board.safe for vector in tests.vectors)
            assert not tests.undetectable & lucky
            assert tests.uncontrolled <= lucky
            claimed = set(board.faults) - tests.undetectable - tests.uncontrolled - tests.undecided
            assert claimed <= board.detected(tests.vectors)
            assert tests.timed_out or not tests.undecided
            cut_short += bool(tests.undecided and claimed)
    assert cut_short > 50


def test_progress_can_cancel(ticking_clock):
    tasks = []

    def progress(task, share):
        tasks.append(task)
        if share:
            raise KeyboardInterrupt

    netlist = RandomCircuit(1, inputs=12, gates=200).netlist
    with pytest.raises(KeyboardInterrupt):
        generate_tests(netlist, netlist.outputs, progress=progress)
    assert tasks[-1] == "Solving for test vectors"


def test_a_seed_gives_the_same_tests_in_whatever_order_the_nets_are_named():
    netlist = RandomCircuit(2, inputs=16, gates=200).netlist
    first = generate_tests(netlist, netlist.outputs, seed=3)
    assert generate_tests(netlist, netlist.outputs[::-1], seed=3) == first
    assert generate_tests(netlist, netlist.outputs, seed=4).vectors != first.vectors


def test_a_fault_that_one_vector_in_a_trillion_shows():
    inputs = [f"i{n}" for n in range(40)]
    text = "".join(f"INPUT({net});" for net in inputs) + f"OUTPUT(y); y = AND({','.join(inputs)})"
    assert dict.fromkeys(inputs, 1) in generate_tests(netlist_of(text), ["y"]).vectors


def test_nothing_observed_or_nothing_to_test():
    netlist = netlist_of("INPUT(a); OUTPUT(y); y = NOT(a)")
    assert generate_tests(netlist, []).undetectable == {StuckNet("y", 0), StuckNet("y", 1)}
    assert len(generate_tests(replace(netlist, cells=(), outputs=("a",)), ["a"]).vectors) == 1


@pytest.mark.parametrize("name", thorough(["c432", "c499", "c880", "c1355", "c1908", "c2670"], 2))
def test_every_detectable_fault_of_a_benchmark_circuit_is_detected(name):
    netlist = load_netlist(shared(f"data/iscas85/{name}.bench"))
    tests = generate_tests(netlist, netlist.outputs, time_limit=200)
    everywhere = dict.fromkeys(netlist.outputs, (1 << len(tests.vectors)) - 1)
    assert coverage(netlist, tests.vectors, everywhere, tests.undetectable).share == 1
    assert len(tests.vectors) < 100
