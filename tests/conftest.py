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


def pytest_collection_modifyitems(config, items):
    if THOROUGH:
        return
    kept, left_out, seen = [], [], Counter()
    for item in items:
        long, test = item.get_closest_marker("long"), (item.path, item.originalname)
        seen[test] += 1
        is_extra = long and seen[test] > long.kwargs.get("usually", 0)
        (left_out if is_extra else kept).append(item)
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
