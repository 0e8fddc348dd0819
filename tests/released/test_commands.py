"""The command's flags, JSON and exit codes."""

import re
import shutil
from pathlib import Path

import pytest

from tests.released.samples import BOARDS, RECORDS, accused, assert_shape
from tests.support import station, station_json

TOGGLE, LATCH = BOARDS / "toggle.bench", BOARDS / "latch.net"
FLAGS = {
    "demo": "--seed --strategy --plain --json --records",
    "run": """--serial --top --manual --simulate --outputs-only --vector --vectors --test-time-limit
        --strategy --max-faults --time-limit --memory-limit --inject --random-faults --seed --noise
        --learn-priors --plain --json --records""",
    "check": "--top --quick --write-vectors --test-time-limit --json",
    "init": "--top",
    "safe": "",
    "emulate": "--link-faults --short --inject --random-faults --seed",
    "runs": """--serial --design --part --outcome --since --until --real --simulated --limit --json
        --records""",
    "resume": "--board --plain --json --records",
    "report": "--format -o --output --records",
    "structure": "--json",
    "bench": """--measure --faults --cases --seed --jobs --csv --json --strategy --max-faults
        --time-limit --memory-limit""",
    "generate adder": "-o --output",
    "generate multiplier": "-o --output",
    "generate alu": "-o --output",
    "generate random": "-o --output --seed",
}
CHOICES = {
    "runs": "pass fail error aborted unfinished running",
    "report": "html junit csv",
    "bench": "probes coverage touches isolation kinds",
}

TEXT, NUMBER = (str, None), (float, None)
COVERAGE = {"total": int, "detected": int, "undetectable": int, "share": float}
RUN = {
    "outcome": str,
    "faults": [
        {
            "net": str,
            "part": str,
            "pin": TEXT,
            "value": str,
            "kind": str,
            "other": TEXT,
            "vector": str,
            "proof": [{"net": str, "pin": TEXT, "level": int, "volts": NUMBER, "assumed": bool}],
            "confirmed": bool,
            "lookalikes": [str],
        }
    ],
    "suspects": [{"net": str, "part": str, "pin": TEXT, "probability": float}],
    "inseparable": bool,
    "findings": [{"net": str, "kind": str, "message": str, "volts": NUMBER}],
    "probes": int,
    "vectors": int,
    "confirmations": int,
    "coverage": (COVERAGE, None),
    "uncovered": [str],
    "error": TEXT,
    "safe": bool,
    "record": str,
}
CHECK = {
    "design": str,
    "gates": int,
    "parts": int,
    **{key: [str] for key in ("inputs", "outputs", "sensed", "wired")},
    **{key: [str] for key in ("unsafe", "uncovered", "notes")},
    "rails": {str: int},
    "held": {str: int},
    "vectors": int,
    "coverage": COVERAGE,
    "isolation": {
        **dict.fromkeys(("detected", "largest_group"), int),
        **dict.fromkeys(("mean_group", "mean_parts", "alone", "provable"), float),
        "test_points": [{"net": str, "mean_group": float}],
        "sampled": bool,
    },
}
RUNS = {
    "runs": [
        {
            **dict.fromkeys(("name", "record", "started", "design", "fingerprint", "outcome"), str),
            "serial": TEXT,
            "simulated": bool,
            "faults": [{"net": str, "part": str, "pin": TEXT}],
            "probes": (int, None),
        }
    ],
    "total": int,
    "parts": [
        {"design": str, "simulated": bool, "part": str, "value": str, "boards": int, "tested": int}
    ],
    "unreadable": [str],
}
STRUCTURE = {
    **dict.fromkeys(("gates", "cones", "abstraction", "clones", "abstraction_after_cloning"), int),
    "cloning_seconds": float,
    "estimates": [
        {
            **dict.fromkeys(("most_inputs", "abstraction", "measurement_points"), int),
            **dict.fromkeys(("abstraction_cost", "isolation_cost", "expected_cost"), float),
        }
    ],
}
CASES = {"circuit": str, "strategy": str, "faults": int, "cases": int, "wrong": int}
BENCH = {
    "probes": CASES | {"solved": int, "probes": float, "ms_per_case": float},
    "coverage": {
        "circuit": str,
        **dict.fromkeys(("vectors", "stuck_at", "undetectable", "missed"), int),
        **dict.fromkeys(("coverage_%", "seconds"), float),
    },
    "touches": CASES
    | {"solved": int, "touches": float, "per_proven": float, "ms_per_proposal": NUMBER},
    "isolation": CASES | {"in_group": int, "inseparable": int, "group": float},
    "kinds": CASES
    | {"kind": str, "solved": int, "touches": float}
    | dict.fromkeys(("kind_right_%", "other_right_%", "acts_stuck_%"), NUMBER),
}


def run(*words, **options):
    code, result = station_json("run", *words, **options)
    assert_shape(result, RUN)
    return code, result


@pytest.mark.parametrize("command", FLAGS)
def test_help_lists_every_flag(command):
    done = station(*command.split(), "--help")
    assert done.returncode == 0
    released = {"-h", "--help", *FLAGS[command].split(), *CHOICES.get(command, "").split()}
    assert released <= set(re.findall(r"[\w-]+", done.stdout))


def test_help_lists_every_command():
    done = station("--help")
    assert done.returncode == 0
    assert {command.split()[0] for command in FLAGS} <= set(done.stdout.split())


def test_version():
    done = station("--version")
    assert done.returncode == 0 and re.match(r"\d+\.\d+", done.stdout)


