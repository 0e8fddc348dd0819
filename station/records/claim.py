"""One writer to a record. The system frees the claim when its process dies."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from diagnosis import InputError
from diagnosis.netlist.errors import refusal

# Long enough to outwait a listing, which holds a claim just to see whether it is free.
_PATIENCE_SECONDS = 0.3


@contextmanager
def claimed(record: Path, patience: float = _PATIENCE_SECONDS) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(_lock_file(record), thread_local=False)
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        raise still_running(record) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            _lock_file(record).unlink()


def is_running(record: Path) -> bool:
    if not _lock_file(record).exists():
        return False
    try:
        with claimed(record, patience=0):
            return False
    except InputError:
        return True
    except OSError:
        return False


def still_running(record: Path) -> InputError:
    return refusal("this run is still going on elsewhere", "End that station first.", record)


def _lock_file(record: Path) -> Path:
    real = record.resolve()
    return real.with_name(f".{real.name}.lock")
