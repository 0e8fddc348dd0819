"""Weigh every single fault that a board can have against all readings.

Fault models only steer the search, and rule out what looks alike. They never accuse.
"""

from collections.abc import Iterable, Iterator, Sequence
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
from diagnosis.model.elements import DEFAULT_PRIOR, Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import union
from diagnosis.pins.evidence import masked, read_steps
from diagnosis.pins.window import Window
from diagnosis.simulation.board import Drive
from diagnosis.simulation.regions import wiring_of
from diagnosis.simulation.replay import Traces, Trial

# Costs in nats. A reading that a fault leaves open costs about half a coin's toss, since such
# readings
# hang together. One that it contradicts costs more, but not all: a second fault may be the cause.
_LEFT_OPEN, _CONTRADICTED = 0.35, 4.0
# A person's readings are each at another point, and have three outcomes: 0, 1 and neither.
_LEFT_OPEN_IF_SPARING = log(3)
# However badly the best fault fits, one that misses a whole further point falls behind by this.
_POINT_MISSED = 5.0
_DOUBT = 0.1
# A continuity check that it contradicts counts as this many points.
_CHECK_MISSED = 20
# The kinds of `PIN_KINDS` are taken as equally likely. These others are for what they do not cover.
_RARE_KINDS = {"enabled": 0.1, "erratic": 0.02}
_MOST_KEPT = 96
# A person's few readings leave many more faults that fit.
_MOST_KEPT_IF_SPARING = 768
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
    def explains(self) -> bool:
        """It fits, and not merely because an erratic output fits anything."""
        return self.fits and not isinstance(self.fault, Erratic)


@lru_cache(maxsize=2)
def possible_faults(netlist: Netlist) -> dict[Fault, float]:
    """Each with its prior. A fault comes in one variant for each way that a board may take it."""
    assembly = netlist.assembly
    assert assembly
    if not assembly.has_pins:
        return {
            StuckNet(net, x): _prior(netlist, [net]) for net in assembly.drivers for x in (0, 1)
        }
    kinds = {kind: list(pin_faults(assembly, kind)) for kind in (*PIN_KINDS, "enabled")}
    outputs = [(s, o.pin) for drivers in assembly.drivers.values() for s, o in drivers]
    kinds["erratic"] = [ErraticOutput(*pin_of(socket, pin)) for socket, pin in outputs]
    kinds["erratic"] += [ErraticChip(part) for part in assembly.sockets]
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


def misfits(
    window: Window, traces: Traces, points: Sequence[Point], within: int = -1
) -> NDArray[np.int64]:
    """For each trial: the readings that it contradicts, those it leaves open, and the
    points missed.
    """
    counts = np.zeros((3, traces.count), np.int64)
    for point in points:
        read = masked(window.read(point), read_steps(window.healthy(point.net)) & within)
        low, high, invalid = map(window.replay.as_bytes, read)
        is_low, is_high, is_off = traces.rows(point)
        wrong = is_low & (high | invalid) | is_high & (low | invalid)
        left_open = (low | high | invalid) & ~(is_low | is_high | is_off)
        if window.tells_floating(point):
            wrong |= is_off & (low | high)
        else:
            left_open |= is_off & (low | high)
        found = np.bitwise_count([wrong, left_open]).sum(axis=2, dtype=np.int64)
        counts += np.vstack([found, found[0] > 0])
    return counts


def try_out(window: Window, trials: Sequence[Trial], points: Sequence[Point]) -> Iterator[Traces]:
    for batch in window.replay.batches(trials):
        yield window.replay.run(batch, points, window.deadline)


def unrefuted(
    window: Window, trials: Sequence[tuple[Fault, ...]], steps: int = -1
) -> dict[tuple[Fault, ...], int]:
    """The trials that contradict no reading at these steps, each with how many it leaves open."""
    refuted = window.refuted.setdefault(steps, set())
    left = [trial for trial in dict.fromkeys(trials) if trial not in refuted]
    if fresh := [trial for trial in left if trial not in window.tried]:
        points = _everywhere(window, (fault for trial in fresh for fault in trial))
        found = ((each, n) for each in try_out(window, fresh, points) for n in range(each.count))
        window.tried.update(zip(fresh, found, strict=True))
    batches = {window.tried[trial][0] for trial in left}
    counts = {each: misfits(window, each, window.evidence.points, steps) for each in batches}
    own = {trial: counts[window.tried[trial][0]][:, window.tried[trial][1]] for trial in left}
    refuted.update(trial for trial in left if own[trial][0])
    return {trial: int(own[trial][1]) for trial in left if trial not in refuted}


def _everywhere(window: Window, faults: Iterable[Fault]) -> list[Point]:
    """Every net, and the pins that these faults cut off from theirs."""
    nets = map(Point, (*window.assembly.nets, *window.netlist.nets))
    cut = (fault.pad for fault in faults if isinstance(fault, OpenPin))
    return list(dict.fromkeys((*nets, *cut)))


