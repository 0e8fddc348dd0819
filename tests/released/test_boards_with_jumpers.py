"""What each release stored for boards whose jumpers and links are read otherwise today.

`jumpers` has a small design, with what commit bafedf6 wrote for it. Files for other people's boards
cannot be kept here, so each release is taken from the history to write them afresh.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile

import pytest

from tests.released.samples import HERE, select_board
from tests.released.storing import command
from tests.support import ROOT, SHARED, shared, thorough

JUMPERS = HERE / "jumpers"
# It comes first since it is small, and bafedf6 gave it other inputs.
FIRST = "boards/rc6502_ram.net"
OUTSIDE = sorted(
    f"{folder}/{path.name}"
    for folder in ("boards", "kicad")
    for path in (SHARED / "data" / folder).glob("*")
)
BOARDS = thorough(dict.fromkeys([FIRST, *OUTSIDE]), 1)


def answer(*words, **person):
    code, printed, _ = command(*words, "--json", **person)
    assert code != 2, printed
    return json.loads(printed)


@pytest.mark.parametrize(
    "words", [["select.yaml"], ["select.net", "--vectors", JUMPERS / "select.csv"]], ids=len
)
def test_a_file_that_drives_a_jumpers_net_still_does(words):
    facts = answer("check", JUMPERS / words[0], *words[1:])
    assert (facts["inputs"], facts["sensed"]) == (["DATA", "PICK"], ["MODE"])
    assert any("Leave JP1 open" in note for note in facts["notes"])


def test_a_run_that_drove_it_goes_on_to_a_pass(tmp_path):
    path = shutil.copy(JUMPERS / "select-cut.jsonl", tmp_path)
    words = "resume", path, "--board", JUMPERS / "select.net"
    assert answer(*words, readings=99, level=select_board())["outcome"] == "pass"


@pytest.fixture(scope="module", params=["bafedf6", "d95a4ec"])
def release(request, tmp_path_factory):
    """A folder with that commit's source."""
    shared("data/boards")
    words = "git", "-C", ROOT, "archive", request.param, "diagnosis", "drivers", "station"
    archive = subprocess.run(words, capture_output=True) if shutil.which("git") else None
    if archive is None or archive.returncode:
        pytest.skip(f"commit {request.param} is not in this copy's history")
    folder = tmp_path_factory.mktemp(request.param)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("name", BOARDS)
@pytest.mark.long(usually=1)
def test_what_a_release_stores_for_a_real_board_opens_and_resumes(release, name, tmp_path):
    board = shared(f"data/{name}")
    env = {**os.environ, "PYTHONPATH": str(release), "GATESLEUTH_HOME": str(tmp_path / "old")}
    subprocess.run([sys.executable, HERE / "storing.py", tmp_path, board], env=env, check=True)
    folder = tmp_path / board.name
    then = json.loads((folder / "facts.json").read_text(encoding="utf-8"))

    assert answer("check", folder / "init.yaml", "--quick")["design"] == then["design"]
    if (fixture := folder / "wired.yaml").exists():
        assert answer("check", fixture, "--quick")["inputs"] == then["inputs"]
    if (vectors := folder / "vectors.csv").exists():
        flags = ["--clocked"] if then.get("clocked") else []
        facts = answer("check", board, "--vectors", vectors, *flags, "--quick")
        assert facts["inputs"] == then["inputs"]
    record = folder / "hand.jsonl"
    assert record.exists() or name != FIRST
    if record.exists():
        before = record.read_bytes()
        assert b'"digest"' not in before, "today's code wrote it, and not the release's"
        result = answer("resume", record, readings=2)
        assert result["outcome"] in ("aborted", "fail") and not result["error"]
        assert record.read_bytes().startswith(before)
        assert command("report", record, "-o", tmp_path / "ticket.html")[0] == 0
        assert answer("runs", "--records", folder)["total"] == 1
