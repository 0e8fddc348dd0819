"""Choose the check that a repair most likely needs, or that tells the likely faults apart."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from diagnosis.checks import Continuity, Lift
from diagnosis.entropy import entropy
from diagnosis.model.elements import Point
from diagnosis.model.trace import floating_steps
from diagnosis.pins.checks import Check, Probe, breaks
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.planning import Planner
from diagnosis.pins.ranking import Ranking, Weighed

# As for nets: what a bit of information is worth, against a touch that the repair needs anyway.
_TOUCHES_A_BIT = 0.7
_NEGLIGIBLE, _LEAST_WORTH = 2e-3, 0.05
# Planning a proof simulates the chip once for each of its pins, so only the leading ones get it.
_MOST_PLANNED = 12
# A continuity check that is this likely to end the search costs no more than it would later.
_LIKELY = 0.6


class Chooser:
    def __init__(
        self, excerpt: Excerpt, ranking: Ranking, weighed: Sequence[Weighed], within: int = -1
    ) -> None:
        """The faults are to be told apart `within` these steps."""
        self._excerpt, self._policy = excerpt, excerpt.policy
        self._ranking, self._within = ranking, within
        total = sum(each.weight for each in weighed)
        likely = (each for each in weighed if each.weight >= _NEGLIGIBLE * weighed[0].weight)
        self._likely = [replace(each, weight=each.weight / total) for each in likely]
        self._needed: dict[Hashable, float] = {}
        self._checks: dict[Hashable, Check] = {}
        planner, proofs_planned = Planner(excerpt, ranking, self._likely, within), 0
        for each in self._likely:
            if each.repair.action == "replace":
                proofs_planned += 1
                if proofs_planned > _MOST_PLANNED:
                    continue
            plan = {self._key(check): check for check in reversed(planner.plan(each))}
            for key, check in plan.items():
                self._checks.setdefault(key, check)
                self._needed[key] = self._needed.get(key, 0.0) + each.weight

    def need(self, check: Check) -> float:
        """The probability that the repair needs this check."""
        return self._needed.get(self._key(check), 0.0)

    def best(self) -> Check | None:
        if not self._likely:
            return None
        checks = {self._key(check): check for check in self._telling_probes()} | self._checks
        repairs, weights = zip(*((e.repair, e.weight) for e in self._likely), strict=True)
        before, best, most = entropy(repairs, weights), None, 0.0
        for key, check in checks.items():
            if isinstance(check, Probe) and self._policy.must_move_first(check):
                continue
            worth = self._needed.get(key, 0.0)
            if before > 0:
                outcomes = self._outcomes(check)
                joint = entropy(zip(repairs, outcomes, strict=True), weights)
                worth += _TOUCHES_A_BIT * (before + entropy(outcomes, weights) - joint)
            cost = self.cost(check)
            if worth >= _LEAST_WORTH and cost and round(worth / cost, 9) > most:
                best, most = check, round(worth / cost, 9)
        return best

    def cost(self, check: Check) -> float | None:
        if isinstance(check, Probe):
            return self._policy.reach.cost(check.point)
        return self._policy.power_off_cost if self.need(check) < _LIKELY else 1.0

    def _key(self, check: Check) -> Hashable:
        """The same for checks that tell the same."""
        if isinstance(check, Probe):
            return check.point.part if self._policy.is_clipped(check.point) else check.point
        if isinstance(check, Lift):
            return check
        if check.first.net == check.second.net:
            return check.pair
        return frozenset((check.first.net, check.second.net))

    def _telling_probes(self) -> Iterator[Probe]:
        excerpt, policy = self._excerpt, self._policy
        trials = [each.trial for each in self._likely]
        if len(trials) < 2:
            return
        steps = policy.telling_steps(self._within)
        for net in excerpt.assembly.nets:
            rows = self._ranking.traces.rows(Point(net))[:, trials]
            is_idle = policy.by_hand and floating_steps(excerpt.reference.healthy(net)) & steps
            if is_idle or (rows == rows[:, :1]).all():
                continue
            for point in self._places(net):
                if policy.can_probe(point) and not excerpt.readings.is_read(point, self._within):
                    yield Probe(point, steps, "it tells the suspects apart")

    def _places(self, net: str) -> list[Point]:
        """Where the net is worth reading: at its wire, its driver, and any chip with a clip."""
        assembly, policy = self._excerpt.assembly, self._policy
        on_chips = [pad for pad in assembly.pads.get(net, ()) if pad.part in assembly.sockets]
        pads = [*assembly.sources(net)[:1], *filter(policy.is_clipped, on_chips)] or on_chips[:1]
        return [Point(net), *pads] if policy.is_wired(Point(net)) else pads

    def _outcomes(self, check: Check) -> Sequence[Hashable]:
        """For each likely fault, a label of what the check would find."""
        assert not isinstance(check, Lift)
        if isinstance(check, Continuity):
            return [breaks(each.fault, check.pair) for each in self._likely]
        reference, trials = self._excerpt.reference, [each.trial for each in self._likely]
        steps, found = reference.replay.as_bytes(self._policy.steps_for(check)), []
        for point in self._policy.points_for(check):
            rows = self._ranking.traces.rows(point)[:, trials] & steps
            if self._policy.by_hand:
                # One reading of a net that may float or have any level tells nothing for sure.
                low, high, _ = map(reference.replay.as_bytes, reference.healthy(point.net))
                rows = (rows[0] & high | rows[1] & low)[None]
            found.append(rows)
        return [row.tobytes() for row in np.vstack(found).transpose(1, 0, 2)]
