"""The simulated board's voltages, and its faults that come and go or move a wire."""

import random
from itertools import groupby

import pytest

from diagnosis import InputError
from diagnosis.faults.text import parse_fault
from drivers import Point, Reading, SimulatedDriver
from drivers.emulated.under_test import EmulatedBoard
from drivers.levels import FAMILIES, Thresholds
from drivers.simulated import ARDUINO_WIRE, MULTIMETER, Meters, biased_probe
from tests.boards import all_vectors, board, safe_vectors
from tests.support import netlist_of, thorough
from tests.volt_boards import Broken, Design, Source, VoltBench

PROBE = biased_probe(FAMILIES["ttl"])
# U1 and U2 pass A and B on as P and Q, and U3 inverts those.
PAIR = """
    U1 74{0}08 1=A 2=A 3=P
    U2 74{1}08 1=B 2=B 3=Q
    U3 74{2}04 1=P 2=X 3=Q 4=Y
    J1 Conn A B X Y VCC GND"""
BUS = board("U1 74HC125 OFF A Y; R1 4k7 Y VCC; J1 Conn A OFF Y VCC GND")
FLIP_FLOP = board("U1 74HC74 CLEAR D CLOCK VCC Q; J1 Conn CLEAR D CLOCK Q", clocked=True)


def pair(families="HC HC HC"):
    return board(PAIR.format(*families.split()))


def driver_of(netlist, *faults, meter=PROBE, supply=5.0, **options):
    meters = meter and Meters(FAMILIES["ttl"], supply, lambda _: meter)
    faults = [parse_fault(text, netlist) for text in faults]
    return SimulatedDriver(netlist, faults, meters=meters, **options)


def read(driver, point, **step):
    return driver.capture([step], [point])[0][0]


@pytest.mark.parametrize(
    ("families", "least", "most", "seen"),
    [
        ("LS LS LS", 0.5, 0.9, 0),
        ("LS HC HCT", 0.8, 1.1, 0),
        ("HC LS HC", 1.2, 1.8, 0),
        ("HC HC HC", 2.2, 2.4, 0),
        ("HC HC HCT", 2.2, 2.4, 1),
        ("ACT HC HC", 3.5, 4.0, 1),
    ],
)
def test_a_fight_follows_from_the_families(families, least, most, seen):
    driver = driver_of(pair(families), "P=short:Q")
    assert least < read(driver, Point("Q"), A=1, B=0).volts < most
    assert read(driver, Point("Y"), A=1, B=0).level == 1 - seen
    assert read(driver, Point("Q"), A=0, B=0).volts < 0.2


def test_a_chip_overpowers_the_tester():
    driver = driver_of(pair(), "A=short:Q")
    assert read(driver, Point("A"), A=0, B=1).volts == pytest.approx(5 * 220 / 270, abs=0.02)
    assert read(driver, Point("X"), A=0, B=1).level == 0


@pytest.mark.parametrize(
    ("families", "meter", "expected"),
    [
        ("HC HC HC", PROBE, Reading(None, 1.8, "undefined")),
        ("HC HC HC", MULTIMETER, Reading(0, 0.0)),
        ("LS LS LS", MULTIMETER, Reading(None, 1.3, "undefined")),
        ("HC HC HC", ARDUINO_WIRE, Reading(1)),
    ],
)
def test_a_floating_net_is_where_the_instrument_puts_it(families, meter, expected):
    driver = driver_of(pair(families), "U1=dead", meter=meter)
    reading = read(driver, Point("P"), A=0, B=0)
    assert reading == expected
    assert reading.floats == driver.tells_floating == (meter is PROBE)


def test_a_pull_up_holds_a_bus_less_firmly_than_its_driver():
    driver = driver_of(BUS)
    found = [read(driver, Point("Y"), A=a, OFF=off).volts for a, off in ((0, 0), (1, 0), (0, 1))]
    assert found == pytest.approx([5 * 42 / 4742, 5, 5 - 3.2 * 4.7 / 68.7], abs=0.01)


