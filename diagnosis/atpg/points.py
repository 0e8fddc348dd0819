"""Which extra nets would split the groups of look-alike faults best."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from diagnosis.limits import Deadline
from diagnosis.simulation.stuck import FaultSimulator, Stuck, digest

# Past these, a sample of the faults or of the nets is judged.
_LARGEST_GROUP, _MOST_FAULTS = 256, 8192
_MOST_CANDIDATES = 5_000

Split = tuple[int, ...]
"""A label for each fault of a group. A net tells apart those with different labels."""


@dataclass(frozen=True)
class TestPoint:
    __test__ = False  # for pytest, which would collect a class of this name

    net: str
    mean_group: float
    """Over the same faults as before, with this net and those chosen before it."""


@dataclass
class _Group:
    faults: Sequence[Stuck]
    weight: float
    """How many pairs of the whole group one pair of `faults` stands for."""
    splits: dict[Split, list[int]] = field(default_factory=dict)
    """The nets that give each split."""
    labels: Split = ()
    """How the nets chosen so far split the group."""


def best_points(
    simulator: FaultSimulator,
    groups: Sequence[Sequence[Stuck]],
    candidates: Collection[int],
    count: int,
    deadline: Deadline,
) -> tuple[tuple[TestPoint, ...], bool]:
    """Up to `count` nets, each the best after those before it; and whether it took a sample.

    The mean group size is 1 plus the ordered pairs of look-alike faults, per fault.
    """
    shared = [group for group in groups if len(group) > 1]
    if not (shared and candidates and count > 0):
        return (), False
    sample = _sample(shared)
    watched = _worth_watching(sample, candidates)
    for batch in _batches(sample, simulator.batch_size, deadline):
        _find_splits(simulator, batch, watched)
    detected = sum(map(len, groups))

    gains: dict[int, float] = dict.fromkeys(sorted(watched), 0.0)
    for group in sample:
        _credit(gains, group, 1)
    points: list[TestPoint] = []
    while len(points) < count and gains[net := max(gains, key=gains.__getitem__)] > 0.5:
        for group in sample:
            deadline.check()
            if split := next((s for s, nets in group.splits.items() if net in nets), None):
                _credit(gains, group, -1)
                group.labels = _relabelled(list(zip(group.labels, split, strict=True)))
                _credit(gains, group, 1)
        alike = sum(group.weight * _alike(group.labels) for group in sample)
        points.append(TestPoint(simulator.circuit.nets[net], 1 + alike / detected))
    whole = sum(len(group.faults) for group in sample) == sum(map(len, shared))
    return tuple(points), not whole or len(watched) < len(candidates)


def _sample(groups: Sequence[Sequence[Stuck]]) -> list[_Group]:
    """A sample of each group, in signal order, so that a batch of them feeds the same logic."""
    rng, sample, most = Random(0), [], _LARGEST_GROUP
    while most > 2 and sum(min(most, len(group)) for group in groups) > _MOST_FAULTS:
        most //= 2
    # The largest groups hold most of the pairs. Of the others, each stands for those after it.
    ranked, room = sorted(groups, key=len, reverse=True), _MOST_FAULTS // 4
    stride = 1 + max(0, len(groups) - room - 1) // room if most == 2 else 1
    for at in (*range(min(room, len(ranked))), *range(room, len(ranked), stride)):
        group, alike = ranked[at], ranked[at : at + (1 if at < room else stride)]
        faults = group if len(group) <= most else rng.sample(group, most)
        weight = sum(_pairs(len(each)) for each in alike) / _pairs(len(faults))
        sample.append(_Group(faults, weight, labels=(0,) * len(faults)))
    return sorted(sample, key=lambda group: min(group.faults))


def _worth_watching(sample: Sequence[_Group], candidates: Collection[int]) -> set[int]:
    if len(candidates) <= _MOST_CANDIDATES:
        return set(candidates)
    # A group is split best at one of its own cells.
    heaviest = sorted(sample, key=lambda group: -group.weight * _pairs(len(group.faults)))
    own = [net for group in heaviest for net, _ in group.faults if net in candidates]
    return set(list(dict.fromkeys([*own, *sorted(candidates)]))[:_MOST_CANDIDATES])


def _batches(sample: Sequence[_Group], size: int, deadline: Deadline) -> Iterator[list[_Group]]:
    batch: list[_Group] = []
    faults = 0
    for done, group in enumerate(sample, 1):
        batch.append(group)
        faults += len(group.faults)
        if faults >= size or done == len(sample):
            deadline.report("Trying extra test points", done / len(sample))
            yield batch
            batch, faults = [], 0


def _find_splits(simulator: FaultSimulator, batch: Sequence[_Group], watched: set[int]) -> None:
    faults = [fault for group in batch for fault in group.faults]
    exciting = simulator.block([simulator.exciting(fault) for fault in faults])
    sizes = [len(group.faults) for group in batch]
    starts = np.cumsum([0, *sizes[:-1]])
    leaders = np.repeat(starts, sizes)
    last, splits = np.zeros(len(faults), np.uint64), [list[int]() for _ in batch]
    for net, changed in simulator.changes([net for net, _ in faults], watched):
        symptoms = digest(changed & exciting, 0)
        uneven = np.logical_or.reduceat(symptoms != symptoms[leaders], starts)
        # Along a chain, most groups are split as they were by the net before.
        moved = np.logical_or.reduceat(symptoms != last, starts)
        for number in np.flatnonzero(uneven & moved).tolist():
            split = _relabelled(symptoms[starts[number] :][: sizes[number]].tolist())
            splits[number] = batch[number].splits.setdefault(split, [])
        for number in np.flatnonzero(uneven).tolist():
            splits[number].append(net)
        last = symptoms


def _credit(gains: dict[int, float], group: _Group, sign: int) -> None:
    """Add to each net's gain the pairs of this group that it would tell apart."""
    before = _alike(group.labels)
    for split, nets in group.splits.items():
        gain = sign * group.weight * (before - _alike(list(zip(group.labels, split, strict=True))))
        for net in nets:
            gains[net] += gain


def _alike(labels: Sequence[object]) -> int:
    return sum(map(_pairs, Counter(labels).values()))


def _pairs(count: int) -> int:
    return count * (count - 1)


def _relabelled(values: Sequence[object]) -> Split:
    numbers: dict[object, int] = {}
    return tuple([numbers.setdefault(value, len(numbers)) for value in values])
