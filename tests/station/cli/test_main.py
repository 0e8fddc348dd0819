import csv
import json
import re
import subprocess
import sys

import pytest

from diagnosis.faults.text import parse_fault
from drivers.simulated import SimulatedDriver
from station.cli import main
from station.setup.board import load_board
from station.setup.job import Job
from tests.support import FIXTURES, shared, station

ADDER = str(FIXTURES / "adder.bench")


@pytest.fixture
def call(capsys):
    def call(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in words else out, err

    return call


def test_the_demo_finds_its_fault_from_any_folder(tmp_path):
    done = station("demo", cwd=tmp_path)
    assert done.returncode == 0
    assert re.search(r"Probe U\d+ pin \d+", done.stdout) and "FAIL: replace U" in done.stdout


def test_help_loads_nothing_heavy():
    script = "import sys, station.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "station.cli" in loaded.split()
    assert not {"diagnosis", "numpy", "textual", "pyvisa", "networkx"} & set(loaded.split())


def test_the_json_object_of_a_failing_board(call):
    code, result, _ = call("run", ADDER, "--inject", "c2=0", "--json")
    assert (code, result["outcome"], result["suspects"]) == (1, "fail", [])
    assert [(f["net"], f["part"], f["pin"]) for f in result["faults"]] == [("c2", "c2", None)]
    assert result["probes"] >= 1 and result["vectors"] > 1 and result["record"].endswith(".jsonl")


def test_one_vector_is_used_alone(call):
    code, result, _ = call("run", ADDER, "--inject", "c2=flip", "--vector", "0" * 9, "--json")
    assert (code, result["vectors"], result["faults"][0]["kind"]) == (1, 1, "unknown")
    code, result, _ = call("run", ADDER, "--inject", "c2=0", "--vector", "0" * 9, "--json")
    assert (code, result["outcome"]) == (0, "pass") and result["coverage"]["share"] <= 0.5


@pytest.mark.long
def test_five_faults_on_a_large_circuit(call):
    code, out, _ = call("run", shared("data/iscas85/c7552.bench"), "--random-faults", 5)
    assert code == 1 and out.count("Probe net") >= 5 and 1 <= out.count("Proven faulty") <= 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nowhere.bench"], "nowhere.bench: cannot be read"),
        (["run", ADDER, "--inject", "cc2=0"], "Did you mean 'c2'"),
        (["run", ADDER, "--strategy", "fokus"], "Did you mean 'focus'"),
        (["run", ADDER, "--random-faults", "999"], "Ask for fewer"),
        (["run", ADDER, "--random-faults", "-1"], "whole number"),
        (["run", ADDER, "--serial", "a\x1b[2J"], "not plain text"),
        (["run", ADDER, "--manual", "--inject", "c2=0"], "only into a simulated board"),
        (["check", FIXTURES], "this is a folder"),
        (["bench", ADDER, "--csv", FIXTURES / "no" / "x.csv"], "cannot be written"),
    ],
)
def test_bad_input_exits_2_with_one_json_object(call, words, message):
    code, result, err = call(*words, "--json")
    assert (code, result["outcome"]) == (2, "error")
    assert message in err and message in result["error"]


@pytest.mark.parametrize(
    ("command", "file", "message"),
    [
        ("safe", "demo.kicad_pcb", "this is a design, not a fixture file"),
        ("emulate", "adder.bench", "this is a design, not a fixture file"),
        ("init", "adder-34970a.yaml", "this is a fixture file already"),
    ],
)
def test_a_design_and_a_fixture_that_are_mixed_up_are_named(call, command, file, message):
    code, _, err = call(command, FIXTURES / file)
    assert code == 2 and message in err


def test_an_unexpected_exception_is_a_station_error(call, monkeypatch):
    monkeypatch.delenv("GATESLEUTH_TRACEBACK", raising=False)
    monkeypatch.setattr(SimulatedDriver, "capture", lambda *_: 1 / 0)
    code, result, _ = call("run", ADDER, "--json")
    assert (code, result["outcome"]) == (3, "error") and "ZeroDivisionError" in result["error"]


