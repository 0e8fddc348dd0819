"""A pass says how many chips it speaks for, in every form in which it is given."""

import csv
import io
import json
from xml.etree import ElementTree

import pytest

from station.cli import main
from station.setup.vectors import cache
from tests.boards import as_net

ONE_OF_THREE = "U1 74HC08 A B Y; U2 74XX9999 P Q R S T; U3 74XX9999 P Q R S T; J1 Conn A B Y P T"
TWO_CHIPS = "U1 74HC08 A B Y; U2 74HC32 A B Z; J1 Conn A B Y Z"
WITH_CONSTANT = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nk = vdd\ny = NAND(a, b, k)\n"


@pytest.fixture
def call(capsys, tmp_path):
    def station(*words):
        folder = ["--records", tmp_path / "runs"] * (words[0] != "check")
        code, said = main([*map(str, (*words, *folder))]), capsys.readouterr().out
        return code, json.loads(said) if "--json" in words else said

    return station


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (path := tmp_path / name).write_text(as_net(text) if name.endswith(".net") else text)
        return path

    return written


def test_every_form_of_a_partial_pass_says_so(call, write, tmp_path):
    board = write("board.net", ONE_OF_THREE)
    code, said = call("run", board, "--plain")
    assert code == 0 and "PARTIAL PASS: 1 of 3 chips tested (33.3 %)" in said
    assert "100 %" not in said and "U2, U3 (74XX9999): they are not in the library" in said
    assert "partial pass | 1 of 3" in call("runs")[1]
    (listed,) = call("runs", "--json")[1]["runs"]
    assert (listed["outcome"], listed["partial"]) == ("pass", True)
    assert (
        listed["chips"] == call("check", board, "--json")[1]["chips"] == {"total": 3, "tested": 1}
    )
    for name in "r.html", "r.xml", "r.csv":
        assert call("report", "-o", tmp_path / name)[0] == 0
    ticket = (tmp_path / "r.html").read_text()
    assert 'class="verdict partial"' in ticket and "1 of 3 chips tested" in ticket
    suite = ElementTree.parse(tmp_path / "r.xml").find("testsuite")
    assert "1 of 3" in suite.find("testcase[@name='whole board']/skipped").get("message")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "r.csv").read_text("utf-8-sig"))))
    assert [row["part"] for row in rows if row["kind"] == "untested"] == ["U2", "U3"]
    assert [row["kind"] for row in rows[:3]] == ["outcome", "partial", "chips"]


def test_a_whole_test_is_a_plain_pass_and_a_fail_has_its_count_too(call, write):
    board = write("board.net", TWO_CHIPS)
    assert "\nPASS: 2 of 2 chips tested; the test detects 100 %" in call("run", board)[1]
    code, result = call("run", board, "--inject", "U1=dead", "--json")
    assert (code, result["chips"]["total"], result["partial"]) == (1, 2, False)


@pytest.mark.parametrize(("rows", "tested"), [("0,0", 0), ("1,1", 1)])
def test_a_chip_needs_half_of_its_stuck_faults(call, write, rows, tested):
    # U1 has four faults. Under 0,0 only Y stuck at 1 shows, under 1,1 both N and Y stuck at 0.
    board = write("board.net", "U1 74HC08 A A N N B Y; J1 Conn A B Y")
    result = call("check", board, "--vectors", write("own.csv", f"A,B\n{rows}\n"), "--json")[1]
    assert result["chips"] == {"total": 1, "tested": tested}
    assert [chip["part"] for chip in result["untested"]] == ["U1"] * (1 - tested)


def test_a_driver_that_is_never_enabled_is_not_tested_by_its_bus(call, write):
    board = write("board.net", "U1 74HC125 E A Y; U2 74HC125 F B Y; J1 Conn A B E F Y")
    own = write("own.csv", "A,B,E,F\n0,0,0,1\n1,1,0,1\n")
    result = call("check", board, "--vectors", own, "--json")[1]
    assert result["coverage"]["share"] == 1
    assert [chip["part"] for chip in result["untested"]] == ["U2"]


def test_an_open_collector_of_a_clocked_board_can_be_stuck_low(call, write):
    chips = "U1 74HC74 R D C VCC Q; U2 74LS05 Q Y; R1 1k Y VCC; J1 Conn R D C Y"
    result = call("check", write("board.net", chips), "--json")[1]
    assert (result["clocked"], result["coverage"]["share"], result["untested"]) == (True, 1, [])


