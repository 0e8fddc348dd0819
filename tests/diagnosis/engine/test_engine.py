"""The engine needs no station: whoever takes the readings writes them in its logbook."""

from itertools import count, product

import pytest

from diagnosis import Options, Proposal, load_netlist
from diagnosis.checks import Continuity, RereadProof
from diagnosis.engine.engine import Engine
from diagnosis.logbook import TEST, Logbook
from diagnosis.model.reading import Sensor
from drivers import Point, Reading, SimulatedDriver, parse_fault
from station import diagnose_board
from station.records.schema import read_event, write_event
from station.run import events
from tests.boards import as_net, board
from tests.support import shared, station_json

DESIGN = "U1 74HC00 1=A 2=B 3=N; U2 74HC86 1=N 2=C 3=Y; J1 Conn VCC A B C Y GND"


class Reach:
    can_check_continuity = tells_floating = stateless = True
    supply_volts = None
    can_lift = by_hand = may_add_vectors = can_test_more_vectors = False

    def __init__(self, reaches_pins):
        self.reaches_pins = reaches_pins

    def sensor(self, point):
        if point.pin:
            return Sensor.PROBE if self.reaches_pins else None
        return Sensor.WIRE

    def cost(self, point):
        return self.sensor(point) and 1.0

    def is_set_by_hand(self, net):
        return False

    def is_swept(self, point):
        return False

    def steps_a_touch(self, point):
        return 100


def carry_out(fault, strategy="focus", reaches_pins=True):
    """Gives the engine, and the kind of each check that it asked for."""
    netlist, log, reach = board(DESIGN), Logbook(), Reach(reaches_pins)
    engine = Engine(netlist, log, reach, strategy, Options())
    driver, captures = SimulatedDriver(netlist, [parse_fault(fault, netlist)]), count(TEST)

    def read(point, steps):
        (readings,) = driver.capture([engine.steps[step] for step in steps], [point])
        log.record(point, next(captures), steps, readings, reach.sensor(point))

    log.add_steps(["".join(bits) for bits in product("01", repeat=3)])
    read(Point("Y"), range(8))
    asked = []
    while isinstance(check := engine.next_check(), Proposal | Continuity | RereadProof):
        if isinstance(check, Continuity):
            asked.append("continuity")
            log.record_continuity(check.pair, driver.joined(check.first, check.second))
        elif isinstance(check, RereadProof):
            asked.append("again")
            log.checked_proofs[check.cell, check.vector] = True
        else:
            asked.append("pin" if check.points else "net")
            read(check.points[0] if check.points else Point(check.net), check.vectors)
    return engine, asked


@pytest.mark.parametrize(
    ("fault", "repair"),
    [
        ("U1.3=1", "replace U1"),
        ("U2.1=open", "reconnect N between U1 pin 3 and U2 pin 1"),
        ("N=short:GND", "separate N from GND"),
    ],
)
def test_it_leads_from_readings_to_the_repair(fault, repair):
    engine, asked = carry_out(fault)
    assert [str(each) for each in engine.verdict().repairs] == [repair]
    assert "net" not in asked


def test_another_strategy_searches_on_nets_and_leaves_the_repair_to_the_pins():
    engine, asked = carry_out("U1.3=1", "walk")
    assert asked[0] == "net" and asked.index("again") < asked.index("pin")
    assert [str(each) for each in engine.verdict().repairs] == ["replace U1"]


def test_a_proof_on_nets_alone_names_candidates_and_no_repair():
    verdict = carry_out("U1.3=1", reaches_pins=False)[0].verdict()
    assert [(fault.part, fault.pin) for fault in verdict.faults] == [("U1", "3")]
    assert not verdict.repairs and "separate N from VCC" in [
        str(each.repair) for each in verdict.candidates
    ]


def test_a_repair_goes_when_the_check_behind_it_is_taken_back():
    engine, _ = carry_out("N=short:GND")
    engine.log.retract_continuity(frozenset(engine.verdict().repairs[0].pins))
    assert not engine.verdict().repairs
    assert isinstance(engine.next_check(), Continuity)


def test_a_floating_pin_is_told_from_a_fight_and_the_record_keeps_that():
    netlist = board("U1 74HC125 1=E 2=A 3=Y; U2 74HC125 1=F 2=B 3=Y; J1 Conn VCC E F A B Y GND")
    steps = [{"E": 1, "F": 1, "A": 0, "B": 1}, {"E": 0, "F": 0, "A": 0, "B": 1}]
    (readings,) = SimulatedDriver(netlist).capture(steps, [Point("Y")])
    assert readings == [Reading(None, problem="undefined")] * 2
    name, keys = write_event(
        events.Measured("test", "Y", (0, 1), tuple(readings), taken_by=Sensor.PROBE)
    )
    stored = read_event({"event": name, **keys})
    assert [each.floats for each in stored.readings] == [True, False]
    assert stored.taken_by is Sensor.PROBE


def test_a_part_with_no_reset_does_not_hide_a_fault_that_it_does_not_feed(tmp_path):
    design = """U1 74HC00 1=A 2=B 3=N 4=N 5=C 6=Y
        U2 74HC74 1=VCC 2=NQ 3=CLK 4=VCC 5=Q 6=NQ 10=VCC 11=GND 12=GND 13=VCC
        J1 Conn VCC A B C CLK Y Q GND"""
    (path := tmp_path / "divider.net").write_text(as_net(design))
    netlist = load_netlist(path, clocked=True)
    result = diagnose_board(netlist, SimulatedDriver(netlist, [parse_fault("N=flip", netlist)]))
    assert [str(each) for each in result.repairs] == ["replace U1"]


@pytest.mark.long
def test_nor_does_it_on_a_real_board():
    path = shared("data/boards/rc2014_ym2149.kicad_pcb")
    _, result = station_json("run", path, "--inject", "/BC1=flip")
    assert [(each["action"], each["part"]) for each in result["repairs"]] == [("replace", "U3")]