def test_a_person_at_a_plain_terminal_finds_a_fault():
    netlist = load_board(Job(ADDER)).netlist
    board = SimulatedDriver(netlist, [parse_fault("c2=1", netlist)])
    command = [sys.executable, "-m", "station", "run", ADDER, "--manual", "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    slips = ["banana", "wrong", "undo"]
    with subprocess.Popen(command, text=True, **pipes) as process:
        for line in process.stderr:
            if line.startswith("Set the inputs"):
                board.apply({net: int(level) for net, level in re.findall(r"(\w+)=(\d)", line)})
                answer = ""
            elif asked := re.match(r"Probe net (\w+) \[", line):
                level, slip = board.read(asked[1]), slips.pop(0) if slips else None
                answer = str(1 - level) if slip == "wrong" else slip or ("0.1 V", "4,8")[level]
            elif "[y/N]" in line:
                answer = "y"
            else:
                continue
            print(answer, file=process.stdin, flush=True)
        result = json.load(process.stdout)
    assert [(fault["net"], fault["confirmed"]) for fault in result["faults"]] == [("c2", True)]
    assert result["faults"][0]["proof"][-1]["volts"] == 4.8 and not result["findings"]


def test_running_out_of_answers_aborts():
    assert station("run", ADDER, "--manual").returncode == 130


def test_check_tells_how_well_the_outputs_isolate(call, tmp_path):
    chain = tmp_path / "chain.bench"
    chain.write_text("INPUT(a)\nOUTPUT(e)\nb = NOT(a)\nc = NOT(b)\nd = NOT(c)\ne = NOT(d)\n")
    code, facts, _ = call("check", chain, "--json", "--write-vectors", tmp_path / "v.csv")
    assert (code, facts["gates"], facts["coverage"]["share"]) == (0, 4, 1)
    assert facts["isolation"]["mean_group"] == 4
    assert facts["isolation"]["test_points"][0] == {"net": "c", "mean_group": 2}
    assert call("run", chain, "--vectors", tmp_path / "v.csv", "--json")[1]["vectors"] == 2
    assert "Wiring net c" in call("check", chain)[1]


def test_bench_writes_the_same_figures_on_any_number_of_cores(call, tmp_path):
    words = ["bench", ADDER, "--strategy", "focus", "walk", "--faults", 1, "--cases", 20]
    (tmp_path / "t.csv").write_text("an older table\n" * 50)
    code, out, _ = call(*words, "--jobs", 2, "--csv", tmp_path / "t.csv")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert code == 0 and "| adder " in out
    assert [(row["strategy"], row["solved"]) for row in rows] == [("focus", "20"), ("walk", "20")]
    alone = call(*words, "--jobs", 1, "--json")[1]["rows"]
    assert [row["probes"] for row in alone] == [float(row["probes"]) for row in rows]


@pytest.mark.parametrize(
    ("measure", "column", "value"),
    [
        ("coverage", "missed", 0),
        ("touches", "solved", 4),
        ("isolation", "in_group", 4),
        ("kinds", "kind_right_%", 100),
    ],
)
def test_each_benchmark(call, measure, column, value):
    code, table, _ = call("bench", ADDER, "--measure", measure, "--cases", 4, "--jobs", 1, "--json")
    assert (code, table["rows"][0][column]) == (0, value)


def test_bench_counts_a_case_past_the_limit_as_unsolved(call):
    limits = ["--strategy", "flat", "--time-limit", "0.000001", "--faults", 1, "--cases", 2]
    _, table, _ = call("bench", FIXTURES / "multiplier.bench", *limits, "--jobs", 1, "--json")
    assert table["rows"][0]["solved"] == 0


def test_init_writes_a_new_fixture_in_any_folder_and_replaces_nothing(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design, fixture = tmp_path / "not.bench", tmp_path / "benches" / "not.yaml"
    design.write_text("INPUT(a)\nOUTPUT(y)\ny = NOT(a)\n")
    fixture.parent.mkdir()
    assert call("init", "not.bench", "-o", "benches/not.yaml")[:2] == (0, "")
    assert "../not.bench" in fixture.read_text() and call("check", fixture)[0] == 0
    fixture.write_text("edited")
    for name, why in (fixture, "exists"), (design, "ends in .yaml"), ("no/a.yaml", "be written"):
        code, _, said = call("init", "not.bench", "-o", name)
        assert code == 2 and why in said
    assert fixture.read_text() == "edited" and design.read_text().startswith("INPUT")
