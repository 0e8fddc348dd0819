"""Faults at pins and chips, as `--inject` takes them. tests/drivers has those on nets."""

import pytest

from diagnosis import InputError
from diagnosis.faults.text import parse_fault
from drivers import Point, SimulatedDriver
from station.cli import main
from tests.boards import as_net, board
from tests.support import netlist_of

DESIGN = "U1 74HC08 A B P; U2 74HC125 OFF P Y; U3 74HC04 P N; J1 Conn A B OFF Y N VCC GND"
GATES = board(DESIGN)
FLIP_FLOP = board("U1 74HC74 CLEAR D CLOCK VCC Q; J1 Conn CLEAR D CLOCK Q", clocked=True)


def levels(netlist, text, point, rows):
    """What a point reads under each row of input levels, with `z` for no valid level."""
    steps = [dict(zip(netlist.inputs, map(int, row), strict=True)) for row in rows.split()]
    driver = SimulatedDriver(netlist, [parse_fault(text, netlist)] if text else [])
    return "".join(str(r.level) for r in driver.capture(steps, [point])[0]).replace("None", "z")


@pytest.mark.parametrize(
    ("text", "point", "expected"),
    [
        ("", Point("Y"), "0001z"),
        ("U1.3=0", Point("Y"), "0000z"),
        ("U2.3=1", Point("Y"), "1111z"),
        ("U2.3=enabled", Point("Y"), "00011"),
        ("U1.2=open", Point("P"), "00111"),
        ("U1.2=open:0", Point("P"), "00000"),
        ("U1.2=open", Point("B", "U1", "2"), "zzzzz"),
        ("U1.2=open", Point("B", "J1", "2"), "01011"),
        ("P=open:B", Point("P"), "00111"),
        ("U3.1=open", Point("P", "U2", "2"), "00011"),
        ("U1.14=open", Point("P"), "zzzzz"),
        ("U1=dead", Point("P"), "zzzzz"),
        ("U1=dead", Point("N"), "00000"),
        ("U1=dead:0", Point("N"), "11111"),
        ("U1=fitted:74HC86", Point("P"), "01100"),
        ("P=short:VCC", Point("N"), "00000"),
        ("A=short:B", Point("A", "U1", "1"), "00011"),
    ],
)
def test_what_each_form_does(text, point, expected):
    assert GATES.inputs == ("A", "B", "OFF")
    assert levels(GATES, text, point, "000 010 100 110 111") == expected


def test_a_stuck_bit_of_state():
    assert FLIP_FLOP.inputs == ("CLEAR", "CLOCK", "D")
    found = [
        levels(FLIP_FLOP, text, Point("Q"), "000 100 101 111")
        for text in ("", "U1=bit:1q:0", "U1=bit:1q:1")
    ]
    assert found == ["0001", "0000", "1111"]


@pytest.mark.parametrize(
    "text",
    [
        *("U1.3=0", "U1.3=1@0.25", "U1.2=open", "U1.2=open:0@0.5", "U2.3=enabled"),
        *("U1=dead", "U1=dead:0", "U1=fitted:74HC00", "P=short:GND"),
    ],
)
def test_a_fault_is_written_as_it_is_read(text):
    assert str(parse_fault(text, GATES)) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("U1", "U3=dead"),
        ("U1=0", "U3.6=0"),
        ("U1.3=dead", "U3=dead"),
        ("U1.3=open:2", "U3.6=open"),
        ("U1=fitted", "U3=fitted:74HC00"),
        ("U1=bit:1q:2", "U3=bit:NAME:0"),
        ("U1.99=open", "U1 has no pin 99"),
        ("U1.1=0", "Choose one of: 3, 6, 8, 11"),
        ("U1.14=enabled", "pin 14 is not an output"),
        ("J1.1=open", "Choose one of the chips: U1, U2, U3"),
        ("U9=dead", "U9 is not a chip that the station knows. Choose one of the chips"),
        ("U1=fitted:74HC283", "the same package"),
        ("U1=fitted:NE555", "a chip of the library"),
        ("U1=bit:1q:0", "Its state is: none"),
        ("U1=dead@0", "above 0, up to 1"),
    ],
)
def test_a_bad_fault_gets_its_cure(tmp_path, capsys, text, words):
    (path := tmp_path / "gates.net").write_text(as_net(DESIGN))
    assert main(["run", str(path), "--plain", "--inject", text]) == 2
    assert words in capsys.readouterr().err


def test_a_wrong_bit_lists_the_right_ones():
    with pytest.raises(InputError, match="1q, 2q"):
        parse_fault("U1=bit:3q:0", FLIP_FLOP)


def test_a_gate_netlist_is_offered_no_pins():
    with pytest.raises(InputError) as caught:
        parse_fault("y=dead", netlist_of("INPUT(a); OUTPUT(y); y = NOT(a)"))
    assert "NET=0" in str(caught.value) and "U3" not in str(caught.value)
