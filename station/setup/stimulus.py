"""Which nets the user's own steps drive. A board's inputs are read to suit them."""

import os
from collections.abc import Callable
from pathlib import Path

from diagnosis import InputError, Netlist
from diagnosis.readers.overrides import Stimulus
from station.setup.job import Job
from station.setup.vectors.table import listed_nets
from station.setup.vectors.typed import named_nets

StimulusOf = Callable[[Netlist], Stimulus | None]
"""From the board as it is read without the steps. None if they do not say."""


def stimulus_of_job(job: Job, netlist: Netlist) -> Stimulus | None:
    if job.vector is not None:
        return Stimulus(None, named_nets(job.vector, netlist)) if "=" in job.vector else None
    return stimulus_of_file(Path(job.vectors_file), netlist) if job.vectors_file else None


def stimulus_of_file(path: Path, netlist: Netlist) -> Stimulus | None:
    # A pipe can be read only once.
    if not (netlist.has_pins and os.path.isfile(path)):  # noqa: PTH113 (it never raises)
        return None
    try:
        return Stimulus(path, listed=listed_nets(path, netlist))
    except InputError:
        return None  # It is refused when its rows are read.


def misfit(stimulus: Stimulus | None, netlist: Netlist) -> int:
    """How many nets only one of the two has."""
    if stimulus is None:
        return 0
    named = {*stimulus.driven, *stimulus.listed}
    return len(named.difference(netlist.nets)) + len(set(netlist.inputs) - named)
