"""Weigh the single faults that could cause a discrepancy against every reading, and rank them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil, exp, log

import numpy as np
from numpy.typing import NDArray

from diagnosis.faults.repair import Suspect
from diagnosis.model.vectors import lanes
from diagnosis.nets.situation import Situation
from diagnosis.simulation.columns import Block, ColumnSimulator, as_word, count_bits

# Log-likelihoods: a wrong reading that a fault explains, and a right one that it contradicts.
# Both are finite, because further faults may cause the one and mask the other.
_EXPLAINED = 3.0
_CONTRADICTED = 6.0
# How much the weights are flattened for each reading that even the best hypothesis gets wrong.
_DOUBT_PER_MISFIT = 0.5
# Log-priors of the models against stuck-at; an erratic cell also pays for each free choice.
_INVERTED = -3.0
_ERRATIC = -5.0
_ERRATIC_PER_VECTOR = -log(2)

# These bound memory and time. A word here is 64 vectors of one trial at one net.
_WORDS_PER_BATCH = 10_000_000
_OWN_BLOCKS = 16
_WORDS_WITHOUT_SCREENING = 100_000_000
# Screening tries this many cells, and keeps this many hypotheses.
_MOST_SCREENED = 4096
_MOST_KEPT = 256
# `groups` weighs this many hypotheses for each of this many faults. Where none fits every reading,
# it keeps this many.
_MOST_WEIGHED = 400
_MOST_GROUPS = 12
_MOST_INEXACT = 20


@dataclass(frozen=True)
class Hypothesis:
    cell: int
    stuck_at: int | None
    """None for a cell that is wrong in some other way."""
    wrong: int
    """The vectors under which its output is wrong."""
    explains: dict[int, int]
    """The discrepancies that it explains: for each net, under which vectors."""
    contradicted: int
    """How many right readings it would make wrong."""
    exact: bool
    """It explains every discrepancy, and contradicts no reading."""
    weight: float
    """Its probability among those weighed with it."""


def simulator_of(situation: Situation, sample: Sequence[int] | None = None) -> ColumnSimulator:
    return ColumnSimulator(
        situation.circuit, situation.levels, situation.ones, forced=situation.forced, sample=sample
    )


def weigh(situation: Situation, target: int, most: int) -> list[Hypothesis]:
    """The `most` likeliest causes of the discrepancy at `target`, likeliest first."""
    circuit, failing = situation.circuit, situation.discrepancies[target]
    read = {net for net, (word, _) in situation.forced.items() if word & failing == failing}
    cells = [net for net in circuit.fan_in([target], read) if net >= circuit.first_cell]
    simulator = simulator_of(situation)
    size = simulator.rows * len(circuit.nets)
    if len(cells) * size > _WORDS_WITHOUT_SCREENING:
        cells = _screen(situation, target, cells)
    found = _best(situation, simulator, target, cells, most)
    best = found[0]
    # The worse even the best one fits, the less its lead over the others means.
    doubt = 1 + _DOUBT_PER_MISFIT * (
        best.contradicted + (failing & ~best.explains[target]).bit_count()
    )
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
    best = _best(situation, simulator_of(situation, chosen), target, spread, _MOST_KEPT)
    return sorted({target, *(hypothesis.cell for hypothesis in best)})


def _best(
    situation: Situation, simulator: ColumnSimulator, target: int, cells: Sequence[int], most: int
) -> list[Hypothesis]:
    """Their weights are logarithms. Ties are spread evenly, so that a probe halves a long chain."""
    # The read nets' words are kept, beside those that some cell has yet to read.
    width = simulator.rows * (2 * len(situation.forced) + situation.circuit.width + _OWN_BLOCKS)
    step = max(64, _WORDS_PER_BATCH // width)
    found = [
        hypothesis
        for start in range(0, len(cells), step)
        for hypothesis in _batch(situation, simulator, target, cells[start : start + step], most)
    ]
    return sorted(found, key=lambda h: (-round(h.weight, 6), _scatter(h.cell)))[:most]


def _scatter(cell: int) -> int:
    """A multiplicative hash, to break ties evenly along the circuit."""
    return cell * 2654435761 % 2**32


def _batch(
    situation: Situation, simulator: ColumnSimulator, target: int, cells: Sequence[int], most: int
) -> list[Hypothesis]:
    circuit = situation.circuit
    always = np.repeat(simulator.all_vectors, len(cells), axis=1)
    explained, contradicted = {}, []
    for net, change in simulator.changes(cells, situation.forced):
        if net not in situation.proven:
            judged = situation.evidence.known[net] & ~situation.unknown.get(net, 0)
            wrong = situation.discrepancies.get(net, 0)
            contradicted.append(change & simulator.block([judged ^ wrong]))
            if wrong:
                explained[net] = change & simulator.block([wrong])
    if target not in explained:
        return []
    helps = np.bitwise_or.reduce(list(explained.values()))
    harms = np.bitwise_or.reduce(contradicted)
    healthy = simulator.block(
        [circuit.evaluators[c](situation.levels, situation.ones) for c in cells]
    )
    priors = np.log([circuit.cell(cell).prior for cell in cells])
    models: list[tuple[int | None, Block, NDArray[np.float64]]]
    models = [(0, healthy, priors), (1, healthy ^ always, priors)]
    if situation.ones > 1:
        freedom = _ERRATIC_PER_VECTOR * count_bits(helps | harms)
        models += [
            (None, always, priors + _INVERTED),
            (None, helps & ~harms, priors + _ERRATIC + freedom),
        ]
    discrepant = sum(word.bit_count() for word in situation.discrepancies.values())
    scored = []
    for stuck_at, active, prior in models:
        gain = np.sum([count_bits(words & active) for words in explained.values()], axis=0)
        loss = np.sum([count_bits(words & active) for words in contradicted], axis=0)
        score = prior + _EXPLAINED * gain - _CONTRADICTED * loss
        exact = (gain == discrepant) & (loss == 0)
        for trial in np.flatnonzero((explained[target] & active).any(axis=0)).tolist():
            scored.append(
                (float(score[trial]), trial, stuck_at, active, int(loss[trial]), bool(exact[trial]))
            )
    scored.sort(key=lambda row: (-round(row[0], 6), _scatter(cells[row[1]])))
    return [
        Hypothesis(
            cells[trial],
            stuck_at,
            as_word(active[:, trial]),
            {net: as_word(words[:, trial] & active[:, trial]) for net, words in explained.items()},
            lost,
            is_exact,
            weight,
        )
        for weight, trial, stuck_at, active, lost, is_exact in scored[:most]
    ]


def groups(situation: Situation) -> list[tuple[int, list[Hypothesis]]]:
    """For each fault that seems to remain: one of its discrepancies, and its rival explanations."""
    left = dict(situation.discrepancies)
    found: list[tuple[int, list[Hypothesis]]] = []
    while left and len(found) < _MOST_GROUPS:
        target = max(left, key=lambda net: left[net].bit_count())
        rivals = _rivals(situation, weigh(situation, target, _MOST_WEIGHED))
        found.append((target, rivals))
        explains = rivals[0].explains
        del left[target]
        left = {net: rest for net, word in left.items() if (rest := word & ~explains.get(net, 0))}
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
    return tuple(sorted(likeliest.values(), key=lambda suspect: -suspect.probability))
