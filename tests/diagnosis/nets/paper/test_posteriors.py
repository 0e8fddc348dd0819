"""The compiled model against enumeration of the paper's own model, with its ok and theta."""

from collections import Counter
from dataclasses import replace
from itertools import product
from math import prod

import pytest

from diagnosis import Netlist, Options
from diagnosis.model.elements import Cell
from diagnosis.model.function import Function, Op, from_truth_table, gate
from diagnosis.nets.paper.cloning import with_clones
from diagnosis.nets.paper.exact import dnnf, tables
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.compilers import COMPILERS
from diagnosis.nets.paper.exact.model import AbstractionModel
from diagnosis.nets.paper.exact.priors import ConePriors
from diagnosis.nets.paper.hierarchy import Hierarchy, System
from tests.support import RandomCircuit, netlist_of

HEALTHY = None


@pytest.fixture(params=["sdd", "dtree", "dtree in matrices"])
def compiler(request, monkeypatch):
    """Models small enough to enumerate would never need a matrix product."""
    if request.param == "dtree in matrices":
        monkeypatch.setattr(dnnf, "_WIDEST_LISTED", -1)
    return request.param.split()[0]


def varied(seed, gates=7):
    """A random circuit with unequal priors, several fault models and some arbitrary functions."""
    circuit = RandomCircuit(seed, inputs=3, gates=gates)
    rng, cells = circuit.rng, []
    for cell in circuit.netlist.cells:
        width = len(cell.inputs)
        table = from_truth_table(rng.getrandbits(1 << width), width)
        function = table if rng.random() < 0.3 else cell.function
        prior, high = rng.uniform(0.01, 0.4), rng.choice([0.5, 0.5, 0.2, 0.9])
        cells.append(replace(cell, function=function, prior=prior, high_when_broken=high))
    return replace(circuit.netlist, cells=tuple(cells)), rng


def worlds(system, gates, given):
    """Every way for the gates to be healthy, stuck at 0 or stuck at 1, with its probability."""
    for modes in product((HEALTHY, 0, 1), repeat=len(gates)):
        levels, weight, flipped = dict(given), 1.0, set()
        for node, mode in zip(gates, modes, strict=True):
            cell = system.cell(node)
            due = cell.function.evaluate([levels[pin] for pin in system.pins[node]], 1)
            high = cell.prior * cell.high_when_broken
            weight *= {HEALTHY: 1 - cell.prior, 0: cell.prior - high, 1: high}[mode]
            levels[node] = due if mode is HEALTHY else mode
            flipped |= {node} if levels[node] != due else set()
        broken = {node for node, mode in zip(gates, modes, strict=True) if mode is not HEALTHY}
        yield weight, levels, broken, flipped


def enumerated(system, readings, most_flips=99):
    """(high, failed, flipped), as the posteriors have them."""
    given = {net: readings[net] for net in range(system.circuit.first_cell)}
    sums, total = (Counter(), Counter(), Counter()), 0
    for weight, levels, broken, flipped in worlds(system, system.gates, given):
        if readings.items() <= levels.items() and len(flipped) <= most_flips:
            total += weight
            high = [net for net, level in levels.items() if level]
            for counter, nets in zip(sums, (high, broken, flipped), strict=True):
                counter.update(dict.fromkeys(nets, weight))
    return [Counter({net: weight / total for net, weight in c.items()}) for c in sums]


def compiled(abstraction, readings, compiler):
    return AbstractionModel(abstraction, readings, Budget(Options(compiler=compiler)))


def observed(netlist, rng):
    return {netlist.require(net): rng.getrandbits(1) for net in netlist.inputs + netlist.outputs}


def assert_close(found, expected):
    assert found == pytest.approx({net: expected[net] for net in found}, abs=1e-9, rel=0)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.long(usually=8)
def test_posteriors_equal_enumeration(seed, compiler):
    netlist, rng = varied(seed)
    system, readings = System.of(netlist), observed(netlist, rng)
    model = compiled(Hierarchy.flat(system).abstraction(), readings, compiler)
    for net in rng.sample(system.gates, 3):
        found = model.posteriors(readings, {})
        high, failed, flipped = enumerated(system, readings)
        assert found.failed.keys() == set(system.gates) <= found.high.keys()
        assert_close(found.high, high)
        assert_close(found.failed, failed)
        assert_close(found.flipped, flipped)
        readings.setdefault(net, rng.getrandbits(1))


