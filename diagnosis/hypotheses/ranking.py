"""Rank the suspects when no probe can prove one."""

from diagnosis.hypotheses.weighing import Hypothesis, suspects_of, weigh
from diagnosis.situation import Situation
from diagnosis.strategies.base import Suspect

_MOST_WEIGHED = 400
_MOST_GROUPS = 12
_MOST_INEXACT = 20


def groups(situation: Situation) -> list[tuple[int, list[Hypothesis]]]:
    """For each fault that seems to remain: a discrepancy of its, and its rival explanations."""
    left = dict(situation.discrepancies)
    found: list[tuple[int, list[Hypothesis]]] = []
    while left and len(found) < _MOST_GROUPS:
        target = max(left, key=lambda net: left[net].bit_count())
        rivals = _rivals(situation, weigh(situation, target, _MOST_WEIGHED))
        found.append((target, rivals))
        mends = rivals[0].mends
        del left[target]
        left = {net: rest for net, word in left.items() if (rest := word & ~mends.get(net, 0))}
    return found


def _rivals(situation: Situation, weighed: list[Hypothesis]) -> list[Hypothesis]:
    # One vector is too little to rule out a second fault, so nothing is dropped for that.
    if situation.ones == 1:
        return weighed
    exact = [hypothesis for hypothesis in weighed if hypothesis.exact]
    stuck = [hypothesis for hypothesis in exact if hypothesis.stuck_at is not None]
    near = [h for h in weighed[:_MOST_INEXACT] if h.weight > 1e-6 * weighed[0].weight]
    return stuck or [h for h in exact if h.weight > 0] or near


def rank_suspects(situation: Situation) -> tuple[Suspect, ...]:
    likeliest: dict[str, float] = {}
    for _, rivals in groups(situation):
        for suspect in suspects_of(situation, rivals):
            likeliest[suspect.cell] = max(suspect.probability, likeliest.get(suspect.cell, 0.0))
    ranked = sorted(likeliest.items(), key=lambda item: -item[1])
    return tuple(Suspect(cell, probability) for cell, probability in ranked)
