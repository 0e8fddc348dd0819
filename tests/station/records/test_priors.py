import json

import pytest

from station.records.preparing import prepare
from station.records.record import read_record
from station.setup.job import Job, Request
from tests.station.records.recording import BY_HAND, SAMPLES, copy_of, record_of, run_request

REAL, SIMULATED = Job(str(SAMPLES / "lamp.yaml")), Job(str(SAMPLES / "lamp.bench"))


def priors(job, folder):
    return prepare(Request(job, folder, learn_priors=True)).board.job.priors


def test_each_board_counts_once_however_often_it_is_retested(tmp_path):
    for name, serial in enumerate(["1", "1", "1", "2"]):
        copy_of(BY_HAND, tmp_path / f"{name}.jsonl", serial=serial)
    # Five pseudo-faults over three gates and two real ones, scaled to the old total of 0.3.
    expected = {"both": 5 / 3, "idle": 5 / 3, "lamp": 5 / 3 + 2}
    expected = {net: 0.3 * weight / 7 for net, weight in expected.items()}
    assert priors(REAL, tmp_path) == pytest.approx(expected, rel=0.005)


def test_a_retest_does_not_learn_the_same_thing_twice(tmp_path):
    copy_of(BY_HAND, tmp_path / "r.jsonl")
    board = prepare(Request(REAL, tmp_path, learn_priors=True)).board
    assert board.netlist.cell("lamp").prior == board.job.priors["lamp"] > 0.1
    assert priors(board.job, tmp_path) == board.job.priors


def test_simulated_and_real_boards_do_not_teach_each_other(tmp_path):
    copy_of(BY_HAND, tmp_path / "real/r.jsonl")
    copy_of(BY_HAND, tmp_path / "simulated/r.jsonl", simulated=True)
    assert priors(REAL, tmp_path / "simulated") == priors(SIMULATED, tmp_path / "real") == {}
    assert priors(SIMULATED, tmp_path / "simulated") == priors(REAL, tmp_path / "real") != {}


def test_other_designs_and_damaged_files_teach_nothing(tmp_path):
    copy_of(BY_HAND, tmp_path / "r.jsonl", fingerprint="other")
    (tmp_path / "bad.jsonl").write_text(json.dumps([1]))
    assert priors(REAL, tmp_path) == {}


def test_a_fault_that_keeps_coming_back_takes_fewer_probes(tmp_path):
    chain = ["INPUT(n0)", "OUTPUT(n40)", *(f"n{n + 1} = NOT(n{n})" for n in range(40))]
    (tmp_path / "chain.bench").write_text("\n".join(chain))
    job = {"vector": "0", "inject": ("n13=flip",)}
    for _ in range(6):
        first = read_record(record_of(tmp_path, tmp_path / "chain.bench", **job)).result
    request = Request(Job(str(tmp_path / "chain.bench"), **job), tmp_path, learn_priors=True)
    taught, path = run_request(request)
    assert taught.faults == first.faults
    assert taught.probes == 2 < first.probes
    assert max(read_record(path).started.job.priors.values()) == 0.5
