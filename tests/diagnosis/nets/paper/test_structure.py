from dataclasses import astuple
from functools import cache
from math import log2

import pytest

from diagnosis import load_netlist
from diagnosis.generate import multiplier
from diagnosis.nets.paper.cloning import with_clones
from diagnosis.nets.paper.cost import estimate, estimates
from diagnosis.nets.paper.hierarchy import TOP, Hierarchy, System, dominators
from diagnosis.nets.paper.survey import Survey
from station.benchmark.paper import published
from tests.support import RandomCircuit, netlist_of, shared

NESTED = netlist_of(
    "INPUT(p); INPUT(q); OUTPUT(v); OUTPUT(w); b = NOT(q); j = NOT(p); e = AND(j, b);"
    "a = OR(e, b); v = XOR(a, q); w = AND(b, p)"
)


@cache
def iscas(name):
    return Survey(load_netlist(shared(f"data/iscas85/{name}.bench")))


def size(system):
    return len(Hierarchy.of_cones(system).members[TOP])


@pytest.mark.parametrize("row", published.TABLE_4, ids=lambda row: row[0])
def test_abstractions_match_table_4(row):
    name, gates, abstraction, _, clones, after = row
    sizes = iscas(name).sizes()
    assert (sizes["gates"], sizes["abstraction"]) == (gates, abstraction)
    assert sizes["abstraction_after_cloning"] <= 1.25 * after
    assert sizes["clones"] <= 1.4 * clones or name == "c6288"


def test_the_cones_are_as_many_as_in_table_3():
    found = {name: iscas(name).cones_with_inputs() for name in published.TABLE_3_CONES}
    assert found == published.TABLE_3_CONES


@pytest.mark.parametrize("row", [row for row in published.TABLE_7 if row[0] in ("c499", "c1355")])
def test_rows_match_table_7_where_there_are_no_clones(row):
    name, limit, *figures, _, _ = row
    assert astuple(iscas(name).estimate(limit))[1:] == pytest.approx(figures, abs=0.01)


def test_depth_and_treewidth():
    survey = Survey(
        netlist_of("INPUT(a); INPUT(b); INPUT(c); OUTPUT(y); n = OR(a, b, c); y = OR(a, n)")
    )
    assert (survey.depth(), survey.treewidth()) == (2, 3)
    chain = ";".join(f"n{n + 1} = NOT(n{n})" for n in range(9))
    survey = Survey(netlist_of(f"INPUT(n0); OUTPUT(n9); {chain}"))
    assert (survey.depth(), survey.treewidth()) == (9, 1)


@pytest.mark.parametrize("seed", range(10))
def test_a_cone_is_what_its_root_cuts_off_from_the_outputs(seed):
    system = System.of(RandomCircuit(seed, gates=30).netlist)
    hierarchy = Hierarchy(system, dominators(system))
    for root in system.gates:
        others = system.circuit.fan_in(system.outputs - {root}, stop={root})
        cone = hierarchy.component(root)
        assert set(cone.gates) == set(system.gates) - set(others)
        assert hierarchy.input_counts.get(root, len(cone.inputs)) == len(cone.inputs)


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_cloning_keeps_the_function_and_never_grows_the_abstraction(seed, thorough):
    circuit = RandomCircuit(seed, gates=40)
    system = with_clones(original := System.of(circuit.netlist), thorough)
    assert system.clones
    assert size(system) < size(original)
    for _ in range(20):
        expected = circuit.levels(circuit.vector())
        levels = dict(enumerate(expected[net] for net in circuit.inputs))
        for node in system.gates:
            cell = system.cell(node)
            levels[node] = cell.function.evaluate([levels[pin] for pin in system.pins[node]], 1)
            assert levels[node] == expected[cell.name]


def test_parents_in_one_cone_share_a_clone():
    system = with_clones(System.of(NESTED))
    assert (system.clones, size(system)) == (1, 2)


def test_clones_never_outnumber_the_gates():
    netlist = multiplier(16)
    assert 0 < with_clones(System.of(netlist), thorough=True).clones <= len(netlist.cells)


def test_the_estimate_of_a_small_hierarchy():
    hierarchy = Hierarchy.of_cones(System.of(NESTED))
    whole = estimate(hierarchy, 9)
    # The top has b, v and w, and only b is unknown. Each of v, a and e then hides one net.
    assert (whole.abstraction, whole.measurement_points, whole.isolation_cost) == (3, 1, 0)
    in_a = 2 * 1 / 3
    in_v = 3 * (1 + in_a) / 4
    assert whole.abstraction_cost == pytest.approx(4 * (1 + in_v) / 6)
    assert estimate(hierarchy, 0).expected_cost == log2(4)


@pytest.mark.parametrize("seed", range(5))
def test_destroying_leaves_exactly_the_narrow_cones(seed):
    whole = Hierarchy.of_cones(with_clones(System.of(RandomCircuit(seed, gates=60).netlist)))
    for limit in 0, 2, 4:
        rest = whole.destroyed(limit)
        assert rest.cones == [c for c in whole.cones if len(whole.component(c).inputs) <= limit]
        assert all(rest.component(cone) == whole.component(cone) for cone in rest.cones)


def test_a_deep_chain_needs_no_recursion():
    gates = (f"INPUT(i{n}); n{n + 1} = AND(n{n}, i{n})" for n in range(3000))
    system = System.of(netlist_of(";".join(["INPUT(n0); OUTPUT(n3000)", *gates])))
    rows = list(estimates(Hierarchy.of_cones(with_clones(system))))
    assert (rows[0].abstraction, rows[-1].abstraction) == (2, 3000)
