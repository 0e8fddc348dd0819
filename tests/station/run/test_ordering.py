"""Whole runs on boards with chips, judged by the repair that they order."""

import json
from dataclasses import replace

import pytest

from diagnosis import load_netlist
from diagnosis.faults.text import parse_fault
from drivers import Access, Point, SimulatedDriver
from station.cli import main
from station.run import events
from station.run.control import ProbeInstead, Supervisor, Undo
from tests.boards import as_net, board
from tests.station.run.test_run import Wired, run
from tests.support import FIXTURES, shared

DEMO = FIXTURES / "demo.kicad_pcb"
NETLIST = load_netlist(DEMO)
CRACK = "U4.10=open"
RECONNECT = "reconnect BX2 between U1 pin 8 and U4 pin 10"
DRIVER, LOAD = Point("BX2", "U1", "8"), Point("BX2", "U4", "10")
WIRE, HAND = Access(read_seconds=1e-5), Access(True, 5.0, 1e-5)


class HandProbe(SimulatedDriver):
    """The connector is wired, or just the nets in `wired`. A hand reads all else."""

    def __init__(self, *faults, netlist=NETLIST, wired=None, clip=False):
        super().__init__(netlist, [parse_fault(text, netlist) for text in faults])
        self.wired = wired or {*netlist.inputs, *netlist.outputs}
        self.clip, self.touched, self.checked = clip, [], []

    def access(self, net):
        return WIRE if net in self.wired else HAND

    def access_at(self, point):
        is_clipped = self.clip and (point.part or "").startswith("U")
        return replace(HAND, whole_part=is_clipped) if point.pin else self.access(point.net)

    def capture(self, steps, points):
        if by_hand := [point for point in points if self.access_at(point).by_hand]:
            self.touched.append(by_hand)
        return super().capture(steps, points)

    def joined(self, first, second):
        self.checked.append({first, second})
        return super().joined(first, second)


class NoIron(HandProbe):
    def can_lift_pins(self):
        return False


class NoMeter(NoIron):
    def can_check_joins(self):
        return False


class Declining(NoIron):
    def joined(self, first, second):
        super().joined(first, second)


def orders(result):
    assert result.error is None
    return list(map(str, result.repairs))


@pytest.fixture
def station_run(capsys):
    def station_run(path, fault, *words):
        assert main(["run", str(path), "--inject", fault, "--json", *words]) == 1
        return json.loads(capsys.readouterr().out)

    return station_run


def test_a_cracked_trace_is_reconnected_and_no_chip_is_accused(station_run):
    result = station_run(DEMO, CRACK)
    (repair,) = result["repairs"]
    assert (repair["action"], repair["net"]) == ("reconnect", "BX2")
    assert {"part": "U4", "pin": "10"} in repair["pins"]
    assert result["continuity_checks"] > 0 and result["deciding_check"] is None
    assert result["faults"] == result["suspects"] == result["candidates"] == []


def test_a_dead_chip_is_one_repair_and_takes_few_touches(station_run):
    result = station_run(DEMO, "U3=dead")
    assert [(r["action"], r["part"]) for r in result["repairs"]] == [("replace", "U3")]
    assert "none of its outputs" in result["repairs"][0]["why"] and not result["candidates"]
    assert result["probes"] + result["continuity_checks"] <= 6


@pytest.mark.parametrize(("pin", "rail"), [("7", "GND"), ("14", "VCC")])
def test_a_chip_without_its_supply_is_not_replaced(station_run, pin, rail):
    (repair,) = station_run(DEMO, f"U3.{pin}=open")["repairs"]
    assert repair["net"] == rail and {"part": "U3", "pin": pin} in repair["pins"]


@pytest.mark.parametrize(("value", "level"), [("74HC00", 1), ("74HC32", 0)])
def test_a_loose_wire_to_two_pins_of_one_gate_gets_no_chip_replaced(value, level):
    class Loose(HandProbe):
        def capture(self, steps, points):
            return super().capture([{**step, "A": level} for step in steps], points)

    class OutputFirst(Supervisor):
        wish = ProbeInstead(Point("Y", "U1", "3"))

        def approve(self, proposal):
            wish, self.wish = self.wish, None
            if wish:
                raise wish

    gates = f"U1 {value} 1=A 2=A 3=Y; U2 74HC30 1=B 2=C 3=D 4=E 5=F 6=G 11=H 12=I 8=Z"
    netlist = board(f"{gates}; J1 Conn VCC GND A B C D E F G H I Y Z")
    result = run(netlist, driver=Loose(netlist=netlist, wired={"Y", "Z"}), supervisor=OutputFirst())
    assert orders(result) == [] and [each.net for each in result.findings] == ["A"]


