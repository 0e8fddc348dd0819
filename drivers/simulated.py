"""A board that exists only in memory. It answers readings, and tells nothing else."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from diagnosis.faults.kinds import (
    Fault,
    LooseContact,
    OpenPin,
    StuckNet,
    StuckOutput,
    on_pins,
    pin_of,
)
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import FLOATING, NO_LEVEL, Reading
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import Step, lanes, unpack
from diagnosis.simulation.faulty import FaultyBoard, Made, faulty_board, net_at, shorted_to
from diagnosis.simulation.volts import ElectricalBoard, Source, Voltages, output_volts
from drivers.base import Access, Driver, DriverError
from drivers.levels import Thresholds

_READINGS = {0: Reading(0), 1: Reading(1), None: NO_LEVEL}
_Faults = tuple[Fault, ...]
# A loose contact stays made, or open, for this many steps on average.
_STEPS_A_SPELL = 12
# A probe with a bias takes whatever is this near to it for floating.
_BIAS_MARGIN = 0.15


class Meter(NamedTuple):
    """How an instrument reads a point."""

    load: Source
    """Where it puts a net that nothing drives, and how firmly."""
    switches_at: float | None = None
    """For one that reads only 0 or 1."""
    tells_floating: bool = False


MULTIMETER = Meter(Source(0.0, 10e6))
ARDUINO_WIRE = Meter(Source(5.0, 35e3), switches_at=2.5)
"""With its pull-up."""


def biased_probe(thresholds: Thresholds) -> Meter:
    """The probe board's, with its bias moved between the limits if it does not lie there."""
    is_between = thresholds.low < 1.8 < thresholds.high
    bias = 1.8 if is_between else (thresholds.low + thresholds.high) / 2
    return Meter(Source(bias, 64e3), tells_floating=True)


@dataclass(frozen=True)
class Meters:
    """What a simulated bench reads a board's voltages with."""

    thresholds: Thresholds
    supply_volts: float
    at: Callable[[Point], Meter]

    def suit(self, netlist: Netlist) -> bool:
        """Whether the board has chips, and their families' figures give it valid levels."""
        return netlist.has_pins and all(
            self.thresholds.reading(volts).level == level
            for pair in output_volts(netlist, self.supply_volts)
            for level, volts in enumerate(pair)
        )

    def readings(self, point: Point, voltages: Voltages, count: int) -> list[Reading]:
        meter, readings = self.at(point), [NO_LEVEL] * count
        for steps, volts in voltages:
            reading = self.thresholds.reading(round(volts, 2))
            if meter.switches_at is not None:
                reading = _READINGS[int(volts > meter.switches_at)]
            elif meter.tells_floating and abs(volts - meter.load.volts) < _BIAS_MARGIN:
                reading = replace(reading, floats=reading.level is None)
            for step in lanes(steps):
                readings[step] = reading
        return readings


