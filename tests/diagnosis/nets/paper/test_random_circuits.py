from random import Random

import pytest

from diagnosis import InputError
from diagnosis.generate import adder, bench_text, multiplier
from diagnosis.nets.paper.random_circuits import CONE_SIZE, CONES, random_circuit, subcircuit
from tests.support import netlist_of


def test_the_pool_has_eight_cones_in_which_every_gate_feeds_the_root():
    assert len(CONES) == 8
    for cone in CONES:
        assert len(cone) == CONE_SIZE
        used = {int(pin) for _, pins in cone for pin in pins if pin.isdigit()}
        assert used == set(range(CONE_SIZE - 1))


@pytest.mark.parametrize(("components", "gates"), [(32, 104), (80, 260), (152, 494)])
def test_sizes_match_table_8(components, gates):
    assert len(random_circuit(components, 25, 5, seed=1).cells) == gates


@pytest.mark.parametrize("seed", range(5))
def test_gates_keep_to_the_limit_and_all_reach_an_output(seed):
    netlist = random_circuit(40, 0, 3, seed)
    assert all(len(set(c.inputs)) == len(c.inputs) <= 3 for c in netlist.cells)
    assert len(netlist.circuit.fan_in(map(netlist.require, netlist.outputs))) == len(netlist.nets)


def test_the_seed_fixes_the_circuit_and_the_text_reads_back():
    first, again, other = (random_circuit(20, 50, 4, seed) for seed in (1, 1, 2))
    assert netlist_of(bench_text(first, "two\nlines")).fingerprint == again.fingerprint
    assert first.fingerprint != other.fingerprint


@pytest.mark.parametrize(
    "formula", [(0, 25, 5), (9, 101, 5), (9, float("nan"), 5), (9, 25, 1), (10**400, 25, 5)]
)
def test_impossible_formulas_are_refused(formula):
    with pytest.raises(InputError):
        random_circuit(*formula, seed=0)


@pytest.mark.parametrize("seed", range(5))
def test_a_subcircuit_computes_its_output_as_the_whole_circuit_does(seed):
    whole, rng = multiplier(4), Random(seed)
    part = subcircuit(whole, 13, rng)
    assert (len(part.cells), len(part.outputs)) == (13, 1)
    assert len(part.circuit.fan_in([part.require(part.outputs[0])])) == len(part.nets)
    levels = whole.simulate({net: rng.getrandbits(1) for net in whole.inputs})
    assert part.simulate({net: levels[net] for net in part.inputs}).items() <= levels.items()


def test_a_subcircuit_cannot_be_larger_than_any_fan_in():
    with pytest.raises(InputError, match="no gate is fed by 12 others"):
        subcircuit(adder(2), 13, Random(0))


@pytest.mark.parametrize("seed", range(8))
def test_a_parity_tree_is_no_subcircuit_since_two_faults_never_show_in_it(seed):
    whole = netlist_of(
        "INPUT(a); INPUT(b); INPUT(c); OUTPUT(y); OUTPUT(z);"
        "p = AND(a, b); q = XOR(p, c); y = NOT(q); r = NOT(a); s = OR(r, b); z = XOR(s, c)"
    )
    assert subcircuit(whole, 3, Random(seed)).outputs == ("z",)
