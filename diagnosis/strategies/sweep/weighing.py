"""Weigh the single faults that could cause a discrepancy against every reading, and rank them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil, exp, log

import numpy as np
from numpy.typing import NDArray

from diagnosis.evidence.situation import Situation
from diagnosis.model.vectors import lanes
from diagnosis.strategies.base import Suspect
from diagnosis.strategies.sweep.effects import Effects, Words, as_word, count_bits

# Log-likelihoods: a wrong reading that a fault explains, and a right one that it would spoil.
# Both are finite, because further faults may cause the one and mask the other.
_MENDED = 3.0
_SPOILED = 6.0
_DOUBT_PER_MISFIT = 0.5
# Log-priors of the models against stuck-at; an erratic cell also pays for each free choice.
_INVERTED = -3.0
_ERRATIC = -5.0
_ERRATIC_PER_VECTOR = -log(2)

# A word here is 64 vectors of one trial at one net.
_WORDS_PER_BATCH = 20_000_000
_WORDS_WITHOUT_SCREENING = 100_000_000
_MOST_SCREENED = 4096
_MOST_KEPT = 256


@dataclass(frozen=True)
class Hypothesis:
    cell: int
    stuck_at: int | None
    """None for a cell that is wrong in some other way."""
    wrong: int
    """The vectors under which its output is wrong."""
    mends: dict[int, int]
    """The discrepancies that it explains: for each net, under which vectors."""
    spoiled: int
    """How many right readings it would make wrong."""
    exact: bool
    """It explains every discrepancy, and spoils no reading."""
    weight: float
    """Its probability among those weighed with it."""


def weigh(situation: Situation, target: int, most: int) -> list[Hypothesis]:
    """The `most` likeliest causes of the discrepancy at `target`, likeliest first."""
    circuit, failing = situation.circuit, situation.discrepancies[target]
    read = {net for net, (word, _) in situation.forced.items() if word & failing == failing}
    cells = [net for net in circuit.fan_in([target], read) if net >= circuit.first_cell]
    effects = Effects(situation)
    size = len(effects.ones) * len(circuit.nets)
    if len(cells) * size > _WORDS_WITHOUT_SCREENING:
        cells = _screen(situation, target, cells)
    found = _best(effects, target, cells, most)
    best = found[0]
    # The worse even the best one fits, the less its lead over the others means.
    doubt = 1 + _DOUBT_PER_MISFIT * (best.spoiled + (failing & ~best.mends[target]).bit_count())
    weights = [exp((hypothesis.weight - best.weight) / doubt) for hypothesis in found]
    total = sum(weights)
    return [replace(h, weight=w / total) for h, w in zip(found, weights, strict=True)]


def suspects_of(situation: Situation, hypotheses: Sequence[Hypothesis]) -> tuple[Suspect, ...]:
    weights: dict[int, float] = {}
    for hypothesis in hypotheses:
        weights[hypothesis.cell] = weights.get(hypothesis.cell, 0.0) + hypothesis.weight
    total, names = sum(weights.values()), situation.circuit.nets
    ranked = sorted(weights, key=lambda cell: -weights[cell])
    no_fit = not any(hypothesis.exact for hypothesis in hypotheses)
    return tuple(Suspect(names[cell], weights[cell] / total, no_fit) for cell in ranked)


def _screen(situation: Situation, target: int, cells: list[int]) -> list[int]:
    """On a large board, keep the cells that do best under a sample of the vectors."""
    failing = situation.discrepancies[target]
    chosen = [*islice(lanes(failing), 32), *islice(lanes(situation.ones ^ failing), 32)]
    spread = cells[:: -ceil(len(cells) / _MOST_SCREENED)]
    best = _best(Effects(situation, chosen), target, spread, _MOST_KEPT)
    return sorted({target, *(hypothesis.cell for hypothesis in best)})


def _best(effects: Effects, target: int, cells: Sequence[int], most: int) -> list[Hypothesis]:
    """With log-weights. Among equals an even spread is kept, so that a long chain is halved."""
    situation = effects.situation
    # Only the read nets' words are kept, and roughly as many others are alive at a time.
    width = len(effects.ones) * (2 * len(situation.forced) + len(situation.levels) // 8 + 1)
    step = max(64, _WORDS_PER_BATCH // width)
    found = [
        hypothesis
        for start in range(0, len(cells), step)
        for hypothesis in _batch(effects, target, cells[start : start + step], most)
    ]
    return sorted(found, key=lambda h: (-round(h.weight, 6), _scatter(h.cell)))[:most]


def _scatter(cell: int) -> int:
    return cell * 2654435761 % 2**32


def _batch(effects: Effects, target: int, cells: Sequence[int], most: int) -> list[Hypothesis]:
    situation, circuit = effects.situation, effects.situation.circuit
    always = np.repeat(effects.ones, len(cells), axis=1)
    mended, spoiled = {}, []
    for net, change in effects.changes(cells, always, situation.forced):
        if net not in situation.proven:
            judged = situation.evidence.known[net] & ~situation.unknown.get(net, 0)
            wrong = situation.discrepancies.get(net, 0)
            spoiled.append(change & effects.column(judged ^ wrong))
            if wrong:
                mended[net] = change & effects.column(wrong)
    if target not in mended:
        return []
    helps, harms = np.bitwise_or.reduce(list(mended.values())), np.bitwise_or.reduce(spoiled)
    healthy = effects.columns(
        [circuit.evaluators[c](situation.levels, situation.ones) for c in cells]
    )
    priors = np.log([circuit.cell(cell).prior for cell in cells])
    models: list[tuple[int | None, Words, NDArray[np.float64]]]
    models = [(0, healthy, priors), (1, healthy ^ always, priors)]
    if situation.ones > 1:
        freedom = _ERRATIC_PER_VECTOR * count_bits(helps | harms)
        models += [
            (None, always, priors + _INVERTED),
            (None, helps & ~harms, priors + _ERRATIC + freedom),
        ]
    owed = sum(word.bit_count() for word in situation.discrepancies.values())
    scored = []
    for stuck_at, active, prior in models:
        gain = np.sum([count_bits(words & active) for words in mended.values()], axis=0)
        loss = np.sum([count_bits(words & active) for words in spoiled], axis=0)
        score, exact = prior + _MENDED * gain - _SPOILED * loss, (gain == owed) & (loss == 0)
        for trial in np.flatnonzero((mended[target] & active).any(axis=0)).tolist():
            scored.append(
                (float(score[trial]), trial, stuck_at, active, int(loss[trial]), bool(exact[trial]))
            )
    scored.sort(key=lambda row: (-round(row[0], 6), _scatter(cells[row[1]])))
    return [
        Hypothesis(
            cells[trial],
            stuck_at,
            as_word(active[:, trial]),
            {net: as_word(words[:, trial] & active[:, trial]) for net, words in mended.items()},
            lost,
            is_exact,
            weight,
        )
        for weight, trial, stuck_at, active, lost, is_exact in scored[:most]
    ]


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
    likeliest: dict[str, Suspect] = {}
    for _, rivals in groups(situation):
        for suspect in suspects_of(situation, rivals):
            if suspect.probability > likeliest.setdefault(suspect.cell, suspect).probability:
                likeliest[suspect.cell] = suspect
    ranked = sorted(likeliest.values(), key=lambda suspect: -suspect.probability)
    return tuple(ranked)
