"""`--compiler`, for the commands that run the paper's strategies."""

import argparse
import sys

from diagnosis.nets.paper.exact.compilers import COMPILERS, DTREE, check_compiler, fallback_note


def add_compiler(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--compiler",
        choices=COMPILERS,
        help="for the paper's strategies: sdd is PySDD, and dtree is ours, in NumPy "
        "(default: PySDD, unless a model is too wide for it)",
    )


def measured_compiler(name: str | None) -> str | None:
    """A benchmark's cases tell the user nothing, so a lack of PySDD is told here."""
    check_compiler(name)
    if note := fallback_note(name):
        print(f"station: {note}", file=sys.stderr)
        return DTREE
    return name
