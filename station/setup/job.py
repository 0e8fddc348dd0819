"""What a run was asked to do. Its record keeps this, so that it can be resumed."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Job:
    board: str
    """The path of a netlist or a fixture file."""
    serial: str | None = None
    strategy: str = "focus"
    seed: int = 0
    vector: str | None = None
    """The one vector to use, as the user wrote it."""
    vectors_file: str | None = None
    top: str | None = None
    manual: bool = False
    """A bare netlist's board is real, and a person sets and probes it."""
    simulate: bool = False
    """A fixture's board is simulated."""
    outputs_only: bool = False
    inject: tuple[str, ...] = ()
    random_faults: int = 0
    noise: float = 0.0
    priors: dict[str, float] = field(default_factory=dict)
    """Cells' priors that replace those of the netlist or the fixture."""
    max_faults: int | None = None
    time_limit: float = 60.0
    memory_limit: int = 4096
    compiler: str | None = None
    test_time_limit: float = 30.0
    clocked: bool | None = None
    """Whether a bare design's state is modelled.

    None: if it is a board with chips, and there are no own vectors.
    """
    prepared: bool | None = None
    """Whether a bare board design is read as if prepared by its checklist. None: as `clocked`."""
    symptom: str | None = None
    """What the user has seen go wrong, in the user's words."""

    @property
    def has_own_vectors(self) -> bool:
        return self.vector is not None or self.vectors_file is not None


@dataclass(frozen=True)
class Request:
    job: Job
    records: Path
    """The folder for new records."""
    resume: Path | None = None
    """The record that the first run continues."""
    learn_priors: bool = False
    """Take each run's priors from the proven faults of earlier boards in `records`."""
