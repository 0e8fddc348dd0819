"""Version 1 records that release 0.1.0 wrote. Each `-cut` one ends in mid-diagnosis.

Only their paths were changed, to lie in /bench.
"""

import csv
import json
import shutil
from collections import Counter
from xml.etree import ElementTree

import pytest

from tests.released.samples import BOARDS, PLUGIN, RECORDS, accused, with_plugin
from tests.support import station, station_json

NAB, BOTH, STEP = [("NAB", "U1", "3")], [("both", "both", None)], [("step", "step", None)]
# The board of each run, and whom it accuses.
RUNS = {
    "kicad": (BOARDS / "latch.net", NAB),
    "verilog": (BOARDS / "share.v", BOTH),
    "bench": (BOARDS / "toggle.bench", BOTH),
    "unstable": (BOARDS / "toggle.bench", []),
    "hand": (BOARDS / "toggle.bench", STEP),
    "hand-kicad": (BOARDS / "latch.net", NAB),
    "wired": (PLUGIN / "latch-box.yaml", NAB),
}
# The outcome of each record, and whom it accuses.
STATES = {
    "pass": ("pass", []),
    **{name: ("fail", faults) for name, (_, faults) in RUNS.items()},
    **{f"{name}-cut": ("unfinished", []) for name in RUNS},
}
REPORTED = [*RUNS, "pass", "kicad-cut", "verilog-cut", "hand-cut"]
COLUMNS = "serial simulated kind time net part pin vector level healthy volts probability detail"
# A question is asked again until one of these fits it. The one net left in `hand` is low.
ANSWERS = {"hand": "0\nn\n" * 20, "hand-kicad": "skip\nn\n" * 20}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RECORDS, tmp_path / "runs")


