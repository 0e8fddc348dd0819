"""Entropy in bits, by which the strategies judge what a reading would tell."""

from collections.abc import Hashable, Iterable, Sequence
from math import log2


def binary_entropy(probability: float) -> float:
    """Of a net that is high with this probability: the paper's equation 4."""
    return -sum(p * log2(p) for p in (probability, 1 - probability) if p > 0)


def entropy(outcomes: Iterable[Hashable], weights: Sequence[float]) -> float:
    """Of outcomes with positive weights. Equal outcomes count as one."""
    mass: dict[Hashable, float] = {}
    for outcome, weight in zip(outcomes, weights, strict=True):
        mass[outcome] = mass.get(outcome, 0.0) + weight
    total = sum(weights)
    return -sum(share / total * log2(share / total) for share in mass.values())
