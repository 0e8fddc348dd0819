from dataclasses import replace

import pytest

from diagnosis.atpg import sampling
from diagnosis.atpg.sampling import random_vectors
from diagnosis.model.elements import Hazard
from diagnosis.model.function import gate
from diagnosis.model.vectors import as_bits
from tests.diagnosis.atpg.boards import Board
from tests.support import RandomCircuit


@pytest.mark.parametrize("batch", [2, 256], ids=["solved", "drawn"])
def test_vectors_are_distinct_and_safe_and_all_come_if_there_are_few(batch, monkeypatch):
    monkeypatch.setattr(sampling, "_BATCH", batch)
    for seed, board in enumerate(map(Board, range(300))):
        for count in 0, 3, 100:
            vectors = random_vectors(board.netlist, count, seed)
            assert all(vector in board.safe for vector in vectors)
            distinct = {as_bits(board.netlist, vector) for vector in vectors}
            assert len(vectors) == len(distinct) == min(count, len(board.safe))


def test_rare_safe_vectors_still_vary():
    circuit = RandomCircuit(0, inputs=40)
    hazard = Hazard("fight", gate("or", 30), tuple(circuit.inputs[:30]))
    netlist = replace(circuit.netlist, hazards=(hazard,))
    vectors = random_vectors(netlist, 200, 1)
    highs = [sum(vector[net] for vector in vectors) for net in circuit.inputs]
    assert highs[:30] == [0] * 30
    assert all(70 < count < 130 for count in highs[30:])
    assert vectors == random_vectors(netlist, 200, 1) != random_vectors(netlist, 200, 2)
