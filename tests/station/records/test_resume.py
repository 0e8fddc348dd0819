import json
import shutil
from dataclasses import replace

import pytest

from diagnosis import InputError
from drivers.base import DriverError
from station.cli import main
from station.outcome import Outcome
from station.records.history import latest_unfinished, read_history
from station.records.preparing import prepare
from station.records.record import read_record
from station.run import events
from station.setup.job import Job, Request
from tests.station.records.recording import (
    ADDER,
    BY_HAND,
    SAMPLES,
    Technician,
    copy_of,
    record_of,
    run_request,
)
from tests.support import FIXTURES

UP_TO_THE_ABORT = 11


def resuming(path, board=None):
    return Request(Job(str(board or read_record(path).started.job.board)), path.parent, path)


def cut_short(tmp_path, board, **job):
    """The record of a simulated run that lost its last line."""
    return copy_of(record_of(tmp_path / "whole", board, **job), tmp_path / "runs/r.jsonl", -1)


def test_a_version_1_record_resumes_and_asks_only_for_what_it_lacks(tmp_path):
    path = copy_of(BY_HAND, tmp_path / "r.jsonl", UP_TO_THE_ABORT)
    technician = Technician(lambda _: {"both": 0, "a": 1, "b": 1})
    result, written = run_request(resuming(path, SAMPLES / "lamp.yaml"), technician)
    assert technician.asked == [("both", "110")]
    assert [fault.net for fault in result.faults] == ["both"]
    assert (written, read_record(path).result) == (path, result)


def test_a_record_torn_at_any_byte_of_a_line_resumes(tmp_path):
    lines = BY_HAND.read_bytes().splitlines(keepends=True)
    before, line = b"".join(lines[:13]), lines[13].replace(b"{", '{"é":0,'.encode())
    for length in range(len(line) + 1):
        path = tmp_path / f"{length}.jsonl"
        path.write_bytes(before + line[:length])
        technician = Technician(lambda _: {"both": 1})
        result, _ = run_request(resuming(path, SAMPLES / "lamp.yaml"), technician)
        assert len(technician.asked) == (length < len(line) - 1)
        assert [fault.net for fault in read_record(path).result.faults] == ["lamp"]
        assert result.probes == 1


def test_a_run_that_ended_in_a_station_error_resumes(tmp_path):
    def unplugged(_):
        if len(first.asked) == 2:
            raise DriverError("unplugged")
        return {"lamp": 1}

    first, second = Technician(unplugged), Technician(lambda _: {"idle": 0})
    path = record_of(tmp_path, SAMPLES / "lamp.yaml", first, vector="110")
    assert read_record(path).result.outcome is Outcome.ERROR
    assert run_request(resuming(path), second)[0].outcome is Outcome.PASS
    assert second.asked == [("idle", "110")]


def test_a_run_with_a_verdict_is_not_resumed(tmp_path):
    with pytest.raises(InputError, match=r"already has its verdict \(fail\)"):
        prepare(resuming(copy_of(BY_HAND, tmp_path / "r.jsonl")))


def test_a_run_that_is_going_on_is_not_resumed(tmp_path):
    seen = []

    def look(event):
        if isinstance(event, events.Connected):
            (run,) = read_history(tmp_path).runs
            with pytest.raises(InputError, match="still going on"):
                prepare(resuming(run.path))
            with pytest.raises(InputError, match="no run to resume"):
                latest_unfinished(tmp_path)
            seen.append(run.state)

    result, _ = run_request(Request(Job(str(ADDER), vector="0" * 9), tmp_path), None, [look])
    assert (seen, result.outcome) == (["running"], Outcome.PASS)


def test_of_two_stations_that_resume_at_once_only_one_writes(tmp_path):
    request = resuming(cut_short(tmp_path, ADDER, vector="0" * 9))
    first, second = prepare(request), prepare(request)
    with first.recorder, pytest.raises(InputError, match="still going on"):
        second.recorder.__enter__()
    run_request(request)
    with pytest.raises(InputError, match="another station has added"):
        second.recorder.__enter__()
    assert read_record(request.resume).result.outcome is Outcome.PASS


