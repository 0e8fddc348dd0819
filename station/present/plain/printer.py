"""Print a run's events as they come."""

import sys
from collections.abc import Iterator
from typing import TextIO

from diagnosis import Netlist, Proposal
from drivers.base import Reading
from station.names import place, plural, short_place
from station.present import wording
from station.present.plain.progress import ProgressLine
from station.run import events

_SUSPECTS_WITH_A_PROBE = 3


class Printer:
    def __init__(self, netlist: Netlist, progress: ProgressLine, stream: TextIO) -> None:
        self._netlist = netlist
        self._progress = progress
        self._stream = stream
        self._expected: dict[int, int | None] = {}
        self._wanted = 0
        self._sweep: dict[int, Reading] = {}

    def __call__(self, event: events.Event) -> None:
        if isinstance(event, events.Working):
            self._progress(event.task, event.share)
        for line in self._lines(event):
            self._progress.clear()
            stream = sys.stderr if isinstance(event, events.Noted) else self._stream
            print(line, file=stream, flush=True)

    def _lines(self, event: events.Event) -> Iterator[str]:
        match event:
            case events.Started(job=job, design=design, simulated=simulated):
                serial = f", serial {job.serial}" if job.serial else ""
                cells = plural(len(self._netlist.cells), "gate")
                yield f"Board {design}{serial}: {cells}{', simulated' if simulated else ''}"
            case events.Connected(identities):
                yield from (f"{n}: {who}" for n, who in identities.items() if who != "simulated")
            case events.VectorsAdded(bits):
                yield f"Testing with {plural(len(bits), 'vector')}"
            case events.Proposed(proposal):
                self._expected = dict(zip(proposal.vectors, proposal.expected, strict=True))
                yield from self._proposed(proposal)
            case events.Touched(_, vectors):
                self._wanted, self._sweep = len(vectors), {}
            case events.Measured("probe", _, vectors, readings):
                self._sweep.update(zip(vectors, readings, strict=True))
                if len(self._sweep) == self._wanted:
                    yield f"  {wording.sweep_summary(self._sweep, self._expected)}"
                    self._expected = {}
            case events.Undone(net, _):
                yield f"Took back the reading of {place(self._netlist, net)}"
            case events.HandedOver():
                yield str(event)
            case events.Noted(text):
                yield f"Note: {text}"
            case events.Finished(result):
                yield from wording.verdict_lines(result)

    def _proposed(self, proposal: Proposal) -> Iterator[str]:
        single = len(proposal.vectors) == 1 and proposal.expected[0] is not None
        expected = f", expecting {proposal.expected[0]}" if single else ""
        yield f"Probe {place(self._netlist, proposal.net)}{expected}: {proposal.reason}"
        if proposal.suspects:
            leading = proposal.suspects[:_SUSPECTS_WITH_A_PROBE]
            shares = (
                f"{short_place(self._netlist, s.cell)} {wording.chance(s)}".strip() for s in leading
            )
            yield f"  suspects: {', '.join(shares)}"
