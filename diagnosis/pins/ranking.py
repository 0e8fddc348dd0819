"""Weigh every single fault that a board can have against all readings.

Fault models only steer the search, and rule out what looks alike. They never accuse.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from diagnosis import physics
from diagnosis.faults.kinds import (
    Erratic,
    Fault,
    LooseContact,
)
from diagnosis.faults.repair import Repair, repair_for
from diagnosis.model.elements import Point
from diagnosis.model.trace import Drive, driven_steps
from diagnosis.model.vectors import union
from diagnosis.pins.checks import breaks, is_one_net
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
# An answer that was as likely as not counts as this many readings that are not predicted.
_LUCKY = 2
_MOST_PASSES = 4
# A fault that says nothing of more readings than this may fit only for that reason.
_VAGUE = 64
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
    unpredicted: int
    """The readings of which it says nothing."""

    @property
    def is_modelled(self) -> bool:
        """An erratic output is not: it fits anything."""
        return not isinstance(self.fault, Erratic)

    @property
    def explains(self) -> bool:
        return self.fits and self.is_modelled


class Ranking:
    """The likeliest of some faults, on a board that has the `known` ones too."""

    def __init__(
        self,
        excerpt: Excerpt,
        known: Sequence[Fault],
        priors: Mapping[Fault, float],
        heeds_continuity: bool = True,
    ) -> None:
        self._excerpt, self.known, self._priors = excerpt, known, priors
        self._heeds_continuity = heeds_continuity
        self._passes = 1
        self._fewest_missed = 0
        """By any fault, when the kept ones were chosen."""
        self._kept: list[Fault] = []
        self.traces = self._select(list(priors))
        self.weighed: list[Weighed] = []
        """Likeliest first."""

    def predicted(self, trial: int | None, point: Point) -> Drive:
        """With None, by the board with the known faults alone."""
        return self.traces.of(len(self._kept) if trial is None else trial, point)

    def update(self, may_go_back: bool = True) -> None:
        """Weigh the kept faults again. If all have dropped behind, go back to those left out."""
        misfits = self._misfits(self._excerpt, self._kept, [self.traces])
        has_more = len(self._kept) < len(self._priors) and self._passes < _MOST_PASSES
        if may_go_back and has_more and misfits.points_missed.min() > self._fewest_missed:
            self._passes += 1
            self.traces = self._select(list(self._priors))
            misfits = self._misfits(self._excerpt, self._kept, [self.traces])
        weights = np.exp(-self._costs(self._kept, misfits).clip(max=600))
        weights = weights / (weights.sum() or 1)
        weighed = (
            Weighed(
                fault,
                repair_for(fault),
                n,
                weights[n],
                not misfits.points_missed[n],
                int(misfits.unpredicted[n]),
            )
            for n, fault in enumerate(self._kept)
        )
        self.weighed = sorted(weighed, key=lambda each: -each.weight)

    @property
    def has_a_clear_fit(self) -> bool:
        return any(each.explains and each.unpredicted <= _VAGUE for each in self.weighed)

    def is_explained(self) -> bool:
        """Whether one of the kept faults fits, as the readings stand now."""
        missed = self._misfits(self._excerpt, self._kept, [self.traces]).points_missed
        pairs = zip(self._kept, missed, strict=True)
        return any(not count and not isinstance(f, Erratic | LooseContact) for f, count in pairs)

    def add(self, priors: Mapping[Fault, float]) -> None:
        """Weigh these too, from now on."""
        if new := [fault for fault in priors if fault not in self._priors]:
            self._priors = {**priors, **self._priors}
            self.traces = self._select([*self._kept, *new])
            self.update()

    def _select(self, faults: list[Fault]) -> Traces:
        excerpt = self._excerpt
        reference, most = excerpt.reference, excerpt.policy.most_faults_kept
        reference.deadline.report("Weighing the possible faults")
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
        for net, count in self._invalid_nets(excerpt).items():
            is_beyond = [not physics.can_leave_invalid(f, excerpt.assembly, net) for f in faults]
            misfits.contradicted[np.array(is_beyond, bool)] += count
            misfits.points_missed[np.array(is_beyond, bool)] += 1
        log = excerpt.readings.log
        is_loose = np.array([isinstance(fault, LooseContact) for fault in faults], bool)
        checks = log.continuity.items() if self._heeds_continuity else ()
        for pair, joined in checks:
            if joined is not None and not any(breaks(fault, pair) for fault in self.known):
                is_broken = joined != is_one_net(pair)
                is_missed = np.array([breaks(fault, pair) != is_broken for fault in faults], bool)
                # A loose contact may have been closed each time.
                was_lucky = is_missed & is_loose if not is_broken else np.zeros_like(is_loose)
                misfits.unpredicted[was_lucky] += _LUCKY * log.continuity_tries[pair]
                misfits.points_missed[is_missed & ~was_lucky] += _CHECK_MISSED
        return misfits

    def _invalid_nets(self, excerpt: Excerpt) -> dict[str, int]:
        """How often each driver's pin lay in between, which an unknown level does not cover."""
        readings, assembly, found = excerpt.readings, excerpt.assembly, {}
        for point in readings.points:
            net = point.net
            steps = readings.at(point).invalid & driven_steps(excerpt.reference.healthy(net))
            is_measured = steps and point in assembly.sources(net) and readings.volts(point, steps)
            if is_measured and not any(
                physics.can_leave_invalid(f, assembly, net) for f in self.known
            ):
                found[net] = steps.bit_count()
        return found

    def _costs(self, faults: Sequence[Fault], misfits: Misfits) -> NDArray[np.float64]:
        if not faults:
            return np.zeros(0)
        unpredicted = self._excerpt.policy.unpredicted_cost * misfits.unpredicted
        fit = _CONTRADICTED * misfits.contradicted + unpredicted
        missed = _POINT_MISSED * misfits.points_missed
        # The worse even the best one fits, the less its lead over the others means.
        best = np.argmin(fit + missed * (1 + _DOUBT * fit.min()))
        priors = np.log([self._priors[fault] for fault in faults])
        costs: NDArray[np.float64] = fit / (1 + _DOUBT * fit[best]) + missed - priors
        costs -= costs.min()
        return costs
