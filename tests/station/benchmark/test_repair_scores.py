import json

import pytest

from diagnosis import load_netlist
from diagnosis.faults.drawing import HARD_KINDS, NET_KINDS, PIN_KINDS
from diagnosis.faults.repair import Repair, repair_for
from diagnosis.faults.text import parse_fault
from station.benchmark import cases
from station.cli import main
from station.outcome import Outcome
from station.run.result import Result
from tests.boards import as_net
from tests.support import FIXTURES, station_json

DEMO, ADDER = FIXTURES / "demo.kicad_pcb", FIXTURES / "adder.bench"


@pytest.fixture
def bench(capsys):
    def bench(board, *words, measure="repairs", count=1):
        words = "bench", board, "--measure", measure, "--cases", count, "--jobs", 1, *words
        code = main([*map(str, words), "--json"])
        return code, json.loads(capsys.readouterr().out).get("rows")

    return bench


@pytest.mark.parametrize(("board", "kinds"), [(DEMO, PIN_KINDS), (ADDER, NET_KINDS)])
def test_each_kind_of_the_board_has_a_row(bench, board, kinds):
    code, rows = bench(board)
    assert code == 0 and tuple(row["kind"] for row in rows) == kinds
    assert all(row["cases"] == row["right"] + row["unsure"] == 1 for row in rows)
    assert sum(row["cured"] for row in rows) >= len(kinds) - 1


def test_the_hard_kinds_are_drawn_when_asked_for(bench):
    _, rows = bench(DEMO, "--kinds", "hard", "weak")
    assert [(row["kind"], row["cases"], row["errors"]) for row in rows] == [
        (kind, 1, 0) for kind in HARD_KINDS
    ]
    assert bench(ADDER, "--kinds", "weak")[0] == 2
    assert bench(DEMO, "--kinds", "weak", measure="touches")[0] == 2


def test_only_exchanging_the_same_two_wires_is_right():
    netlist = load_netlist(DEMO)
    fault, other = (parse_fault(f"U4.1=swapped:{pin}", netlist) for pin in (3, 4))
    reconnect = Repair("reconnect", net=fault.net, pins=(fault.pad,))
    results = (
        Result(Outcome.FAIL, repairs=(repair,))
        for repair in (repair_for(fault), repair_for(other), reconnect)
    )
    verdicts = [cases.repair_verdict(result, [fault], netlist) for result in results]
    assert verdicts == ["right", "wrong", "wrong"]


def test_a_clip_saves_touches(bench):
    probe, clip = (sum(row["touches"] for row in bench(DEMO, *w)[1]) for w in ([], ["--clip"]))
    assert clip < probe
    assert bench(DEMO, "--clip", measure="touches")[0] == 2


def test_each_result_counts_in_its_column():
    netlist = load_netlist(DEMO)
    faults = [parse_fault("U4.10=open", netlist), parse_fault("U1=dead", netlist)]

    def verdict(outcome, *parts):
        result = Result(outcome, repairs=tuple(Repair("replace", part) for part in parts))
        return cases.repair_verdict(result, faults, netlist)

    assert verdict(Outcome.FAIL, "U1") == "right"
    assert verdict(Outcome.FAIL, "U1", "U4") == "wrong"
    assert list(map(verdict, (Outcome.FAIL, Outcome.PASS, Outcome.ERROR))) == [
        "unsure",
        "missed",
        "errors",
    ]


@pytest.mark.parametrize("measure", ["repairs", "kinds"])
def test_a_wrong_repair_fails_the_benchmark(bench, monkeypatch, measure):
    result = Result(Outcome.FAIL, repairs=(Repair("replace", "J1"),))
    monkeypatch.setattr(cases, "_execute", lambda *_: result)
    code, rows = bench(DEMO, measure=measure)
    assert code == 1 and all(row["wrong"] == 1 for row in rows)


def test_the_measure_of_kinds_accepts_repairs_of_opens_and_shorts(bench):
    code, rows = bench(DEMO, measure="kinds", count=2)
    solved = {row["kind"]: row["solved"] for row in rows}
    assert code == 0 and solved["open"] == solved["short"] == 2


def test_faults_that_a_board_cannot_have_are_no_cases(bench, tmp_path):
    path = tmp_path / "one.net"
    path.write_text(as_net("U1 74HC00 A B Y; J1 Conn A B Y"))
    counts = {row["kind"]: row["cases"] for row in bench(path, "--faults", 2)[1]}
    assert (counts["dead"], counts["open"]) == (0, 1)
    assert bench(path, "--faults", 999)[0] == 2


def test_the_effort_from_a_symptom_counts_switches_readings_and_checks():
    words = "--measure", "symptom", "--cases", 3, "--jobs", 1
    code, table = station_json("bench", FIXTURES / "adder.bench", *words)
    (row,) = table["rows"]
    assert (code, row["right"]) == (0, 3) and row["readings"] >= row["touches"] > 0
    assert row["actions"] == pytest.approx(row["readings"] + row["flips"])
