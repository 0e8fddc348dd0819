"""What `focus` chooses, seen through the public interface."""

import random
from itertools import product
from math import ceil, log2

import pytest

from diagnosis import Netlist, Session, diagnose
from diagnosis.model.elements import Cell
from diagnosis.model.function import Function, Op, from_truth_table, gate
from diagnosis.nets.strategies.focus import causes
from tests.support import RandomCircuit, netlist_of


def chain(length):
    gates = [f"n{number + 1} = BUF(n{number})" for number in range(length)]
    return netlist_of(";".join(["INPUT(n0)", f"OUTPUT(n{length})", *gates]))


def board(netlist, vector, flipped):
    levels = dict(vector)
    for cell in netlist.cells:
        healthy = cell.function.evaluate([levels[net] for net in cell.inputs], 1)
        levels[cell.name] = healthy ^ (cell.name in flipped)
    return levels


def run(netlist, levels, strategy="focus"):
    """The verdict, and the nets that were probed."""
    asked = []

    def probe(net):
        asked.append(net)
        return levels[net]

    observation = {net: levels[net] for net in (*netlist.inputs, *netlist.outputs)}
    return diagnose(netlist, observation, probe, strategy), asked


def proposal_for(netlist, readings):
    with Session(netlist, [{net: readings[net] for net in netlist.inputs}]) as session:
        for net, level in readings.items():
            session.record(net, level)
        return session.propose()


def chances(proposal):
    return {suspect.cell: suspect.probability for suspect in proposal.suspects}


def test_a_chain_is_bisected():
    netlist = chain(64)
    for cell in netlist.cells:
        verdict, asked = run(netlist, board(netlist, {"n0": 0}, {cell.name}))
        assert (verdict.faults, len(asked)) == ([cell.name], 6)


@pytest.mark.parametrize("broken", ["n1", "n2", "n777", "n1999", "n2000"])
def test_cells_that_share_a_lane_are_still_told_apart(monkeypatch, broken):
    monkeypatch.setattr(causes, "_MOST_BITS", 100_000)
    netlist = chain(2000)
    verdict, asked = run(netlist, board(netlist, {"n0": 0}, {broken}))
    assert verdict.faults == [broken] and len(asked) <= ceil(log2(2000)) + 1
    first = proposal_for(netlist, {"n0": 0, "n2000": 1})
    assert list(chances(first).values()) == pytest.approx([1 / 2000] * 5, rel=0.05)


def test_priors_move_the_probe_and_rank_the_suspects():
    proposal = proposal_for(chain(16).adjusted(priors={"n3": 0.9}), {"n0": 0, "n16": 1})
    assert proposal.net in ("n2", "n3")
    assert proposal.suspects[0].cell == "n3"
    assert proposal.suspects[0].probability == pytest.approx(9 / (9 + 15 / 9))


def test_a_cell_that_fails_high_is_not_suspected_of_a_low():
    cells = (
        Cell("b", gate("buf"), ("a",), high_when_broken=1.0),
        Cell("c", gate("buf"), ("b",), high_when_broken=0.0),
    )
    netlist = Netlist(("a",), ("c",), cells)
    assert chances(proposal_for(netlist, {"a": 0, "c": 1}))["b"] > 0.99
    assert chances(proposal_for(netlist, {"a": 1, "c": 0}))["c"] > 0.99
    assert run(netlist, board(netlist, {"a": 1}, {"b"}))[0].faults == ["b"]


@pytest.mark.parametrize(
    "avoid",
    [
        lambda nets: {"costs": dict.fromkeys(nets, 10)},
        lambda nets: {"unreachable": nets},
    ],
)
def test_the_probe_goes_round_dear_and_unreachable_nets(avoid):
    assert proposal_for(chain(16), {"n0": 0, "n16": 1}).net == "n8"
    netlist = chain(16).adjusted(**avoid(["n7", "n8", "n9", "n10"]))
    assert proposal_for(netlist, {"n0": 0, "n16": 1}).net == "n6"


def test_one_cause_of_two_discrepancies_leads_the_suspects():
    spare = ";".join(f"s{number} = NOT(a)" for number in range(40))
    netlist = netlist_of(
        f"INPUT(a); OUTPUT(x); OUTPUT(y); m = NOT(a); x = NOT(m); y = NOT(m); {spare}"
    )
    both = chances(proposal_for(netlist, {"a": 0, "x": 1, "y": 1}))
    one = chances(proposal_for(netlist, {"a": 0, "x": 1, "y": 0}))
    assert both["m"] > 0.9 and one["x"] > 0.8 > 0.2 > one["m"]


@pytest.mark.parametrize("pins", ["deep, shallow", "shallow, deep"])
def test_the_proof_pin_with_the_least_behind_it_is_read(pins):
    steps = ";".join(f"d{number + 1} = BUF(d{number})" for number in range(10))
    netlist = netlist_of(
        f"INPUT(d0); INPUT(b); OUTPUT(y); {steps}; deep = BUF(d10); shallow = BUF(b);"
        f"y = AND({pins})"
    )
    verdict, asked = run(netlist, board(netlist, {"d0": 0, "b": 0}, {"y", "d4"}))
    assert (verdict.faults, asked) == (["y"], ["shallow"])