def lines_of(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def readings_in(lines):
    """(purpose, net, vector, level) of each stored reading, with the last two as text."""
    for line in lines:
        if line.get("event") == "reading":
            yield line["purpose"], line["net"], str(line["vector"]), str(line.get("level", ""))
        elif line.get("event") == "sweep":
            spans = [span.split("-") for span in line["vectors"].split(",")]
            vectors = [n for span in spans for n in range(int(span[0]), int(span[-1]) + 1)]
            for vector, level in zip(vectors, line["levels"], strict=True):
                yield line["purpose"], line["net"], str(vector), level.strip("x")


def report(path, form):
    done = station("report", path, "--format", form)
    assert done.returncode == 0, done.stderr
    return done.stdout


def sheet_of(path):
    return list(csv.DictReader(report(path, "csv").splitlines()))


def readings_of(rows):
    taken = (row for row in rows if row["kind"] in ("test", "probe", "confirm"))
    return [(row["kind"], row["net"], row["vector"], row["level"]) for row in taken]


def test_all_are_listed(folder):
    code, listed = station_json("runs", "--records", folder)
    assert (code, listed["unreadable"]) == (0, [])
    assert {run["name"]: (run["outcome"], accused(run)) for run in listed["runs"]} == STATES
    for run in listed["runs"]:
        header = lines_of(folder / f"{run['name']}.jsonl")[0]
        assert all(run[k] == header[k] for k in ("serial", "design", "fingerprint", "simulated"))
    parts = {
        (p["part"], p["value"], p["simulated"]): (p["boards"], p["tested"])
        for p in listed["parts"]
        if p["design"] == "latch"
    }
    assert parts == {("U1", "74HC00", False): (2, 2), ("U1", "74HC00", True): (1, 2)}


def test_the_filters_find_them(folder):
    filters = "--design", "LAT*", "--part", "74hc00", "--outcome", "fail", "--real"
    _, listed = station_json("runs", "--records", folder, *filters)
    assert {run["name"] for run in listed["runs"]} == {"hand-kicad", "wired"}


@pytest.mark.parametrize("name", REPORTED)
def test_the_csv_has_the_verdict_and_every_reading(folder, name):
    path, (outcome, faults) = folder / f"{name}.jsonl", STATES[name]
    rows = sheet_of(path)
    assert list(rows[0])[: len(COLUMNS.split())] == COLUMNS.split()
    assert [row["detail"] for row in rows if row["kind"] == "outcome"] == [outcome]
    assert [(r["net"], r["part"], r["pin"] or None) for r in rows if r["kind"] == "fault"] == faults
    assert readings_of(rows) == list(readings_in(lines_of(path)))

    remarks = [(row["net"], row["detail"]) for row in rows if row["kind"] in ("test", "probe")]
    if name in ("hand", "hand-cut"):
        assert remarks[:3] == [("y", "taken back"), ("y", "wrong"), ("idle", "skipped")]
    assert (("both", "unstable") in remarks) == name.startswith("unstable")


@pytest.mark.parametrize("name", REPORTED)
def test_the_ticket_and_junit_have_the_verdict(folder, name):
    path, (outcome, faults) = folder / f"{name}.jsonl", STATES[name]
    ticket = report(path, "html")
    assert "</html>" in ticket and lines_of(path)[0]["serial"] in ticket
    assert all(net in ticket and part in ticket for net, part, _ in faults)

    suite = ElementTree.fromstring(report(path, "junit")).find("testsuite")
    assert suite.find("properties/property[@name='outcome']").get("value") == outcome
    verdict = suite.find("testcase[@name='verdict']")
    tags = {child.tag for child in verdict} & {"failure", "error"}
    assert tags == {"pass": set(), "fail": {"failure"}, "unfinished": {"error"}}[outcome]
    assert all(part in verdict.find("failure").get("message") for _, part, _ in faults)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.long(usually=2)
def test_a_cut_run_resumes_to_its_verdict_with_its_readings(folder, tmp_path, name):
    path, (board, faults) = folder / f"{name}-cut.jsonl", RUNS[name]
    text, before = path.read_bytes(), lines_of(path)
    options = {"stdin": ANSWERS.get(name, ""), "env": with_plugin(tmp_path / "log")}
    code, result = station_json("resume", path, "--board", board, **options)
    assert (code, result["outcome"], accused(result)) == (1, "fail", faults)
    assert result["record"] == str(path) and path.read_bytes().startswith(text)

    earlier, rows = list(readings_in(before)), sheet_of(path)
    assert [row["detail"] for row in rows if row["kind"] == "outcome"] == ["fail"]
    assert readings_of(rows)[: len(earlier)] == earlier
    findings = {(finding["net"], finding["kind"]) for finding in result["findings"]}
    if name == "hand":
        assert findings == {("idle", "unread")}
    if name == "unstable":
        assert ("both", "unstable") in findings and result["suspects"][0]["net"] == "both"
    # A further check of a KiCad board may go back to a net, but the test is never run again.
    purposes = {"test"} if faults == NAB else {"test", "probe"}
    then, now = (
        Counter(reading[:3] for reading in readings if reading[0] in purposes)
        for readings in (earlier, readings_of(rows))
    )
    assert {key: now[key] for key in then} == then


def test_a_torn_last_line_is_cut_off(folder):
    path = folder / "bench-cut.jsonl"
    text = path.read_bytes()
    path.write_bytes((folder / "bench.jsonl").read_bytes()[: len(text) + 30])
    code, result = station_json("resume", path, "--board", BOARDS / "toggle.bench")
    assert (code, accused(result)) == (1, BOTH)
    assert path.read_bytes().startswith(text) and lines_of(path)[-1]["event"] == "finished"


@pytest.mark.parametrize(
    ("name", "logic", "why"), [("bench", "NOR", "verdict"), ("bench-cut", "NAND", "changed")]
)
def test_a_finished_run_or_a_changed_board_is_refused(folder, tmp_path, name, logic, why):
    path, board = folder / f"{name}.jsonl", tmp_path / "toggle.bench"
    board.write_text((BOARDS / "toggle.bench").read_text().replace("NOR", logic))
    code, result = station_json("resume", path, "--board", board)
    assert code == 2 and why in result["error"].replace(str(tmp_path), "")
    assert path.read_bytes() == (RECORDS / path.name).read_bytes()


def test_a_run_resumes_although_the_library_has_since_gained_its_parts(tmp_path):
    folder = shutil.copytree(RECORDS.parent / "smaller_library", tmp_path / "runs")
    words = "resume", folder / "display.jsonl", "--board", folder / "display.net"
    said = station(*words, stdin="\n").stderr
    assert "the earlier readings are judged again" in said and "U1 pin 3" in said
