"""Read the SDD that the child process has written."""

import io
import re
from pathlib import Path

import numpy as np

from diagnosis.paper.exact.budget import Budget
from diagnosis.paper.exact.dnnf import Dnnf
from diagnosis.paper.exact.formula import FALSE, TRUE
from diagnosis.paper.exact.ordering import Elimination
from diagnosis.paper.exact.vtree import Vtree

_CHUNK_BYTES = 2**21
_ALL_BUT_DECISIONS_AS_COMMENTS = bytes.maketrans(b"csTFL", b"#####")


def read_sdd(file: Path, order: Elimination, budget: Budget) -> Dnnf:
    """With our kind of vtree, every decision is `D id vtree 2 prime sub prime sub`."""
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
    heights = np.array(Vtree(order).heights(), np.int32)[table[:, 1]]
    return Dnnf.of(max(variables), leaves, table[:, 0], table[:, 2:], heights, root)