@pytest.mark.parametrize("seed", range(10))
def test_a_cone_fails_as_one_component(seed, compiler):
    circuit = RandomCircuit(seed, inputs=4, gates=12)
    netlist, rng = circuit.netlist, circuit.rng
    abstraction = Hierarchy.of_cones(System.of(netlist)).abstraction()
    priors = {c.root: rng.uniform(0.1, 0.4) for c in abstraction.components if c.is_cone}
    chances = {c.root: priors.get(c.root, 0.05) for c in abstraction.components}
    vector, sums, total = circuit.vector(), Counter(), 0
    observation = circuit.observe(circuit.levels(vector, {netlist.nets[min(chances)]}))
    for flips in product((0, 1), repeat=len(chances)):
        flipped = [root for root, flip in zip(chances, flips, strict=True) if flip]
        levels = circuit.levels(vector, {netlist.nets[root] for root in flipped})
        if circuit.observe(levels) == observation:
            weight = prod(p if root in flipped else 1 - p for root, p in chances.items())
            total += weight
            sums.update(dict.fromkeys(flipped, weight))
    readings = {netlist.require(net): level for net, level in observation.items()}
    found = compiled(abstraction, readings, compiler).posteriors(readings, priors)
    assert_close(found.flipped, {root: sums[root] / total for root in chances})


@pytest.mark.parametrize("most_inputs", [3, 16])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("compiler", COMPILERS)
def test_truth_tables_give_the_posteriors_of_the_gates(seed, most_inputs, compiler, monkeypatch):
    netlist, rng = varied(seed, gates=40)
    abstraction = Hierarchy.of_cones(with_clones(System.of(netlist), thorough=True)).abstraction()
    readings = observed(netlist, rng)
    priors = {c.root: rng.uniform(0.1, 0.4) for c in abstraction.components if c.is_cone}
    monkeypatch.setattr(tables, "_MOST_INPUTS", most_inputs)
    by_gates = compiled(abstraction, readings, "dtree")
    by_tables = compiled(abstraction, readings, compiler)
    form = by_tables.compilation._by_tables
    assert any(isinstance(leaf, tables.Table) for leaf in form.leaves)
    monkeypatch.setattr(by_tables.compilation, "_cheapest", lambda compiler: form)
    readings.setdefault(rng.choice(by_gates.nets), 1)
    # Pruning is exact only at the least possible bound.
    for bound in None, 0:
        expected, found = (m.posteriors(readings, priors, bound) for m in (by_gates, by_tables))
        assert found.bound == expected.bound
        assert_close(found.high, expected.high)
        assert_close(found.failed, expected.failed)


def enumerated_prior(system, cone):
    wrong = 0
    for bits in product((0, 1), repeat=len(cone.inputs)):
        cases = list(worlds(system, cone.gates, dict(zip(cone.inputs, bits, strict=True))))
        right = cases[0][1][cone.root]
        wrong += sum(weight for weight, levels, _, _ in cases if levels[cone.root] != right)
    return wrong / 2 ** len(cone.inputs)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("compiler", COMPILERS)
def test_cone_priors_equal_enumeration(seed, compiler):
    system = with_clones(System.of(varied(seed, gates=12)[0]))
    hierarchy, priors, budget = (
        Hierarchy.of_cones(system),
        ConePriors({}),
        Budget(Options(compiler=compiler)),
    )
    cones = [cone for cone in map(hierarchy.component, hierarchy.cones) if len(cone.gates) <= 5]
    assert cones
    for cone in cones:
        expected = enumerated_prior(system, cone)
        assert priors.exact(system, cone, budget) == pytest.approx(expected, abs=1e-9, rel=0)
        assert priors.sampled(system, cone, budget) == pytest.approx(expected, abs=0.01)


def test_a_rail_is_no_free_input_of_a_cone():
    cells = Cell("n", gate("not"), ("a",)), Cell("y", gate("and", 2), ("n", "gnd"))
    netlist = Netlist(
        ("a",), ("y", "z"), (*cells, Cell("z", gate("not"), ("a",))), rails={"gnd": 0}
    )
    abstraction = Hierarchy.of_cones(System.of(netlist)).abstraction()
    priors = ConePriors({netlist.require("gnd"): 0}).of(abstraction, Budget(Options()))
    assert priors == ({netlist.require("y"): pytest.approx(0.05)}, [])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long(usually=8)