def test_a_wrong_chip_is_named(station_run):
    (repair,) = station_run(DEMO, "U3=fitted:74HC00")["repairs"]
    assert repair["part"] == "U3" and "behaves like a 74HC00" in repair["why"]


@pytest.mark.parametrize("culprit", ["U1", "U2", "U3"])
@pytest.mark.parametrize("bench", [HandProbe, NoMeter])
def test_no_driver_of_an_open_collector_bus_is_accused_before_the_others(culprit, bench):
    gates = ";".join(f"U{n} 74HC03 A{n} B{n} W" for n in (1, 2, 3))
    netlist = board(f"{gates}; R1 4k7 W VCC; J1 Conn VCC GND A1 B1 A2 B2 A3 B3 W")
    # An output that always pulls low gives the same readings in any of the three chips.
    result = run(netlist, driver=bench("W=0", netlist=netlist))
    assert orders(result) == [] and not result.faults and result.deciding_check
    assert {"U1", "U2", "U3"} <= {each.repair.part for each in result.candidates}
    # One that never pulls low shows only under its own chip's inputs.
    assert orders(run(netlist, driver=HandProbe(f"{culprit}=dead", netlist=netlist))) == [
        f"replace {culprit}"
    ]


def proof_pins(result):
    (fault,) = result["faults"]
    return fault["part"], {reading["pin"] for reading in fault["proof"]}


@pytest.mark.parametrize("strategy", ["focus", "walk"])
@pytest.mark.parametrize(("net", "pins"), [("X", {"1", "2", "3"}), ("Y", {"11", "12", "13"})])
def test_a_net_that_feeds_two_gates_is_cited_at_the_right_one(
    station_run, tmp_path, strategy, net, pins
):
    design = "U1 74HC86 1=A 2=S 3=X 12=B 13=S 11=Y; J1 Conn VCC GND A B S X Y"
    (path := tmp_path / "xor.net").write_text(as_net(design))
    result = station_run(path, f"{net}=1", "--strategy", strategy)
    assert proof_pins(result) == ("U1", pins)


@pytest.mark.long
def test_the_same_on_a_real_board(station_run):
    result = station_run(shared("data/kicad/spork8_alu.kicad_pcb"), "Net-(U3-B4)=1")
    assert proof_pins(result)[1] == {"11", "12", "13"}


@pytest.mark.parametrize(
    ("faults", "outcome", "is_read"),
    [((), "pass", True), (("U9.11=0",), "fail", True), (("U3=dead",), "fail", False)],
)
def test_an_output_that_needs_a_hand_is_read_only_if_the_wired_ones_pass(faults, outcome, is_read):
    bench = HandProbe(*faults, wired={*NETLIST.inputs, *NETLIST.outputs} - {"CARRY", "ZERO"})
    log = []
    assert run(NETLIST, driver=bench, log=log).outcome == outcome
    tested = [e.net for e in log if isinstance(e, events.Measured) and e.purpose == "test"]
    by_hand = [net not in bench.wired for net in tested]
    assert by_hand == sorted(by_hand) and ("CARRY" in tested) == is_read


@pytest.mark.parametrize("bench", [NoMeter, Declining])
@pytest.mark.parametrize("fault", ["U2.1=0", "SUM1=short:GND"])
def test_without_the_deciding_check_nothing_is_ordered(bench, fault):
    result = run(NETLIST, driver=(driver := bench(fault)))
    assert (result.outcome, orders(result), result.continuity_checks) == ("fail", [], 0)
    assert {"replace U2", "separate SUM1 from GND"} <= {str(c.repair) for c in result.candidates}
    assert "continuity" in result.deciding_check and "GND" in result.deciding_check
    assert len(driver.checked) in ((1, 2) if bench is Declining else (0,))


@pytest.mark.parametrize(("fault", "repairs"), [("U2.1=0", ["replace U2"]), ("SUM1=short:GND", [])])
def test_without_a_meter_a_lifted_pin_tells_a_stuck_output_from_a_short(fault, repairs):
    class WithIron(NoMeter):
        def can_lift_pins(self):
            return True

    result = run(NETLIST, driver=WithIron(fault))
    assert (orders(result), result.lifts) == (repairs, 1)


