"""Lifted pins, exchanged wires and a repair's other causes, in the record and every report."""

import json
from dataclasses import replace

import pytest

from diagnosis.faults.repair import Suspect
from station.cli import main
from station.outcome import Outcome
from station.present import wording
from station.records.record import read_record
from station.run.result import Result
from station.setup.board import load_board
from station.setup.job import Job, Request
from tests.station.present.reports.test_repairs import of_kind
from tests.station.present.reports.test_reports import Page, suite_of
from tests.station.records.recording import copy_of, lines_of, run_request
from tests.station.run.lifting import (
    DEMO,
    FINDINGS,
    PIN,
    REPLACE,
    REWIRE,
    Liftable,
    conclude_with,
    search_by_lifting,
)

JOB = Job(str(DEMO), inject=("BX2=0",))


def run_lifting(request):
    board = load_board(JOB)
    return run_request(request, driver=Liftable(board.netlist, board.faults))


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        search_by_lifting(patch, ending=None)
        conclude_with(patch, REPLACE, REWIRE)
        return run_lifting(Request(JOB, tmp_path_factory.mktemp("runs")))[1]


def test_the_record_and_the_history_keep_them(record, capsys):
    result = read_record(record).result
    assert (result.repairs, result.still_lifted, result.lifts) == ((REPLACE, REWIRE), PIN, 1)
    main(["runs", "--records", str(record.parent), "--json"])
    replaced, rewired = json.loads(capsys.readouterr().out)["runs"][0]["repairs"]
    assert replaced["ruled_out"] == list(REPLACE.ruled_out)
    assert replaced["not_checked"] == list(REPLACE.not_checked)
    pins = [{"part": "U1", "pin": "6"}, {"part": "U1", "pin": "8"}]
    assert rewired == {"action": "rewire", "pins": pins, "why": REWIRE.why}


def test_the_ticket(record):
    page = Page(record)
    assert "Still lifted: U1 pin 8. Put it back in its joint, unless you replace U1." in page.text
    assert f"Ruled out: {' '.join(REPLACE.ruled_out)}" in page.text
    assert f"Not checked: {REPLACE.not_checked[0]}" in page.text
    assert "Read while lifted" in page.text and page.text.count("high 4.75 V") == 1
    assert "look for" not in page.text
    assert "U1 pin 6 belongs on net BX1" in page.text
    assert page.ringed("same-net") >= {"U4 pin 10", "U4 pin 5"}


def test_the_sheet_and_junit(record):
    assert of_kind(record, "ruled-out", "part", "detail") == [("U1", c) for c in REPLACE.ruled_out]
    assert of_kind(record, "not-checked", "detail") == [REPLACE.not_checked]
    assert of_kind(record, "repair", "net", "pin")[1] == ("BX1", "6")
    assert of_kind(record, "lifted", "volts") == [("4.75",)] * 2
    assert of_kind(record, "probe", "level") == [("0",)] * 2
    assert of_kind(record, "lift", "pin", "detail") == [("8", "lifted")]
    assert of_kind(record, "still-lifted", "part", "pin") == [("U1", "8")]
    assert len(of_kind(record, "finding")) == len(FINDINGS)
    said = {each.get("name"): each.get("value") for each in suite_of(record).find("properties")}
    assert said["repair 1 ruled out 2"] == REPLACE.ruled_out[1]
    assert said["repair 1 not checked 1"] == REPLACE.not_checked[0]
    assert (said["still lifted"], said["lift 1"]) == ("U1 pin 8", "U1 pin 8: lifted")


def test_a_run_killed_with_a_pin_lifted_says_so_and_resumes(record, tmp_path, monkeypatch):
    kept = [line.get("event") for line in lines_of(record)].index("lifted") + 1
    killed = copy_of(record, tmp_path / "killed.jsonl", kept)
    assert "Still lifted: U1 pin 8. Put it back in its joint." in Page(killed).text
    search_by_lifting(monkeypatch)
    result, _ = run_lifting(Request(JOB, tmp_path, killed))
    assert result.still_lifted is None
    assert of_kind(killed, "lifted", "volts") == [("4.75",)] * 2


def test_a_run_that_must_begin_again_has_the_pin_put_back(record, tmp_path, monkeypatch):
    killed = copy_of(record, tmp_path / "killed.jsonl", -1)
    monkeypatch.setattr("station.records.preparing.usable_events", lambda *_: None)
    search_by_lifting(monkeypatch)
    run_lifting(Request(JOB, tmp_path, killed))
    assert "U1 pin 8 was left lifted" in Page(killed).text


def test_a_verdict_fits_a_small_terminal_however_much_was_checked():
    many = tuple(
        f"a short to net N{n}: no continuity from U1 pin 8 to U4 pin {n}" for n in range(30)
    )
    repair = replace(REPLACE, ruled_out=many)
    lines = list(wording.verdict_lines(Result(Outcome.FAIL, repairs=(repair,), findings=FINDINGS)))
    assert sum(1 + len(line) // 80 for line in lines) <= 24
    assert lines[1] == "FAIL: replace U1" and f"    Ruled out:   {many[0]}" in lines
    assert f"{'':17}and 25 more, which --json lists" in lines


def test_findings_are_folded_only_beside_a_repair():
    def said(*repairs):
        result = Result(Outcome.FAIL, repairs=repairs, findings=FINDINGS)
        assert len(result.as_json()["findings"]) == len(FINDINGS)
        return [block.text for block in wording.blocks(result) if block.kind == "finding"]

    assert said() == [f"{finding.message}." for finding in FINDINGS]
    folded = "D0, D1, D2, D3 and 4 more had no valid level in some readings."
    assert said(REPLACE) == ["F0 is unstable.", folded]


def test_exchanged_wires_as_a_candidate_are_no_order():
    name = wording.candidate_name(Suspect("BX1", 0.5, repair=REWIRE))
    assert name == "wires exchanged at U1 pin 6 and U1 pin 8"
