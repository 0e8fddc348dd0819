import gc
import weakref
from dataclasses import replace
from itertools import combinations

import pytest

from diagnosis import Netlist, Options, Session, StrategyError, diagnose, load_netlist
from diagnosis.generate import multiplier
from diagnosis.model.elements import Cell
from diagnosis.model.function import ONE, Function, Op, gate
from diagnosis.nets.paper.belief import PROVING, readings_of
from diagnosis.nets.paper.exact import compiling, priors
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.gde import minimal_diagnoses
from diagnosis.nets.paper.hierarchical import Cloned, Sda
from diagnosis.nets.paper.random_circuits import random_circuit
from tests.support import RandomCircuit, netlist_of, shared

ALL = ["flat", "entropy", "random", "gde", "hierarchical", "cloned", "sda"]
# Two outputs, one of them a cone in a cone: y holds m and k, and m holds j.
CONES = (
    "INPUT(a); INPUT(b); OUTPUT(y); OUTPUT(z); s = NOT(b); t = NOT(s); z = NOT(t);"
    "j = NOT(a); m = XOR(j, t); k = BUF(a); y = XOR(m, k)"
)


def failing(seed, faults, gates=16):
    circuit = RandomCircuit(seed, gates=gates)
    while True:
        broken, vector = set(circuit.rng.sample(sorted(circuit.gates), faults)), circuit.vector()
        levels = circuit.levels(vector, broken)
        if circuit.observe(levels) != circuit.observe(circuit.levels(vector)):
            return circuit, broken, levels


def flipped(netlist, vector, broken):
    levels = dict(vector)
    for cell in netlist.cells:
        level = cell.function.evaluate([levels[net] for net in cell.inputs], 1)
        levels[cell.name] = level ^ (cell.name in broken)
    return levels


def opened(netlist, levels, strategy, **options):
    vector = {net: levels[net] for net in netlist.inputs}
    session = Session(netlist, [vector], strategy, Options(**options))
    for net in netlist.outputs:
        session.record(net, levels[net])
    return session


def play(netlist, levels, strategy, **options):
    """The proposals, and the verdict."""
    proposals = []
    with opened(netlist, levels, strategy, **options) as session:
        while proposal := session.propose():
            proposals.append(proposal)
            session.record(proposal.net, levels.get(proposal.net))
        return proposals, session.verdict()


@pytest.mark.parametrize("max_faults", [None, 1])
@pytest.mark.parametrize("strategy", ALL)
def test_real_faults_are_proven_with_the_boards_own_names(strategy, max_faults):
    for seed in range(9):
        circuit, broken, levels = failing(seed, faults=1 + seed % 3)
        proposals, verdict = play(circuit.netlist, levels, strategy, max_faults=max_faults)
        assert verdict.complete
        assert set() < set(verdict.faults) <= broken
        assert len({proposal.net for proposal in proposals}) == len(proposals)
        for proposal in proposals:
            # Only a strategy's own choice has suspects: the loop never had to step in.
            assert proposal.suspects or "random order" in proposal.reason
            assert all(0 < suspect.probability <= 1 for suspect in proposal.suspects)
            names = {proposal.net, *proposal.cones, *(s.cell for s in proposal.suspects)}
            assert names <= circuit.gates.keys()


@pytest.mark.parametrize("strategy", ALL)
def test_any_net_may_be_out_of_reach_added_or_undone(strategy):
    for seed in range(8):
        circuit, broken, levels = failing(seed, faults=2)
        rng, nets = circuit.rng, sorted(circuit.gates.keys() - circuit.outputs)
        hidden, dead = rng.sample(nets, 2), rng.choice(nets)
        netlist = circuit.netlist.adjusted(unreachable=hidden)
        with opened(netlist, levels, strategy, max_faults=seed % 3 or None) as session:
            session.record(early := rng.choice(nets), 1 - levels[early])
            session.propose()
            session.retract(early)
            session.record(extra := rng.choice(nets), levels[extra])
            while proposal := session.propose():
                assert proposal.net not in hidden
                session.record(proposal.net, None if proposal.net == dead else levels[proposal.net])
            assert set(session.verdict().faults) <= broken


