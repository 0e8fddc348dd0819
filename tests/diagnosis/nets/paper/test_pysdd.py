"""When PySDD is used, what happens without it, and the process that it runs in."""

import json
import os
import signal
import sys
import time
from itertools import count
from pathlib import Path

import pytest

from diagnosis import InputError, Options, Session, StrategyError, diagnose
from diagnosis.generate import adder, bench_text, multiplier
from diagnosis.limits import NO_DEADLINE
from diagnosis.nets.paper.exact import sdd_process
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.compiling import TOO_WIDE_FOR_SDD
from diagnosis.nets.paper.exact.dnnf import Dnnf
from diagnosis.nets.paper.exact.dtree import first_dtree
from diagnosis.nets.paper.exact.formula import WeightedFormula
from diagnosis.nets.paper.exact.sdd import Sdd
from station.cli import main
from tests.support import shared


def observed(netlist):
    levels = netlist.simulate(dict.fromkeys(netlist.inputs, 1))
    levels[netlist.outputs[3]] ^= 1
    return {net: levels[net] for net in netlist.inputs + netlist.outputs}, levels.get


def run(netlist, strategy="flat", **options):
    return diagnose(netlist, *observed(netlist), strategy, Options(**options)).faults


def all_pairs(size):
    """Coins, and for each two a variable that says that they differ. Its width is `size`."""
    formula = WeightedFormula()
    coins = [formula.coin() for _ in range(size)]
    differ = [formula.difference(one, other) for one in coins for other in coins if one < other]
    definitions = formula.definitions()
    return definitions, first_dtree(definitions, NO_DEADLINE), differ


@pytest.fixture
def used(monkeypatch):
    """The compiler of each evaluation."""
    compilers = []

    def watch(compiler):
        evaluate = compiler.evaluate

        def watched(*arguments):
            compilers.append(compiler)
            return evaluate(*arguments)

        monkeypatch.setattr(compiler, "evaluate", watched)

    watch(Sdd)
    watch(Dnnf)
    return compilers


