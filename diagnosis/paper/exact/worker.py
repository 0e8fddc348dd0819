"""The child process, which compiles formulas with PySDD, as that cannot be interrupted.

It reads pickled jobs, and answers each with progress and a file.
"""

import os
import pickle
import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import and_
from pathlib import Path
from typing import Any

from diagnosis.limits import Deadline
from diagnosis.paper.exact.formula import FALSE, TRUE, Definition
from diagnosis.paper.exact.ordering import Elimination, Vtree

# PySDD collects its garbage past this many dead nodes. A round figure, not tuned.
_MOST_DEAD_NODES = 2_000_000


def serve() -> None:
    # The C library prints its complaints, which must not get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(kind: str, value: object) -> None:
        pickle.dump((kind, value), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    report = partial(Deadline(lambda _, share: send("progress", share)).report, "")
    # In a virtual environment on Windows, the process that the parent started is only a launcher.
    send("pid", os.getpid())
    try:
        while True:
            definitions, order, file = pickle.load(sys.stdin.buffer)
            manager = _compile(definitions, order, file, report)
            send("done", None)
            del manager
    except Exception as error:
        send("error", f"{type(error).__name__}: {error}")


def _compile(
    definitions: Sequence[Definition],
    order: Elimination,
    file: Path,
    report: Callable[[float], None],
) -> Any:
    """Write the SDD to `file`, and give its manager, which takes long to free."""
    # Imported late, so that the parent has the process id first and is told if this fails.
    from pysdd import sdd

    vtree = Vtree(order)
    # PySDD takes a vtree of one's own shape only from a file.
    file.write_bytes(vtree.text().encode())
    manager = sdd.SddManager.from_vtree(sdd.Vtree.from_file(os.fsencode(file)))

    def node(literal: int) -> Any:
        if literal in (TRUE, FALSE):
            return manager.true() if literal == TRUE else manager.false()
        return manager.literal(vtree.turn[literal] if literal > 0 else -vtree.turn[-literal])

    # Conjoin bottom-up along the vtree, so that no partial result is wider than the order.
    # For each variable: the parts to conjoin at its turn, each with its width.
    waiting: dict[int, list[tuple[int, Any]]] = {}
    for definition in definitions:
        left, right = node(definition.left), node(definition.right)
        value = ~left.equiv(right) if definition.is_xor else left & right
        first = min(definition.variables, key=vtree.turn.__getitem__)
        waiting.setdefault(first, []).append((0, node(definition.result).equiv(value)))

    done, cost = 0, order.cost
    for variable, others in order.neighbours.items():
        result = _product(waiting.pop(variable))
        waiting.setdefault(vtree.parent[variable], []).append((len(others), result))
        if manager.dead_count() > _MOST_DEAD_NODES:
            manager.garbage_collect()
        done += 1 << len(others)
        report(done / cost)
    _product(waiting[TRUE]).save(os.fsencode(file))
    return manager


def _product(parts: list[tuple[int, Any]]) -> Any:
    """The narrow ones first, so that the widest is rebuilt only once."""
    return reduce(and_, (part for _, part in sorted(parts, key=lambda part: part[0])))


if __name__ == "__main__":
    serve()
