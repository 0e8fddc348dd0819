"""The compiler's process: its limits, and that it neither troubles nor outlives its parent."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from diagnosis import Options, StrategyError, diagnose
from diagnosis.generate import adder, multiplier
from diagnosis.paper.exact import child, model

PRELUDE = """
import diagnosis
from diagnosis.generate import adder, multiplier

def run(netlist, **options):
    levels = netlist.simulate(dict.fromkeys(netlist.inputs, 1))
    levels[netlist.outputs[3]] ^= 1
    seen = {net: levels[net] for net in netlist.inputs + netlist.outputs}
    options = diagnosis.Options(**options)
    return diagnosis.diagnose(netlist, seen, levels.get, "flat", options).faults
"""
LONG = 13
"""A multiplier of this width takes many seconds to compile."""


class Cancelled(Exception):
    pass


def run(netlist, **options):
    levels = netlist.simulate(dict.fromkeys(netlist.inputs, 1))
    levels[netlist.outputs[3]] ^= 1
    seen = {net: levels[net] for net in netlist.inputs + netlist.outputs}
    return diagnose(netlist, seen, levels.get, "flat", Options(**options)).faults


def workers():
    children = psutil.Process().children()
    return [each for each in children if "diagnosis.paper.exact.worker" in each.cmdline()]


@contextmanager
def script(tmp_path, body):
    """A user's script, with a folder of its own for temporary files."""
    (tmp_path / "script.py").write_text(PRELUDE + body)
    (tmp_path / "temp").mkdir()
    env = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path / "temp"))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-W", "error::ResourceWarning", tmp_path / "script.py"]
    with subprocess.Popen(command, env=env, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def hopeful(monkeypatch):
    """Compile whatever the width says, so that a limit is met on the way."""
    monkeypatch.setattr(model, "_HOPELESS_COST_A_SECOND", 2**60)
    monkeypatch.setattr(model, "_HOPELESS_COST_A_MEGABYTE", 2**60)


def test_one_child_serves_many_diagnoses():
    assert run(adder(4)) == ["s3"]
    before = workers()
    assert run(adder(5)) == ["s3"]
    assert workers() == before != []


def test_a_child_that_has_grown_large_is_not_kept(monkeypatch):
    run(adder(4))
    before = workers()
    monkeypatch.setattr(child, "_MOST_IDLE_BYTES", 0)
    assert run(adder(4)) == ["s3"]
    assert len(workers()) == len(before) - 1


def test_a_child_that_died_while_idle_is_replaced():
    run(adder(4))
    for worker in workers():
        worker.kill()
        worker.wait()
    assert run(adder(4)) == ["s3"]


def test_a_hopeless_model_is_refused_without_compiling():
    tasks = set()
    with pytest.raises(StrategyError, match=r"too wide.*60 s.*focus"):
        run(multiplier(32), progress=lambda task, _: tasks.add(task))
    assert "compiling the model" not in tasks


@pytest.mark.parametrize(
    ("limit", "message"),
    [({"time_limit": 1}, "time limit of 1 s"), ({"memory_limit": 30}, "memory limit of 30 MB")],
)
def test_a_limit_ends_the_compilation(hopeful, limit, message):
    with pytest.raises(StrategyError, match=message):
        run(multiplier(LONG), **limit)
    assert run(adder(4)) == ["s3"]


@pytest.mark.parametrize("cancel", [True, False])
def test_cancelling_ends_the_child_and_its_death_is_reported(hopeful, cancel):
    busy = []

    def progress(task, share):
        if task == "compiling the model" and share is not None and not busy:
            busy.extend(workers())
            if cancel:
                raise Cancelled
            for worker in busy:
                worker.kill()

    with pytest.raises(Cancelled if cancel else StrategyError):
        run(multiplier(LONG), progress=progress, time_limit=200)
    assert any(not worker.is_running() for worker in busy)


def test_a_script_needs_no_main_guard_and_may_use_threads(tmp_path):
    body = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(2) as pool:
    print(*pool.map(run, [adder(4), adder(5)]))
print(run(adder(4)))
"""
    with script(tmp_path, body) as process:
        assert process.communicate() == ("['s3'] ['s3']\n['s3']\n", "")
    assert not list((tmp_path / "temp").iterdir())


@pytest.mark.parametrize("method", ["spawn", *(["fork"] if sys.platform == "linux" else [])])
def test_it_works_inside_a_process_pool(tmp_path, method):
    body = f"""
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
if __name__ == "__main__":
    run(adder(4))
    with ProcessPoolExecutor(1, get_context({method!r})) as pool:
        print(*pool.map(run, [adder(4), adder(5)]), run(adder(4)))
"""
    with script(tmp_path, body) as process:
        assert process.communicate() == ("['s3'] ['s3'] ['s3']\n", "")


@pytest.mark.parametrize("ending", ["kill", *(["ctrl-c"] if os.name == "posix" else [])])
def test_nothing_outlives_the_parent(tmp_path, ending):
    body = f"""
def progress(task, share):
    if task == "compiling the model" and share is not None:
        print(flush=True)
try:
    run(multiplier({LONG}), progress=progress, time_limit=1e6, memory_limit=10**6)
except KeyboardInterrupt:
    pass
"""
    with script(tmp_path, body) as process:
        assert process.stdout.readline() == "\n"
        children = psutil.Process(process.pid).children(recursive=True)
        if ending == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        assert process.communicate()[1] == ""
    assert children
    for survivor in psutil.wait_procs(children, timeout=20)[1]:
        assert survivor.status() == psutil.STATUS_ZOMBIE
    assert not list((tmp_path / "temp").iterdir())
