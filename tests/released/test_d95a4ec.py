"""What commit d95a4ec added. Its own code wrote the files in `d95a4ec`, but for these:

the designs, the plugin and the two fixtures `every-key` and `timer-clip` with their files, which it
accepted. In its records only the paths were changed, to lie in /bench. `surface.json` has its
documented names, its flags, how it read each fixture, and the shapes of its JSON.
"""

import csv
import inspect
import json
import re
import shutil
from importlib.metadata import version

import pytest

from station.cli import main
from tests.released.samples import HERE, select_board, with_plugin
from tests.released.storing import command
from tests.released.test_names import find
from tests.support import FIXTURES, station_json

SAMPLES = HERE / "d95a4ec"
BOARDS, PLUGIN, SELECT = SAMPLES / "boards", SAMPLES / "plugin", HERE / "jumpers" / "select.net"
SURFACE = json.loads((SAMPLES / "surface.json").read_text(encoding="utf-8"))
TYPES = {"flag": (bool,), "text": (str,), "number": (int, float)}
# The board of each run, and its repair: the action, and the part or the nets.
RUNS = {
    "clip": (PLUGIN / "timer-clip.yaml", ("reconnect", "LIMIT3")),
    "sequences": (BOARDS / "every-key.yaml", ("replace", "U2")),
    "symptom": (FIXTURES / "demo.kicad_pcb", ("replace", "U6")),
    "hand": (SELECT, ("separate", "GND OUT")),
}


def answer(*words, **person):
    code, printed, _ = command(*words, "--json", **person)
    return code, json.loads(printed)


def repairs(result):
    return [
        (each["action"], each.get("part") or each.get("net") or " ".join(sorted(each["nets"])))
        for each in result["repairs"]
    ]


def assert_fits(value, shape, where=""):
    """Any value may be null, and any object may have more keys."""
    if value is None or shape == "any":
        return
    if isinstance(shape, dict):
        assert shape.keys() <= value.keys(), where
        for key, inner in shape.items():
            assert_fits(value[key], inner, f"{where}.{key}")
    elif isinstance(shape, list):
        assert isinstance(value, list), where
        for item in value:
            assert_fits(item, shape[0], f"{where}[]")
    else:
        assert type(value) in TYPES[shape], where


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLES / "records", tmp_path / "runs")


@pytest.mark.parametrize("name", SURFACE["names"])
def test_a_name_is_there_and_takes_what_it_took(name):
    """A parameter is written `name`, `name=default` or `*keyword=default`. `...` is any default."""
    found, written = find(name), SURFACE["names"][name]
    package, exported = name.split(".")[:2]
    assert exported in find(package).__all__
    if written is None:
        return
    signature = inspect.signature(found)
    released = [word.partition("=") for word in written.split()]
    positional = [word for word, _, _ in released if not word.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional)
    signature.bind(**{word.lstrip("*"): None for word, _, _ in released})
    signature.bind(*(word for word, _, default in released if not default))
    for word, _, default in released:
        now = repr(signature.parameters[word.lstrip("*")].default)
        assert default in ("", "...", now), word


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_help_lists_every_flag(name, capsys):
    with pytest.raises(SystemExit):
        main([*name.split(), "--help"])
    assert set(SURFACE["flags"][name].split()) <= set(re.findall(r"[\w-]+", capsys.readouterr()[0]))


@pytest.mark.parametrize("name", SURFACE["fixtures"])
@pytest.mark.long(usually=2)
def test_a_fixture_means_what_it_meant(name, tmp_path):
    env = with_plugin(tmp_path / "log", PLUGIN)
    code, facts = station_json("check", BOARDS / name, "--quick", env=env)
    assert code == 0, facts
    assert {key: facts[key] for key in SURFACE["fixtures"][name]} == SURFACE["fixtures"][name]


@pytest.mark.parametrize("name", SURFACE["json"]["check"])
def test_check(name):
    code, facts = answer("check", BOARDS / name)
    assert code == 0 and facts["coverage"]
    assert_fits(facts, SURFACE["json"]["check"][name])


def test_images_sequences_and_the_least_coverage_of_a_fixture_count(tmp_path):
    folder = shutil.copytree(BOARDS, tmp_path / "boards")
    fixture = folder / "every-key.yaml"
    code, result = answer("run", fixture, "--simulate")
    assert (code, result["vectors"], result["chips"]["tested"]) == (0, 12, 2)
    (folder / "lookup.hex").write_text(":0400000000000000FC\n:00000001FF\n")
    code, result = answer("run", fixture, "--simulate")
    assert code == 2 and "D1 is expected to be 1" in result["error"]


@pytest.mark.parametrize(
    ("board", "name", "flags"),
    [(FIXTURES / "timer.kicad_pcb", "timer.csv", ["--clocked"]), (SELECT, "select.csv", [])],
)
def test_a_written_test_is_played_step_for_step(board, name, flags):
    rows = (BOARDS / name).read_text(encoding="utf-8").splitlines()
    code, result = answer("run", board, "--vectors", BOARDS / name, *flags)
    assert (code, result["outcome"], result["vectors"]) == (0, "pass", len(rows) - 1)


