"""The state of a run. It changes only by events, so replaying a record restores it.

This is the one replay: resuming, the UI and the reports all go by it.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from diagnosis import Netlist, Session
from diagnosis.model.vectors import from_bits
from drivers.base import SKIPPED, Reading
from station.run import events

TAKEN_BACK, UNSTABLE, OUTDATED = "taken back", "unstable", "outdated"
_VOID = Reading(None, problem=UNSTABLE)
# A net that changes this often is left out, since reading it again only wastes time.
_MOST_UNSTABLE = 10


@dataclass(eq=False)
class Trace:
    """The readings of one `Measured` event, and what has become of them."""

    event: events.Measured
    withdrawn: dict[int, str] = field(default_factory=dict)
    """By vector, why a reading no longer counts: `TAKEN_BACK`, `UNSTABLE` or `OUTDATED`."""

    @cached_property
    def readings(self) -> dict[int, Reading]:
        return dict(zip(self.event.vectors, self.event.readings, strict=True))

    @property
    def is_skip(self) -> bool:
        return self.event.readings[0] == SKIPPED


@dataclass
class Visit:
    """A touch, or one reading of the test: what an undo takes back."""

    net: str
    is_probe: bool
    wanted: tuple[int, ...] = ()
    read: list[int] = field(default_factory=list)
    skipped: bool = False


class Ledger:
    def __init__(self, history: Iterable[events.Event] = (), session: Session | None = None):
        """A `session` is kept up to date with the readings that count."""
        self._session = session
        self._inputs = set(session.netlist.inputs if session else ())
        self.bits: list[str] = []
        """The vectors, as bits in input order."""
        self.applied: int | None = None
        """The vector that is on the board."""
        self.traces: list[Trace] = []
        self._traces_of: dict[str, list[Trace]] = defaultdict(list)
        self.readings: dict[str, dict[int, Reading]] = defaultdict(dict)
        """Those that stand, by net and vector. An unstable one stands as such, with no level."""
        self.invalid: dict[tuple[str, int], Reading] = {}
        """Those among them that have no level."""
        self.visits: list[Visit] = []
        self.touch: Visit | None = None
        """The probe under way."""
        self.skipped: set[str] = set()
        self.checked_proofs: dict[tuple[str, int], bool] = {}
        """By cell and vector: whether all of the proof's readings were taken again."""
        self.read_again: set[tuple[str, int]] = set()
        self.unstable: Counter[str] = Counter()
        self.confirmations = 0
        self.handed_to: dict[str, str] = {}
        """The strategies that took over from the job's, each with the reason."""
        for event in history:
            self.apply(event)

    def probes(self, netlist: Netlist) -> int:
        """Touches of inner nets. Going on at the same net under other vectors is no new touch."""
        ports = {*netlist.inputs, *netlist.outputs}
        nets = (visit.net for visit in self.visits if visit.is_probe and visit.read)
        return sum(net not in ports for net, _ in groupby(nets))

    def is_given_up(self, net: str) -> bool:
        return net in self.skipped or self.unstable[net] >= _MOST_UNSTABLE

    def apply(self, event: events.Event) -> None:
        session = self._session
        match event:
            case events.Started(inputs=inputs):
                self._inputs, self.applied = set(inputs), None
            case events.VectorsAdded(bits):
                self.bits += bits
                if session:
                    session.add_vectors([from_bits(session.netlist, row) for row in bits])
            case events.Applied(vectors):
                self.applied = vectors[-1]
            case events.Touched(net, vectors):
                self.touch = Visit(net, is_probe=True, wanted=vectors)
                self.visits.append(self.touch)
            case events.Measured():
                self.traces.append(trace := Trace(event))
                self._traces_of[event.net].append(trace)
                (self._confirmed if event.purpose == "confirm" else self._measured)(trace)
            case events.Undone(net, vectors):
                self.touch = None
                self._forget(net, vectors, TAKEN_BACK) if vectors else self._unskip(net)
            case events.Outdated(nets, vector):
                for net in nets:
                    self._forget(net, [vector], OUTDATED)
            case events.Reread(net, vector, complete):
                self.checked_proofs[net, vector] = complete
            case events.Unstable(net, vector):
                self._void(net, vector)
            case events.HandedOver(strategy, why, lasting):
                self.handed_to.setdefault(strategy, why)
                if session and lasting:
                    session.use(strategy)

    def _measured(self, trace: Trace) -> None:
        event, net = trace.event, trace.event.net
        if event.purpose == "test" or self.touch is None or self.touch.net != net:
            self.touch = None
            self.visits.append(Visit(net, is_probe=event.purpose == "probe"))
        if trace.is_skip:
            self.visits[-1].skipped, self.touch = True, None
            self.skipped.add(net)
            self._update_reach(net)
            return
        self.visits[-1].read += event.vectors
        self._record(net, event.vectors, event.readings)
        if self.touch and len(self.touch.read) >= len(self.touch.wanted):
            self.touch = None

    def _record(self, net: str, vectors: Sequence[int], readings: Sequence[Reading]) -> None:
        self.readings[net].update(zip(vectors, readings, strict=True))
        levels = [reading.level for reading in readings]
        if None in levels:
            pairs = zip(vectors, readings, strict=True)
            self.invalid |= {(net, v): read for v, read in pairs if read.level is None}
        if self._session:
            self._session.record_sweep(net, vectors, levels)

    def _confirmed(self, trace: Trace) -> None:
        net = trace.event.net
        for vector, reading in trace.readings.items() if not trace.is_skip else ():
            self.confirmations += 1
            self.read_again.add((net, vector))
            before = self.readings[net].get(vector)
            # Not left to the `Unstable` event that follows, since the run may be killed before it.
            if before and reading.level != before.level and net not in self._inputs:
                self._void(net, vector)

    def _void(self, net: str, vector: int) -> None:
        if self.invalid.get((net, vector)) == _VOID:
            return
        if not self.unstable:
            # What was checked while the board seemed steady is checked again, and harder.
            self.checked_proofs.clear()
        self.unstable[net] += 1
        voided = range(len(self.bits)) if self.unstable[net] >= _MOST_UNSTABLE else [vector]
        self._withdraw(net, voided, UNSTABLE)
        self._record(net, voided, [_VOID] * len(voided))
        self._update_reach(net)

    def _forget(self, net: str, vectors: Collection[int], why: str) -> None:
        gone = set(vectors)
        self._withdraw(net, gone, why)
        for vector in gone:
            self.readings[net].pop(vector, None)
            self.invalid.pop((net, vector), None)
            if self._session:
                self._session.retract(net, vector)
        for visit in self.visits:
            if visit.net == net:
                visit.read = [vector for vector in visit.read if vector not in gone]
        self.checked_proofs = {k: v for k, v in self.checked_proofs.items() if k[1] not in gone}

    def _unskip(self, net: str) -> None:
        self.skipped.discard(net)
        self._update_reach(net)
        for visit in self.visits:
            visit.skipped &= visit.net != net
        for trace in self._traces_of[net]:
            if trace.is_skip:
                trace.withdrawn = dict.fromkeys(trace.event.vectors, TAKEN_BACK)

    def _withdraw(self, net: str, vectors: Collection[int], why: str) -> None:
        for trace in self._traces_of[net]:
            for vector in () if trace.is_skip else trace.event.vectors:
                if vector in vectors:
                    trace.withdrawn.setdefault(vector, why)

    def _update_reach(self, net: str) -> None:
        if session := self._session:
            is_out = self.is_given_up(net) or net in session.netlist.unreachable
            session.set_reachable(net, not is_out)
