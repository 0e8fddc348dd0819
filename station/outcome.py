"""How a command ends."""

from enum import StrEnum

BAD_INPUT = 2


class Outcome(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    ERROR = "error"
    """The station failed, which says nothing about the board."""
    ABORTED = "aborted"

    @property
    def exit_code(self) -> int:
        return {"pass": 0, "fail": 1, "error": 3, "aborted": 130}[self]