def test_cache_entries_of_versions_2_and_4_are_found_and_used(tmp_path, monkeypatch):
    monkeypatch.setenv("GATESLEUTH_HOME", str(tmp_path))
    folder = shutil.copytree(SAMPLES / "cache", tmp_path / "vectors")
    written = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    for board, name in (FIXTURES / "timer.kicad_pcb", "timer.csv"), (SELECT, "select.csv"):
        assert command("check", board, "--write-vectors", tmp_path / name)[0] == 0
        assert (tmp_path / name).read_text().startswith((BOARDS / name).read_text())
    assert {path: path.stat().st_mtime_ns for path in written} == written
    # The steps for open supply pins are added in entries of their own.
    added = set(folder.iterdir()) - written.keys()
    assert {json.loads(path.read_bytes())["version"] for path in added} == {5}


def test_a_version_1_progress_file_gives_its_figures(tmp_path):
    """Cases count only under the release number that ran them, so it is given today's."""
    text = (SAMPLES / "progress.json").read_text(encoding="utf-8")
    path = tmp_path / "progress.json"
    path.write_text(text.replace("release 0.1.0", f"release {version('gatesleuth')}"))
    code, shown = answer("tables", 11, "--faults", 1, "--cases", 1, "--show", "--progress", path)
    assert code == 0
    assert_fits(shown, SURFACE["json"]["tables"])
    probes = [row["results"][0]["probes"]["ours"] for row in shown["tables"]["11"]]
    assert probes == [cases[0]["probes"] for cases in json.loads(text)["samples"].values()]


def test_all_records_are_listed_with_their_repairs(folder):
    code, listed = answer("runs", "--records", folder)
    assert (code, listed["unreadable"]) == (0, [])
    assert_fits(listed, SURFACE["json"]["runs"])
    assert {run["name"]: (run["outcome"], repairs(run)) for run in listed["runs"]} == {
        "pass": ("pass", []),
        **{name: ("fail", [repair]) for name, (_, repair) in RUNS.items()},
        **{f"{name}-cut": ("unfinished", []) for name in RUNS},
    }


@pytest.mark.parametrize("name", RUNS)
def test_every_report_opens_with_the_repair_and_each_continuity_check(folder, name):
    path, reports = folder / f"{name}.jsonl", {}
    for suffix in ".html", ".xml", ".csv", ".vcd":
        assert command("report", path, "-o", path.with_suffix(suffix))[0] == 0
        reports[suffix] = path.with_suffix(suffix).read_text(encoding="utf-8-sig")
    action, subject = RUNS[name][1]
    for suffix in ".html", ".xml", ".csv":
        assert all(word in reports[suffix] for word in (action[1:], *subject.split())), suffix
    stored = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    rows = list(csv.DictReader(reports[".csv"].splitlines()))
    checks = sum(line.get("event") == "checked" for line in stored)
    assert sum(row["kind"] == "continuity" for row in rows) == checks > 0
    assert "$enddefinitions" in reports[".vcd"]


@pytest.mark.parametrize("name", RUNS)
def test_a_cut_run_resumes_from_its_readings_to_its_repair(folder, tmp_path, name):
    path, (board, repair) = folder / f"{name}-cut.jsonl", RUNS[name]
    before, words = path.read_bytes(), ("resume", path, "--board", board)
    if name == "clip":
        code, result = station_json(*words, env=with_plugin(tmp_path / "log", PLUGIN))
    else:
        code, result = answer(*words, readings=99, level=select_board(out=0))
    assert (code, repairs(result)) == (1, [repair])
    assert_fits(result, SURFACE["json"]["run"])
    after = path.read_bytes()
    assert after.startswith(before) and b'"event":"restarted"' not in after


def test_a_driver_with_a_clip_a_tester_and_pins_that_let_go(tmp_path, monkeypatch):
    monkeypatch.setenv("GATESLEUTH_HOME", str(tmp_path))
    env = with_plugin(tmp_path / "log", PLUGIN)
    code, result = station_json("run", PLUGIN / "timer-clip.yaml", env=env)
    assert (code, repairs(result)) == (1, [RUNS["clip"][1]])
    calls = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    bus = ["D0", "D1", "D2", "D3"]
    assert calls[0] == {"call": "open", "clocked": True, "buses": [bus]}
    captures = [call for call in calls if call["call"] == "capture"]
    assert any(call["released"] == bus and call["steps"] > 1 for call in captures)
    clipped = [call["pins"] for call in captures if len(call["pins"]) > 1]
    assert clipped and all(len({part for part, _ in pins}) == 1 for pins in clipped)
    names = [call["call"] for call in calls]
    assert names[names.index("joined") - 1] == names[-1] == "make_safe"
    assert any(call.get("answer") is False for call in calls)