@pytest.mark.parametrize("strategy", ALL)
def test_rails_buses_sensed_nets_constants_and_dead_ends(strategy):
    cells = (
        Cell("one", ONE, ()),
        Cell("bus", Function(Op.AND, (0,)), ("a", "off"), driven=Function(Op.AND, (1,))),
        Cell("n", gate("nand", 3), ("a", "vcc", "one"), high_when_broken=0),
        Cell("m", gate("xor", 2), ("n", "a")),
        Cell("y", gate("not"), ("m",)),
        Cell("z", gate("or", 3), ("bus", "q", "a")),
        Cell("spare", gate("and", 2), ("n", "q")),
    )
    netlist = Netlist(("a", "off"), ("a", "y", "z", "bus"), cells, ("q",), {"vcc": 1})
    levels = flipped(netlist, {"a": 1, "off": 0, "q": 0, "vcc": 1}, {"n", "bus"})
    _, verdict = play(netlist, levels, strategy)
    assert (verdict.faults, verdict.complete) == (["n"], True)


def test_flat_probes_the_cell_with_the_highest_prior():
    chain = ";".join(f"n{n + 1} = NOT(n{n})" for n in range(12))
    netlist = netlist_of(f"INPUT(n0); OUTPUT(n12); {chain}")
    netlist = netlist.adjusted(priors=dict.fromkeys(netlist.nets[1:], 0.001) | {"n9": 0.3})
    proposals, _ = play(netlist, flipped(netlist, {"n0": 0}, {"n9"}), "flat")
    assert {proposal.net for proposal in proposals} == {"n8", "n9"}


@pytest.mark.parametrize("strategy", ["entropy", "gde"])
def test_entropy_halves_a_chain(strategy):
    chain = ";".join(f"n{n + 1} = NOT(n{n})" for n in range(16))
    netlist = netlist_of(f"INPUT(n0); OUTPUT(n16); {chain}")
    proposals, _ = play(netlist, flipped(netlist, {"n0": 0}, {"n11"}), strategy, max_faults=1)
    assert [proposal.net for proposal in proposals] == ["n8", "n12", "n10", "n11"]


