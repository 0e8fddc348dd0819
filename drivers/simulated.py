"""A board that exists only in memory. It answers readings, and tells nothing else."""

import random
from collections.abc import Iterable, Iterator, Sequence

from diagnosis.faults.kinds import Fault, OpenPin, Short, on_pins
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import FLOATING, NO_LEVEL, Reading
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import Step, lanes, unpack
from diagnosis.simulation.faulty import FaultyBoard, faulty_board
from drivers.base import Access, Driver, DriverError

_READINGS = {0: Reading(0), 1: Reading(1), None: NO_LEVEL}
_Faults = tuple[Fault, ...]


class SimulatedDriver(Driver):
    """`noise` is the chance that a reading comes back inverted."""

    stateless = tells_floating = can_release = True

    def __init__(
        self, netlist: Netlist, faults: Sequence[Fault] = (), seed: int = 0, noise: float = 0.0
    ) -> None:
        self._netlist = netlist
        self._faults = tuple(faults)
        self._seed = seed
        self._noise = noise
        self._rng = random.Random(seed)
        self._nets = {*netlist.nets, *(netlist.assembly.nets if netlist.assembly else ())}
        self._step: Step | None = None
        self._boards: dict[_Faults, FaultyBoard] = {}
        """One for each set of faults that an intermittent one leaves present."""

    def apply(self, vector: Step) -> None:
        self.capture([vector], [])

    def measure(self, net: str) -> Reading:
        if self._step is None:
            raise DriverError("no vector has been applied")
        return self.capture([self._step], [Point(net)])[0][0]

    def capture(self, steps: Sequence[Step], points: Sequence[Point]) -> list[list[Reading]]:
        for point in points:
            if point.net not in self._nets:
                raise DriverError(f"the board has no net '{point.net}'")
        held, inputs = self._netlist.held, self._netlist.inputs
        steps = [{**held, **step} for step in steps] if held else steps
        if missing := [net for net in inputs if steps and net not in steps[-1]]:
            raise DriverError(f"the vector has no level for input '{missing[0]}'")
        self._step = dict(steps[-1]) if steps else self._step
        moments = [self._moments(len(steps)) for _ in points]
        # A board with state must live through every step, whether or not it is read.
        present = self._every_set() if self._netlist.clocked else {f for m in moments for f in m}
        traces = {faults: self._board(faults).play(steps, points) for faults in present}
        return [
            self._read(
                [(traces[faults][at], lanes) for faults, lanes in moment.items()], len(steps)
            )
            for at, moment in enumerate(moments)
        ]

    def sweep(self, nets: Iterable[str], vectors: Sequence[Step]) -> Iterator[list[Reading]]:
        """Each net under every vector: what `apply` and `measure` would give, all at once."""
        before = self._step
        traces = self.capture(vectors, [Point(net) for net in nets])
        self._step = before
        return iter(traces)

    def joined(self, first: Point, second: Point) -> bool:
        self.make_safe()
        faults = [fault for fault in self._faults if self._rng.random() < fault.chance]
        opens = (
            f for fault in faults for f in on_pins(fault, self._netlist) if isinstance(f, OpenPin)
        )
        if {(f.part, f.pin) for f in opens} & {(p.part, p.pin) for p in (first, second)}:
            return first == second
        joined = {first.net}
        for _ in faults:
            joined.update(*(f.nets for f in faults if isinstance(f, Short) and joined & {*f.nets}))
        return second.net in joined

    def make_safe(self) -> None:
        self._step = None

    def access(self, net: str) -> Access | None:
        return Access() if net in self._netlist.circuit.index else None

    def access_at(self, point: Point) -> Access | None:
        return Access() if point.net in self._nets else None

    def can_check_joins(self) -> bool:
        return True

    def identities(self) -> dict[str, str]:
        return {"board": "simulated"}

    def _board(self, faults: _Faults) -> FaultyBoard:
        if faults not in self._boards:
            self._boards[faults] = faulty_board(self._netlist, faults, self._seed)
        return self._boards[faults]

    def _read(self, shares: Sequence[tuple[Drive, int]], count: int) -> list[Reading]:
        """From each board's trace, with the steps at which that board is the one read."""
        low, high, off = (sum(drive[n] & steps for drive, steps in shares) for n in range(3))
        if self._noise:
            slips = sum((self._rng.random() < self._noise) << n for n in range(count))
            slips &= low | high
            low, high = low ^ slips, high ^ slips
        readings = [_READINGS[level] for level in unpack((low, high), count)[:count]]
        for step in lanes(off):
            readings[step] = FLOATING
        return readings

    def _moments(self, count: int) -> dict[_Faults, int]:
        """For each set of faults that is present at some reading: which readings."""
        if all(fault.chance == 1 for fault in self._faults):
            return {self._faults: (1 << count) - 1}
        moments: dict[_Faults, int] = {}
        for lane in range(count):
            present = tuple(fault for fault in self._faults if self._rng.random() < fault.chance)
            moments[present] = moments.get(present, 0) | 1 << lane
        return moments

    def _every_set(self) -> set[_Faults]:
        sets: set[_Faults] = {()}
        for fault in self._faults:
            sets = {(*each, fault) for each in sets} | (sets if fault.chance < 1 else set())
        return sets