def test_a_chip_is_not_replaced_beside_a_short_that_hides_a_second_fault(capsys):
    assert main(["run", str(DEMO), "--inject", "U4.3=0", "--inject", "OR0=short:BX2", "--json"])
    repairs = json.loads(capsys.readouterr().out)["repairs"]
    assert {"OR0", "BX2"} in [set(repair["nets"]) for repair in repairs]
    assert {repair["part"] for repair in repairs if repair["action"] == "replace"} <= {"U4"}


class ChoosingBothEnds(Supervisor):
    def __init__(self, times):
        self.left = [DRIVER, LOAD] * times

    def approve(self, proposal):
        if self.left:
            raise ProbeInstead(self.left.pop())


@pytest.mark.parametrize("chosen", [2, 0])
def test_two_pads_that_differ_steadily_are_reconnected_without_a_meter(chosen):
    result = run(NETLIST, driver=(bench := NoMeter(CRACK)), supervisor=ChoosingBothEnds(chosen))
    (repair,) = result.repairs
    assert (repair.action, set(repair.pins)) == ("reconnect", {DRIVER, LOAD})
    assert "read differently" in repair.why and not bench.checked


def test_a_mistaken_continuity_check_can_be_undone():
    class Slipping(HandProbe):
        def joined(self, first, second):
            found = super().joined(first, second)
            return not found if self.checked == [{first, second}] else found

    class Noticing(Supervisor):
        def checkpoint(self):
            if len(bench.checked) == 1 and not undone():
                raise Undo

    def undone():
        return [{e.first, e.second} for e in log if isinstance(e, events.CheckUndone)]

    assert orders(run(NETLIST, driver=Slipping(CRACK))) != [RECONNECT]
    bench, log = Slipping(CRACK), []
    result = run(NETLIST, driver=bench, supervisor=Noticing(), log=log)
    assert undone() == bench.checked[:1] == bench.checked[1:2]
    unbroken = run(NETLIST, driver=HandProbe(CRACK))
    assert result == replace(unbroken, effort=result.effort)
    assert result.effort.touches == unbroken.effort.touches + 1
    assert run(NETLIST, driver=HandProbe(CRACK), history=log[:-1]) == result


def test_a_resumed_run_repeats_no_continuity_check():
    first, log = HandProbe(CRACK), []
    whole = run(NETLIST, driver=first, log=log)
    cuts = [at for at, event in enumerate(log) if isinstance(event, events.Checked)]
    assert orders(whole) == [RECONNECT] and cuts
    for done, at in enumerate(cuts):
        for answered in 0, 1:
            bench = HandProbe(CRACK)
            assert run(NETLIST, driver=bench, history=log[: at + answered]) == whole
            assert bench.checked == first.checked[done + answered :]


def test_a_clip_reads_one_whole_chip_at_a_touch():
    probe, clip = (HandProbe("U3=dead", clip=has_clip) for has_clip in (False, True))
    probed, clipped = (run(NETLIST, driver=bench) for bench in (probe, clip))
    assert orders(probed) == orders(clipped) == ["replace U3"]
    assert all(len(points) == 1 for points in probe.touched)
    pins = {("U3", str(number)) for number in range(1, 15)}
    assert all({(p.part, p.pin) for p in points} == pins for points in clip.touched)
    assert (clipped.probes, clipped.continuity_checks) == (1, 0)


def test_a_driver_of_nets_alone_reaches_a_pin_only_by_hand_and_checks_no_joint():
    wired, by_hand = Wired(NETLIST, access=WIRE), Wired(NETLIST, access=HAND)
    assert [wired.access_at(point) for point in (Point("BX2"), LOAD)] == [WIRE, None]
    assert by_hand.access_at(LOAD) == HAND
    assert wired.joined(LOAD, DRIVER) is None and not wired.can_check_joins()


@pytest.mark.parametrize(
    "access", [Access(read_seconds=0.05), Access(True, 5, 2)], ids=["wire", "hand"]
)
def test_a_driver_of_nets_alone_gets_no_chip_replaced_for_a_cracked_trace(access):
    result = run(NETLIST, driver=Wired(NETLIST, [CRACK], access=access))
    assert (result.outcome, orders(result)) == ("fail", []) and result.deciding_check
    crack = parse_fault(CRACK, NETLIST)
    assert any(each.repair.cures(crack, NETLIST) for each in result.candidates)
