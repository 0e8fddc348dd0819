"""Writing, finding and leaving out the parts with state."""

from pathlib import Path

import pytest

from diagnosis.errors import InputError
from diagnosis.model.design import Pad, PlacedPart
from diagnosis.readers.board.devices import identify
from diagnosis.readers.board.remarks import Remarks
from diagnosis.readers.library.catalogue import Catalogue, shipped_entries
from diagnosis.readers.overrides import Overrides
from tests.boards import board, notes
from tests.chips import CATALOGUE, OFF, UNSURE, Socketed

SHIFTER = {
    "pins": "CLK /CLR LOAD IN Q0 Q1 Q2 GND VCC",
    "each": "0 1 2",
    "logic": [
        "q0 = 0 while !/CLR, 1 while LOAD, IN on fall CLK",
        "q$ = 0 while !/CLR, q$< on fall CLK",
        "Q$ = q$",
    ],
}
RAM = {"pins": "A0 A1 D /WE", "memory": "ram", "address": "A0-A1", "data": "D", "write": "!/WE"}
RAM["logic"] = "D = word0 when /WE"


def test_a_user_describes_a_part_with_state():
    socket = Socketed(Catalogue({"MINE": SHIFTER}).find("MINE"))
    assert socket.set({"CLK": 0, "/CLR": 1, "LOAD": 1, "IN": 0}) == {
        "Q0": 1,
        "Q1": UNSURE,
        "Q2": UNSURE,
    }
    assert [*socket.set({"/CLR": 0}).values()] == [0, 0, 0]
    assert [*socket.set({"/CLR": 1}).values()] == [1, 0, 0]
    assert [*socket.set({"LOAD": 0, "CLK": 1}).values()] == [1, 0, 0]
    assert [*socket.set({"CLK": 0}).values()] == [0, 1, 0]


def test_a_user_describes_a_memory():
    socket = Socketed(Catalogue({"MINE": RAM}).find("MINE"))
    assert socket.set({"A0": 0, "A1": 1, "D": 1, "/WE": 0}) == {"D": OFF}
    assert socket.set({"/WE": 1}) == {"D": 1}
    assert socket.set({"A0": 1}) == {"D": UNSURE}


def test_the_words_for_state_are_still_free_as_names():
    entry = {"pins": "A rise Y", "logic": "on = A; while = on & rise; Y = on & while"}
    chip = Catalogue({"MINE": entry}).find("MINE")
    assert not chip.bits
    assert Socketed(chip).set({"A": 1, "rise": 1}) == {"Y": 1}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("Q = D on rise C", "'Q' cannot be a bit"),
        ("q = D on rise C when D", "'q' cannot be a bit"),
        ("q = D on rise C; q = 0 while R", "two equations"),
        ("q = D on rise C; q = D", "two equations"),
        ("q = D on rise C, 0 while R", "more after its clock"),
        ("q = D on rise C, D on fall R", "more after its clock"),
        ("q = 0 while R, D on C", "'D on C' needs one"),
        ("q = 0 while R D on rise C", "needs one"),
        ("q = D on rise", "no end"),
        ("q = D on rise CK", "'CK' is unknown"),
        ("q = D on C", "'on' is out of place"),
        ("Q = D & ?", "'.' is out of place"),
        (RAM | {"memory": "flash"}, "neither .ram. nor .rom."),
        (RAM | {"address": "A0-A2"}, ".address. names 'A2'"),
        (RAM | {"address": "A1-A0"}, ".address. names 'A1-A0'"),
        (RAM | {"data": "A0"}, "its own pins"),
        (RAM | {"write": ""}, "needs .write."),
        (RAM | {"logic": "q = A0 while A1; D = q"}, "has the bit 'q'"),
        ({"like": "62256", "address": "A0-A14", "logic": "D0 = word8"}, "'word8' is unknown"),
    ],
)
def test_bad_state_is_refused(entry, message):
    entry = {"pins": "D C R Q", "logic": entry} if isinstance(entry, str) else entry
    with pytest.raises(InputError, match=f"library part 'mine': .*{message}"):
        Catalogue({"mine": entry})


