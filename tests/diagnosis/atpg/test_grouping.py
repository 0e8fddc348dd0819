from collections import defaultdict
from statistics import fmean

import pytest

from diagnosis.atpg import grading as grouping
from diagnosis.atpg.grading import isolation
from diagnosis.atpg.sampling import random_vectors
from diagnosis.model.elements import healthy_output
from diagnosis.simulation import stuck as simulation
from tests.diagnosis.atpg.boards import boards
from tests.support import RandomCircuit, netlist_of, thorough


def groups_of(board, vectors, faults, observed):
    """For each fault, all that have its symptoms."""
    groups = defaultdict(list)
    for fault in faults:
        groups[repr([board.differing(v, fault, None, observed) for v in vectors])].append(fault)
    return [group for group in groups.values() for _ in group]


def is_provable(board, vectors, fault):
    cell = board.netlist.cell(fault.net)
    known = [net for net in cell.inputs if net in board.observed or not board.netlist.cell(net)]
    for vector in vectors if fault.net in board.observed else ():
        levels = board.levels(vector)
        pins = [levels[net] if net in known else None for net in cell.inputs]
        if healthy_output(cell, pins) == levels[fault.net] == 1 - fault.level:
            return True
    return False


@pytest.mark.parametrize("block_size", [3, 4096])
def test_isolation_agrees_with_brute_force(block_size, monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK_SIZE", block_size)
    for number, board in enumerate(thorough(boards()[:150], 50)):
        netlist = board.netlist
        vectors = (board.lucky if number % 3 else board.safe)[:70]
        candidates = netlist.nets[::2]
        found = isolation(netlist, vectors, board.observed, candidates, points=3)
        faults = board.detected(vectors)
        assert found.detected == len(faults) and not found.sampled
        if not faults:
            assert (found.mean_group, found.test_points) == (0, ())
            continue
        groups = groups_of(board, vectors, faults, board.observed)
        cells = [[netlist.cell(fault.net) for fault in group] for group in groups]
        parts = [len({c.sources[0].part if c.sources else c.name for c in some}) for some in cells]
        assert found.mean_group == pytest.approx(fmean(map(len, groups)))
        assert found.largest_group == max(map(len, groups))
        assert found.mean_parts == pytest.approx(fmean(parts))
        assert found.alone == pytest.approx(parts.count(1) / len(parts))
        assert found.provable == pytest.approx(
            fmean(is_provable(board, vectors, f) for f in faults)
        )

        observed, mean = list(board.observed), found.mean_group
        for step in range(3):
            means = {
                net: fmean(map(len, groups_of(board, vectors, faults, [*observed, net])))
                for net in candidates
            }
            if step == len(found.test_points):
                assert min(means.values()) == pytest.approx(mean)
                break
            point = found.test_points[step]
            assert point.mean_group == pytest.approx(means[point.net])
            assert means[point.net] == min(means.values()) < mean
            observed, mean = [*observed, point.net], means[point.net]


def test_a_long_chain_is_sampled_and_cut_near_its_middle():
    gates = [f"n{n + 1} = NOT(n{n})" for n in range(1000)]
    netlist = netlist_of(";".join(["INPUT(n0)", "OUTPUT(n1000)", *gates]))
    found = isolation(netlist, [{"n0": 0}, {"n0": 1}], ["n1000"], netlist.nets, points=1)
    assert found.sampled and found.mean_group == found.largest_group == 1000
    (point,) = found.test_points
    assert 400 < int(point.net[1:]) < 600 and 480 < point.mean_group < 520


def test_leaving_vectors_out_is_owned_up_to(monkeypatch):
    netlist = RandomCircuit(0, inputs=8).netlist
    vectors = random_vectors(netlist, 200, 0)
    assert not isolation(netlist, vectors, netlist.outputs, []).sampled
    monkeypatch.setattr(grouping, "_MOST_CELL_VECTORS", 1)
    assert isolation(netlist, vectors, netlist.outputs, []).sampled
