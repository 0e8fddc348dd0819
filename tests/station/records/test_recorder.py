import errno
import json
import os
import re
import signal
from datetime import datetime

import pytest

from diagnosis import load_netlist
from drivers.simulated import SimulatedDriver
from station.cli import main
from station.outcome import Outcome
from station.records import recorder
from station.records.preparing import prepare
from station.records.record import read_record
from station.run import events
from station.setup.job import Job, Request
from tests.station.records.recording import ADDER, Technician, lines_of, record_of, run_request
from tests.support import FIXTURES, shared, station

VECTOR = "101001100"


@pytest.mark.long
def test_a_record_gives_back_every_event_but_progress(tmp_path):
    seen = []
    job = Job(str(FIXTURES / "demo.kicad_pcb"), serial="né 1", random_faults=2, noise=0.01)
    result, path = run_request(Request(job, tmp_path), subscribers=[seen.append])
    record = read_record(path)
    assert record.events == [event for event in seen if not isinstance(event, events.Working)]
    assert record.result == result
    assert list(tmp_path.glob("*.*")) == [path]


def test_each_real_reading_is_synced_before_the_next_is_asked_for(tmp_path, monkeypatch):
    synced, asked = [], []

    def levels(vector):
        asked.append(synced[-1])
        return load_netlist(ADDER).simulate(vector)

    def sync(_):
        (path,) = tmp_path.glob("*.jsonl")
        synced.append(sum(line.get("event") == "reading" for line in lines_of(path)))

    monkeypatch.setattr(os, "fsync", sync)
    record_of(tmp_path, operator=Technician(levels), manual=True, vector=VECTOR)
    assert asked == [0, 1, 2, 3, 4]


def test_a_simulated_run_does_not_wait_for_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: pytest.fail("synced"))
    assert read_record(record_of(tmp_path, vector=VECTOR)).result.outcome is Outcome.PASS


def test_sweeps_take_little_room(tmp_path):
    path = record_of(tmp_path, shared("data/iscas85/c880.bench"), random_faults=1)
    readings = sum(len(entry.healthy) for entry in read_record(path).entries)
    assert readings > 10_000
    assert path.stat().st_size < 3.1 * readings


def test_runs_that_draw_the_same_name_do_not_collide(tmp_path, monkeypatch):
    class Frozen(datetime):
        @classmethod
        def now(cls):
            return cls(2026, 1, 2, 3, 4, 5)

    draws = iter(["aaaa", "aaaa", "bbbb", "aaaa", "bbbb", "cccc"])
    monkeypatch.setattr(recorder, "datetime", Frozen)
    monkeypatch.setattr(recorder.secrets, "token_hex", lambda _: next(draws))

    def start_another(event):
        if isinstance(event, events.Started):
            record_of(tmp_path, serial="7", vector=VECTOR)

    run_request(Request(Job(str(ADDER), "7", vector=VECTOR), tmp_path), None, [start_another])
    record_of(tmp_path, serial="7", vector=VECTOR)
    paths = sorted(tmp_path.glob("*.jsonl"))
    assert [path.stem for path in paths] == [f"20260102-030405-{c * 4}-7" for c in "abc"]
    assert all(read_record(path).result.outcome is Outcome.PASS for path in paths)


@pytest.mark.parametrize(
    "serial", ["../x", "..\\x", "/etc/x", "[bold]x", "<script>", "=1+1", "CON", "板", "x" * 200]
)
def test_a_serial_number_cannot_shape_the_path(tmp_path, serial):
    path = record_of(tmp_path / "runs", serial=serial, vector=VECTOR)
    assert list(tmp_path.rglob("*.jsonl")) == [tmp_path / "runs" / path.name]
    assert re.fullmatch(r"\d{8}-\d{6}-[A-Za-z0-9-]{4,45}\.jsonl", path.name)
    assert read_record(path).header.serial == serial


def test_preparing_writes_nothing(tmp_path):
    assert prepare(Request(Job(str(ADDER)), tmp_path / "runs")).recorder.path is None
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("folder", ["file", "file/runs"])
def test_an_unwritable_folder_stops_the_run_before_the_bench(tmp_path, capsys, monkeypatch, folder):
    (tmp_path / "file").touch()
    monkeypatch.setattr(SimulatedDriver, "open", lambda _: pytest.fail("opened"))
    assert main(["run", str(ADDER), "--records", str(tmp_path / folder), "--json"]) == 3
    error = json.loads(capsys.readouterr().out)["error"]
    assert f"cannot be written in {tmp_path / folder}" in error
    assert "--records" in error


def test_a_failed_sync_is_an_error_and_no_verdict(tmp_path, monkeypatch):
    def sync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    technician = Technician(None)
    result, _ = run_request(Request(Job(str(ADDER), manual=True), tmp_path), technician)
    assert result.outcome is Outcome.ERROR
    assert "No space left on device" in result.error
    assert technician.vector is None


@pytest.mark.parametrize("room", [0, 300, 1500, 3000])
@pytest.mark.long(usually=2)
def test_a_disk_that_fills_is_an_error_and_the_run_can_go_on_later(
    tmp_path, capsys, monkeypatch, room
):
    resource = pytest.importorskip("resource")
    # The limit would cut Python's own cache files short too.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    folder = ["--records", str(tmp_path / "runs"), "--json"]
    done = station("run", ADDER, "--vector", VECTOR, "--inject=c2=flip", *folder, preexec_fn=limit)
    assert done.returncode == 3
    assert "the record cannot be written" in json.loads(done.stdout)["error"]
    if room < 1000:
        assert not list((tmp_path / "runs").iterdir())
    else:
        assert main(["resume", *folder]) == 1
        assert [fault["net"] for fault in json.loads(capsys.readouterr().out)["faults"]] == ["c2"]


def test_the_output_names_the_record(tmp_path, capsys):
    words = ["run", str(ADDER), "--vector", VECTOR, "--records"]
    main([*words, str(tmp_path / "a")])
    assert capsys.readouterr().out.endswith(f"Record: {next((tmp_path / 'a').iterdir())}\n")
    main([*words, str(tmp_path / "b"), "--json"])
    assert json.loads(capsys.readouterr().out)["record"] == str(next((tmp_path / "b").iterdir()))