CODES = {
    "7473": "SN7473N 74H73 74L73",
    "74LS73": "SN74LS73AN",
    "74HC107": "74HC107D",
    "4040": "CD4040BE 74HC4040 HEF4040BT",
    "6116": "HM6116LP-3 IDT6116SA25",
    "6264": "HM6264ALP AS6C6264-55PCN",
    "62256": "HM62256BLP-7 AS6C62256 CY62256-70PC IS62C256AL 62256",
    "628128": "AS6C1008-55PCN KM681000BLP HM628128",
    "628512": "AS6C4008-55PCN KM684000ALG HM628512",
    "2716": "M2716 D2716-1 NMC27C16",
    "27512": "M27C512-10F1 W27C512 27512 AT27C512R",
    "27C010": "AT27C010 M27C1001",
    "28C64": "AT28C64B-15PU X28C64",
    "28C256PLCC": "AT28C256-PLCC32",
    "39SF010": "SST39SF010A-70-4C-PHE",
}


@pytest.mark.parametrize(("name", "codes"), CODES.items())
def test_order_codes(name, codes):
    assert {CATALOGUE.find(code).name for code in codes.split()} == {name}


@pytest.mark.parametrize(
    "code", ["TPS62256", "MAX6116", "C2764", "AT29C256", "M27C160", "74L93", "27C256/28C256"]
)
def test_other_parts_are_not_taken_for_these(code):
    assert CATALOGUE.find(code) is None


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("74LS161", "74160 74162 74163"),
        ("74191", "74190"),
        ("4518", "4520"),
        *((name, "") for name in ("7474", "74HC112", "74LS73", "7476", "62256", "28C256")),
    ],
)
def test_lookalikes_have_another_function(name, others):
    assert [chip.name for chip in CATALOGUE.lookalikes(CATALOGUE.find(name))] == others.split()


def test_without_clocked_the_known_parts_are_those_that_stored_files_rely_on():
    unclocked = Catalogue(clocked=False)
    chips = [unclocked.find(name) for name in shipped_entries() if CATALOGUE.find(name).bits]
    known = {chip.name: chip for chip in chips if chip}
    numbers = "74 109 112 160 161 162 163 164 165 173 174 175 192 193 194 273 373 374 377 393 573"
    assert known.keys() == {"4013", *(f"74{n}" for n in f"{numbers} 574 595 1G79 2G74".split())}
    for chip in known.values():
        assert not chip.bits
        assert {output.value for output in chip.outputs} == {None}
        assert unclocked.lookalikes(chip) == []


def test_without_clocked_the_user_is_told_of_it():
    design = "U1 74LS90 a b c; U2 7404 a y; J1 x a b c y"
    assert "'74LS90' is modelled only with `clocked: true`" in notes(board(design))
    assert "Give --clocked" in notes(board(design)) and "`parts" not in notes(board(design))
    with pytest.raises(InputError, match="clocked: true"):
        board(design, parts={"U1": "7493"})


def test_without_clocked_an_entry_may_rename_the_pins_that_only_state_reads():
    pins = CATALOGUE.find("74373").pins.values()
    entry = {"like": "74373", "pins": " ".join(pins).replace("LE", "STROBE")}
    chip = Catalogue({"8282": entry}, clocked=False).find("8282")
    assert set(Socketed(chip).set({"/OE": 1}).values()) == {OFF}
    assert set(Socketed(chip).set({"/OE": 0}).values()) == {UNSURE}
    with pytest.raises(InputError, match="'LE' is unknown"):
        Catalogue({"8282": entry})


def test_without_clocked_a_part_whose_enable_has_state_is_unknown():
    entry = {"pins": "D C Y", "logic": "q = D on rise C; Y = 0 when q"}
    assert Catalogue({"MINE": entry}, clocked=False).find("MINE") is None
    assert Catalogue({"MINE": SHIFTER}, clocked=False).find("MINE").has_state


@pytest.mark.parametrize(
    ("value", "symbol", "parts", "expected"),
    [
        ("74HC00", "", {}, False),
        ("74HC74", "", {}, True),
        ("74HC74", "", {"U1": "ignore"}, False),
        ("counter", "", {"U1": "7490"}, True),
        ("AT28C256", "", {}, True),
        ("RAM", "HM62256BLP", {}, True),
        ("FM1808", "HM62256BLP", {}, False),
    ],
)
def test_whether_a_design_has_state(value, symbol, parts, expected):
    part = PlacedPart("U1", value, tuple(Pad(n, f"n{n}") for n in "1234"), symbol)
    overrides = Overrides(parts=parts, clocked=True)
    (device,) = identify([part], Catalogue(), overrides, Remarks(Path("x.net")))
    assert bool(device.chip and device.chip.bits) == expected
