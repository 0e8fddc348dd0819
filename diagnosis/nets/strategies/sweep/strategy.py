"""Choose a net, and the vectors to read it under while the probe rests there."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, lru_cache
from itertools import chain, combinations, islice

from diagnosis.entropy import entropy
from diagnosis.model.vectors import lanes, lowest_lane
from diagnosis.nets.frontier import frontier, workable
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, Strategy
from diagnosis.nets.strategies.sweep.weighing import Hypothesis, simulator_of, suspects_of, weigh

# The hypotheses weighed for a probe, and the weight against the best below which one is dropped.
_MOST_HYPOTHESES = 48
_NEGLIGIBLE = 1e-3
# What a bit of information is worth, against a probe that the proof needs anyway.
_PROBES_PER_BIT = 0.7
# A probe that is worth less is not proposed.
_LEAST_WORTH = 0.02
# All proof plans of up to this many nets are tried. A larger one is found greedily.
_LARGEST_ENUMERATED = 2
_SUSPECTS_SHOWN = 8


class Sweep(Strategy):
    sees_all_vectors = True

    def choose(self, situation: Situation) -> Choice:
        provable = workable(situation)
        # The discrepancy with the fewest cells behind it is least likely to mix several faults.
        read = {net for net, (word, _) in situation.forced.items() if word == situation.ones}
        target = min(provable, key=lambda net: len(situation.circuit.fan_in([net], read)))
        size = self.options.sweep_size
        if choice := best_probe(situation, target, size):
            return choice
        net = next(frontier(situation, target, lowest_lane(provable[target])))
        vectors = situation.evidence.unasked(net)
        if size and (most := size(self.netlist.nets[net])) < vectors.bit_count():
            vectors = sum(1 << v for v in islice(lanes(vectors & provable[target]), most))
        return Choice(net, vectors=vectors)


Plans = dict[frozenset[int], int]
"""Sets of nets that would prove a true hypothesis, each under any one of its vectors."""


def plans_for(situation: Situation, hypothesis: Hypothesis) -> Plans:
    """The plans with the fewest nets. There are none if the proof needs an unreachable net."""
    cell = hypothesis.cell
    nets = [
        n for n in dict.fromkeys((*situation.circuit.pins[cell], cell)) if situation.can_probe(n)
    ]
    if not _proving_vectors(situation, hypothesis, nets):
        return {}
    for size in range(1, _LARGEST_ENUMERATED + 1):
        plans = {
            frozenset(chosen): vectors
            for chosen in combinations(nets, size)
            if (vectors := _proving_vectors(situation, hypothesis, chosen))
        }
        if plans:
            return plans
    needed = set(nets)
    for net in sorted(nets, key=lambda net: -situation.netlist.cost(situation.circuit.nets[net])):
        if _proving_vectors(situation, hypothesis, needed - {net}):
            needed.remove(net)
    return {frozenset(needed): _proving_vectors(situation, hypothesis, needed)}


def _proving_vectors(situation: Situation, hypothesis: Hypothesis, probed: Collection[int]) -> int:
    evidence, circuit, cell = situation.evidence, situation.circuit, hypothesis.cell

    def readable(net: int) -> int:
        more = evidence.unasked(net) & ~situation.unknown.get(net, 0) if net in probed else 0
        return evidence.known[net] | more

    pins = {
        pin: (readable(pin) & ~situation.levels[pin], readable(pin) & situation.levels[pin])
        for pin in circuit.pins[cell]
    }
    low, high = circuit.output_bounds(cell, pins, situation.ones)
    # Where the cell was read and found right, the hypothesis is wrong and gives no proof.
    found_right = evidence.known[cell] & ~situation.discrepancies.get(cell, 0)
    return (low | high) & hypothesis.wrong & readable(cell) & ~found_right


def best_probe(
    situation: Situation, target: int, sweep_size: Callable[[str], int] | None
) -> Choice | None:
    """The probe worth most for its cost in explaining `target`, if any is worth making."""
    weighed = weigh(situation, target, _MOST_HYPOTHESES)
    hypotheses = [h for h in weighed if h.weight >= _NEGLIGIBLE * weighed[0].weight]
    plans = [plans_for(situation, hypothesis) for hypothesis in hypotheses]
    names, evidence = situation.circuit.nets, situation.evidence

    @cache
    def affordable(size: int) -> int:
        pairs = zip(hypotheses, plans, strict=True)
        wanted = [(h.weight, next(iter(p.values()))) for h, p in pairs if p]
        order = _vectors_by_use(situation.discrepancies[target], situation.ones, wanted)
        return sum(1 << vector for vector in islice(order, size))

    def vectors_at(net: int) -> int:
        size = sweep_size(names[net]) if sweep_size else len(evidence.vectors)
        swept = situation.ones if size >= len(evidence.vectors) else affordable(size)
        return swept & evidence.unasked(net)

    worth = _information(situation, hypotheses, vectors_at)
    for hypothesis, own in zip(hypotheses, plans, strict=True):
        for net in {n for nets, vectors in own.items() for n in nets if vectors & vectors_at(n)}:
            worth[net] = worth.get(net, 0.0) + hypothesis.weight
    useful = sorted((net for net in worth if worth[net] >= _LEAST_WORTH), reverse=True)
    if not useful:
        return None
    best = max(useful, key=lambda net: round(worth[net], 9) / situation.netlist.cost(names[net]))
    suspects = suspects_of(situation, hypotheses)[:_SUSPECTS_SHOWN]
    return Choice(best, suspects, vectors=vectors_at(best))


def _information(
    situation: Situation, hypotheses: Sequence[Hypothesis], vectors_at: Callable[[int], int]
) -> dict[int, float]:
    """What each net's readings would tell about which cell it is, in probes saved."""
    cells = [hypothesis.cell for hypothesis in hypotheses]
    if len(set(cells)) == 1:
        return {}
    weights = [hypothesis.weight for hypothesis in hypotheses]
    simulator, before = simulator_of(situation), entropy(cells, weights)

    @cache
    def worth_of(outcomes: tuple[int, ...]) -> float:
        joint = entropy(zip(cells, outcomes, strict=True), weights)
        return _PROBES_PER_BIT * (before + entropy(outcomes, weights) - joint)

    # Along a chain, net after net changes in the same way.
    @lru_cache(maxsize=16)
    def worth_of_rows(data: bytes) -> float:
        size, seen = len(data) // len(cells), dict[bytes, int]()
        rows = (data[at : at + size] for at in range(0, len(data), size))
        return worth_of(tuple([seen.setdefault(row, len(seen)) for row in rows]))

    worth, mask = {}, cache(lambda vectors: simulator.block([vectors]))
    flips = simulator.block([hypothesis.wrong for hypothesis in hypotheses])
    for net, change in simulator.changes(cells, range(len(situation.levels)), flips):
        if change.any() and (vectors := vectors_at(net) & ~situation.unknown.get(net, 0)):
            worth[net] = worth_of_rows((change & mask(vectors)).T.tobytes())
    return worth


def _vectors_by_use(failing: int, ones: int, wanted: list[tuple[float, int]]) -> Iterable[int]:
    """First the few vectors that could prove the most hypotheses, then failing ones, then all.

    `wanted` holds each hypothesis's weight, and the vectors of its first plan.
    """
    chosen = 0
    while wanted:
        pool = wanted[0][1] & failing or wanted[0][1]
        served = {v: sum(w for w, word in wanted if word >> v & 1) for v in islice(lanes(pool), 64)}
        vector = max(served, key=lambda v: round(served[v], 9))
        chosen |= 1 << vector
        wanted = [(weight, word) for weight, word in wanted if not word >> vector & 1]
        yield vector
    yield from chain(lanes(failing & ~chosen), lanes(ones & ~failing & ~chosen))