class Ranking:
    """The likeliest of some faults, on a board that has the `known` ones too."""

    def __init__(self, window: Window, known: Sequence[Fault], priors: dict[Fault, float]) -> None:
        self._window, self.known, self._priors = window, known, priors
        self._passes = 0
        self._missed = 0
        self._kept: list[Fault] = []
        self._traces: Traces | None = None
        self.weighed: list[Weighed] = []
        """Likeliest first."""

    def trace(self, trial: int | None, point: Point) -> Drive:
        """With None, that of the board with the known faults alone."""
        return self.traces.of(len(self._kept) if trial is None else trial, point)

    @property
    def traces(self) -> Traces:
        assert self._traces
        return self._traces

    def update(self, joins: bool = True) -> None:
        """Weigh the kept faults again. If all have dropped behind, go back to those left out."""
        self._heeds_joins = joins
        if not self._traces:
            self._select()
        counts = self._counts(self._kept, [self.traces])
        has_more = len(self._kept) < len(self._priors) and self._passes < _MOST_PASSES
        if has_more and counts[2].min() > self._missed:
            self._select()
            counts = self._counts(self._kept, [self.traces])
        weights = np.exp(-self._costs(self._kept, counts).clip(max=600))
        weights = weights / (weights.sum() or 1)
        weighed = (
            Weighed(fault, repair_for(fault), n, weights[n], not counts[2, n])
            for n, fault in enumerate(self._kept)
        )
        self.weighed = sorted(weighed, key=lambda each: -each.weight)

    def _select(self) -> None:
        window, faults = self._window, list(self._priors)
        window.deadline.report("Weighing the possible faults")
        self._passes += 1
        if len(faults) > _MOST_SCREENED and wiring_of(window.netlist).is_large:
            faults = self._screened(faults)
        most = _MOST_KEPT_IF_SPARING if window.is_sparing else _MOST_KEPT
        if len(faults) > most:
            trials = [[fault, *self.known] for fault in faults]
            counts = self._counts(faults, try_out(window, trials, window.evidence.points))
            best = np.argsort(self._costs(faults, counts), kind="stable")[:most]
            faults, self._missed = [faults[at] for at in best], counts[2, best].min()
        self._kept = faults
        points = _everywhere(window, (*faults, *self.known))
        trials = [*([fault, *self.known] for fault in faults), [*self.known]]
        self._traces = window.replay.run(trials, points, window.deadline)

    def _screened(self, faults: Sequence[Fault]) -> list[Fault]:
        """Those that do best at a few points and steps, for which little needs simulating."""
        window, replay = self._window, self._window.replay
        known = replay.run([self.known], window.evidence.points, window.deadline)
        wrong = {p: window.wrong(p, known.of(0, p)) for p in window.evidence.points}
        failing = [point for point, word in wrong.items() if word]
        points = failing[:: len(failing) // _SCREENING_POINTS + 1] + [p for p in wrong if p.pin]
        failed, most = set(replay.steps(union(map(wrong.__getitem__, points)))), _SCREENING_LANES
        order = sorted(replay.sequences, key=failed.isdisjoint)
        few = window.narrowed(order[: most // 2] + order[most // 2 :][-most // 2 :])
        points = list(dict.fromkeys(points))
        traces = try_out(few, [[fault, *self.known] for fault in faults], points)
        counts = self._with_joins(faults, np.hstack([misfits(few, t, points) for t in traces]))
        best = np.argsort(self._costs(faults, counts), kind="stable")[:_MOST_SCREENED]
        return [faults[at] for at in sorted(best)]

    def _counts(self, faults: Sequence[Fault], traces: Iterable[Traces]) -> NDArray[np.int64]:
        window = self._window
        counts = np.hstack([misfits(window, each, window.evidence.points) for each in traces])
        return self._with_joins(faults, counts[:, : len(faults)])

    def _with_joins(self, faults: Sequence[Fault], counts: NDArray[np.int64]) -> NDArray[np.int64]:
        window = self._window
        for pair, joined in window.evidence.joins.items() if self._heeds_joins and faults else ():
            if joined is not None and not any(breaks(fault, pair) for fault in self.known):
                is_broken = joined != (len({point.net for point in pair}) == 1)
                counts[2] += [_CHECK_MISSED * (breaks(f, pair) != is_broken) for f in faults]
        return counts

    def _costs(self, faults: Sequence[Fault], counts: NDArray[np.int64]) -> NDArray[np.float64]:
        if not faults:
            return np.zeros(0)
        left_open = _LEFT_OPEN_IF_SPARING if self._window.is_sparing else _LEFT_OPEN
        fit = _CONTRADICTED * counts[0] + left_open * counts[1]
        # The worse even the best one fits, the less its lead over the others means.
        doubt = (
            1 + _DOUBT * fit[np.argmin(fit + _POINT_MISSED * counts[2] * (1 + _DOUBT * fit.min()))]
        )
        priors = np.array([log(self._priors[fault]) for fault in faults])
        costs: NDArray[np.float64] = fit / doubt + _POINT_MISSED * counts[2] - priors
        costs -= costs.min()
        return costs


def breaks(fault: Fault, pair: frozenset[Point]) -> bool:
    """Whether the fault turns round the answer of a continuity check."""
    nets = {point.net for point in pair}
    if isinstance(fault, Short):
        return nets == set(fault.nets)
    return isinstance(fault, OpenPin) and len(nets) == 1 and fault.pad in pair
