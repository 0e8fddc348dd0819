"""What may be asked of the bench, and what that costs: for instruments, and for a person."""

from collections.abc import Sequence
from math import log

from diagnosis import physics
from diagnosis.checks import Continuity, Lift, Reach
from diagnosis.model.elements import Point
from diagnosis.model.reading import Sensor
from diagnosis.model.vectors import lanes, union
from diagnosis.pins.checks import Check, Probe
from diagnosis.pins.readings import PinReadings

# Under fewer steps than this, a fault model can fit by chance, so it stands in for no reading.
_FEWEST_FOR_A_FIT = 64
_MOST_DECLINED_CHECKS = 2
_MOST_CAPTURES = 12
# A contact that is open half of the time gets past so many checks in 1 case of 64.
_MOST_CONTINUITY_TRIES = 6


class Policy:
    """For a bench whose instruments apply many steps at each touch."""

    by_hand = False
    unpredicted_cost = 0.35
    """In nats, of a reading that a fault does not predict: half a toss, as such hang together."""
    most_faults_kept = 96
    power_off_cost = 1.0
    """Of a continuity check that is likely to be idle, against a touch."""

    def __init__(self, reach: Reach, readings: PinReadings, replayed: int) -> None:
        self.reach, self._readings, self._log = reach, readings, readings.log
        self._reference = readings.reference
        self.replayed = replayed
        """The steps that a touch plays, if it can afford them."""

    @property
    def is_thorough(self) -> bool:
        """Whether a touch reads so many steps that no fault fits them by chance."""
        return self.replayed.bit_count() >= _FEWEST_FOR_A_FIT

    def can_probe(self, point: Point) -> bool:
        return point not in self._log.skipped and self.reach.cost(point) is not None

    def is_wired(self, point: Point) -> bool:
        return self.reach.cost(point) is not None and self.reach.sensor(point) is Sensor.WIRE

    def is_clipped(self, point: Point) -> bool:
        """Whether a touch there reads the whole chip."""
        return self.reach.sensor(point) is Sensor.CLIP

    @property
    def has_meter(self) -> bool:
        """Once a few continuity checks were declined, there is taken to be none."""
        declined = list(self._log.continuity.values()).count(None)
        return self.reach.can_check_continuity and declined < _MOST_DECLINED_CHECKS

    def is_left(self, check: Check) -> bool:
        """Whether the check can be made, and would tell anything new."""
        log = self._log
        if isinstance(check, Lift):
            is_new = check.point not in log.while_lifted and check.point not in log.not_lifted
            return is_new and self.reach.can_lift and self.can_probe(check.point)
        if isinstance(check, Continuity):
            is_new = check.pair not in log.continuity
            if check.again and log.continuity.get(check.pair):
                is_new = log.continuity_tries[check.pair] < _MOST_CONTINUITY_TRIES
            return is_new and self.has_meter and all(map(self.can_probe, check.pair))
        if self.must_move_first(check) or self._is_worn_out(check.point):
            return False
        is_new = check.again or not self._readings.is_read(check.point, check.steps)
        return bool(check.steps & self.replayed) and is_new and self.can_probe(check.point)

    def _is_worn_out(self, point: Point) -> bool:
        """Readings that never agree must not keep the search going for ever."""
        return not self.by_hand and len(self._log.captures.get(point, ())) >= _MOST_CAPTURES

    def must_move_first(self, probe: Probe) -> bool:
        """Whether the probe is still where it may have slipped."""
        is_doubted = any(point == probe.point for point, _ in self._readings.set_aside)
        return probe.point == self._log.last_touched and (
            probe.anew or (is_doubted and not probe.again)
        )

    @property
    def witnesses(self) -> list[Point]:
        """The wired points of the test. Read in every replay, they show if the board repeats."""
        return [point for point in self._readings.tested if self.is_wired(point)]

    def telling_steps(self, within: int = -1) -> int:
        """The replayed steps at which some point reads wrong, or else all of them."""
        failing = union(map(self._readings.wrong, self._readings.points))
        return failing & self.replayed & within or self.replayed

    def points_for(self, probe: Probe) -> list[Point]:
        """The probe's point, and with a clip the rest of its chip."""
        assembly = self._reference.assembly
        socket = assembly.sockets.get(probe.point.part or "")
        if not (socket and self.is_clipped(probe.point)):
            return [probe.point]
        pads = (assembly.point(socket, pin) for pin in socket.nets)
        return list(dict.fromkeys((probe.point, *filter(self.can_probe, pads))))

    def steps_for(self, probe: Probe) -> int:
        """All replayed steps if the touch can afford them, or else the first wanted ones."""
        most = self.reach.steps_a_touch(probe.point)
        if most >= self.replayed.bit_count():
            return self.replayed
        wanted, chosen = self._wanted(probe), 0
        while wanted and chosen.bit_count() < most:
            more = self._reference.replay.whole_sequences(wanted & -wanted)
            if chosen and (chosen | more).bit_count() > most:
                break
            chosen, wanted = chosen | more, wanted & ~more
        return chosen

    def _wanted(self, probe: Probe) -> int:
        wanted = probe.steps & self.replayed
        return wanted & self._readings.at(probe.point).steps if probe.again else wanted

    def steps_in_turn(self, unexplained: int) -> Sequence[int]:
        """The sets of steps under which the likely faults are to be told apart, in order."""
        return [-1]

    def unchecked_nets(self, net: str) -> set[str]:
        """Those that are not worth a check for a short to this one."""
        return set()


class HandPolicy(Policy):
    """Each reading is asked for by itself, under a vector that moves few switches."""

    by_hand = True
    # A person's readings are each at another point, and have three outcomes: 0, 1 and neither.
    unpredicted_cost = log(3)
    # So few readings leave many more faults that fit.
    most_faults_kept = 768
    # The board must be switched off, and its inputs set again.
    power_off_cost = 8.0

    @property
    def is_thorough(self) -> bool:
        return False

    def steps_for(self, probe: Probe) -> int:
        return next(iter(self.steps_in_turn(self._wanted(probe))), 0)

    def steps_in_turn(self, unexplained: int) -> Sequence[int]:
        """One step at a time, by the switches that must move to get there."""
        table, positions = self._reference.table, self._reference.replay.positions.ravel()
        moves = (table != table[self._log.last_step]).sum(axis=1)
        return [1 << slot for slot in sorted(lanes(unexplained), key=lambda s: moves[positions[s]])]

    def unchecked_nets(self, net: str) -> set[str]:
        return physics.too_far_to_bridge(self._reference.netlist, net)