def test_the_seed_fixes_the_random_order():
    circuit, _, levels = failing(1, faults=2, gates=30)
    runs = [[p.net for p in play(circuit.netlist, levels, "random", seed=s)[0]] for s in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_with_pruning_random_skips_the_nets_that_are_implied():
    chain = ";".join(f"n{n + 1} = NOT(n{n})" for n in range(30))
    netlist = netlist_of(f"INPUT(n0); OUTPUT(n30); OUTPUT(y); {chain}; x = NOT(n0); y = NOT(x)")
    proposals, _ = play(netlist, flipped(netlist, {"n0": 0}, {"x"}), "random", max_faults=1)
    assert [proposal.net for proposal in proposals] == ["x"]


def test_a_bound_that_is_too_small_is_raised_and_the_user_told():
    netlist, told = netlist_of(CONES), []
    levels = flipped(netlist, {"a": 0, "b": 0}, {"z", "j"})
    _, verdict = play(netlist, levels, "flat", max_faults=1, notify=told.append)
    assert sorted(verdict.faults) == ["j", "z"]
    assert told == ["the bound on faults proved too small, and was raised to 2"]


def test_a_cone_is_entered_only_when_it_is_shown_faulty():
    netlist = netlist_of(CONES)
    proposals, verdict = play(netlist, flipped(netlist, {"a": 0, "b": 0}, {"j"}), "hierarchical")
    assert verdict.faults == ["j"]
    steps = [(proposal.net, proposal.cones) for proposal in proposals]
    assert steps == [("t", ()), ("m", ("y",)), ("j", ("y", "m"))]


def test_inside_a_cone_its_unread_inputs_compete_for_the_probe_only_as_published():
    netlist = netlist_of(
        "INPUT(a); INPUT(b); OUTPUT(y); OUTPUT(z); u = BUF(b); z = BUF(u);"
        "p = BUF(a); w = BUF(u); m = AND(w, a); y = XOR(p, m)"
    )
    # With a at 0, y is shown faulty whatever u is. No leading suspect inside it has u as a pin.
    levels = flipped(netlist, {"a": 0, "b": 1}, {"p"})
    proposals, _ = play(netlist, levels, "hierarchical", every_input=True)
    assert (proposals[0].net, proposals[0].cones) == ("u", ("y",))
    assert "u" not in [proposal.net for proposal in play(netlist, levels, "hierarchical")[0]]


@pytest.mark.parametrize("strategy", ["flat", "hierarchical"])
def test_only_the_inputs_that_decide_a_component_are_read(strategy):
    netlist = netlist_of(
        "INPUT(a); INPUT(off); OUTPUT(y); OUTPUT(x); OUTPUT(z); n = BUF(a); x = AND(n, off);"
        "p = AND(a, off); q = AND(p, off); r = BUF(q); z = AND(r, off); y = OR(r, n)"
    )
    cells = (replace(cell, prior=0.01 if cell.name == "n" else 0.3) for cell in netlist.cells)
    netlist = replace(netlist, cells=tuple(cells))
    # n alone holds y high, although the level of r is the less certain.
    levels = flipped(netlist, {"a": 1, "off": 0}, {"y"})
    proposals, verdict = play(netlist, levels, strategy)
    assert ([proposal.net for proposal in proposals], verdict.faults) == (["n"], ["y"])
    assert len(play(netlist, levels, strategy, every_input=True)[0]) > 1


@pytest.mark.parametrize("strategy", ["flat", "hierarchical", "cloned"])
def test_reading_every_input_proves_faults_too_with_more_probes(strategy):
    probes = {False: 0, True: 0}
    for seed in range(20):
        circuit, broken, levels = failing(seed, faults=2, gates=30)
        for every_input in probes:
            proposals, verdict = play(circuit.netlist, levels, strategy, every_input=every_input)
            assert verdict.complete and set(verdict.faults) <= broken
            probes[every_input] += len(proposals)
    assert probes[False] < probes[True]


def test_a_proven_gate_explains_all_the_cones_that_hold_its_clones():
    outputs = ";".join(f"OUTPUT(y{n}); y{n} = XOR(g, a)" for n in range(5))
    netlist = netlist_of(f"INPUT(a); g = NOT(a); {outputs}")
    proposals, verdict = play(netlist, flipped(netlist, {"a": 0}, {"g"}), "cloned")
    assert ([proposal.net for proposal in proposals], verdict.faults) == (["g"], ["g"])


def test_cloning_goes_further_only_where_the_model_needs_it():
    netlist = load_netlist(shared("data/iscas85/c3540.bench"))
    levels = netlist.simulate({net: at % 3 % 2 for at, net in enumerate(netlist.inputs)})
    readings = readings_of(opened(netlist, levels, "cloned").situation)
    sparing, thorough = (
        Cloned(netlist, Options(time_limit=seconds)).hierarchy(readings).system.clones
        for seconds in (1e9, 60)
    )
    assert 0 < 2 * sparing < thorough


def test_truth_tables_bring_a_wide_random_circuit_within_reach():
    netlist = random_circuit(112, 25, 5, seed=1)
    broken = netlist.outputs[-1]
    levels = flipped(netlist, dict.fromkeys(netlist.inputs, 1), {broken})
    assert play(netlist, levels, "cloned", memory_limit=100)[1].faults == [broken]


def test_with_all_cones_destroyed_hierarchical_probes_as_flat_does():
    for seed in range(5):
        circuit, _, levels = failing(seed, faults=2, gates=25)
        flat = play(circuit.netlist, levels, "flat")
        assert play(circuit.netlist, levels, "hierarchical", max_cone_inputs=0) == flat
        proposals, verdict = play(circuit.netlist, levels, "cloned", max_cone_inputs=0)
        assert verdict.complete and not any(proposal.cones for proposal in proposals)


def test_a_cone_that_is_shown_faulty_gives_way_to_the_search_for_other_faults():
    netlist = netlist_of(
        "INPUT(a); INPUT(b); OUTPUT(y); OUTPUT(z); OUTPUT(w); u = BUF(b); z = BUF(u);"
        "p = BUF(a); y = AND(p, a, u); OUTPUT(x); s = NOT(b); w = NOT(s); x = NOT(s)"
    )
    # With a at 0, y is shown faulty whatever u is.
    proposals, _ = play(netlist, flipped(netlist, {"a": 0, "b": 1}, {"y", "s"}), "hierarchical")
    assert (proposals[0].net, proposals[0].cones) == ("s", ())


@pytest.mark.parametrize("strategy", ["flat", "hierarchical"])
def test_a_probe_says_when_it_only_proves_what_pruning_implies(strategy):
    netlist = netlist_of("INPUT(a); OUTPUT(y); OUTPUT(z); g = NOT(a); y = NOT(g); z = NOT(g)")
    levels = flipped(netlist, {"a": 0}, {"g"})
    for bound, is_implied in (1, True), (None, False):
        (proposal,), _ = play(netlist, levels, strategy, max_faults=bound)
        assert (proposal.net, proposal.reason == PROVING) == ("g", is_implied)


def test_priors_are_computed_once_and_an_estimate_is_announced(monkeypatch):
    calls, told = [], []
    monkeypatch.setattr(priors.ConePriors, "exact", lambda *arguments: calls.append(arguments))
    netlist = netlist_of(CONES)
    levels = flipped(netlist, {"a": 0, "b": 0}, {"j"})
    play(netlist, levels, "hierarchical", notify=told.append)
    assert told[0] == "priors were estimated by sampling, for these wide cones: t, y"
    calls.clear()
    assert play(netlist, levels, "hierarchical")[1].faults == ["j"]
    assert not calls


@pytest.mark.parametrize("strategy", ["cloned", "sda"])
def test_a_model_is_ordered_once_for_its_forecast_and_its_compiling(strategy, monkeypatch):
    ordered, first_dtree = [], compiling.first_dtree

    def counted(leaves, budget):
        ordered.append(tuple(leaves))
        return first_dtree(leaves, budget)

    monkeypatch.setattr(compiling, "first_dtree", counted)
    circuit, _, levels = failing(0, faults=1, gates=30)
    assert opened(circuit.netlist, levels, strategy).propose()
    assert len(set(ordered)) == len(ordered) > 0


def test_the_preprocessing_does_not_keep_a_netlist_alive():
    netlist = netlist_of(CONES)
    play(netlist, flipped(netlist, {"a": 0, "b": 0}, {"j"}), "sda")
    reference = weakref.ref(netlist)
    del netlist
    gc.collect()
    assert reference() is None


def test_sda_keeps_more_cones_when_it_can_afford_less(monkeypatch):
    circuit, _, levels = failing(0, faults=1, gates=60)
    readings = readings_of(opened(circuit.netlist, levels, "sda").situation)

    def cones(work_a_second):
        monkeypatch.setattr("diagnosis.nets.paper.hierarchical._WORK_A_SECOND", work_a_second)
        return len(Sda(circuit.netlist, Options()).hierarchy(readings).cones)

    assert cones(0) > cones(1e9) == 0


@pytest.mark.parametrize("seed", range(10))
def test_minimal_diagnoses_equal_enumeration(seed):
    circuit, _, levels = failing(seed, faults=3, gates=10)
    vector = {net: levels[net] for net in circuit.inputs}
    expected = set()
    for size in range(11):
        for cells in map(frozenset, combinations(circuit.gates, size)):
            fits = circuit.observe(circuit.levels(vector, cells)) == circuit.observe(levels)
            if fits and not any(smaller < cells for smaller in expected):
                expected.add(cells)
    situation = opened(circuit.netlist, levels, "gde").situation
    found = minimal_diagnoses(situation, Budget(Options()))
    names = circuit.netlist.nets
    assert {frozenset(names[net] for net in (*d, *situation.proven)) for d in found} == expected


def test_gde_refuses_a_large_circuit():
    netlist = multiplier(8)
    levels = flipped(netlist, dict.fromkeys(netlist.inputs, 1), {"s3_3", "c5_2", "s6_6"})
    seen = {net: levels[net] for net in netlist.inputs + netlist.outputs}
    with pytest.raises(StrategyError, match="time limit of 1 s"):
        diagnose(netlist, seen, levels.get, "gde", Options(time_limit=1))
