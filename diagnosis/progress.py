"""How long work reports that it is alive, and is cancelled."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called several times a second with what is being done and, if known, the share done.

It cancels the work by raising; the work cleans up and lets the exception through.
"""


def silent(task: str, share: float | None) -> None:
    """A `Progress` that shows nothing."""