def test_a_skipped_output_lowers_what_was_tested(call, write, monkeypatch):
    board = write("board.net", TWO_CHIPS)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n1\nskip\n" + "\n" * 5))
    code, said = call("run", board, "--manual", "--vector", "11", "--plain")
    assert code == 0 and "PARTIAL PASS: 1 of 2 chips tested (50 %); 1 output not read" in said


def test_a_board_that_nothing_drives_does_not_pass(call, write):
    board = write("board.net", "U1 74HC00 N N Y; U2 74XX9999 N P Q R S T; J1 Conn Y")
    for fault in "Y=0", "Y=1":
        code, result = call("run", board, "--no-prepared", "--inject", fault, "--json")
        assert (code, result["escaped"], result["too_little"]) in (
            (1, [], False),
            (3, [fault], True),
        )
    code, result = call("run", board, "--no-prepared", "--json")
    assert (code, result["outcome"], result["chips"]["tested"]) == (3, "error", 0)
    assert call("resume")[0] == 2


def test_an_injected_fault_that_escapes_is_named(call, write):
    board = write("board.net", TWO_CHIPS)
    code, said = call("run", board, "--vector", "00", "--inject", "Y=0", "--plain")
    assert code == 0 and "injected Y=0 escaped" in said


@pytest.mark.parametrize(
    ("least", "code"),
    [("33", 0), ("34 %", 3), ("{faults: 100}", 0), ("{chips: 50}", 3), ("0.9", 2), ("{all: 5}", 2)],
)
def test_a_fixture_sets_the_least_that_may_pass(call, write, least, code):
    write("board.net", ONE_OF_THREE)
    keys = f"version: 1\nnetlist: board.net\nunwired: manual\nmin_coverage: {least}\n"
    fixture = write("bench.yaml", keys)
    ended, said = call("run", fixture, "--simulate", "--plain")
    assert ended == code and ("tests 33.3 % of the chips" in said) == (code == 3)
    assert ("not pass" in call("check", fixture)[1]) == (code == 3)


def test_cut_flip_flops_are_not_covered(call, write):
    board = write("toggle.bench", "INPUT(a)\nOUTPUT(y)\nq = DFF(y)\ny = XOR(a, q)\n")
    result = call("run", board, "--json")[1]
    assert [line.split()[0] for line in result["uncovered"]] == ["q"]
    assert (result["chips"], result["partial"]) == ({"total": 2, "tested": 1}, True)
    result = call("run", board, "--clocked", "--json")[1]
    assert (result["uncovered"], result["chips"]) == ([], {"total": 2, "tested": 2})


def test_undetectable_faults_do_not_count_against_own_vectors(call, write):
    board = write("const.bench", WITH_CONSTANT)
    for rows, share in ("0,0\n0,1\n1,0\n1,1\n", 1), ("0,0\n0,1\n", 1 / 3):
        own = write("own.csv", f"a,b\n{rows}")
        for command in "run", "check":
            covered = call(command, board, "--vectors", own, "--json")[1]["coverage"]
            assert (covered["undetectable"], covered["share"]) == (1, pytest.approx(share))


def test_check_puts_what_to_do_first_and_says_it_once(call, write):
    drivers = "; ".join(f"U{n} 74HC125 E{n} A{n} Y" for n in range(1, 6))
    unknown = "; ".join(f"U1{n} MYSTERY{n} T{n} P{n} Q{n} R{n} S{n}" for n in range(3))
    board = write("board.net", f"{drivers}; {unknown}; J1 Conn A1 A2 A3 A4 A5 Y E1 E2 E3 E4 E5")
    said = call("check", board, "--quick")[1]
    assert said.count("would fight") == said.count("`parts: {") == 1
    assert "two of U1, U2, U3, U4, U5 would fight on Y" in said and "E1 to E5" in said
    assert said.index("`parts: {") < said.index("MYSTERY2") < said.index("Inputs (")
    assert len(call("check", board, "--quick", "--json")[1]["unsafe"]) == 10


def test_cached_sequences_of_version_3_are_graded_anew(call, write, tmp_path, monkeypatch):
    monkeypatch.setenv("GATESLEUTH_HOME", str(tmp_path))
    board = write("board.net", "U1 74HC74 VCC D N VCC Q; U2 74HC08 C C N D GND Z; J1 Conn D C Q Z")
    before = call("check", board, "--json")[1]
    entries = (tmp_path / "vectors").iterdir()
    (path,) = (each for each in entries if json.loads(each.read_text())["version"] == 4)
    tests = json.loads(path.read_text())["tests"]
    del tests["undetected"]
    cache._write(3, path.stem, tests)
    assert call("check", board, "--json")[1] == before and 0 < before["coverage"]["share"] < 1
    assert json.loads(path.read_text())["version"] == 3
