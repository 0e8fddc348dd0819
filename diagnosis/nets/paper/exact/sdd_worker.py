"""The program that PySDD runs in. It reads pickled requests, and answers each in turn.

It imports nothing of the project, so that it starts quickly. Variables are numbered from 1, and a
list that is indexed by literal has the negative ones at its end.
"""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import chdir
from math import exp, inf
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

Node = Any
"""A node of an SDD."""
Vtree = Sequence[int | tuple[int, int]]
"""A leaf is a variable, and an inner node the places of its two children. The root is last."""
Constraint = tuple[Sequence[int], bytes]
"""Some variables, and for each of their assignments, in counting order, whether it is allowed."""

# Taken off the logarithm of each fault's weight, this leaves a share of exactly 0 to every model
# that has more faults than it needs.
_FAULT_PENALTY = 2000.0
# The C library recurses as deeply as the vtree goes.
_STACK_BYTES = 2**27


class Job(NamedTuple):
    vtree: Vtree
    constraints: Sequence[Constraint]
    joins: Sequence[tuple[int, int, int]]
    """(result, left, right): what to conjoin, in order. Each constraint goes by its place."""


class Model:
    def __init__(self, job: Job) -> None:
        self._vtree = job.vtree
        self._manager = _manager(job.vtree)
        nodes = {at: self._constraint(*each, {}) for at, each in enumerate(job.constraints)}
        for result, left, right in job.joins:
            nodes[result] = nodes.pop(left) & nodes.pop(right)
        (root,) = nodes.values()
        self._whole = root.wmc(log_mode=True)
        self._pruned: dict[tuple[tuple[int, ...], int], Any] = {}

    def evaluate(
        self, log_weights: list[float], faults: tuple[int, ...], bound: int | None
    ) -> tuple[list[float] | None, int | None]:
        """The probability of each literal, and the bound as used. None if no model is left."""
        if bound is None or bound >= len(faults):
            return _probabilities(self._whole, log_weights), bound
        penalised = list(log_weights)
        for fault in faults:
            penalised[fault] -= _FAULT_PENALTY
        with_fewest = _probabilities(self._whole, penalised)
        if with_fewest is None:
            return None, bound
        fewest = round(sum(with_fewest[fault] for fault in faults))
        if fewest >= bound:
            return with_fewest, fewest
        if (faults, bound) not in self._pruned:
            self._pruned.clear()
            self._manager.garbage_collect()
            pruned = self._whole.node & self._at_most(faults, bound)
            self._pruned[faults, bound] = pruned.wmc(log_mode=True)
        return _probabilities(self._pruned[faults, bound], log_weights), bound

    def _constraint(
        self, variables: Sequence[int], allowed: bytes, made: dict[bytes, Node]
    ) -> Node:
        if 0 not in allowed:
            return self._manager.true()
        if 1 not in allowed:
            return self._manager.false()
        if allowed not in made:
            half, first = len(allowed) // 2, self._manager.literal(variables[0])
            low = self._constraint(variables[1:], allowed[:half], made)
            high = self._constraint(variables[1:], allowed[half:], made)
            made[allowed] = (first & high) | (~first & low)
        return made[allowed]

    def _at_most(self, faults: Sequence[int], bound: int) -> Node:
        """That no more than `bound` of these literals are true."""
        literals = {abs(fault): self._manager.literal(fault) for fault in faults}
        # For each vtree node with faults below it: that at most 0, 1, ... of those are true.
        limits: list[list[Node]] = []
        for entry in self._vtree:
            if isinstance(entry, tuple):
                left, right = (limits[child] for child in entry)
                limits.append(_added(left, right) if left and right else left or right)
            elif entry in literals:
                limits.append([~literals[entry], *[self._manager.true()] * bound])
            else:
                limits.append([])
        return limits[-1][bound]


def _added(left: list[Node], right: list[Node]) -> list[Node]:
    limits = []
    for total in range(len(left)):
        limit = left[0] & right[total]
        for share in range(1, total + 1):
            limit |= left[share] & right[total - share]
        limits.append(limit)
    return limits


def _manager(vtree: Vtree) -> Any:
    from pysdd import sdd

    lines = [f"vtree {len(vtree)}\n"]
    for at, entry in enumerate(vtree):
        if isinstance(entry, tuple):
            lines.append(f"I {at} {entry[0]} {entry[1]}\n")
        else:
            lines.append(f"L {at} {entry}\n")
    # PySDD takes a vtree of a given shape only from a file, and on Windows not from every path.
    with TemporaryDirectory(prefix="gatesleuth-") as folder, chdir(folder):
        Path("vtree").write_bytes("".join(lines).encode())
        return sdd.SddManager.from_vtree(sdd.Vtree.from_file(b"vtree"))


def _probabilities(counter: Any, log_weights: list[float]) -> list[float] | None:
    variables = range(1, len(log_weights) // 2 + 1)
    for variable in variables:
        counter.set_literal_weight(variable, log_weights[variable])
        counter.set_literal_weight(-variable, log_weights[-variable])
    if counter.propagate() == -inf:
        return None
    probabilities = [0.0] * len(log_weights)
    for variable in variables:
        high, low = exp(counter.literal_pr(variable)), exp(counter.literal_pr(-variable))
        # Dividing by both literals' sum makes a certainty exactly 1.
        probabilities[variable], probabilities[-variable] = high / (high + low), low / (high + low)
    return probabilities


def _serve(requests: SimpleQueue[Any], answers: BinaryIO) -> None:
    """An answer is the result, the text of an error or None, and this process's time so far."""
    models: dict[int, Model] = {}
    while True:
        dropped, key, job, question = requests.get()
        answer: tuple[object, str | None]
        try:
            for each in dropped:
                models.pop(each, None)
            if job:
                models[key] = Model(Job(*job))
            answer = models[key].evaluate(*question), None
        except Exception as error:
            answer = None, f"{type(error).__name__}: {error}"
        pickle.dump((*answer, time.process_time()), answers)
        answers.flush()


def main() -> None:
    # Ctrl-C is for the station, which then ends this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What the C library prints must not get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.stack_size(_STACK_BYTES)
    threading.Thread(target=_serve, args=(requests, answers), daemon=True).start()
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        # The station has gone, so the work in hand is of no use.
        os._exit(0)


if __name__ == "__main__":
    main()
