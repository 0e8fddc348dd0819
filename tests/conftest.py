"""Each test's own folders, and what keeps the default run short."""

import gc
import os
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

# Before NumPy loads. Its idle threads spin, and the tests already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from station.folders import cache_folder
from tests.support import THOROUGH

# How many of their cases these tests run unless GATESLEUTH_THOROUGH is set.
_USUAL_CASES = {
    "test_a_killed_run_resumes_to_the_same_verdict_and_loses_no_reading": 2,
    "test_a_bad_link_never_gives_a_wrong_reading_or_verdict": 1,
    "test_single_readings_would_be_fooled_by_these_links": 0,
    "test_a_record_gives_back_every_event_but_progress": 0,
    "test_a_cut_run_resumes_to_its_verdict_with_its_readings": 2,
    "test_posteriors_equal_enumeration": 8,
    "test_pruning_keeps_every_diagnosis_within_the_bound": 8,
    "test_a_mutated_file_loads_or_is_refused": 3,
    "test_each_stuck_output_is_traced_to_its_pin": 2,
    "test_random_boards_agree_with_a_pin_level_simulator": 50,
    "test_iscas_89": 3,
    "test_a_chip_follows_its_model": 30,
    "test_nor_does_it_on_a_real_board": 0,
    "test_a_fixture_means_what_it_meant": 2,
    "test_what_yosys_writes": 2,
    "test_a_damaged_file_loads_or_is_refused_with_a_cure": 1,
    "test_any_wrong_value_gives_a_refusal_or_a_report": 1,
    "test_a_simulated_run_resumes_to_the_same_faults_after_any_line": 0,
    "test_several_processes_give_the_figures_of_one": 0,
    "test_the_real_firmware_turns_its_pins_round": 0,
    "test_what_a_release_stores_for_a_real_board_opens_and_resumes": 1,
    "test_signals_leave_the_bench_safe_however_often_they_come": 1,
    "test_a_disk_that_fills_is_an_error_and_the_run_can_go_on_later": 2,
}


def pytest_collection_modifyitems(config, items):
    if THOROUGH:
        return
    kept, left_out, seen = [], [], Counter()
    for item in items:
        name = item.originalname
        seen[item.path, name] += 1
        is_extra = name in _USUAL_CASES and seen[item.path, name] > _USUAL_CASES[name]
        (left_out if is_extra or item.get_closest_marker("long") else kept).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


def pytest_collection_finish():
    """Python's usual pace of collecting garbage would take a sixth of the time."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def process_folder(tmp_path_factory):
    """The temporary folder of this process and its children."""
    folder = tmp_path_factory.mktemp("process")
    with pytest.MonkeyPatch.context() as patch:
        # The locks on instruments are there, and tests in other processes use the same port names.
        patch.setenv("TMPDIR", str(folder))
        patch.setattr(tempfile, "tempdir", str(folder))
        if sys.dont_write_bytecode:
            # Otherwise every child would compile the sources again.
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(folder / "bytecode"))
        (folder / "vectors").mkdir()
        yield folder


@pytest.fixture(autouse=True)
def private_folders(request, process_folder, monkeypatch):
    """Keep records and cached vectors out of the user's own folders.

    Tests share the vectors, so that each board's are generated once. Those of the cache do not.
    """
    home = Path(tempfile.mkdtemp(dir=process_folder), "home")
    monkeypatch.setenv("GATESLEUTH_HOME", str(home))
    if request.path.name != "test_cache.py":
        home.mkdir()
        # Windows may refuse a link, which only costs time.
        with suppress(OSError):
            cache_folder().symlink_to(process_folder / "vectors", target_is_directory=True)