class SimulatedDriver(Driver):
    """`noise` is the chance that a reading comes back inverted.

    Readings have voltages only with `meters` that suit the board. Otherwise levels are ideal.
    """

    stateless = tells_floating = can_release = True

    def __init__(
        self,
        netlist: Netlist,
        faults: Sequence[Fault] = (),
        seed: int = 0,
        noise: float = 0.0,
        *,
        meters: Meters | None = None,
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
        self._electrical: dict[_Faults, ElectricalBoard] = {}
        self._lifted: _Faults = ()
        self._is_made = {fault: True for fault in faults if isinstance(fault, LooseContact)}
        self._meters = meters if meters and meters.suit(netlist) else None
        if self._meters and netlist.assembly:
            points = (*map(Point, netlist.nets), *netlist.assembly.copper)
            self.tells_floating = all(self._meters.at(point).tells_floating for point in points)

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
        made = self._move_contacts(len(steps))
        traces = {faults: self._play(faults, steps, points, made) for faults in present}
        return [
            self._with_noise(_merged([(traces[faults][at], moment[faults]) for faults in moment]))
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
        # Whoever handles the board disturbs its loose contacts.
        self._is_made = {contact: self._rng.random() < 0.5 for contact in self._is_made}
        at_pins = (each for fault in faults for each in on_pins(fault, self._netlist))
        opens = (f for f in at_pins if isinstance(f, OpenPin) or self._is_open_now(f))
        cut = {(fault.part, fault.pin) for fault in (*opens, *self._lifted)}
        if cut & {(point.part, point.pin) for point in (first, second)}:
            return first == second
        return net_at(second, faults) in shorted_to(net_at(first, faults), faults)

    def lift(self, point: Point, lifted: bool) -> bool:
        assembly = self._netlist.assembly
        socket = assembly.sockets.get(point.part or "") if assembly and assembly.has_pins else None
        if not (socket and point.pin and point.pin in socket.nets):
            return False
        self.make_safe()
        pin = OpenPin(*pin_of(socket, point.pin))
        others = tuple(each for each in self._lifted if each != pin)
        self._lifted = (*others, pin) if lifted else others
        return True

    def can_lift_pins(self) -> bool:
        return self._netlist.has_pins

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

    def _stuck_though_lifted(self, present: _Faults) -> Iterator[Fault]:
        """A stuck net is the fault of the chip that drives it, so lifting its pin cures nothing."""
        assembly = self._netlist.assembly
        for pin in self._lifted:
            if assembly and assembly.sockets[pin.part].chip.output(pin.pin):
                stuck = (f for f in present if isinstance(f, StuckNet) and f.net == pin.net)
                yield from (StuckOutput(pin.net, pin.part, pin.pin, fault.level) for fault in stuck)

    def _play(
        self, present: _Faults, steps: Sequence[Step], points: Sequence[Point], made: Made
    ) -> list[list[Reading]]:
        netlist, meters = self._netlist, self._meters
        faults = (*present, *self._stuck_though_lifted(present), *self._lifted)
        made = {contact: made[contact] for contact in made if contact in present}
        if meters is None:
            if faults not in self._boards:
                self._boards[faults] = faulty_board(netlist, faults, self._seed)
            drives = self._boards[faults].play(steps, points, made)
            return [_ideal_readings(drive, len(steps)) for drive in drives]
        if faults not in self._electrical:
            board = ElectricalBoard(netlist, faults, self._seed, meters.supply_volts)
            self._electrical[faults] = board
        loads = {point: meters.at(point).load for point in points}
        voltages = self._electrical[faults].play(steps, loads, made)
        return [meters.readings(point, voltages[point], len(steps)) for point in points]

    def _with_noise(self, readings: list[Reading]) -> list[Reading]:
        for step, reading in enumerate(readings if self._noise else ()):
            if self._rng.random() < self._noise and reading.level is not None:
                readings[step] = _READINGS[1 - reading.level]
        return readings

    def _move_contacts(self, count: int) -> Made:
        made = dict.fromkeys(self._is_made, 0)
        for contact in made:
            for step in range(count):
                self._is_made[contact] ^= self._rng.random() < 1 / _STEPS_A_SPELL
                made[contact] |= self._is_made[contact] << step
        return made

    def _is_open_now(self, fault: Fault) -> bool:
        return isinstance(fault, LooseContact) and not self._is_made[fault]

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


def _ideal_readings(drive: Drive, count: int) -> list[Reading]:
    low, high, off = drive
    readings = [_READINGS[level] for level in unpack((low, high), count)[:count]]
    for step in lanes(off):
        readings[step] = FLOATING
    return readings


def _merged(shares: Sequence[tuple[list[Reading], int]]) -> list[Reading]:
    """From each board's readings, with the steps at which that board is the one read."""
    merged = shares[0][0] if shares else []
    for readings, steps in shares[1:]:
        for step in lanes(steps):
            merged[step] = readings[step]
    return merged
