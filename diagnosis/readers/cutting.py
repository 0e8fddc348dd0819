"""What the user is told when a reader cuts a netlist at its flip-flops."""

from pathlib import Path

from diagnosis.errors import Problem


def cut_note(count: int, path: Path, line: int | None) -> Problem:
    message = (
        f"{count} flip-flops or latches were cut and are not tested: "
        "each one's output is now an input, and its input an output"
    )
    cure = "On a real board, take them out before anything drives those inputs."
    return Problem(message, cure, path, line)