def test_a_pass(tmp_path):
    code, result = run(TOGGLE, "--records", tmp_path / "mine")
    assert (code, result["outcome"], result["faults"], result["error"]) == (0, "pass", [], None)
    covered = {"total": 10, "detected": 10, "undetectable": 0, "share": 1.0}
    assert covered.items() <= result["coverage"].items()
    assert list((tmp_path / "mine").glob("*.jsonl")) == [Path(result["record"])]


def test_a_kicad_board_passes_and_names_what_is_not_covered():
    code, result = run(LATCH)
    assert (code, result["outcome"], result["faults"], result["uncovered"]) == (0, "pass", [], [])
    code, result = run(LATCH, "--no-clocked")
    assert (code, result["outcome"], result["faults"]) == (0, "pass", [])
    assert [part.split()[0] for part in result["uncovered"]] == ["U3"]


def test_a_fail_under_one_vector():
    code, result = run(TOGGLE, "--inject", "both=0", "--vector", "a=1,b=1,en=1,q=0")
    assert (code, result["outcome"], accused(result)) == (1, "fail", [("both", "both", None)])
    assert (result["vectors"], result["coverage"], result["safe"]) == (1, None, True)
    [fault] = result["faults"]
    assert (fault["kind"], fault["vector"], fault["confirmed"]) == ("unknown", "1110", True)
    assert [(r["net"], r["level"]) for r in fault["proof"]] == [("a", 1), ("b", 1), ("both", 0)]


@pytest.mark.parametrize(
    ("text", "kind", "other"),
    [
        ("both=1", "stuck-at-1", None),
        ("both=open:a", "open", "a"),
        ("both=gate:nor", "wrong-gate", "nor"),
        ("z=short:b", "short", "b"),
    ],
)
def test_the_kinds_of_fault(text, kind, other):
    code, result = run(BOARDS / "share.v", "--inject", text)
    named = [(fault["net"], fault["kind"], fault["other"]) for fault in result["faults"]]
    assert (code, named) == (1, [(text.partition("=")[0], kind, other)])


def test_a_stuck_output_on_a_kicad_board():
    code, result = run(LATCH, "--inject", "Y=0")
    assert (code, result["outcome"], accused(result)) == (1, "fail", [("Y", "U1", "8")])
    assert (result["faults"][0]["value"], result["faults"][0]["kind"]) == ("74HC00", "stuck-at-0")


def test_suspects_when_only_the_outputs_are_read():
    code, result = run(TOGGLE, "--inject", "both=0", "--outputs-only")
    assert (code, result["faults"], result["probes"], result["inseparable"]) == (1, [], 0, True)
    assert {suspect["net"] for suspect in result["suspects"]} == {"both", "step"}


def test_an_undefined_voltage_typed_by_hand_is_a_finding():
    code, result = run(
        BOARDS / "nested.v", "--manual", "--vector", "0", stdin="\n" + "1.4\nn\n" * 5
    )
    assert (code, result["outcome"], result["faults"]) == (1, "fail", [])
    findings = [(found["net"], found["kind"], found["volts"]) for found in result["findings"]]
    assert findings == [("y", "undefined", 1.4)]


def test_the_end_of_input_at_a_question_aborts():
    code, result = run(TOGGLE, "--manual", "--vector", "1110")
    assert (code, result["outcome"]) == (130, "aborted")


def test_the_demo_exits_0_when_it_finds_its_fault():
    code, result = station_json("demo")
    assert_shape(result, RUN)
    assert (code, result["outcome"]) == (0, "fail") and result["faults"]


@pytest.mark.parametrize(
    "words",
    [("run", TOGGLE, "--inject", "absent=0"), ("run", "--no-such-flag"), ("check", "absent.bench")],
    ids=["argument", "usage", "file"],
)
def test_bad_input(words):
    code, result = station_json(*words)
    assert_shape(result, {"outcome": str, "error": str})
    assert (code, result["outcome"]) == (2, "error") and result["error"]


def test_a_folder_of_records_that_cannot_be_made_is_a_station_error(tmp_path):
    (tmp_path / "file").touch()
    code, result = station_json("run", TOGGLE, "--records", tmp_path / "file" / "runs")
    assert_shape(result, {"outcome": str, "error": str})
    assert (code, result["outcome"]) == (3, "error")


@pytest.mark.parametrize(
    ("name", "filled"),
    [("toggle.bench", "notes"), ("every-key.yaml", "sensed rails held wired unsafe uncovered")],
)
def test_check(name, filled):
    code, facts = station_json("check", BOARDS / name)
    assert_shape(facts, CHECK)
    assert code == 0 and all(facts[key] for key in filled.split())
    assert facts["coverage"]["share"] == 1
    assert name != "toggle.bench" or facts["isolation"]["test_points"][0]["net"] == "both"


def test_runs(tmp_path):
    folder = shutil.copytree(RECORDS, tmp_path / "runs")
    (folder / "damaged.jsonl").write_text("not a record\n")
    code, listed = station_json("runs", "--records", folder, "--limit", 3)
    assert_shape(listed, RUNS)
    assert (code, len(listed["runs"]), len(listed["unreadable"])) == (0, 3, 1)
    assert listed["total"] == len(list(RECORDS.glob("*.jsonl"))) and listed["parts"]


def test_structure():
    code, facts = station_json("structure", TOGGLE)
    assert_shape(facts, STRUCTURE)
    assert (code, facts["gates"], facts["cones"], facts["abstraction"]) == (0, 5, 1, 4)
    assert facts["estimates"]


@pytest.mark.parametrize("measure", BENCH)
def test_bench(measure):
    words = "--measure", measure, "--faults", 1, "--cases", 2, "--jobs", 1
    code, table = station_json("bench", TOGGLE, *words)
    assert_shape(table, {"rows": [BENCH[measure]]})
    assert (code, table["rows"][0]["circuit"]) == (0, "toggle")
