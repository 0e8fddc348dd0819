import json

import pytest

from station.cli import main
from tests.station.records.recording import BY_HAND, SIMULATED, copy_of

RUNS = {
    "a": (SIMULATED, None, {"serial": "S1", "simulated": False}),
    "b": (SIMULATED, None, {"serial": "S1", "simulated": False}),
    "c": (SIMULATED, None, {"serial": "S2", "simulated": False}),
    "d": (SIMULATED, None, {"serial": "S1"}),
    "e": (BY_HAND, None, {"serial": "[bold]x"}),
    "f": (BY_HAND, 11, {"serial": "bx\x1b[2J"}),
    "g": (BY_HAND, 13, {"serial": None}),
}


@pytest.fixture
def runs(tmp_path, capsys):
    for day, (name, (sample, lines, header)) in enumerate(RUNS.items(), 1):
        at = f"2026-03-{3 * day:02}T12:00:00+00:00"
        copy_of(sample, tmp_path / f"{name}.jsonl", lines, at=at, **header)

    def run(*words):
        assert main(["runs", "--records", str(tmp_path), *words]) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in words else printed

    return run


@pytest.mark.parametrize(
    ("words", "names"),
    [
        ([], "gfedcba"),
        (["--serial", "s1"], "dba"),
        (["--serial", "S*", "--real"], "cba"),
        (["--serial", "[bold]x"], "e"),
        (["--serial", "S?"], ""),
        (["--simulated"], "d"),
        (["--design", "LAMP"], "gfe"),
        (["--part", "u1"], "dcba"),
        (["--part", "74HC86", "--limit", "2"], "dc"),
        (["--outcome", "aborted", "--outcome", "unfinished"], "gf"),
        (["--since", "2026-03-05", "--until", "2026-03-10"], "cb"),
    ],
)
def test_filters(runs, words, names):
    assert "".join(run["name"] for run in runs("--json", *words)["runs"]) == names


def test_parts_are_counted_by_board_with_simulated_ones_apart(runs):
    keys = "design", "part", "simulated", "boards", "tested"
    assert [tuple(part[key] for key in keys) for part in runs("--json")["parts"]] == [
        ("demo", "U1", False, 2, 2),
        ("lamp", "lamp", False, 1, 1),
        ("demo", "U1", True, 1, 1),
    ]


def test_the_table_marks_simulated_boards_and_keeps_names_as_text(runs):
    out = runs().out
    assert out.count("demo (simulated)") == out.count("on simulated boards") == 1
    assert "[bold]x" in out
    assert "bx\\x1b[2J" in out
    assert "2 of 7 runs" in runs("--limit", "2").out


def test_damaged_files_are_named_and_the_rest_is_listed(runs, tmp_path):
    (tmp_path / "empty.jsonl").touch()
    (tmp_path / "binary.jsonl").write_bytes(bytes(range(256)))
    (tmp_path / "folder.jsonl").mkdir()
    copy_of(BY_HAND, tmp_path / "newer.jsonl", version=9)
    (tmp_path / "torn.jsonl").write_bytes(BY_HAND.read_bytes()[:-20])
    found = runs("--json")
    assert (found["total"], len(found["unreadable"])) == (8, 3)
    assert [run["outcome"] for run in found["runs"] if run["name"] == "torn"] == ["unfinished"]
    assert all(f"{name}.jsonl" in runs().err for name in ("empty", "binary", "newer"))


def test_a_long_verdict_is_found(runs, tmp_path):
    long = BY_HAND.read_bytes().replace(b"was skipped", b"x" * 200_000)
    (tmp_path / "a.jsonl").write_bytes(long)
    assert runs("--json", "--serial", "A-17")["runs"][0]["outcome"] == "fail"


def test_no_runs_yet(capsys):
    assert main(["runs"]) == 0
    assert capsys.readouterr().out.startswith("No runs in")
    assert main(["runs", "--since", "1/2/26"]) == 2
