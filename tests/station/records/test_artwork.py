"""The copper that a record keeps for its ticket."""

import json
import pickle

import pytest

from diagnosis import InputError, load_netlist
from diagnosis.model.design import Design
from diagnosis.readers.load import read_design
from station.records import artwork
from station.records.record import read_record
from station.run import events
from station.setup.job import Job, Request
from tests.routed_board import routed_board
from tests.station.present.reports.test_reports import Page
from tests.station.records.recording import lines_of, record_of, run_request

OPEN, SHORT = ("U1.3=open",), ("MID=short:GND",)


@pytest.fixture
def board(tmp_path):
    (path := tmp_path / "routed.kicad_pcb").write_text(routed_board())
    return path


def test_a_record_keeps_just_the_nets_in_question_and_outlives_the_design(board, tmp_path):
    record, expected = (
        record_of(tmp_path, board, inject=OPEN),
        read_design(board).artwork({"MID": "MID"}),
    )
    board.unlink()
    assert read_record(record).artwork == expected
    assert "MID also runs inside the board, on In1.Cu" in Page(record).text


def test_a_pass_reads_no_copper(board, tmp_path, monkeypatch):
    monkeypatch.delattr(Design, "artwork")
    last = lines_of(record_of(tmp_path, board))[-1]
    assert last["result"]["outcome"] == "pass" and "artwork" not in last


def test_the_copper_is_that_of_the_design_as_the_run_found_it(board, tmp_path):
    expected = read_design(board).artwork({"MID": "MID"})

    def reroute(event):
        if isinstance(event, events.Connected):
            board.write_text(routed_board().replace("15 13", "15 9"))

    _, record = run_request(Request(Job(str(board), inject=OPEN), tmp_path), None, [reroute])
    assert read_record(record).artwork == expected != read_design(board).artwork({"MID": "MID"})


def test_a_netlist_takes_its_copper_to_another_process(board):
    netlist, expected = load_netlist(board), read_design(board).artwork({"MID": "MID"})
    board.unlink()
    assert expected.copper
    assert pickle.loads(pickle.dumps(netlist)).design.artwork({"MID": "MID"}) == expected


def test_damaged_copper_does_not_cost_the_verdict(board, tmp_path):
    board.write_text(routed_board().replace("(end 15 13)", "(end nan 13)"))
    record = record_of(tmp_path, board, inject=OPEN)
    assert read_record(record).result.repairs and "is not a position" in Page(record).text


def test_too_much_copper_loses_its_pours_and_then_its_largest_net(board, tmp_path, monkeypatch):
    teeth = " ".join(f"(xy {30 + n / 10} {n % 2})" for n in range(200))
    board.write_text(routed_board().replace('(layer "B.Cu") (pts', f'(layer "B.Cu") (pts {teeth}'))

    def kept(most):
        monkeypatch.setattr(artwork, "MOST_POINTS", most)
        found = read_record(record_of(tmp_path, board, inject=SHORT)).artwork
        assert sum(len(line) for each in found.copper for line in each.lines) <= most
        return {each.kind for each in found.copper if each.net == "GND"}, found.omission

    assert kept(1000) == ({"pad", "zone"}, None)
    assert kept(100) == ({"pad", "zone-border"}, None)
    assert kept(30) == ({"pad", "zone-border"}, "Left out, for lack of room: MID.")


@pytest.mark.parametrize("line", ["", "1", "1 x", "1 " + "9" * 400, 5])
def test_a_damaged_outline_is_refused_with_its_line(board, tmp_path, line):
    *lines, last = lines_of(record := record_of(tmp_path, board, inject=OPEN))
    last["artwork"]["outline"] = [line]
    record.write_text("".join(f"{json.dumps(each)}\n" for each in (*lines, last)))
    with pytest.raises(InputError, match=rf"{len(lines) + 1}.*damaged.*outline"):
        read_record(record)
