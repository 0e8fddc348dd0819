"""The child process that PySDD runs in, as the station sees it.

PySDD's C code cannot be interrupted, prints to stdout, and exits when memory runs out. So it gets
a process of its own, which holds all compiled models and ends with the station. `multiprocessing`
is not used, as it would import the user's script again.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from diagnosis.limits import REPORT_SECONDS, Deadline
from diagnosis.nets.strategies.base import StrategyError

_PROGRAM = Path(__file__).with_name("sdd_worker.py")


class SddProcess:
    """It starts when first asked, and again if it was stopped."""

    def __init__(self) -> None:
        self.dropped: list[int] = []
        """The keys of the models to free with the next question."""
        self._turn = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._held: set[int] = set()
        self._earlier_seconds = self._child_seconds = 0.0
        self._asked_at: float | None = None
        atexit.register(self.stop)

    @property
    def seconds(self) -> float:
        """Its processor time. Until an answer tells, all the waiting for it counts."""
        asked_at = self._asked_at
        waited = 0.0 if asked_at is None else time.monotonic() - asked_at
        return self._earlier_seconds + self._child_seconds + waited

    def ask(self, key: int, job: object, question: object, deadline: Deadline) -> Any:
        """Evaluate a model, which is first compiled from `job` if the child does not hold it."""
        while not self._turn.acquire(timeout=REPORT_SECONDS):
            deadline.check()
        try:
            return self._exchange(key, job, question, deadline)
        except BaseException:
            # A limit, a cancellation or Ctrl-C: nothing else interrupts the C code.
            self.stop()
            raise
        finally:
            self._turn.release()

    def stop(self) -> None:
        self._earlier_seconds, self._child_seconds, self._asked_at = self.seconds, 0.0, None
        self._held.clear()
        child, self._child = self._child, None
        if child and child.stdin:
            child.kill()
            child.wait()
            with suppress(OSError):
                child.stdin.close()

    def _exchange(self, key: int, job: object, question: object, deadline: Deadline) -> Any:
        if self._child is None or self._child.poll() is not None:
            self.stop()
            self._child = self._start()
        dropped = [self.dropped.pop() for _ in range(len(self.dropped))]
        request = dropped, key, None if key in self._held else job, question
        self._held.difference_update(dropped)
        self._held.add(key)
        self._asked_at = time.monotonic()
        assert self._child.stdin
        # If the child has died, the listener says so.
        with suppress(OSError):
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
        while True:
            try:
                result, error, seconds = self._answers.get(timeout=REPORT_SECONDS)
            except Empty:
                deadline.check()
                continue
            if error:
                raise _failure(f"failed ({error})")
            self._child_seconds, self._asked_at = seconds, None
            return result

    def _start(self) -> "subprocess.Popen[bytes]":
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", str(_PROGRAM)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=_PROGRAM.parent,
                env=os.environ | {"PYTHONPATH": path},
            )
        except OSError as error:
            raise _failure(f"could not be started ({error})") from None
        self._answers = SimpleQueue()
        threading.Thread(target=_listen, args=(child.stdout, self._answers), daemon=True).start()
        return child


def _listen(stream: IO[bytes], answers: SimpleQueue[Any]) -> None:
    """On Windows, only a thread can wait for a pipe and let another watch the clock."""
    with stream, suppress(Exception):
        while True:
            answers.put(pickle.load(stream))
    answers.put((None, "it ended without an answer, perhaps for want of memory", None))


def _failure(what: str) -> StrategyError:
    return StrategyError(f"PySDD's process {what}. Use the compiler dtree, or the strategy focus.")


@cache
def _process_of(pid: int) -> SddProcess:
    return SddProcess()


def sdd_process() -> SddProcess:
    """A forked program must not share its parent's."""
    return _process_of(os.getpid())


def processor_time() -> float:
    """`time.process_time`, and PySDD's as well."""
    return time.process_time() + sdd_process().seconds
