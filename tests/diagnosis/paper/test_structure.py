from math import log2

import pytest

from diagnosis import load_netlist
from diagnosis.generate import multiplier
from diagnosis.paper.cloning import with_clones
from diagnosis.paper.cost import estimate, estimates
from diagnosis.paper.hierarchy import TOP, Hierarchy, System, dominators
from tests.support import RandomCircuit, netlist_of, shared

# Table 4: the abstraction's size before and after cloning.
TABLE_4 = {
    "c432": (59, 39),
    "c499": (58, 58),
    "c880": (77, 57),
    "c1355": (58, 58),
    "c1908": (160, 70),
    "c2670": (167, 116),
    "c3540": (353, 165),
    "c5315": (385, 266),
    "c6288": (1456, 1456),
    "c7552": (545, 378),
}
NESTED = netlist_of(
    "INPUT(p); INPUT(q); OUTPUT(v); OUTPUT(w); b = NOT(q); j = NOT(p); e = AND(j, b);"
    "a = OR(e, b); v = XOR(a, q); w = AND(b, p)"
)


def iscas(name):
    return System.of(load_netlist(shared(f"data/iscas85/{name}.bench")))


def size(system):
    return len(Hierarchy.of_cones(system).members[TOP])


@pytest.mark.parametrize("name", TABLE_4)
def test_abstractions_match_table_4(name):
    system = iscas(name)
    assert size(system) == TABLE_4[name][0]
    assert size(with_clones(system)) <= TABLE_4[name][1]


@pytest.mark.parametrize(
    ("name", "limit", "abstraction", "points", "isolation"),
    [
        ("c499", 8, 58, 26, 5.32),
        ("c499", 5, 74, 42, 5.91),
        ("c499", 3, 170, 138, 7.10),
        ("c499", 0, 202, 170, 7.40),
        ("c1355", 8, 58, 26, 6.34),
        ("c1355", 5, 98, 66, 7.20),
        ("c1355", 4, 114, 82, 7.27),
        ("c1355", 3, 266, 234, 8.23),
        ("c1355", 2, 426, 394, 8.77),
    ],
)
def test_rows_match_table_7_where_there_are_no_clones(name, limit, abstraction, points, isolation):
    rows = {row.most_inputs: row for row in estimates(Hierarchy.of_cones(iscas(name)))}
    assert (rows[limit].abstraction, rows[limit].measurement_points) == (abstraction, points)
    assert rows[limit].isolation_cost == pytest.approx(isolation, abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_a_cone_is_what_its_root_cuts_off_from_the_outputs(seed):
    system = System.of(RandomCircuit(seed, gates=30).netlist)
    hierarchy = Hierarchy(system, dominators(system))
    for root in system.gates:
        others = system.circuit.fan_in(system.outputs - {root}, stop={root})
        cone = hierarchy.component(root)
        assert set(cone.gates) == set(system.gates) - set(others)
        assert hierarchy.input_counts.get(root, len(cone.inputs)) == len(cone.inputs)


@pytest.mark.parametrize("seed", range(20))
def test_cloning_keeps_the_function_and_never_grows_the_abstraction(seed):
    circuit = RandomCircuit(seed, gates=40)
    system = with_clones(original := System.of(circuit.netlist))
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
    assert 0 < with_clones(System.of(netlist)).clones <= len(netlist.cells)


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
