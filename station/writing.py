"""Write a file for the user: whole or not at all, and never over an input or a record."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from diagnosis.errors import InputError, refusal
from diagnosis.readers.load import READERS
from diagnosis.readers.text import read_text
from station.folders import flush_to_disk
from station.records.record import is_record
from station.setup.board import FIXTURE_SUFFIXES
from station.setup.job import Job

_OTHER_NAME = "Choose another name."
# No command writes these, so such a file is somebody's work, even if this command did not read it.
_DESIGN_SUFFIXES = {*READERS, *FIXTURE_SUFFIXES, ".kicad_sch", ".vh", ".svh"} - {".xml"}
_KICAD_XML = re.compile(rb"\s*(<\?xml[^>]*>\s*)?<export\b")
_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/[\w-]+/fd/\d+")


class WriteError(OSError):
    """Its text names the file."""

    def as_bad_input(self) -> InputError:
        return refusal(str(self))


class OutputFile:
    """Make it before the work: it raises `InputError` if the name is that of a file to keep."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self.path = path
        self._real = Path(os.path.realpath(path))
        with self._explained():
            if is_record(path):
                message = "this is the name of a run's record, which is never overwritten"
                raise refusal(message, _OTHER_NAME, path)
            for source in inputs:
                if _is_same_file(path, source):
                    which = "an input" if path.name == source.name else f"the input {source.name}"
                    raise refusal(f"this file is {which}, and would be lost", _OTHER_NAME, path)
            if _is_design(self._real):
                message = "this file is a design or a fixture, and would be lost"
                raise refusal(message, _OTHER_NAME, path)

    def check_writable(self) -> None:
        """Raises `WriteError` for what can be known without writing."""
        with self._explained():
            if self.path.is_dir():
                raise _error(errno.EISDIR)
            if not (self.path.exists() or self._real.parent.is_dir()):
                raise _error(errno.ENOENT)
            if not os.access(self.path if self.path.exists() else self._real.parent, os.W_OK):
                raise _error(errno.EACCES)

    def write(self, content: bytes) -> None:
        """Raises `WriteError`, and then an earlier file is as it was."""
        self.check_writable()
        with self._explained():
            if self._is_stream():
                self.path.write_bytes(content)
                return
            try:
                _replace(self._real, content)
            except OSError as error:
                # The file may be open to us while its folder is not, or be mounted on its own.
                is_fixed = error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)
                if not (is_fixed and self._real.is_file()):
                    raise
                _rewrite(self._real, content)

    def _is_stream(self) -> bool:
        """A device, a pipe or an open descriptor has a reader, who would miss a new file."""
        is_special = self.path.exists() and not self.path.is_file()
        return is_special or bool(_DESCRIPTOR.fullmatch(self.path.as_posix()))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            is_kept = os.path.isfile(self.path) and not self._is_stream()  # noqa: PTH113
            cure = "Name a file that you can write, in a folder with free space."
            if is_kept:
                cure = f"The earlier file is unchanged. {cure}"
            message = f"{self.path}: cannot be written ({error.strerror}). {cure}"
            raise WriteError(message) from error


def write_new(path: Path, text: str) -> None:
    """For a file that people go on to edit, so that an earlier one is never replaced."""
    if os.path.lexists(path):
        raise refusal("the file exists", "Remove it, or name another.", path)
    try:
        OutputFile(path).write(text.encode())
    except WriteError as error:
        raise error.as_bad_input() from None


def input_files(job: Job, recorded_fixture: str | None = None) -> Iterator[Path]:
    """The files that a job names, and those that its fixture names now or did when it ran."""
    board = Path(job.board)
    yield board
    if job.vectors_file:
        yield Path(job.vectors_file)
    if board.suffix.lower() in FIXTURE_SUFFIXES:
        texts = [recorded_fixture or ""]
        with suppress(InputError):
            texts.append(read_text(board).content)
        for text in texts:
            yield from (board.parent / value.replace("\\", "/") for value in _values(text))


def _values(fixture: str) -> Iterator[str]:
    """Any of them may be a path, since a third party's driver has keys of its own."""
    import yaml

    with suppress(yaml.YAMLError):
        for token in yaml.scan(fixture, yaml.BaseLoader):
            if isinstance(token, yaml.ScalarToken):
                yield token.value


def _is_same_file(first: Path, second: Path) -> bool:
    """The system decides, which sees through links, and letter case where that does not count."""
    try:
        return first.is_file() and first.samefile(second)
    except (OSError, ValueError):
        return False


def _is_design(path: Path) -> bool:
    if not (path.is_file() and path.stat().st_size):
        return False
    with suppress(OSError), path.open("rb") as file:
        if _KICAD_XML.match(file.read(1000).removeprefix(b"\xef\xbb\xbf")):
            return True
    return path.suffix.lower() in _DESIGN_SUFFIXES


def _replace(path: Path, content: bytes) -> None:
    # The draft stands beside the file, since only a move within one disk happens at once.
    draft = path.with_name(f".gatesleuth-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            flush_to_disk(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _rewrite(path: Path, content: bytes) -> None:
    """The file grows first, so that a full disk shows before an old byte is touched."""
    size = path.stat().st_size
    try:
        with path.open("ab") as file:
            file.write(content[size:])
    except OSError:
        os.truncate(path, size)
        raise
    with path.open("r+b") as file:
        file.write(content)
        file.truncate()


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