@pytest.mark.parametrize(
    ("fault", "families", "volts", "inverted"),
    [
        ("U1.3=weak:1", "HC HC HC", 2.0, 1),
        ("U1.3=weak:1", "HC HC HCT", 1.1, 1),
        ("U1.3=weak:1:2.2V", "HC HC HCT", 2.2, 0),
    ],
)
def test_a_weak_output(fault, families, volts, inverted):
    driver, pin = driver_of(pair(families), fault), Point("P", "U1", "3")
    assert read(driver, Point("X"), A=1, B=0).level == inverted
    assert read(driver, pin, A=0, B=0).volts == 0
    assert read(driver, pin, A=1, B=0).volts == pytest.approx(volts, abs=0.01)
    assert driver.lift(pin, True)
    assert read(driver, pin, A=1, B=0).volts == pytest.approx(volts, abs=0.01)
    assert read(driver, Point("P"), A=0, B=0).floats


def test_a_chip_that_feeds_on_its_inputs_is_a_diode_off_its_rail():
    driver = driver_of(pair(), "U1.14=open:fed")
    for point in (Point("VCC", "U1", "14"), Point("P")):
        assert read(driver, point, A=1, B=0).volts == pytest.approx(4.4, abs=0.02)
    assert read(driver, Point("VCC", "U1", "14"), A=0, B=0).volts < 0.1
    assert read(driver, Point("P"), A=0, B=0).floats
    assert read(driver, Point("VCC", "U2", "14"), A=0, B=0).volts == 5


def test_voltages_follow_the_supply():
    assert read(driver_of(pair(), supply=3.3), Point("P"), A=1, B=0).volts == 3.3


def test_levels_stay_ideal_where_the_figures_do_not_apply():
    gates = netlist_of("INPUT(A); OUTPUT(P); P = BUF(A)")
    assert read(driver_of(gates), Point("P"), A=1) == Reading(1)
    assert read(driver_of(pair(), meter=None), Point("P"), A=1, B=0) == Reading(1)
    meters = Meters(Thresholds(-3, 3), 5.0, lambda _: MULTIMETER)
    assert read(SimulatedDriver(pair(), meters=meters), Point("P"), A=0, B=0) == Reading(0)


@pytest.mark.parametrize("seed", thorough([seed for seed in range(60) if seed % 5 != 4], 6))
def test_voltages_agree_with_an_independent_bench(seed):
    """That bench draws its figures, so only the levels can be compared, and what floats."""
    design, rng = Design(seed), random.Random(seed)
    netlist = design.netlist
    steps = safe_vectors(netlist, rng.sample(all_vectors(netlist), 16))
    part, pin = rng.choice(design.signals(design.outputs))
    pads = [Point(design.nets[p][n], p, str(n)) for p, n in design.signals(design.inputs)]
    pads += [Point(design.nets[p][n], p, str(n)) for p, n in design.signals(design.outputs)]
    bench = VoltBench(design, seed)
    bench.kind, bench.slips, bench.probe = "volts", 0, Source(*PROBE.load)
    bench.board.tester_ohms = 220
    bench.board.pulls = [pull for pull in bench.board.pulls if pull[1].ohms < 10e3]
    bench.board.faults = [Broken("stuck", part, pin, level=1)]
    ours = driver_of(netlist, f"{part}.{pin}=1").capture(steps, pads)
    for pad, readings in zip(pads, ours, strict=True):
        (theirs,) = bench.capture(steps, [pad])
        for one, other in zip(readings, theirs, strict=True):
            if one.level is not None or one.floats:
                assert one.volts == pytest.approx(other.volts, abs=0.35), pad


@pytest.mark.parametrize("meter", [None, PROBE])
def test_exchanged_wires_and_a_cut_input(meter):
    driver = driver_of(pair(), "U3.1=swapped:3", meter=meter)
    pin = Point("P", "U3", "1")
    assert [read(driver, at, A=1, B=0).level for at in (pin, Point("X"), Point("Y"))] == [0, 1, 0]
    assert driver.joined(pin, Point("Q", "U2", "3"))
    assert not driver.joined(pin, Point("P", "U1", "3"))
    driver = driver_of(pair(), "U3.1=cut:0", meter=meter)
    assert [read(driver, at, A=1, B=0).level for at in (pin, Point("X"))] == [1, 1]


