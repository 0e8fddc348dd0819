"""A board that needs preparing, from `check` through `init` to a run."""

import io
import json

import pytest

from station.cli import main
from station.setup.board import read_board
from station.setup.job import Job
from tests.boards import as_net
from tests.support import shared, thorough

DESIGN = """U1 74HC00 osc sel y; U2 74HC04 a na; J1 x a y; JP1 x VCC sel na @Jumper_NC_Dual
X1 1MHz 4=GND 5=osc 8=VCC"""


@pytest.fixture
def call(capsys, monkeypatch):
    def call(*words, answers=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(answers))
        code = main(list(map(str, words)))
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def design(tmp_path):
    (path := tmp_path / "board.net").write_text(as_net(DESIGN))
    return path


def initialised(call, design, folder):
    (path := folder / "bench.yaml").write_text(call("init", design)[1], encoding="utf-8")
    return path


def test_check_starts_with_the_checklist(call, design):
    lines = call("check", design, "--quick")[1].splitlines()
    assert any("1. Unplug X1 (1MHz)" in line for line in lines[:5])
    facts = json.loads(call("check", design, "--quick", "--json")[1])
    assert facts["inputs"] == ["a", "osc"] and len(facts["checklist"]) == 3
    as_built = json.loads(call("check", design, "--quick", "--json", "--no-prepared")[1])
    assert as_built["inputs"] == ["a"] and not as_built["checklist"]


def test_a_bare_design_is_simulated_as_if_prepared_and_says_so(call, design):
    code, out, err = call("run", design, "--inject", "y=0", "--json")
    assert code == 1 and json.loads(out)["repairs"][0]["part"] == "U1"
    assert "as if it had been prepared" in err and "Unplug X1" in err


@pytest.mark.parametrize("answers", ["", "n\n", "\n", "undo\nno\n"])
def test_nothing_is_driven_until_the_checklist_is_confirmed(call, design, tmp_path, answers):
    for board in ([design, "--manual"], [initialised(call, design, tmp_path)]):
        code, out, err = call("run", *board, "--json", answers=answers)
        assert code != 0 and json.loads(out)["outcome"] == "aborted"
        assert "Unplug X1" in err and "Set the inputs" not in err


def test_a_confirmed_checklist_leads_to_the_test(call, design, tmp_path):
    assert "Set the inputs" in call("run", initialised(call, design, tmp_path), answers="y\n")[2]


def test_a_fixture_can_do_without_the_question(call, design, tmp_path):
    path = initialised(call, design, tmp_path)
    path.write_text(path.read_text("utf-8").replace("checklist: true", "checklist: false"))
    err = call("run", path)[2]
    assert "Unplug X1" in err and "Is all of that done" not in err and "Set the inputs" in err


@pytest.mark.parametrize(("word", "asks"), [("unplug", True), ("ignore", False)])
def test_only_the_new_word_makes_a_written_fixture_ask(call, design, word, asks):
    keys = f"unwired: manual\nparts: {{X1: {word}}}\ninputs: [osc]"
    (path := design.with_suffix(".yaml")).write_text(f"version: 1\nnetlist: board.net\n{keys}")
    err = call("run", path)[2]
    assert "Unplug X1" in err and ("Is all of that done" in err) == asks


def test_a_broken_off_run_resumes_as_prepared(call, design):
    call("run", design, "--manual", answers="y\n\n")
    err = call("resume", answers="y\n")[2]
    assert "Is all of that done" in err and "osc=" in err


def test_vectors_that_check_wrote_for_the_prepared_board_are_run(call, design):
    call("check", design, "--write-vectors", vectors := design.with_suffix(".csv"))
    assert call("run", design, "--vectors", vectors, "--inject", "y=1")[0] == 1


@pytest.mark.parametrize(
    "name",
    thorough(
        [
            "boards/be6502_sbc.kicad_pcb",
            "boards/dbuchwald_clock.net",
            "boards/kostka.kicad_pcb",
            "boards/rc6502_ram.net",
            "boards/ttl_clock.net",
            "kicad/koenders_adder.net",
        ],
        2,
    ),
)
def test_the_fixture_from_init_is_the_board_that_is_simulated(call, tmp_path, name):
    design = shared(f"data/{name}")
    bare, written = (read_board(Job(str(p))) for p in (design, initialised(call, design, tmp_path)))
    assert bare.netlist.preparation.parts
    assert written.netlist.fingerprint == bare.netlist.fingerprint