def test_a_changed_netlist_is_refused_but_not_a_new_comment_or_place(tmp_path, capsys):
    board = shutil.copy(ADDER, tmp_path / "board.bench")
    path = cut_short(tmp_path, board, vector="0" * 9)
    before = path.read_bytes()
    board.write_text(ADDER.read_text().replace("c1 = OR", "c1 = XOR"))
    assert main(["resume", str(path)]) == 2
    assert "board.bench: the netlist has changed" in capsys.readouterr().err
    assert path.read_bytes() == before
    (tmp_path / "moved.bench").write_text(f"# checked\n{ADDER.read_text()}")
    assert main(["resume", str(path), "--board", str(tmp_path / "moved.bench")]) == 0


def test_hidden_faults_are_those_of_the_record(tmp_path):
    path = cut_short(tmp_path, ADDER, vector="0" * 9, random_faults=1)
    ready = prepare(resuming(copy_of(path, path, injected=["c2=flip"])))
    assert list(map(str, ready.board.faults)) == ["c2=flip"]


@pytest.mark.parametrize(
    ("old", "new", "refused"),
    [
        ("::5025::", "::5099::", None),
        ("version: 1", "# a remark\nversion:   '1'", None),
        ("logic: ttl", "logic: hct", "logic"),
        ("settle_ms: 1", "settle_ms: 50", "settle_ms"),
        ("daq:101", "daq:111", "sense"),
    ],
)
def test_a_fixture_may_change_only_in_ways_that_keep_the_readings(tmp_path, old, new, refused):
    shutil.copy(ADDER, tmp_path)
    fixture = shutil.copy(FIXTURES / "adder-meter.yaml", tmp_path / "bench.yaml")
    path = cut_short(tmp_path, fixture, simulate=True, vector="0" * 9)
    assert old in fixture.read_text()
    fixture.write_text(fixture.read_text().replace(old, new))
    if refused:
        with pytest.raises(InputError, match=rf"fixture has changed .*\({refused}\)"):
            prepare(resuming(path))
    else:
        assert prepare(resuming(path)).history


def test_a_real_run_cannot_go_on_in_simulation(tmp_path):
    path = copy_of(BY_HAND, tmp_path / "r.jsonl", UP_TO_THE_ABORT)
    with pytest.raises(InputError, match="fixture has changed"):
        prepare(resuming(path, SAMPLES / "lamp.bench"))


def test_an_emulated_run_cannot_go_on_at_a_real_bench(tmp_path):
    path = copy_of(BY_HAND, tmp_path / "r.jsonl", UP_TO_THE_ABORT)
    path.write_text(
        path.read_text().replace('"identities":{}', '"identities":{"a":"X,EMULATED,1"}')
    )
    technician = Technician(None)
    with pytest.raises(InputError, match="began on emulated instruments"):
        run_request(resuming(path, SAMPLES / "lamp.yaml"), technician)
    assert technician.vector is None


def test_the_job_comes_from_the_record(tmp_path):
    request = resuming(cut_short(tmp_path, ADDER, vector="0" * 9, serial="first"))
    other = replace(request, job=replace(request.job, serial="other"))
    assert prepare(other).board.job.serial == "first"


def test_the_default_is_the_latest_run_whose_board_has_no_verdict(tmp_path):
    def add(hour, serial, lines):
        at = f"2026-01-01T0{hour}:00:00+00:00"
        return copy_of(BY_HAND, tmp_path / f"{9 - hour}.jsonl", lines, serial=serial, at=at)

    add(1, "older", 5)
    wanted = add(2, "open", UP_TO_THE_ABORT)
    add(3, "retested", 5)
    add(4, "retested", None)
    assert latest_unfinished(tmp_path) == wanted


def test_a_run_is_named_by_any_start_that_no_other_has(tmp_path, capsys):
    path = cut_short(tmp_path, ADDER, vector="0" * 9)
    for name in ("r-1", "r-20"):
        shutil.copy(path, path.with_stem(name))

    def resume(name):
        main(["resume", name, "--records", str(path.parent), "--json"])
        answer = json.loads(capsys.readouterr().out)
        return answer["error"] or answer["record"]

    assert "several runs start with 'r-': r-1, r-20" in resume("r-")
    assert resume("r-2") == str(path.with_stem("r-20"))
    assert resume("r") == str(path)
    assert all("there is no run" in resume(name) for name in ("*", "", "x" * 5000))