def test_a_lifted_pin_is_open_until_it_is_put_back():
    driver, pin = driver_of(pair(), "P=short:GND", meter=None), Point("P", "U1", "3")
    for lifted in (False, True, True, False):
        assert driver.lift(pin, lifted)
        assert read(driver, pin, A=1, B=0).level == lifted
        assert driver.joined(pin, Point("P", "U3", "1")) != lifted
    assert not driver.lift(Point("A", "J1", "1"), True)


def test_an_emulated_board_has_these_voltages_and_keeps_a_pin_lifted():
    netlist, pin = FLIP_FLOP, Point("Q", "U1", "5")
    faults = [parse_fault("Q=short:CLEAR", netlist), parse_fault("U1.5=1", netlist)]
    emulated = EmulatedBoard(netlist, FAMILIES["hc"], faults, supply_volts=5.0)
    emulated.set_switches({"CLEAR": 0, "D": 0, "CLOCK": 0})
    assert emulated.volts(pin) == pytest.approx(5 * 220 / 270, abs=0.01)
    assert emulated.lift(pin, True)
    assert not emulated.joined(pin, Point("Q", "J1", "4"))
    assert (emulated.volts(pin), emulated.volts("Q"), emulated.harm) == (5, 0, [])


@pytest.mark.parametrize("meter", [None, PROBE])
def test_a_loose_contact_comes_and_goes_in_runs_of_steps(meter):
    driver, pin = driver_of(pair(), "U3.1=loose", meter=meter), Point("P", "U3", "1")
    at_pin, net, output = driver.capture([{"A": 0, "B": 0}] * 600, [pin, Point("P"), Point("X")])
    is_open = [reading.floats for reading in at_pin]
    assert 20 < len(list(groupby(is_open))) < 100
    assert {reading.level for reading in net} == {0}
    assert [reading.level == 0 for reading in output] == is_open
    assert {driver.joined(pin, Point("P", "U1", "3")) for _ in range(20)} == {True, False}


@pytest.mark.parametrize("meter", [None, PROBE])
def test_a_board_keeps_its_state_while_a_contact_comes_and_goes(meter):
    driver, rng = driver_of(FLIP_FLOP, "U1.2=loose", meter=meter), random.Random(0)
    data = [rng.getrandbits(1) for _ in range(100)]
    steps = [{"CLEAR": 1, "D": bit, "CLOCK": clock} for bit in data for clock in (0, 1, 1, 1)]
    pin, output = driver.capture(steps, [Point("D", "U1", "2"), Point("Q")])
    assert 100 < sum(reading.floats for reading in pin) < 300
    for at in range(1, len(steps)):
        if at % 4 == 1:
            held = 1 if pin[at].floats else pin[at].level
        assert output[at].level == held


@pytest.mark.parametrize(
    "text",
    [
        *("U1.3=loose", "U1.3=loose:0", "U1.3=weak:0", "U1.3=weak:1:2.2V@0.5"),
        *("U3.1=cut:0", "U3.1=swapped:3", "U1.14=open:fed", "U1.7=open:fed"),
    ],
)
def test_a_fault_is_written_as_it_is_read(text):
    assert str(parse_fault(text, pair())) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("U1.3=weak", "U3.6=weak:1"),
        ("U1.3=weak:1:high", "U3.6=weak:1:2.2V"),
        ("U1.3=weak:1:220V", "no output gives 220 V"),
        ("U1.1=weak:1", "pin 1 is not an output"),
        ("U1.3=cut:0", "pin 3 is not an input"),
        ("U1.1=cut", "U3.4=cut:0"),
        ("U1.1=swapped:2", "on the same net"),
        ("U1.1=swapped:99", "no pin 99"),
        ("U1.1=swapped:14", "pin 14 is not a signal pin"),
        ("U1.1=open:fed", "Choose one of: 7, 14"),
        ("U2.14=open:fed", "Write U2.14=open"),
    ],
)
def test_a_bad_fault_gets_its_cure(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text, pair("HC LS HC"))
