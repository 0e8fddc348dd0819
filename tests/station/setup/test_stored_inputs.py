"""Fixtures and vectors that were written when the design's inputs were inferred otherwise."""

import pytest

from diagnosis import InputError
from diagnosis.readers import load
from station.setup.board import read_board
from station.setup.job import Job
from tests.boards import as_net

# Y = NAND(A, B). Each case adds what makes B other than a plain input.
GATE = "U1 74HC00 A B Y; J1 x A Y"
JUMPER = f"{GATE} C; U2 74HC04 C nC; JP1 x C B nC @Jumper_3_Open"
DRIVEN_OTHERWISE = {
    "behind a jumper": JUMPER,
    "tied": f"{GATE}; R1 10k B VCC",
    "floating": GATE,
    "joined": f"{GATE} PORT; R1 100 PORT B",
}


@pytest.fixture
def opened(tmp_path):
    def opened(design, fixture=None, vectors=None, **job):
        (board := tmp_path / "b.net").write_text(as_net(design))
        if fixture is not None:
            (board := tmp_path / "f.yaml").write_text(f"version: 1\nnetlist: b.net\n{fixture}")
        if vectors is not None:
            (tmp_path / "v.csv").write_text(vectors.replace(" ", "\n"))
            job["vectors_file"] = str(tmp_path / "v.csv")
        return read_board(Job(str(board), **job))

    return opened


def wired(drive, sense="Y"):
    def by_hand(nets):
        return ", ".join(f"{net}: 'manual:hand'" for net in nets.split())

    return f"drive: {{{by_hand(drive)}}}\nsense: {{{by_hand(sense)}}}\n"


def said(board):
    return "\n".join(map(str, board.netlist.notes))


def assert_is_nand_of_a_and_b(board):
    assert board.netlist.inputs == ("A", "B")
    for a, b, y in (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0):
        assert board.netlist.simulate({"A": a, "B": b})["Y"] == y


@pytest.mark.parametrize("case", DRIVEN_OTHERWISE)
def test_a_net_that_a_file_drives_is_an_input(opened, case):
    design = DRIVEN_OTHERWISE[case]
    assert "B" not in opened(design, clocked=False).netlist.inputs
    boards = [
        opened(design, wired("A B")),
        opened(design, wired("A") + "held: {B: 1}"),
        opened(design, vector="A=1,B=0"),
    ]
    for board in boards:
        assert_is_nand_of_a_and_b(board)
        assert case == "joined" or "only because they are driven here: B" in said(board)
        assert not board.asks_if_prepared


@pytest.mark.parametrize("fixture", [None, "unwired: manual", wired("A B")])
@pytest.mark.parametrize("case", DRIVEN_OTHERWISE)
def test_a_vector_file_keeps_its_columns(opened, case, fixture):
    board = opened(DRIVEN_OTHERWISE[case], fixture, "a,b 1,1 1,0")
    assert_is_nand_of_a_and_b(board)
    assert board.vectors == ({"A": 1, "B": 1}, {"A": 1, "B": 0})


def test_a_driven_jumper_is_open_and_an_input_that_the_file_lacks_is_read(opened):
    board = opened(JUMPER, wired("A B"))
    assert "Leave JP1 open" in said(board) and "as far as they are read: C" in said(board)
    assert board.netlist.sensed == ("C",)


def test_vectors_for_the_prepared_board_still_prepare_it(opened):
    board = opened(JUMPER, vectors="A,C 1,1")
    assert board.netlist.preparation.checklist == ("Set JP1 to join only pins 2-3.",)
    with pytest.raises(InputError, match="Y is expected to be 1"):
        opened(f"{GATE} C; JP1 x C B @Jumper_2_Open", vectors="A,C,Y 1,1,1")


def test_the_inputs_of_a_chip_that_was_unknown_may_be_left_out(opened):
    design = f"{GATE} B P Q R; U2 74HC08 P Q R"
    for board in opened(design, wired("A B")), opened(design, vectors="A,B 1,1"):
        assert_is_nand_of_a_and_b(board)
        assert board.netlist.sensed == ("P", "Q") and "read: P, Q" in said(board)


def test_a_column_with_gaps_holds_expected_levels(opened):
    board = opened(JUMPER, vectors="A,C,B 1,1,1 1,0,", prepared=False)
    assert board.netlist.inputs == ("A", "C")


def test_beside_expected_levels_a_net_that_is_not_predicted_is_only_assumed(opened):
    assert opened(JUMPER, vectors="A,C,B,Y 1,1,1,0", prepared=False).netlist.inputs == ("A", "C")
    assert "B" in opened(JUMPER, vectors="A,C,B 1,1,1", prepared=False).netlist.inputs


def test_a_net_that_another_part_may_drive_is_asked_about(opened):
    design = f"{GATE} B; U9 MYSTERY B X1 X2 X3"
    board = opened(design, wired("A B"))
    assert_is_nand_of_a_and_b(board)
    assert board.asks_if_prepared and "U9 cannot fight" in board.netlist.preparation.checklist[-1]
    assert not opened(design, wired("A B") + "inputs: [B]").asks_if_prepared


@pytest.mark.parametrize(
    ("written", "error"),
    [
        ({"fixture": wired("A BB")}, "unknown net 'BB'. Did you mean 'B'"),
        ({"fixture": wired("A")}, "neither driven nor held: B"),
        ({"fixture": wired("")}, "neither driven nor held: A, B"),
        ({"fixture": wired("A B OUT", "A")}, "'OUT' is not an input"),
        ({"fixture": wired("A B Y", "A")}, "'Y' is joined to 'OUT'"),
        ({"fixture": wired("A B VCC")}, "'VCC' is not an input"),
        ({"fixture": wired("A B", "YY")}, "unknown net 'YY'"),
        ({"vectors": "A,BB 1,1"}, "there is no net 'BB'"),
        ({"vectors": "A 1"}, "no column: B"),
        ({"vectors": "A,B,Y 1,1,1"}, "OUT is expected to be 1"),
        ({"vector": "A=1"}, "no level: B"),
        ({"vector": "A=1,B=1,OUT=0"}, "'OUT', which is not an input"),
    ],
)
def test_a_mistake_is_still_refused(opened, written, error):
    with pytest.raises(InputError, match=error):
        opened("U1 74HC00 A B Y; R1 100 Y OUT; J1 x A B OUT", **written)


def test_two_driven_nets_that_a_link_joins_are_refused(opened):
    with pytest.raises(InputError, match="is joined to"):
        opened(f"{GATE} B; R1 0R A B", wired("A B"))


def test_the_other_keys_follow_a_net_that_is_now_joined_or_left_out(opened):
    design = "U1 74HC00 A B Y; R1 100 Y OUT; J1 x A B OUT IDLE; J2 x IDLE"
    keys = "unsafe: [{Y: 0, IDLE: 1}]\ncosts: {Y: 2}\npriors: {Y: 0.5, A: 0.5}\nunreachable: [IDLE]"
    board = opened(design, wired("A B", "Y IDLE") + keys)
    assert list(board.fixture.plan.sense) == ["OUT"]
    assert [hazard.nets for hazard in board.netlist.hazards] == [("OUT",)]
    assert "'Y' is joined to 'OUT'" in said(board) and "'IDLE' has no part" in said(board)


def test_the_design_is_read_once_however_it_is_tried(opened, monkeypatch):
    read, paths = load.read_text, []
    monkeypatch.setattr(load, "read_text", lambda path: paths.append(path) or read(path))
    assert_is_nand_of_a_and_b(opened(JUMPER, vectors="A,B 1,1"))
    assert len(paths) == 1
