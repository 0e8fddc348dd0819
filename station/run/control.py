"""How a person steers a run. These are raised from `Supervisor` and `Operator` calls."""

from diagnosis import Proposal


class Aborted(KeyboardInterrupt):
    """End the run. Like Ctrl-C, it passes through every `except Exception`."""


class Redirect(Exception):
    """Leave the present question or probe, and do something else."""


class Undo(Redirect):
    """Take back the last reading made by hand, or the last automatic probe."""


class Skip(Redirect):
    """Leave this net out of the run."""

    def __init__(self, net: str) -> None:
        self.net = net


class ProbeInstead(Redirect):
    def __init__(self, net: str) -> None:
        self.net = net


class Supervisor:
    """Lets a run go straight through. A UI overrides it to step, pause and quit."""

    def approve(self, proposal: Proposal) -> None:
        """Called before each probe. It may block, and may raise `Redirect` or `Aborted`."""

    def checkpoint(self) -> None:
        """Called between readings and during long work. It may block or raise `Aborted`."""
