from itertools import product

import pytest

from diagnosis import InputError
from diagnosis.faults.text import parse_fault
from drivers.simulated import SimulatedDriver
from tests.support import RandomCircuit, netlist_of

BOARD = netlist_of("INPUT(a); INPUT(b); OUTPUT(y); p = AND(a, b); q = OR(a, b); y = XOR(p, q)")
VECTORS = [{"a": a, "b": b} for a, b in product((0, 1), repeat=2)]


def column(net, *faults, **options):
    driver = SimulatedDriver(BOARD, [parse_fault(text, BOARD) for text in faults], **options)
    return "".join(str(reading.level) for reading in next(driver.sweep([net], VECTORS)))


@pytest.mark.parametrize(
    ("fault", "net", "levels"),
    [
        ("p=1", "y", "1000"),
        ("q=flip", "y", "1001"),
        ("a=0", "q", "0101"),
        ("p=short:q", "q", "0001"),
        ("q=short:y", "q", "0110"),
        ("p=open:b", "p", "0011"),
        ("p=open:b", "q", "0111"),
        ("q=gate:NOR", "q", "1000"),
    ],
)
def test_each_kind_of_fault(fault, net, levels):
    assert column(net, fault) == levels


def test_readings_agree_with_an_independent_simulator():
    for seed in range(20):
        circuit = RandomCircuit(seed)
        flipped, stuck = circuit.rng.sample(sorted(circuit.gates), 2)
        faults = [parse_fault(text, circuit.netlist) for text in (f"{flipped}=flip", f"{stuck}=1")]
        driver = SimulatedDriver(circuit.netlist, faults)
        for _ in range(4):
            driver.apply(vector := circuit.vector())
            levels = circuit.levels(vector, {flipped}, {stuck: 1})
            assert {net: driver.read(net) for net in levels} == levels


@pytest.mark.parametrize(("faults", "noise"), [(["p=1@0.25"], 0), ([], 0.25)])
def test_intermittent_faults_and_noise_strike_at_their_rate(faults, noise):
    driver = SimulatedDriver(BOARD, [parse_fault(text, BOARD) for text in faults], noise=noise)
    driver.apply({"a": 0, "b": 0})
    assert 200 < sum(driver.read("p") for _ in range(1000)) < 300


@pytest.mark.parametrize("text", ["p=0", "p=flip@0.5", "p=short:q", "p=open:a", "p=gate:xor"])
def test_a_fault_is_written_as_it_is_read(text):
    assert str(parse_fault(text, BOARD)) == text


@pytest.mark.parametrize(
    "text",
    [
        "p",
        "p=2",
        "pp=0",
        "p=0@2",
        "p=0@x",
        "p=short:p",
        "p=short:z",
        "p=open:y",
        "a=open:a",
        "p=gate:not",
    ],
)
def test_a_bad_fault_gets_a_cure(text):
    with pytest.raises(InputError) as caught:
        parse_fault(text, BOARD)
    assert caught.value.problems[0].cure
