"""Whole runs on boards with state, judged by the verdict and the repair."""

import random

import pytest

from diagnosis import load_netlist
from diagnosis.faults.drawing import PIN_KINDS, random_faults
from diagnosis.faults.text import parse_fault
from drivers import Reading, SimulatedDriver
from station.run import events
from tests.station.run.test_ordering import HandProbe, orders
from tests.station.run.test_run import run
from tests.support import FIXTURES, thorough
from tests.timed_boards import TimedBench, netlist_for

TOOLS = pytest.mark.parametrize("clip", [False, True], ids=["probe", "clip"])


def run_on(name, *faults, **options):
    return run(netlist_for(name), driver=TimedBench(name, *faults, **options))


def is_cured(result, fault, netlist):
    """Fails on a wrong repair."""
    assert all(repair.cures(fault, netlist) for repair in result.repairs), (fault, orders(result))
    return bool(orders(result))


@pytest.mark.parametrize("name", thorough(["latch", "ripple", "modulo 6", "race", "glitch"], 3))
def test_a_good_board_passes_whatever_its_delays(name):
    assert {run_on(name, seed=seed).outcome for seed in range(2)} == {"pass"}


@TOOLS
@pytest.mark.parametrize(
    ("name", "fault"),
    thorough(
        [
            ("counter", "U1.1=open"),
            ("counter", "RST=short:VCC"),
            ("counter", "RST=short:GND"),
            ("ripple", "U1.13=open"),
            ("modulo 6", "U3.2=open"),
            ("modulo 6", "CLR=short:GND"),
        ],
        3,
    ),
)
def test_a_broken_reset_gets_its_own_repair(name, fault, clip):
    netlist, result = netlist_for(name), run_on(name, fault, seed=int(clip), clip=clip)
    assert result.outcome == "fail" and is_cured(result, parse_fault(fault, netlist), netlist)


@TOOLS
@pytest.mark.parametrize(
    "fault", thorough(["U1.2=open@0.3", "U1.1=open@0.5", "U1.14=open@0.1", "Q1=short:GND@0.1"], 1)
)
def test_a_flickering_contact_gets_no_wrong_repair(fault, clip):
    netlist, result = netlist_for("counter"), run_on("counter", fault, seed=int(clip), clip=clip)
    assert result.outcome == "fail"
    assert is_cured(result, parse_fault(fault, netlist), netlist) or result.deciding_check


@pytest.mark.parametrize(
    "state", thorough([0, 15, 6, 9, 1, 2, 3, 4, 5, 7, 8, 10, 11, 12, 13, 14], 4)
)
def test_a_board_with_no_reset_passes_from_every_state(state):
    assert run_on("no reset", state={"U1": state}).outcome == "pass"


def test_it_passes_when_an_output_needs_a_hand():
    bench = TimedBench("no reset", state={"U1": 0})
    bench.wired.remove("Q3")
    assert run(netlist_for("no reset"), driver=bench).outcome == "pass"


def test_it_passes_when_it_is_resumed_with_some_outputs_read():
    netlist, log = netlist_for("no reset"), []
    run(netlist, driver=TimedBench("no reset", state={"U1": 0}), log=log)
    first = next(at for at, event in enumerate(log) if isinstance(event, events.Measured))
    bench = TimedBench("no reset", state={"U1": 3})
    assert run(netlist, driver=bench, history=log[: first + 1]).outcome == "pass"


@TOOLS
@pytest.mark.parametrize("fault", thorough(["U1=dead", "U1.8=0", "U1.14=open", "Q3=short:GND"], 1))
def test_with_no_reset_a_fault_fails_and_a_clip_finds_it(fault, clip):
    netlist, result = netlist_for("no reset"), run_on("no reset", fault, clip=clip)
    assert result.outcome == "fail"
    assert is_cured(result, parse_fault(fault, netlist), netlist) or (
        not clip and result.deciding_check
    )


@pytest.mark.parametrize(("seed", "kind"), thorough(list(enumerate(PIN_KINDS)), 2))
def test_faults_on_the_timer_get_the_right_repair(seed, kind):
    netlist = load_netlist(FIXTURES / "timer.kicad_pcb", clocked=True)
    drawn = random_faults(netlist, 5, kind, random.Random(seed))
    # An open pin of a spare gate, which is tied to a supply, changes nothing.
    fault = next(each for each in drawn if kind != "open" or each.net not in ("GND", "VCC"))
    for clip in (False, True):
        result = run(netlist, driver=HandProbe(str(fault), netlist=netlist, clip=clip))
        assert is_cured(result, fault, netlist), fault


class Marginal(SimulatedDriver):
    """During a reset, the bad flip-flop sags so far that the probe, but no gate, takes it for 0."""

    def capture(self, steps, points):
        traces = super().capture(steps, points)
        for point, trace in zip(points, traces, strict=True):
            if point.net == "q":
                trace[:] = [
                    Reading(0) if s["$reset"] else r for s, r in zip(steps, trace, strict=True)
                ]
        return traces


def test_a_good_gate_behind_a_bad_flip_flop_is_not_replaced(tmp_path):
    path = tmp_path / "board.bench"
    path.write_text("INPUT(d)\nOUTPUT(b)\nq = DFF(d)\nb = NOT(q)\n")
    netlist = load_netlist(path, clocked=True)
    result = run(netlist, driver=Marginal(netlist, [parse_fault("q=1", netlist)]))
    assert [repair.part for repair in result.repairs] == ["q"]
    assert [fault.part for fault in result.faults] == ["q"]
