"""`station tables`: its figures, its progress file, and going on after a stop."""

import json
import re
from math import sqrt

import pytest
from filelock import FileLock

from diagnosis import load_netlist
from diagnosis.generate import adder, alu, bench_text
from station.benchmark.paper import experiments, rebuilding
from station.benchmark.paper.comparing import FaultsResult, RowResult, result_lines
from station.benchmark.paper.experiments import ISCAS_85, Setting
from station.benchmark.paper.tables import TABLES
from station.cli import main
from tests.support import shared


@pytest.fixture
def tables(tmp_path, capsys):
    """Runs the command, with small circuits under the names of ISCAS-85."""
    for name in ISCAS_85:
        (tmp_path / f"{name}.bench").write_text(bench_text(adder(4), ""))

    def run(*words, progress="progress.json"):
        places = ["--iscas", str(tmp_path), "--progress", str(tmp_path / progress)]
        code = main(["tables", "--jobs", "1", *places, "--cases", "2", *words])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def taken(monkeypatch):
    """The samples that are taken. Once there are `limit`, Ctrl-C is pressed."""

    class Taken(list):
        limit = None

    tasks, take = Taken(), rebuilding._take

    def counted(task):
        if len(tasks) == tasks.limit:
            raise KeyboardInterrupt
        tasks.append(task)
        return take(task)

    monkeypatch.setattr(rebuilding, "_take", counted)
    return tasks


def figures_of(output, table):
    return [each for row in json.loads(output)["tables"][table] for each in row["results"]]


def test_a_stopped_command_goes_on_and_gives_the_same_figures(tables, taken):
    taken.limit = 7
    code, _, said = tables("5")
    assert (code, "Run the command again" in said) == (130, True)
    shown = figures_of(tables("5", "--show", "--json")[1], "5")
    assert [each["cases"] for each in shown] == [2, 1, 1, 1, 1, 1]

    taken.limit = None
    continued = figures_of(tables("5", "--json")[1], "5")
    assert len(taken) == len(set(taken)) == 12
    whole = figures_of(tables("5", "--json", progress="other.json")[1], "5")
    assert [each["probes"] for each in continued] == [each["probes"] for each in whole]
    assert all(each["solved_percent"]["ours"] == 100 for each in whole)
    assert figures_of(tables("5", "--json", "--cases", "1")[1], "5")[0]["cases"] == 1


def test_kept_cases_count_only_for_the_same_circuit_and_settings(tables, taken, tmp_path):
    words = "5", "--circuits", "c432", "--cases", "1"
    for change in (), ("--seed", "1"), ("--vectors", "1"), ("--time-limit", "9"):
        for _ in range(2):
            tables(*words, *change)
    (tmp_path / "c432.bench").write_text(bench_text(alu(2), ""))
    experiments._load.cache_clear()
    tables(*words)
    assert len(taken) == 5 * 3


def test_each_compiler_has_its_own_figures(tables, taken):
    words = "5", "--circuits", "c432", "--faults", "1", "--json"
    for flag, percent in ((), 100), (("--compiler", "dtree"), 0), (("--compiler", "sdd"), 100):
        taken.clear()
        for _ in range(2):
            (figure,) = figures_of(tables(*words, *flag)[1], "5")
            assert (len(taken), figure["pysdd_percent"]["ours"]) == (2, percent)
    (narrow,) = figures_of(tables(*words, "--memory-limit", "9")[1], "5")
    assert (narrow["solved_percent"]["ours"], narrow["pysdd_percent"]["ours"]) == (100, 0)


def test_a_figure_that_a_release_without_pysdd_began_goes_on_with_numpy(tables, taken, tmp_path):
    fingerprint = load_netlist(tmp_path / "c432.bench").fingerprint[:8]
    key = (
        "c432, cloned, cones to 0 inputs, faults 1; seed 0, 256 vectors; 60 s, 4096 MB; "
        f"release 0.1.0; {fingerprint}"
    )
    kept = {"solved": 1, "wrong": 0, "probes": 99, "proving": 0, "ms": 1}
    contents = {"format": "gatesleuth tables", "version": 1, "samples": {key: [kept]}}
    (tmp_path / "progress.json").write_text(json.dumps(contents))
    words = "5", "--circuits", "c432", "--faults", "1", "2", "--json"
    begun, fresh = figures_of(tables(*words)[1], "5")
    assert (len(taken), begun["cases"], begun["probes"]["ours"] > 49) == (3, 2, True)
    assert (begun["pysdd_percent"]["ours"], fresh["pysdd_percent"]["ours"]) == (0, 100)
    for compiler, cases in ("dtree", 2), ("sdd", 0):
        shown = tables(*words, "--show", "--compiler", compiler)[1]
        assert figures_of(shown, "5")[0]["cases"] == cases


