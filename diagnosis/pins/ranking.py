"""Weigh every single fault that a board can have against all readings.

Fault models only steer the search, and rule out what looks alike. They never accuse.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import log

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.faults.drawing import PIN_KINDS, pin_faults
from diagnosis.faults.kinds import (
    Erratic,
    ErraticChip,
    ErraticOutput,
    Fault,
    OpenPin,
    Short,
    StuckNet,
    pin_of,
)
from diagnosis.faults.repair import Repair, repair_for
from diagnosis.logbook import Pair
from diagnosis.model.elements import DEFAULT_PRIOR, Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.trace import Drive
from diagnosis.model.vectors import union
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.trials import Misfits
from diagnosis.simulation.regions import wiring_of
from diagnosis.simulation.replay import Traces, Trial

# Costs in nats. A reading that a fault contradicts costs much, but not all: a second fault may be
# the cause.
_CONTRADICTED = 4.0
# However badly the best fault fits, one that misses a whole further point falls behind by this.
_POINT_MISSED = 5.0
_DOUBT = 0.1
# A continuity check that it contradicts counts as this many points.
_CHECK_MISSED = 20
# The kinds of `PIN_KINDS` are taken as equally likely. These others are for what they do not cover.
_RARE_KINDS = {"enabled": 0.1, "erratic": 0.02}
_MOST_PASSES = 4
# On a large board, so many faults are left after a first look at so many points and sequences.
_MOST_SCREENED, _SCREENING_POINTS, _SCREENING_LANES = 384, 8, 32


@dataclass(frozen=True)
class Weighed:
    fault: Fault
    repair: Repair
    trial: int
    weight: float
    fits: bool
    """No reading and no continuity check contradicts it."""

    @property
    def is_modelled(self) -> bool:
        """An erratic output is not: it fits anything."""
        return not isinstance(self.fault, Erratic)

    @property
    def explains(self) -> bool:
        return self.fits and self.is_modelled


@lru_cache(maxsize=2)
def possible_faults(netlist: Netlist) -> dict[Fault, float]:
    """Each with its prior. A fault comes once for each way that a board may take it."""
    assembly = netlist.assembly
    assert assembly
    if not assembly.has_pins:
        return {
            StuckNet(net, x): _prior(netlist, [net]) for net in assembly.drivers for x in (0, 1)
        }
    kinds = {kind: list(pin_faults(assembly, kind)) for kind in (*PIN_KINDS, "enabled")}
    outputs = [(s, o.pin) for drivers in assembly.drivers.values() for s, o in drivers]
    kinds["erratic"] = [ErraticOutput(*pin_of(socket, pin)) for socket, pin in outputs]
    kinds["erratic"] += map(ErraticChip, assembly.sockets)
    priors: dict[str, float] = {}
    for part, socket in assembly.sockets.items():
        priors[part] = _prior(netlist, [socket.nets.get(o.pin, "") for o in socket.chip.outputs])
    found: dict[Fault, float] = {}
    for kind, faults in kinds.items():
        for fault in faults:
            own = 1.0 if isinstance(fault, OpenPin | Short) else priors[fault.part]
            ways = physics.ways(fault, netlist)
            found |= dict.fromkeys(ways, own * _RARE_KINDS.get(kind, 1) / len(faults) / len(ways))
    return found


def _prior(netlist: Netlist, nets: Sequence[str]) -> float:
    cells = (netlist.cell(net) for net in nets if net in netlist.circuit.index)
    return max((cell.prior for cell in cells if cell), default=DEFAULT_PRIOR) / DEFAULT_PRIOR


class Ranking:
    """The likeliest of some faults, on a board that has the `known` ones too."""

    def __init__(
        self,
        excerpt: Excerpt,
        known: Sequence[Fault],
        priors: dict[Fault, float],
        heeds_continuity: bool = True,
    ) -> None:
        self._excerpt, self.known, self._priors = excerpt, known, priors
        self._heeds_continuity = heeds_continuity
        self._passes = 0
        self._fewest_missed = 0
        """By any fault, when the kept ones were chosen."""
        self._kept: list[Fault] = []
        self.traces = self._select()
        self.weighed: list[Weighed] = []
        """Likeliest first."""

    def predicted(self, trial: int | None, point: Point) -> Drive:
        """With None, by the board with the known faults alone."""
        return self.traces.of(len(self._kept) if trial is None else trial, point)

    def update(self) -> None:
        """Weigh the kept faults again. If all have dropped behind, go back to those left out."""
        misfits = self._misfits(self._excerpt, self._kept, [self.traces])
        has_more = len(self._kept) < len(self._priors) and self._passes < _MOST_PASSES
        if has_more and misfits.points_missed.min() > self._fewest_missed:
            self.traces = self._select()
            misfits = self._misfits(self._excerpt, self._kept, [self.traces])
        weights = np.exp(-self._costs(self._kept, misfits).clip(max=600))
        weights = weights / (weights.sum() or 1)
        weighed = (
            Weighed(fault, repair_for(fault), n, weights[n], not misfits.points_missed[n])
            for n, fault in enumerate(self._kept)
        )
        self.weighed = sorted(weighed, key=lambda each: -each.weight)

    def _select(self) -> Traces:
        excerpt, faults = self._excerpt, list(self._priors)
        reference, most = excerpt.reference, excerpt.policy.most_faults_kept
        reference.deadline.report("Weighing the possible faults")
        self._passes += 1
        if len(faults) > _MOST_SCREENED and wiring_of(excerpt.netlist).is_large:
            faults = self._screened(faults)
        if len(faults) > most:
            batches = excerpt.trials.run(self._trials(faults), excerpt.readings.points)
            misfits = self._misfits(excerpt, faults, batches)
            best = np.argsort(self._costs(faults, misfits), kind="stable")[:most]
            faults = [faults[at] for at in best]
            self._fewest_missed = misfits.points_missed[best].min()
        self._kept = faults
        points = excerpt.trials.everywhere((*faults, *self.known))
        return reference.replay.run([*self._trials(faults), self.known], points, reference.deadline)

    def _trials(self, faults: Sequence[Fault]) -> list[Trial]:
        return [[fault, *self.known] for fault in faults]

    def _screened(self, faults: Sequence[Fault]) -> list[Fault]:
        """Those that do best at a few points and steps, for which little needs simulating."""
        readings, reference = self._excerpt.readings, self._excerpt.reference
        known = reference.replay.run([self.known], readings.points, reference.deadline)
        wrong = {point: readings.wrong(point, known.of(0, point)) for point in readings.points}
        failing = [point for point, word in wrong.items() if word]
        spread = failing[:: len(failing) // _SCREENING_POINTS + 1]
        points = list(dict.fromkeys((*spread, *(point for point in wrong if point.pin))))
        failed = set(reference.replay.steps(union(wrong[point] for point in points)))
        order = sorted(reference.replay.sequences, key=failed.isdisjoint)
        half = _SCREENING_LANES // 2
        few = self._excerpt.narrowed(order[:half] + order[half:][-half:])
        misfits = self._misfits(few, faults, few.trials.run(self._trials(faults), points), points)
        best = np.argsort(self._costs(faults, misfits), kind="stable")[:_MOST_SCREENED]
        return [faults[at] for at in sorted(best)]

    def _misfits(
        self,
        excerpt: Excerpt,
        faults: Sequence[Fault],
        batches: Iterable[Traces],
        points: Sequence[Point] | None = None,
    ) -> Misfits:
        counts = excerpt.trials.misfits(batches, points)
        misfits = Misfits(*(each[: len(faults)] for each in counts))
        checks = excerpt.readings.log.continuity.items() if self._heeds_continuity else ()
        for pair, joined in checks:
            if joined is not None and not any(breaks(fault, pair) for fault in self.known):
                is_broken = joined != (len({point.net for point in pair}) == 1)
                is_missed = [breaks(fault, pair) != is_broken for fault in faults]
                misfits.points_missed[np.array(is_missed, bool)] += _CHECK_MISSED
        return misfits

    def _costs(self, faults: Sequence[Fault], misfits: Misfits) -> NDArray[np.float64]:
        if not faults:
            return np.zeros(0)
        unpredicted = self._excerpt.policy.unpredicted_cost * misfits.unpredicted
        fit = _CONTRADICTED * misfits.contradicted + unpredicted
        missed = _POINT_MISSED * misfits.points_missed
        # The worse even the best one fits, the less its lead over the others means.
        best = np.argmin(fit + missed * (1 + _DOUBT * fit.min()))
        priors = np.array([log(self._priors[fault]) for fault in faults])
        costs: NDArray[np.float64] = fit / (1 + _DOUBT * fit[best]) + missed - priors
        costs -= costs.min()
        return costs


def breaks(fault: Fault, pair: Pair) -> bool:
    """Whether the fault turns round the answer of a continuity check."""
    nets = {point.net for point in pair}
    if isinstance(fault, Short):
        return nets == set(fault.nets)
    return isinstance(fault, OpenPin) and len(nets) == 1 and fault.pad in pair