def test_pruning_keeps_every_diagnosis_within_the_bound(seed, compiler):
    netlist, rng = varied(seed)
    system, readings = System.of(netlist), observed(netlist, rng)
    model = compiled(Hierarchy.flat(system).abstraction(), readings, compiler)
    readings.setdefault(rng.choice(system.gates), 1)

    # At the least possible bound, pruning is exact.
    tightest = model.posteriors(readings, {}, bound=0)
    assert_close(tightest.flipped, enumerated(system, readings, tightest.bound)[2])
    assert sum(tightest.flipped.values()) == pytest.approx(tightest.bound)
    for bound in tightest.bound + 1, tightest.bound + 2:
        found = model.posteriors(readings, {}, bound)
        assert found.bound == bound
        assert all(found.flipped[net] > 0 for net in enumerated(system, readings, bound)[2])
    assert_close(model.posteriors(readings, {}, 99).failed, enumerated(system, readings)[1])


@pytest.mark.parametrize("seed", range(8))
def test_pysdd_counts_exactly_the_diagnoses_within_the_bound(seed):
    netlist, rng = varied(seed)
    system, readings = System.of(netlist), observed(netlist, rng)
    model = compiled(Hierarchy.flat(system).abstraction(), readings, "sdd")
    readings.setdefault(rng.choice(system.gates), 1)
    for bound in 1, 3, 2:
        found = model.posteriors(readings, {}, bound)
        high, failed, _ = enumerated(system, readings, found.bound)
        assert_close(found.high, high)
        assert_close(found.failed, failed)


def certainties(posteriors):
    both = posteriors.high, posteriors.flipped
    return [{node: p for node, p in each.items() if p in (0, 1)} for each in both]


@pytest.mark.parametrize("has_cones", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_compilers_agree_pruned_and_unpruned(seed, has_cones):
    netlist, rng = varied(seed, gates=40)
    system, readings = System.of(netlist), observed(netlist, rng)
    hierarchy = Hierarchy.of_cones(with_clones(system)) if has_cones else Hierarchy.flat(system)
    abstraction = hierarchy.abstraction()
    priors = {c.root: rng.uniform(0.1, 0.4) for c in abstraction.components if c.is_cone}
    known = rng.sample(sorted(priors), min(len(priors), 1))
    models = [compiled(abstraction, readings, compiler) for compiler in COMPILERS]
    for net in rng.sample(models[0].nets, 3):
        readings.setdefault(net, rng.getrandbits(1))
        least = models[0].posteriors(readings, priors, 0, known).bound
        for bound in None, 0, least, least + 1, least + 2, 99:
            one, other = (model.posteriors(readings, priors, bound, known) for model in models)
            assert one.bound == other.bound
            assert certainties(one) == certainties(other)
            # In between, Appendix B also keeps some diagnoses that are over the bound.
            if bound not in (least + 1, least + 2):
                assert_close(one.high, other.high)
                assert_close(one.failed, other.failed)


def test_a_floating_net_is_no_evidence_against_its_driver(compiler):
    bus = Cell("bus", Function(Op.AND, (0,)), ("a", "on"), driven=Function(Op.AND, (1,)))
    system = System.of(Netlist(("a", "on"), ("bus",), (bus,)))
    for enabled, failed in (0, 0.1), (1, 1.0):
        readings = {0: 1, 1: enabled, 2: 0}
        model = compiled(Hierarchy.flat(system).abstraction(), readings, compiler)
        assert model.posteriors(readings, {}).failed == {2: pytest.approx(failed)}


@pytest.mark.parametrize("compiler", COMPILERS)
def test_hundreds_of_faults_do_not_underflow(compiler):
    gates = (f"OUTPUT(y{n}); n{n} = NOT(a); y{n} = NOT(n{n})" for n in range(400))
    netlist = netlist_of(";".join(["INPUT(a)", *gates]))
    readings = {0: 0} | {netlist.require(net): 1 for net in netlist.outputs}
    model = compiled(Hierarchy.flat(System.of(netlist)).abstraction(), readings, compiler)
    assert list(model.posteriors(readings, {}).flipped.values()) == pytest.approx([0.5] * 800)