@pytest.mark.long
def test_several_processes_give_the_figures_of_one(tables, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    one, two = (tables("5", "--json", "--jobs", n, progress=n)[1] for n in "12")
    assert [c["probes"] for c in figures_of(one, "5")] == [
        c["probes"] for c in figures_of(two, "5")
    ]


@pytest.mark.parametrize("name", TABLES)
def test_every_table_can_be_measured_and_printed(name, tables, tmp_path):
    row, setting = TABLES[name].rows[0], Setting(tmp_path, 0, 16, 60, 4096)
    if name == "12":
        row = TABLES[name].rows[-1]
    result = RowResult.of(row, lambda experiment: [experiment.sample(setting, 0)])
    assert all(each.solved_percent.ours == 100 for each in result.results)
    assert not re.search(r"\| +- ", list(result_lines([result]))[2])
    code, shown, _ = tables(name, "--show")
    assert (code, shown.count("\n|")) == (0, 2 + len(TABLES[name].rows))


def test_only_the_figures_asked_for_are_measured(tables, taken):
    words = "--circuits", "c499", "--strategy", "entropy", "--faults", "2"
    rows = json.loads(tables(*words, "--json")[1])["tables"]
    assert {name: [row["labels"]["pruned"] for row in rows[name]] for name in rows} == {
        "2": ["no", "yes"]
    }
    assert {(e.circuits.name, e.strategy, e.faults) for e, _, _ in taken} == {
        ("c499", "entropy", 2)
    }


def test_a_case_over_its_limit_counts_as_unsolved(tables):
    _, output, _ = tables("5", "--json", "--time-limit", "1e-9")
    assert {
        (c["solved_percent"]["ours"], c["probes"]["ours"]) for c in figures_of(output, "5")
    } == {(0, None)}


def test_means_and_errors_are_over_the_solved_cases():
    solved = [{"solved": 1, "wrong": 0, "probes": n, "proving": 0, "ms": 500} for n in (4, 6, 8)]
    samples = [*solved, {"solved": 0, "wrong": 0}]
    near, far = (FaultsResult.of(1, samples, (probes, 0.1, 90)) for probes in (3.7, 3.6))
    assert (near.probes.ours, near.probes.error) == (6, pytest.approx(2 / sqrt(3)))
    lines = [list(result_lines([RowResult({"N": 8}, 0, {}, [each])]))[2] for each in (near, far)]
    assert [re.split(r" *\| *", line)[2:-1] for line in lines] == [
        ["6.0 ± 1.2 (3.7)", "4", "75 (90)", "0", "0.50 (0.1)"],
        ["6.0 ± 1.2 (3.6) ▲", "4", "75 (90)", "0", "0.50 (0.1)"],
    ]


def test_a_wrong_accusation_fails_the_command(tables, monkeypatch):
    monkeypatch.setattr(rebuilding, "_take", lambda task: {"solved": 0, "wrong": 1})
    code, _, said = tables("5")
    assert (code, "healthy gates were accused: 12" in said) == (1, True)


@pytest.mark.parametrize("name", ["1", "2", "3", "5", "6", "7", "9", "10", "11", "12"])
def test_the_published_probes_and_seconds_are_the_papers(name):
    text = shared("paper.md").read_text(encoding="utf-8")
    lines = text[: text.index(f"\nTable {name}: ")].strip().split("\n\n")[-1].splitlines()
    rows = TABLES[name].rows
    assert lines[-len(rows) - 1].count("*cost*") == len(rows[0].results)
    for line, row in zip(lines[-len(rows) :], rows, strict=True):
        width = 3 if name in ("9", "10", "11") else 2
        figures = [f for p, s, solved in row.results.values() for f in (solved, p, s)[-width:]]
        assert [float(each) for each in line.split("|")[-len(figures) - 1 : -1]] == figures


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes", "no progress file"),
        ("[]", "no progress file"),
        ("[" * 10**5, "no progress file"),
        ('{"format": "gatesleuth tables", "version": 1, "samples": {"a": [3]}}', "damaged"),
        ('{"format": "gatesleuth tables", "version": 2}', "version 2"),
    ],
    ids=["text", "list", "deep", "sample", "version"],
)
def test_another_file_is_refused_and_left_alone(tables, tmp_path, content, message):
    (tmp_path / "progress.json").write_text(content)
    code, _, said = tables("5")
    assert (code, message in said, "progress.json" in said) == (2, True, True)
    assert (tmp_path / "progress.json").read_text() == content


def test_a_sample_that_lacks_a_figure_is_refused(tables, tmp_path):
    tables("5", "--cases", "1")
    file = tmp_path / "progress.json"
    file.write_text(file.read_text().replace('"probes"', '"robes"'))
    code, _, said = tables("5", "--show")
    assert (code, "damaged" in said) == (2, True)


def test_two_commands_cannot_add_to_one_file(tables, tmp_path):
    with FileLock(tmp_path / "progress.json.lock"):
        assert "another command" in tables("5")[2]
        assert tables("5", "--show")[0] == 0


def test_bad_requests_are_refused_before_any_work(tables, taken, tmp_path):
    assert "no table '13'" in tables("13")[2]
    assert "no row" in tables("9", "--circuits", "c432")[2]
    assert "cannot be written" in tables("5", progress="missing/progress.json")[2]
    (tmp_path / "c880.bench").unlink()
    code, _, said = tables("8", "5")
    assert (code, "lacks c880.bench" in said, taken) == (2, True, [])
