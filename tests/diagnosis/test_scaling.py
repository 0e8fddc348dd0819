"""Work grows with the board, and the short cuts for large boards change no result."""

from collections import Counter
from itertools import count
from random import Random

import pytest

from benchmarks.scaling import board_text, tree, xor_chain
from diagnosis import load_netlist
from diagnosis.atpg import points, search
from diagnosis.atpg.generation import generate_tests
from diagnosis.atpg.grading import coverage, isolation
from diagnosis.atpg.joints import joint_faults, unseen
from diagnosis.atpg.sampling import random_vectors
from diagnosis.atpg.sequences import generate_sequences, grade
from diagnosis.generate import adder
from diagnosis.limits import NO_DEADLINE
from diagnosis.model.elements import Point
from diagnosis.pins import hypotheses, ranking
from diagnosis.simulation import regions, stuck
from diagnosis.simulation.board import BoardSimulation
from diagnosis.simulation.replay import laid_out, step_codes
from station.cli import main


def board(tmp_path, chips, has_state=False):
    path = tmp_path / f"{chips}.net"
    path.write_text(board_text(chips, has_state))
    return load_netlist(path, clocked=has_state)


def make_large(monkeypatch):
    """For the boards that are loaded from now on."""
    monkeypatch.setattr(regions, "LARGE_BOARD", 0)
    monkeypatch.setattr(regions, "_REGION_SIZE", 30)


@pytest.mark.parametrize("make", [xor_chain, lambda gates: adder(gates // 5)])
def test_grading_evaluates_each_gate_a_few_times(make, monkeypatch):
    monkeypatch.setattr(stuck, "_BLOCK_SIZE", 16)

    def evaluations(gates):
        netlist, calls = make(gates), []
        evaluators = netlist.circuit.evaluators
        evaluators[:] = [lambda *given, f=f: calls.append(f) or f(*given) for f in evaluators]
        vectors = random_vectors(netlist, 64, 0)
        coverage(netlist, vectors, dict.fromkeys(netlist.outputs, -1))
        isolation(netlist, vectors, netlist.outputs, ())
        return len(calls)

    assert evaluations(1500) < 7 * evaluations(300)


def test_terms_that_cancel_along_a_chain_are_proven_constant():
    netlist = xor_chain(200, 20)
    tests = generate_tests(netlist, netlist.outputs, time_limit=float("inf"))
    # Gate 38 adds x18 for the second time, which leaves x19 twice and so nothing.
    assert sorted(map(str, tests.undetectable)) == sorted(f"g{n}=0" for n in range(38, 200, 40))


def test_vectors_solved_in_bulk_leave_no_fault(monkeypatch):
    monkeypatch.setattr(search, "_BULK_FAULTS", 0)
    monkeypatch.setattr("diagnosis.atpg.generation._LARGEST_POOL", 16)
    netlist = tree(255)
    tests = generate_tests(netlist, netlist.outputs)
    assert not coverage(netlist, tests.vectors, dict.fromkeys(netlist.outputs, -1)).missed


def test_a_sample_of_the_groups_stands_for_all_their_pairs(monkeypatch):
    monkeypatch.setattr(points, "_MOST_FAULTS", 40)
    groups = [[(100 * n + m, 0) for m in range(2 + n % 7)] for n in range(90)]
    sample = points._sample(groups)
    assert sum(len(group.faults) for group in sample) <= 40
    pairs = sum(g.weight * len(g.faults) * (len(g.faults) - 1) for g in sample)
    assert pairs == pytest.approx(sum(len(group) * (len(group) - 1) for group in groups))


@pytest.mark.parametrize("has_state", [False, True])
def test_a_part_of_the_board_reads_as_on_the_whole(has_state, tmp_path, monkeypatch):
    make_large(monkeypatch)
    netlist, rng = board(tmp_path, 20, has_state), Random(0)
    steps = [{net: rng.getrandbits(1) for net in netlist.inputs} for _ in range(24)]
    replay = laid_out(netlist, [step_codes(netlist, steps)])
    faults = list(hypotheses.usual_faults(netlist))
    for net in rng.sample(sorted(netlist.assembly.drivers), 6):
        trials, point = [rng.sample(faults, 2) for _ in range(40)], Point(net)
        whole = replay.run(trials, [point], watch=lambda time, board: None)
        assert (replay.run(trials, [point]).rows(point) == whole.rows(point)).all()


def test_regions_find_the_same_undetectable_joints(tmp_path, monkeypatch):
    whole = board(tmp_path, 24)
    expected = generate_tests(whole, whole.outputs).undetectable
    make_large(monkeypatch)
    netlist = board(tmp_path, 24)
    tests = generate_tests(netlist, netlist.outputs)
    assert expected and tests.undetectable == expected
    left = unseen(whole, tests.vectors, dict.fromkeys(whole.outputs, -1), joint_faults(whole))
    assert set(left) <= expected


def test_regions_grade_sequences_alike(tmp_path, monkeypatch):
    whole = board(tmp_path, 20, has_state=True)
    tables = generate_sequences(whole, whole.outputs, slow=True).sequences[:1]

    def missed(netlist):
        replay = laid_out(netlist, tables)
        return grade(replay, {Point(net): replay.ones for net in whole.outputs}, NO_DEADLINE).missed

    expected = missed(whole)
    make_large(monkeypatch)
    assert expected and missed(board(tmp_path, 20, has_state=True)) == expected


def test_a_fault_meets_no_more_nets_on_a_larger_board(tmp_path, monkeypatch):
    make_large(monkeypatch)
    work, build = Counter(), BoardSimulation._build

    def counted(self, sockets):
        work[chips] += len(sockets) * self.ones.bit_length()
        build(self, sockets)

    monkeypatch.setattr(BoardSimulation, "_build", counted)
    for chips in 20, 80:
        netlist = board(tmp_path, chips)
        faults = [fault for fault in joint_faults(netlist) if fault.kind == "open"]
        unseen(netlist, random_vectors(netlist, 32, 0), dict.fromkeys(netlist.outputs, -1), faults)
    assert work[80] < 5 * work[20]


@pytest.mark.parametrize(
    ("fault", "repair"), [("U15.3=0", '"part": "U15"'), ("D3=short:GND", '"separate"')]
)
def test_screening_keeps_the_true_fault(fault, repair, tmp_path, monkeypatch, capsys):
    make_large(monkeypatch)
    monkeypatch.setattr(ranking, "_MOST_SCREENED", 100)
    assert main(["run", str(board(tmp_path, 20).path), "--json", "--inject", fault]) == 1
    assert repair in capsys.readouterr().out.partition('"repairs"')[2][:200]


def test_sequences_end_by_effort_whatever_the_clock(tmp_path, monkeypatch):
    netlist = board(tmp_path, 10, has_state=True)

    def steps(effort, seconds_a_look):
        ticks = count()
        monkeypatch.setattr("diagnosis.limits.monotonic", lambda: next(ticks) * seconds_a_look)
        for name in "_EFFORT", "_ROUNDS_EFFORT":
            monkeypatch.setattr(f"diagnosis.atpg.sequences.{name}", effort)
        test = generate_sequences(netlist, netlist.outputs)
        assert not test.timed_out
        return [table.tobytes() for table in test.sequences], next(ticks)

    (quick, looks), (slow, _) = steps(150_000, 1e-9), steps(150_000, 1e-3)
    assert quick == slow
    assert steps(1, 1e-9)[1] < looks
