import errno
import os
import shutil
import threading
from pathlib import Path

import pytest

from station.cli import main
from station.records.record import read_record
from station.writing import OutputFile, WriteError
from tests.station.records.recording import BY_HAND, copy_of, record_of
from tests.support import FIXTURES, ROOT, station

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")

GATE = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)\n"
FIXTURE = "version: 1\nnetlist: gate.bench\nunwired: manual\nvectors: own.csv\n"
WRITERS = {
    "check": ["check", "gate.bench", "--write-vectors"],
    "bench": ["bench", "gate.bench", "--cases", "1", "--faults", "1", "--jobs", "1", "--csv"],
    "report": ["report", str(BY_HAND), "--format", "csv", "-o"],
}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    (tmp_path / "desk").mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    Path("gate.bench").write_text(GATE)
    Path("own.yaml").write_text(FIXTURE)
    Path("own.csv").write_text("a,b,y,comment\n1,1,1,mine\n0,1,0,\n1,0,0,\n")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(capsys, *words, why="would be lost"):
    before = contents()
    assert main([str(word) for word in words]) == 2
    assert why in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("name", ["gate.bench", "own.yaml", "own.csv", "../desk/./own.csv"])
def test_no_command_writes_over_what_it_reads(name, capsys, tmp_path):
    record = record_of(tmp_path / "runs", "own.yaml", simulate=True)
    assert_refused(capsys, "check", "own.yaml", "--write-vectors", name)
    assert_refused(capsys, "bench", "own.yaml", "--csv", name)
    assert_refused(capsys, "report", record, "--format", "csv", "-o", name)


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_through_a_link(link, capsys):
    link("own.csv", "link.csv")
    words = "check", "gate.bench", "--vectors", "own.csv", "--write-vectors", "link.csv"
    assert_refused(capsys, *words, why="the input own.csv")


def test_a_report_spares_the_files_of_a_fixture_that_has_changed_since(capsys, tmp_path):
    record = record_of(tmp_path / "runs", "own.yaml", simulate=True)
    Path("own.yaml").write_text("version: 1\nimages: {U1: 'roms\\\\new.csv'}\nbroken: [")
    Path("roms").mkdir()
    Path("roms/new.csv").write_bytes(b"\xff")
    for name in "own.csv", "roms/new.csv":
        assert_refused(capsys, "report", record, "-o", name)


@pytest.mark.parametrize("words", WRITERS.values(), ids=WRITERS)
def test_other_designs_and_records_are_spared_too(words, capsys):
    shutil.copy(ROOT / "tests/released/boards/latch.xml", "other.xml")
    shutil.copy(BY_HAND, "renamed.txt")
    assert_refused(capsys, *words, "other.xml")
    assert_refused(capsys, *words, "own.yaml")
    assert_refused(capsys, *words, "renamed.txt", why="a run's record")


def fill_the_disk(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)


@pytest.mark.parametrize("words", WRITERS.values(), ids=WRITERS)
def test_an_earlier_output_is_replaced_whole_or_not_at_all(words, capsys, monkeypatch):
    Path("out.csv").write_text("earlier" * 10_000)
    assert main([*words, "out.csv"]) == 0
    before = contents()
    assert b"earlier" not in before[Path("out.csv")]
    fill_the_disk(monkeypatch)
    assert main([*words, "out.csv"]) == 3
    assert "out.csv: cannot be written (No space" in capsys.readouterr().err
    assert contents() == before


def test_a_new_file_is_not_left_half_written(capsys, monkeypatch):
    fill_the_disk(monkeypatch)
    assert_refused(capsys, "generate", "adder", 4, "-o", "new.bench", why="No space")


@posix
def test_a_link_and_a_mode_outlive_the_writing():
    Path("out.csv").touch(0o640)
    Path("link.csv").symlink_to("out.csv")
    OutputFile(Path("link.csv")).write(b"new")
    assert Path("out.csv").read_bytes() == b"new"
    assert Path("out.csv").stat().st_mode & 0o777 == 0o640


@posix
def test_a_file_that_cannot_be_replaced_is_rewritten(monkeypatch):
    import resource

    def busy(*_):
        raise OSError(errno.EBUSY, "busy")

    monkeypatch.setattr(Path, "replace", busy)
    output = OutputFile(Path("own.csv"))
    for content in b"long" * 100, b"short":
        output.write(content)
        assert Path("own.csv").read_bytes() == content
    monkeypatch.setattr("station.writing._replace", busy)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        with pytest.raises(WriteError, match="earlier file is unchanged"):
            output.write(b"long" * 100)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Path("own.csv").read_bytes() == b"short"


@posix
def test_pipes_and_devices_are_written_as_they_are():
    assert main([*WRITERS["check"], os.devnull]) == 0
    assert Path(os.devnull).is_char_device()
    assert station(*WRITERS["check"], "/dev/stdout", own_process=True).stdout.startswith("a,b\n")
    os.mkfifo("pipe")
    heard = []
    reader = threading.Thread(target=lambda: heard.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    assert main([*WRITERS["check"], "pipe"]) == 0
    reader.join()
    assert heard[0].startswith("a,b\n")


@pytest.mark.parametrize("board", ["gate.bench", "own.yaml", FIXTURES / "timer.kicad_pcb"])
def test_a_run_resumes_with_its_own_vectors_once_their_file_is_gone(board, tmp_path):
    job = {"simulate": True} if board == "own.yaml" else {"vectors_file": "own.csv"}
    if isinstance(board, Path):
        assert main(["check", str(board), "--write-vectors", "own.csv"]) == 0
        Path("own.csv").write_text("\n".join(Path("own.csv").read_text().split("\n")[:30]))
        job["clocked"] = True
    else:
        job["inject"] = ("y=0",)
    whole = read_record(record_of(tmp_path / "whole", board, **job))
    cut = copy_of(whole.path, tmp_path / "runs/cut.jsonl", -2)
    Path("own.csv").unlink()
    assert main(["resume", str(cut), "--plain"]) == whole.result.outcome.exit_code
    resumed = read_record(cut)
    assert (resumed.vectors, resumed.result.faults) == (whole.vectors, whole.result.faults)
