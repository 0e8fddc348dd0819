"""One writer to a record. The system frees the claim when its process dies."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from diagnosis.errors import InputError, refusal

# Long enough to outwait a listing, which takes the lock just to see whether it is free.
_PATIENCE_SECONDS = 0.3


@contextmanager
def claimed(record: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(_lock_file(record), thread_local=False)
    try:
        lock.acquire(timeout=_PATIENCE_SECONDS)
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
    from filelock import FileLock, Timeout

    try:
        with FileLock(_lock_file(record), timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def still_running(record: Path) -> InputError:
    return refusal("this run is still going on elsewhere", "End that station first.", record)


def _lock_file(record: Path) -> Path:
    real = record.resolve()
    return real.with_name(f".{real.name}.lock")
