"""The state of a run. It changes only by events, so replaying a record restores it."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

from diagnosis import Session
from diagnosis.evidence.readings import Evidence
from diagnosis.model.vectors import Vector, from_bits
from drivers.base import SKIPPED, Reading
from station.run import events

# A net that changes this often is left out, since reading it again only wastes time.
_MOST_UNSTABLE = 10
_UNSTABLE = Reading(None, problem="unstable")


@dataclass
class Attempt:
    """A touch, or one reading of the test: what an undo takes back."""

    net: str
    is_probe: bool
    wanted: tuple[int, ...] = ()
    read: list[int] = field(default_factory=list)
    skipped: bool = False


class Ledger:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.netlist = session.netlist
        self.steps: list[Attempt] = []
        self.touch: Attempt | None = None
        """The probe under way."""
        self.details: dict[tuple[str, int], Reading] = {}
        """The readings that say more than a level, by net and vector."""
        self.skipped: set[str] = set()
        self.reread: dict[tuple[str, int], bool] = {}
        self.reread_nets: set[tuple[str, int]] = set()
        self.unstable: Counter[str] = Counter()
        self.confirmations = 0

    @property
    def evidence(self) -> Evidence:
        return self.session.evidence

    @property
    def vectors(self) -> list[Vector]:
        return self.evidence.vectors

    @property
    def probes(self) -> int:
        """Going on at the same net under other vectors is no new touch."""
        free = {*self.netlist.inputs, *self.netlist.outputs}
        nets = (step.net for step in self.steps if step.is_probe and step.read)
        return sum(net not in free for net, _ in groupby(nets))

    def apply(self, event: events.Event) -> None:
        match event:
            case events.VectorsAdded(bits):
                self.session.add_vectors([from_bits(self.netlist, row) for row in bits])
            case events.Touched(net, vectors):
                self.touch = Attempt(net, is_probe=True, wanted=vectors)
                self.steps.append(self.touch)
            case events.Measured("confirm", net, vectors, readings):
                for vector, reading in zip(vectors, readings, strict=True):
                    if reading != SKIPPED:
                        self._read_again(net, vector, reading)
            case events.Measured():
                self._measured(event)
            case events.Undone(net, vectors):
                self._undone(net, vectors)
            case events.Reread(net, vector, complete):
                self.reread[net, vector] = complete
            case events.Unstable(net, vector):
                self._void(net, vector)
            case events.FellBack():
                self.session.use("focus")

    def _measured(self, event: events.Measured) -> None:
        net, readings = event.net, event.readings
        if event.purpose == "test" or self.touch is None or self.touch.net != net:
            self.touch = None
            self.steps.append(Attempt(net, is_probe=event.purpose == "probe"))
        if readings[0] == SKIPPED:
            self.steps[-1].skipped = True
            self.skipped.add(net)
            self.session.set_reachable(net, False)
            self.touch = None
            return
        self.steps[-1].read += event.vectors
        self.session.record_sweep(net, event.vectors, [reading.level for reading in readings])
        for vector, reading in zip(event.vectors, readings, strict=True):
            if reading.volts is not None or reading.problem:
                self.details[net, vector] = reading
        if self.touch and len(self.touch.read) >= len(self.touch.wanted):
            self.touch = None

    def _undone(self, net: str, vectors: tuple[int, ...]) -> None:
        """With no vectors, it is a skip that is taken back."""
        self.touch = None
        if not vectors:
            self.skipped.discard(net)
            self.session.set_reachable(net, net not in self.netlist.unreachable)
        for vector in vectors:
            self.session.retract(net, vector)
            self.details.pop((net, vector), None)
        for step in self.steps:
            if step.net == net:
                step.skipped &= bool(vectors)
                step.read = [vector for vector in step.read if vector not in vectors]
        self.reread = {key: done for key, done in self.reread.items() if key[1] not in vectors}

    def _read_again(self, net: str, vector: int, reading: Reading) -> None:
        self.confirmations += 1
        self.reread_nets.add((net, vector))
        before = self.evidence.level(self.netlist.require(net), vector)
        # Not left to the `Unstable` event that follows, since the run may be killed before it.
        if reading.level != before and net not in self.netlist.inputs:
            self._void(net, vector)

    def _void(self, net: str, vector: int) -> None:
        if self.details.get((net, vector)) == _UNSTABLE:
            return
        if not self.unstable:
            # What was checked while the board seemed steady is checked again, and harder.
            self.reread.clear()
        self.details[net, vector] = _UNSTABLE
        self.unstable[net] += 1
        voided = range(len(self.vectors)) if self.unstable[net] >= _MOST_UNSTABLE else [vector]
        self.session.record_sweep(net, voided, [None] * len(voided))
        if self.unstable[net] >= _MOST_UNSTABLE:
            self.session.set_reachable(net, False)
