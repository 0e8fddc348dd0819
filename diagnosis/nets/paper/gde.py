"""Section 7.1.1: a small GDE. It lists all minimal diagnoses, and so suits only small circuits."""

from collections import Counter, deque
from math import exp, log

from diagnosis.entropy import binary_entropy
from diagnosis.faults.repair import Suspect
from diagnosis.model.elements import deciding_pins
from diagnosis.model.netlist import Netlist
from diagnosis.nets.paper.belief import SUSPECTS_SHOWN, next_pin
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, Options, Strategy, StrategyError

# In cells simulated, for each second of the time limit. It bounds the queue.
_WORK_A_SECOND = 200_000

Diagnosis = frozenset[int]


class Gde(Strategy):
    def __init__(self, netlist: Netlist, options: Options) -> None:
        super().__init__(netlist, options)
        self._budget = Budget(options)

    def choose(self, situation: Situation) -> Choice | None:
        with self._budget.running():
            diagnoses = minimal_diagnoses(situation, self._budget)
        weights = self._weights(list(diagnoses))
        high: Counter[int] = Counter()
        blame: Counter[int] = Counter()
        for diagnosis, weight in weights.items():
            high.update({net: weight * level for net, level in enumerate(diagnoses[diagnosis])})
            blame.update(dict.fromkeys(diagnosis, weight))
        leading = blame.most_common()
        names = self.netlist.nets
        suspects = tuple(Suspect(names[n], min(p, 1.0)) for n, p in leading[:SUSPECTS_SHOWN])

        # Each diagnosis predicts every net, so a net's entropy is what reading it takes off theirs.
        gains = {n: round(binary_entropy(p), 9) for n, p in high.items() if situation.can_probe(n)}
        if any(gain > 0 for gain in gains.values()):
            return Choice(max(gains, key=gains.__getitem__), suspects)
        for cell, _ in leading:
            levels = [round(high[pin]) for pin in situation.circuit.pins[cell]]
            if (net := next_pin(situation, cell, levels)) is not None:
                return Choice(net, suspects)
        return None

    def _weights(self, diagnoses: list[Diagnosis]) -> dict[Diagnosis, float]:
        """By the cells' priors, and adding up to 1."""
        priors = enumerate((c.prior for c in self.netlist.cells), self.netlist.circuit.first_cell)
        odds = {net: log(prior / (1 - prior)) for net, prior in priors}
        logs = [sum(odds[cell] for cell in diagnosis) for diagnosis in diagnoses]
        highest = max(logs)
        weights = [exp(value - highest) for value in logs]
        total = sum(weights)
        return {diagnosis: w / total for diagnosis, w in zip(diagnoses, weights, strict=True)}


def minimal_diagnoses(situation: Situation, budget: Budget) -> dict[Diagnosis, list[int]]:
    """Those beyond the proven cells, each with the level of every net. Smallest sets first."""
    found: dict[Diagnosis, list[int]] = {}
    queue: deque[Diagnosis] = deque([frozenset()])
    seen = set(queue)
    while queue:
        budget.check("listing the minimal diagnoses")
        if len(seen) * len(situation.levels) > budget.options.time_limit * _WORK_A_SECOND:
            raise StrategyError(
                "there are too many minimal diagnoses to list within the time limit of "
                f"{budget.options.time_limit:g} s. Use the strategy flat or focus."
            )
        candidate = queue.popleft()
        if any(map(candidate.issuperset, found)):
            continue
        levels, wrong = _predict(situation, candidate)
        if wrong is None:
            found[candidate] = levels
            continue
        larger = [candidate | {cell} for cell in _conflict(situation, levels, wrong)]
        queue += (extended for extended in larger if extended not in seen)
        seen.update(larger)
    return found


def _predict(situation: Situation, broken: Diagnosis) -> tuple[list[int], int | None]:
    """The levels when `broken` cells invert their output, up to the first reading that differs.

    Most candidates are refuted early, so this is quicker than `simulate_flips`, which goes on.
    """
    evaluators, levels = situation.circuit.evaluators, list(situation.levels)
    for net in situation.circuit.cell_nets:
        level = evaluators[net](levels, 1)
        if net not in situation.forced:
            levels[net] = level ^ (net in broken)
        elif level != levels[net] and not (
            net in broken or net in situation.proven or net in situation.unknown
        ):
            return levels, net
    return levels, None


def _conflict(situation: Situation, levels: list[int], wrong: int) -> list[int]:
    """The cells that the wrong prediction rests on. One of them must be broken."""
    circuit, cells, seen = situation.circuit, [wrong], {wrong}
    for net in cells:
        pins = circuit.pins[net]
        for at in deciding_pins(circuit.cell(net), [levels[p] for p in pins], range(len(pins))):
            pin = pins[at]
            if pin >= circuit.first_cell and pin not in situation.forced and pin not in seen:
                seen.add(pin)
                cells.append(pin)
    return cells
