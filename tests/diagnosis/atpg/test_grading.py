import random

import pytest

from diagnosis.atpg.grading import coverage
from diagnosis.faults.kinds import StuckNet
from diagnosis.simulation import stuck as simulation
from tests.diagnosis.atpg.boards import boards
from tests.support import netlist_of


@pytest.mark.parametrize("block_size", [2, 4096])
def test_coverage_counts_only_valid_readings(block_size, monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK_SIZE", block_size)
    rng = random.Random(0)
    for board in boards():
        choices = rng.choice([board.lucky, board.safe + board.lucky])
        vectors = rng.choices(choices, k=rng.choice([0, 1, 3, 64, 65, 130]))
        lanes = range(len(vectors))
        read = {
            net: rng.sample(lanes, rng.choice([len(lanes), min(2, len(lanes))]))
            for net in board.observed
        }
        missed = [
            fault
            for fault in board.faults
            if not any(
                board.differing(vectors[n], fault, None, [net]) for net in read for n in read[net]
            )
        ]
        words = {net: sum(1 << lane for lane in read[net]) for net in read}
        found = coverage(board.netlist, vectors, words)
        assert list(found.missed) == missed
        assert (found.total, found.detected) == (len(board.faults), len(board.faults) - len(missed))


def test_the_share_leaves_out_undetectable_faults():
    netlist = netlist_of("INPUT(a); OUTPUT(y); n = NOT(a); y = OR(a, n)")
    undetectable = {StuckNet("y", 1), StuckNet("n", 1)}
    found = coverage(netlist, [{"a": 1}], {"y": 1}, undetectable)
    assert (found.total, found.detected, found.undetectable) == (4, 1, 2)
    assert (found.missed, found.share) == ((StuckNet("n", 0),), 0.5)


def test_a_test_that_sees_nothing_scores_nothing():
    netlist = netlist_of("INPUT(a); OUTPUT(y); y = NOT(a)")
    assert coverage(netlist, [{"a": 1}], {}, {StuckNet("y", 0), StuckNet("y", 1)}).share == 0
