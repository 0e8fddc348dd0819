"""The parent's side of a compilation: start, watch, reuse and end the child process.

`multiprocessing` is not used, as it would import the user's script again in the child.
"""

import atexit
import io
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, cast

import numpy as np
import psutil

from diagnosis.limits import REPORT_SECONDS
from diagnosis.paper.exact.budget import Budget
from diagnosis.paper.exact.dnnf import Dnnf
from diagnosis.paper.exact.formula import FALSE, TRUE, Definition
from diagnosis.paper.exact.ordering import Elimination, Vtree
from diagnosis.strategies.base import StrategyError

_TASK = "compiling the model"
# The child works in its folder, since the C library cannot open every path on Windows.
_FILE = Path("model.sdd")
# A child that has grown past this is not kept, so that its memory goes back to the system.
_MOST_IDLE_BYTES = 400 * 2**20
# The file is read in pieces, to check the deadline between them. Both sizes are round, not tuned.
_CHUNK_BYTES = 2**21
_ALL_BUT_DECISIONS_AS_COMMENTS = bytes.maketrans(b"csTFL", b"#####")

# PySDD holds the interpreter's lock, so no thread of the child could notice that the parent has
# been killed. A second, tiny process waits for the end of its input instead, and then clears up.
_WATCHDOG = """
import contextlib, os, shutil, signal, sys, time
sys.stdin.buffer.read()
with contextlib.suppress(OSError):
    os.kill(int(sys.argv[1]), signal.SIGTERM)
for _ in range(20):
    shutil.rmtree(sys.argv[2], ignore_errors=True)
    if not os.path.exists(sys.argv[2]):
        break
    time.sleep(0.05)
"""

_children: set["_Child"] = set()
_idle: list["_Child"] = []


def compile_in_child(definitions: Sequence[Definition], order: Elimination, budget: Budget) -> Dnnf:
    """Whatever ends the wait, be it a limit, a cancellation or Ctrl-C, also ends the child."""
    child = _take_child()
    try:
        dnnf = _read_sdd(child.compile(definitions, order, budget), order, budget)
    except BaseException:
        child.stop()
        raise
    if child.usable:
        _idle.append(child)
    else:
        child.stop()
    return dnnf


def _read_sdd(file: Path, order: Elimination, budget: Budget) -> Dnnf:
    """The child's answer. With our vtrees, a decision is `D id vtree 2 prime sub prime sub`."""
    variables = list(order.neighbours)
    leaves: dict[int, int] = {}
    tables = [np.empty((0, 6), np.int32)]
    size = file.stat().st_size
    with file.open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            budget.check("loading the compiled model", stream.tell() / size)
            text = b"\n" + chunk + stream.readline()
            for number, minus, turn in re.findall(rb"\nL (\d+) \d+ (-?)(\d+)", text):
                leaves[int(number)] = variables[int(turn) - 1] * (-1 if minus else 1)
            for kind, number in re.findall(rb"\n([TF]) (\d+)", text):
                leaves[int(number)] = TRUE if kind == b"T" else FALSE
            if b"\nD" in text:
                rows = io.BytesIO(text.translate(_ALL_BUT_DECISIONS_AS_COMMENTS))
                tables.append(np.loadtxt(rows, np.int32, usecols=(1, 2, 4, 5, 6, 7), ndmin=2))
            root = int(text.rsplit(b"\n", 2)[1].split()[1])
    file.unlink()
    table = np.concatenate(tables)
    del tables
    heights = np.array(Vtree(order).heights, np.int32)[table[:, 1]]
    return Dnnf.of(max(variables), leaves, table[:, 0], table[:, 2:], heights, root)


def _take_child() -> "_Child":
    with suppress(IndexError):
        while not (child := _idle.pop()).usable:
            child.stop()
        return child
    try:
        return _Child()
    except OSError as error:
        raise _failure(f"could not be started ({error})") from None


class _Child:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="gatesleuth-"))
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._worker = _start(
            ["-m", "diagnosis.paper.exact.worker"],
            stdout=subprocess.PIPE,
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": path},
        )
        self._pid = self._worker.pid
        self._retired = False
        words = ["-I", "-S", "-c", _WATCHDOG, str(self._pid), str(self._folder)]
        self._watchdog = _start(words, stdout=subprocess.DEVNULL, bufsize=0)
        self.lifeline = cast(IO[bytes], self._watchdog.stdin)
        self._answers: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, name="sdd-answers", daemon=True).start()
        _children.add(self)

    @property
    def usable(self) -> bool:
        return not self._retired and self._worker.poll() is None and self._folder.is_dir()

    def compile(
        self, definitions: Sequence[Definition], order: Elimination, budget: Budget
    ) -> Path:
        """The file that holds the SDD."""
        jobs = cast(IO[bytes], self._worker.stdin)
        # If the child has died, the listener says so.
        with suppress(OSError):
            pickle.dump((definitions, order, _FILE), jobs, pickle.HIGHEST_PROTOCOL)
            jobs.flush()
        share = None
        while True:
            with suppress(Empty):
                match self._answers.get(timeout=REPORT_SECONDS):
                    case "pid", pid:
                        self._pid = pid
                    case "progress", done:
                        share = done
                    case "done", _:
                        break
                    case _, reason:
                        raise _failure(f"failed ({reason})")
            budget.check_memory(_TASK, self._memory())
            budget.check(_TASK, share)
        budget.check_memory(_TASK, used := self._memory())
        if used > _MOST_IDLE_BYTES:
            self._retired = True
            self._worker.kill()
        return self._folder / _FILE

    def _memory(self) -> int:
        try:
            return int(psutil.Process(self._pid).memory_info().rss)
        except psutil.Error:
            return 0

    def stop(self) -> None:
        _children.discard(self)
        # The watchdog goes first, as it must never signal a process id that may have been reused.
        for process in (self._watchdog, self._worker):
            process.kill()
            process.wait()
        self.lifeline.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        with suppress(OSError):
            cast(IO[bytes], self._worker.stdin).close()

    def _listen(self) -> None:
        answers = cast(IO[bytes], self._worker.stdout)
        with answers, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(answers))
        self._answers.put(("error", "it ended without an answer, perhaps for want of memory"))


def _start(words: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Python in a process group of its own, where the terminal's Ctrl-C does not reach."""
    return subprocess.Popen(
        [sys.executable, *words],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def _failure(what: str) -> StrategyError:
    return StrategyError(f"the compiler's process {what}. The strategy focus needs none.")


@atexit.register
def _stop_all() -> None:
    _idle.clear()
    for child in list(_children):
        child.stop()


def _disown_all() -> None:
    """A forked process must neither use its parent's children nor keep them alive."""
    for child in _children:
        child.lifeline.close()
    _children.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
