"""A board that exists only in memory. It answers readings, and tells nothing else."""

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence

from diagnosis.faults import Fault
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector
from diagnosis.simulation.faulty import FaultyBoard
from drivers.base import Access, Driver, DriverError, Reading

_LEVELS = {"0": Reading(0), "1": Reading(1)}
_FLOATING = Reading(None, problem="undefined")


class SimulatedDriver(Driver):
    """`noise` is the chance that a reading comes back inverted."""

    stateless = True

    def __init__(
        self, netlist: Netlist, faults: Sequence[Fault] = (), seed: int = 0, noise: float = 0.0
    ) -> None:
        self._netlist = netlist
        self._faults = tuple(faults)
        self._seed = seed
        self._noise = noise
        self._rng = random.Random(seed)
        self._vector: Vector | None = None
        self._boards: dict[tuple[Fault, ...], FaultyBoard] = {}

    def apply(self, vector: Mapping[str, int]) -> None:
        levels = {**self._netlist.held, **vector}
        if missing := [net for net in self._netlist.inputs if net not in levels]:
            raise DriverError(f"the vector has no level for input '{missing[0]}'")
        if levels != self._vector:
            self._vector, self._boards = levels, {}

    def measure(self, net: str) -> Reading:
        if self._vector is None:
            raise DriverError("no vector has been applied")
        return self._read(net, [self._vector], self._boards)[0]

    def sweep(self, nets: Iterable[str], vectors: Sequence[Vector]) -> Iterator[list[Reading]]:
        """Each net under every vector: what `apply` and `measure` would give, all at once."""
        boards: dict[tuple[Fault, ...], FaultyBoard] = {}
        return (self._read(net, vectors, boards) for net in nets)

    def capture(self, steps: Sequence[Vector], points: Sequence[Point]) -> list[list[Reading]]:
        if len(steps) < 2:
            return super().capture(steps, points)
        self.apply(steps[-1])
        held = self._netlist.held
        whole = [{**held, **step} for step in steps] if held else steps
        return list(self.sweep([point.net for point in points], whole))

    def make_safe(self) -> None:
        self._vector = None

    def access(self, net: str) -> Access | None:
        return Access() if net in self._netlist.circuit.index else None

    def identities(self) -> dict[str, str]:
        return {"board": "simulated"}

    def _read(
        self, net: str, vectors: Sequence[Vector], boards: dict[tuple[Fault, ...], FaultyBoard]
    ) -> list[Reading]:
        if self.access(net) is None:
            raise DriverError(f"the board has no net '{net}'")

        def board(faults: tuple[Fault, ...]) -> FaultyBoard:
            if faults not in boards:
                boards[faults] = FaultyBoard(self._netlist, faults, vectors, self._seed)
            return boards[faults]

        level = floating = 0
        for faults, lanes in self._moments(len(vectors)).items():
            level |= board(faults).level(net) & lanes
            floating |= board(faults).floating(net) & lanes
        if self._noise:
            level ^= sum((self._rng.random() < self._noise) << n for n in range(len(vectors)))
        readings = [_LEVELS[digit] for digit in f"{level:0{len(vectors)}b}"[::-1]]
        if floating:
            return [_FLOATING if floating >> n & 1 else read for n, read in enumerate(readings)]
        return readings

    def _moments(self, count: int) -> dict[tuple[Fault, ...], int]:
        """For each set of faults that is present at some reading: which readings."""
        if all(fault.chance == 1 for fault in self._faults):
            return {self._faults: (1 << count) - 1}
        moments: dict[tuple[Fault, ...], int] = {}
        for lane in range(count):
            present = tuple(fault for fault in self._faults if self._rng.random() < fault.chance)
            moments[present] = moments.get(present, 0) | 1 << lane
        return moments