@pytest.fixture
def no_pysdd(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysdd.sdd", None)


@pytest.fixture
def process():
    process = sdd_process.sdd_process()
    process.stop()
    yield process
    process.stop()


@pytest.fixture(params=["c432", "adder"])
def station_run(request, tmp_path, capfd):
    board = tmp_path / "adder.bench"
    board.write_text(bench_text(adder(4), ""))
    if request.param == "c432":
        board = shared("data/iscas85/c432.bench")

    def station(*flags):
        words = ["--strategy", "sda", "--random-faults", "1", "--records", str(tmp_path)]
        return main(["run", str(board), *words, *flags]), *capfd.readouterr()

    return station


@pytest.mark.parametrize(("flags", "compiler"), [((), Sdd), (("--compiler", "dtree"), Dnnf)])
def test_the_station_uses_pysdd_by_default(station_run, used, flags, compiler):
    code, output, _ = station_run("--json", *flags)
    assert (code, len(json.loads(output)["faults"]), set(used)) == (1, 1, {compiler})


def test_asking_for_pysdd_where_it_is_missing_is_an_error(station_run, no_pysdd, used):
    code, _, said = station_run("--compiler", "sdd")
    assert (code, "PySDD cannot be imported" in said, used) == (2, True, [])


def test_without_pysdd_the_default_says_so_and_uses_numpy(no_pysdd, used):
    told = []
    assert run(adder(4), "sda", notify=told.append) == ["s3"]
    assert (len(told), "PySDD cannot be imported" in told[0], set(used)) == (1, True, {Dnnf})
    with pytest.raises(InputError, match="pip install pysdd"):
        run(adder(4), compiler="sdd")


def test_bench_takes_the_compiler_and_tells_of_a_missing_pysdd(used, monkeypatch, capsys):
    words = ["bench", "--strategy", "flat", "--faults", "1", "--cases", "1", "--jobs", "1"]
    assert (main([*words, "--compiler", "dtree"]), set(used)) == (0, {Dnnf})
    monkeypatch.setitem(sys.modules, "pysdd.sdd", None)
    assert (main(words), "PySDD cannot be imported" in capsys.readouterr().err) == (0, True)
    assert main([*words, "--compiler", "sdd"]) == 2


def test_an_unknown_compiler_is_refused_before_any_reading():
    with pytest.raises(InputError, match=r"no compiler 'c2d'.*sdd, dtree"):
        Session(adder(4), [], options=Options(compiler="c2d"))


@pytest.mark.parametrize("limit", [{"time_limit": 0.5}, {"memory_limit": 100}])
def test_numpy_takes_a_model_that_is_too_wide_for_pysdd(used, limit):
    told = []
    assert run(multiplier(8), notify=told.append, clock=lambda: 0.0, **limit)
    assert (told, set(used)) == ([TOO_WIDE_FOR_SDD], {Dnnf})


@pytest.mark.parametrize(("compiler", "last"), [(None, Dnnf), ("sdd", Sdd)])
def test_numpy_goes_on_when_pysdd_has_had_its_share_of_the_time(used, compiler, last):
    def clock():
        return 20 * min(len(used) // 2, 1)

    assert run(adder(4), "entropy", compiler=compiler, clock=clock) == ["s3"]
    assert (used[0], used[-1]) == (Sdd, last)


@pytest.mark.parametrize("error", [StrategyError, KeyboardInterrupt])
def test_a_limit_or_ctrl_c_ends_the_compiling_and_other_models_survive(process, error):
    def progress(task, share):
        if error is KeyboardInterrupt and process._asked_at:
            raise KeyboardInterrupt

    other = Sdd(*all_pairs(3)[:2], NO_DEADLINE)
    before, child = other.evaluate({}), process._child
    # Each look at the clock is a second. This model would take minutes.
    budget = Budget(Options(time_limit=5, clock=count().__next__, progress=progress))
    with pytest.raises(error):
        Sdd(*all_pairs(24)[:2], budget).evaluate({})
    assert child.poll() is not None
    assert other.evaluate({}) == before


def test_the_processor_time_of_pysdd_counts_towards_the_limit(process):
    budget = Budget(Options(clock=time.process_time))
    Sdd(*all_pairs(3)[:2], budget).evaluate({})
    assert budget.elapsed >= process._child_seconds > 0


@pytest.mark.parametrize(
    ("body", "message"),
    [("os.write(1, b'calloc failed'); os._exit(1)", "without an answer"), ("1 / 0", "ZeroDiv")],
)
def test_a_failure_of_pysdd_is_an_error_and_prints_nothing(
    process, tmp_path, monkeypatch, capfd, body, message
):
    run(adder(4))
    process.stop()
    # This process has the real one already, so only the child finds the broken one.
    (tmp_path / "pysdd.py").write_text(f"import os; {body}")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(StrategyError, match=f"PySDD's process failed.*{message}.*dtree"):
        run(adder(4))
    assert tuple(capfd.readouterr()) == ("", "")


def test_a_process_that_died_while_idle_is_replaced(process):
    netlist = adder(4)
    seen, probe = observed(netlist)
    session = Session(netlist, [dict.fromkeys(netlist.inputs, 1)], "entropy")
    for net in netlist.outputs:
        session.record(net, seen[net])
    first = session.propose()
    session.record(first.net, probe(first.net))
    process._child.kill()
    process._child.wait()
    assert session.propose().suspects


def test_a_model_is_freed_with_its_owner(process):
    for _ in range(3):
        Sdd(*all_pairs(3)[:2], NO_DEADLINE).evaluate({})
    assert len(process._held) == 1


def test_the_process_ignores_ctrl_c_and_ends_with_its_input(process):
    model = Sdd(*all_pairs(3)[:2], NO_DEADLINE)
    model.evaluate({})
    child = process._child
    if os.name == "posix":
        child.send_signal(signal.SIGINT)
    model.evaluate({})
    child.stdin.close()
    assert child.wait() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process's peak memory so")
@pytest.mark.parametrize(("size", "bound"), [(14, None), (10, 12)])
def test_the_forecast_of_memory_is_an_upper_bound(process, size, bound):
    definitions, tree, differ = all_pairs(size)
    Sdd(definitions, tree, NO_DEADLINE).evaluate({}, differ, bound)
    status = Path(f"/proc/{process._child.pid}/status").read_text()
    peak = 1024 * int(status.partition("VmHWM:")[2].split()[0])
    assert Sdd.memory(tree, bound) / 10 < peak < Sdd.memory(tree, bound)
