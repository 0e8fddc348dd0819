"""Dtrees and the compiled form on wide models, and the limits of a compilation."""

import tracemalloc
from itertools import count

import pytest

from diagnosis import Options, StrategyError, diagnose
from diagnosis.generate import adder, multiplier
from diagnosis.limits import NO_DEADLINE
from diagnosis.nets.paper.exact import dnnf
from diagnosis.nets.paper.exact.compilers import COMPILERS
from diagnosis.nets.paper.exact.dnnf import Dnnf
from diagnosis.nets.paper.exact.dtree import first_dtree, members
from diagnosis.nets.paper.exact.formula import COMPILING, EVALUATING, WeightedFormula
from tests.support import netlist_of


class Cancelled(Exception):
    pass


def run(netlist, compiler, **options):
    levels = netlist.simulate(dict.fromkeys(netlist.inputs, 1))
    levels[netlist.outputs[3]] ^= 1
    seen = {net: levels[net] for net in netlist.inputs + netlist.outputs}
    return diagnose(netlist, seen, levels.get, "flat", Options(compiler=compiler, **options)).faults


def grid(side):
    """Coins in a square, and for each two neighbours a variable that says that they differ."""
    formula = WeightedFormula()
    coins = {(x, y): formula.coin() for x in range(side) for y in range(side)}
    pairs = [(at, (at[0] + dx, at[1] + 1 - dx)) for at in coins for dx in (0, 1)]
    pairs = [(one, other) for one, other in pairs if other in coins]
    differ = {pair: formula.difference(*map(coins.get, pair)) for pair in pairs}
    return formula.definitions(), coins, differ


def leaves_under(tree, node):
    children = tree.children.get(node, ())
    return set().union(*(leaves_under(tree, child) for child in children)) or {node}


def test_annealing_narrows_a_grid_and_keeps_every_context_right():
    definitions, _, _ = grid(12)
    first = first_dtree(definitions, NO_DEADLINE)
    tree = first.annealed(30_000, NO_DEADLINE)
    assert tree.and_nodes < first.and_nodes / 2
    everything = set(range(len(definitions)))
    assert leaves_under(tree, tree.bottom_up()[-1]) == everything
    for node, context in enumerate(tree.contexts):
        inside = leaves_under(tree, node)
        sides = (
            {v for at in side for v in definitions[at].variables}
            for side in (inside, everything - inside)
        )
        assert set(members(context)) == set.intersection(*sides)


@pytest.mark.parametrize("bound", [None, 2, 5])
def test_matrix_products_and_listed_nodes_agree(monkeypatch, bound):
    definitions, coins, differ = grid(6)
    tree = first_dtree(definitions, NO_DEADLINE).annealed(2000, NO_DEADLINE)
    excluded = [coins[0, 0], -coins[5, 4]]
    weights = {v: 0.1 + v % 7 / 10 for v in differ.values()} | dict.fromkeys(excluded, 0.0)
    found = []
    for widest in 0, 5, 99:
        monkeypatch.setattr(dnnf, "_WIDEST_LISTED", widest)
        compiled = Dnnf(definitions, tree, NO_DEADLINE)
        found.append(compiled.evaluate(weights, differ.values(), bound)[0])
    assert found[0] == pytest.approx(found[1]) == found[2]
    if bound == 2:
        # Only cutting off the corner parts the two coins with two differences.
        assert [pair for pair, v in differ.items() if found[0][v]] == [
            ((0, 0), (0, 1)),
            ((0, 0), (1, 0)),
        ]


@pytest.mark.parametrize("bound", [None, 3])
def test_the_forecast_of_memory_is_an_upper_bound(bound):
    definitions, _, differ = grid(13)
    tree = first_dtree(definitions, NO_DEADLINE)
    tracemalloc.start()
    try:
        Dnnf(definitions, tree, NO_DEADLINE).evaluate({}, differ.values(), bound)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert Dnnf.memory(tree, bound) / 4 < peak < Dnnf.memory(tree, bound)


@pytest.mark.parametrize(
    ("bits", "compiler", "limit", "message"),
    [
        (12, None, {"time_limit": 1e-3}, "limit of 0.001 s"),
        (12, "dtree", {"memory_limit": 1}, "limit of 1 MB"),
        (12, "sdd", {"time_limit": 1e-3}, "limit of 0.001 s.*dtree"),
        (4, "sdd", {"memory_limit": 1}, "limit of 1 MB.*dtree"),
    ],
)
def test_a_hopeless_model_is_refused_without_compiling(bits, compiler, limit, message):
    tasks, ticks = set(), count(step=1e-9)
    with pytest.raises(StrategyError, match=f"too wide.*{message}.*focus"):
        run(
            multiplier(bits),
            compiler,
            progress=lambda task, _: tasks.add(task),
            clock=ticks.__next__,
            **limit,
        )
    assert tasks and COMPILING not in tasks


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_time_limit_is_counted_on_the_clock_given(compiler):
    assert run(adder(4), compiler, time_limit=0.002, clock=lambda: 0.0) == ["s3"]
    with pytest.raises(StrategyError, match="time limit of 5 s ran out"):
        run(adder(4), compiler, time_limit=5, clock=count().__next__)


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("task", [COMPILING, EVALUATING])
def test_the_work_can_be_cancelled(task, compiler):
    def progress(doing, share):
        if doing == task:
            raise Cancelled

    with pytest.raises(Cancelled):
        run(multiplier(6), compiler, progress=progress, time_limit=1e9, clock=count().__next__)


def test_readings_too_unlikely_for_a_float_are_refused():
    gates = (f"OUTPUT(y{n}); m{n} = BUF(x); y{n} = BUF(m{n})" for n in range(400))
    netlist = netlist_of(";".join(["INPUT(a); x = BUF(a)", *gates]))
    # The outputs all blame x, which then reads right.
    seen = {"a": 0} | dict.fromkeys(netlist.outputs, 1)
    with pytest.raises(StrategyError, match=r"too unlikely.*focus"):
        diagnose(netlist, seen, lambda net: 0, "flat", Options(compiler="dtree"))
