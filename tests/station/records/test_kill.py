"""Kill real station processes at seeded moments, and resume their runs."""

import random
import subprocess
import sys
import time

import pytest

from station.outcome import Outcome
from station.records.history import latest_unfinished
from station.records.record import read_record
from station.run.events import Measured
from station.setup.job import Job, Request
from tests.station.records.recording import Technician, run_request
from tests.support import RandomCircuit

MOMENTS = 50


def failing_board(seed, folder):
    """A job by hand under three vectors, and the levels of its board, which has two faults."""
    circuit = RandomCircuit(seed, gates=30)
    flipped = circuit.rng.sample(list(circuit.gates), 2)
    vectors = [circuit.vector() for _ in range(3)]
    rows = dict.fromkeys(",".join(map(str, vector.values())) for vector in vectors)
    (folder / "board.bench").write_text(circuit.text)
    (folder / "vectors.csv").write_text("\n".join([",".join(circuit.inputs), *rows]))
    job = Job(str(folder / "board.bench"), manual=True, vectors_file=str(folder / "vectors.csv"))
    flipped[0] = circuit.outputs[0] if seed % 2 else flipped[0]
    return job, lambda vector: circuit.levels(vector, flipped)


def kill_after(answers, delay, technician, words):
    """Answer this many probes, wait, and kill. Gives how many the station had acknowledged."""
    command = [sys.executable, "-m", "station", *map(str, words)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        while len(technician.asked) < answers:
            prompt = process.stderr.readline()
            assert prompt, "the station ended before it was killed"
            if (reply := technician.reply(prompt)) is not None:
                print(reply, file=process.stdin, flush=True)
        time.sleep(delay)
        process.kill()
        # Its next question is the station's acknowledgement of the answer before.
        return answers if process.stderr.read() else answers - 1


def readings_in(path):
    record = read_record(path)
    measured = (event for event in record.events if isinstance(event, Measured))
    return [(event.net, record.vectors[event.vectors[0]], *event.readings) for event in measured]


@pytest.mark.parametrize("seed", range(MOMENTS))
@pytest.mark.long(usually=2)
def test_a_killed_run_resumes_to_the_same_verdict_and_loses_no_reading(tmp_path, seed):
    rng, folder = random.Random(seed), tmp_path / "runs"
    job, levels = failing_board(seed % 10, tmp_path)
    unbroken, whole = run_request(Request(job, tmp_path / "whole"), Technician(levels))
    assert unbroken.outcome is Outcome.FAIL

    before, after = Technician(levels), Technician(levels)
    words = ["run", job.board, "--manual", "--vectors", job.vectors_file, "--records", folder]
    answers, delay = rng.randint(1, len(readings_in(whole))), rng.choice([0, 1e-4, 1e-3, 1e-2])
    acknowledged = kill_after(answers, delay, before, words)
    path = latest_unfinished(folder)
    kept = readings_in(path)
    assert read_record(path).result is None
    assert acknowledged <= len(kept) <= answers
    assert kept == readings_in(whole)[: len(kept)]

    resumed, _ = run_request(Request(job, folder, resume=path), after)
    assert resumed == unbroken == read_record(path).result
    assert not set(after.asked) & {(net, bits) for net, bits, _ in kept}
    assert sorted(readings_in(path), key=str) == sorted(readings_in(whole), key=str)
    assert list(folder.iterdir()) == [path]


@pytest.mark.long
def test_a_simulated_run_resumes_to_the_same_faults_after_any_line(tmp_path):
    circuit = RandomCircuit(3, inputs=8, gates=40)
    (tmp_path / "board.bench").write_text(circuit.text)
    job = Job(str(tmp_path / "board.bench"), random_faults=2)
    unbroken, whole = run_request(Request(job, tmp_path))
    assert unbroken.faults
    lines = whole.read_bytes().splitlines(keepends=True)
    for count in range(2, len(lines)):
        whole.write_bytes(b"".join(lines[:count]))
        resumed, _ = run_request(Request(job, tmp_path, resume=whole))
        assert (resumed.faults, resumed.probes) == (unbroken.faults, unbroken.probes)