def test_only_the_selected_input_of_a_multiplexer_is_read():
    rows = [row for row in range(64) if row >> (2 + row % 4) & 1]
    select = from_truth_table(sum(1 << row for row in rows), 6)
    data = tuple(Cell(f"d{number}", gate("buf"), ("a",)) for number in range(4))
    cells = (*data, Cell("y", select, ("s0", "s1", "d0", "d1", "d2", "d3")))
    netlist = Netlist(("a", "s0", "s1"), ("y",), cells)
    for s0, s1 in product((0, 1), repeat=2):
        verdict, asked = run(netlist, board(netlist, {"a": 1, "s0": s0, "s1": s1}, {"y"}))
        assert (verdict.faults, asked) == (["y"], [f"d{s0 + 2 * s1}"])


def test_a_floating_net_is_not_probed():
    enabled = Function(Op.AND, (1,))
    cells = (
        Cell("bus", Function(Op.AND, (0,)), ("a", "enable"), driven=enabled),
        Cell("low", gate("buf"), ("a",)),
        Cell("y", gate("and", 2), ("bus", "low")),
    )
    netlist = Netlist(("a", "enable"), ("y",), cells)
    verdict, asked = run(netlist, {"a": 0, "enable": 0, "bus": None, "low": 0, "y": 1})
    assert (verdict.faults, asked) == (["y"], ["low"])


def test_any_function_is_diagnosed():
    for seed in range(60):
        rng, nets, cells = random.Random(seed), ["a", "b", "c", "d"], []
        for number in range(15):
            width = rng.randint(0, 6)
            function = from_truth_table(rng.getrandbits(1 << width), width)
            cells.append(Cell(f"g{number}", function, tuple(rng.choices(nets, k=width))))
            nets.append(f"g{number}")
        netlist = Netlist(tuple(nets[:4]), tuple(nets[-4:]), tuple(cells))
        broken = set(rng.sample(nets[4:], 3))
        vector = {net: rng.getrandbits(1) for net in netlist.inputs}
        verdict, _ = run(netlist, board(netlist, vector, broken))
        assert verdict.complete and set(verdict.faults) <= broken


def test_a_fault_behind_hundreds_of_wrong_outputs_is_found_at_once():
    outputs = ";".join(f"OUTPUT(o{number}); o{number} = BUF(m)" for number in range(500))
    netlist = netlist_of(f"INPUT(a); m = BUF(a); {outputs}; OUTPUT(y); y = XOR(m, k); k = BUF(a)")
    readings = {"a": 0, "y": 1} | {f"o{number}": 1 for number in range(500)}
    for y in (0, 1):
        proposal = proposal_for(netlist, readings | {"y": y})
        assert proposal.net == "m" and chances(proposal)["m"] == pytest.approx(1)


def test_the_choice_depends_on_the_readings_alone():
    steps = 0
    for seed in range(30):
        circuit = RandomCircuit(seed, gates=60)
        vector = circuit.vector()
        levels = circuit.levels(vector, circuit.rng.sample(sorted(circuit.gates), 4))
        readings = circuit.observe(levels)
        with Session(circuit.netlist, [vector]) as session:
            for net, level in readings.items():
                session.record(net, level)
            while proposal := session.propose():
                assert proposal == proposal_for(circuit.netlist, dict(reversed(readings.items())))
                session.record(proposal.net, 1 - levels[proposal.net])
                session.propose()
                session.retract(proposal.net)
                assert session.propose() == proposal
                readings[proposal.net] = levels[proposal.net]
                session.record(proposal.net, levels[proposal.net])
                steps += 1
    assert steps > 100


def test_suspects_are_broken_about_as_often_as_their_probabilities_say():
    stated, broken_count = [0.0, 0.0], [0, 0]
    for seed in range(600):
        circuit = RandomCircuit(seed, gates=40)
        broken = circuit.rng.sample(sorted(circuit.gates), 1 + seed % 3)
        readings = circuit.observe(circuit.levels(circuit.vector(), broken))
        if proposal := proposal_for(circuit.netlist, readings):
            for cell, probability in chances(proposal).items():
                stated[probability > 0.4] += probability
                broken_count[probability > 0.4] += cell in broken
    assert min(stated) > 50
    assert broken_count == pytest.approx(stated, rel=0.2)


def test_it_takes_fewer_probes_than_the_guided_walk():
    probes = {"focus": 0, "walk": 0}
    for seed, strategy in product(range(60), probes):
        circuit = RandomCircuit(seed, gates=120)
        broken = circuit.rng.sample(sorted(circuit.gates), 3)
        levels = circuit.levels(circuit.vector(), broken)
        probes[strategy] += len(run(circuit.netlist, levels, strategy)[1])
    assert probes["focus"] < 0.8 * probes["walk"]
