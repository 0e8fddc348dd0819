"""Algorithm 1, lines 1 to 5: what the readings say about the components of one abstraction."""

from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from itertools import chain, groupby
from math import log2

from diagnosis.evidence.frontier import workable
from diagnosis.evidence.situation import Situation
from diagnosis.model.elements import deciding_pins
from diagnosis.paper.exact.compiled import Compiled
from diagnosis.paper.exact.model import Readings
from diagnosis.paper.structure.hierarchy import Component
from diagnosis.strategies.base import Suspect

SUSPECTS_SHOWN = 5
# Probabilities are compared to this many places, so that rounding never breaks a tie.
_PLACES = 9


def entropy(probability: float) -> float:
    """Equation 4, in bits."""
    return -sum(p * log2(p) for p in (probability, 1 - probability) if p > 0)


def readings_of(situation: Situation) -> dict[int, int]:
    evidence = situation.evidence
    return {net: evidence.high[net] for net, known in enumerate(evidence.known) if known}


class Belief:
    """It is built anew for each probe, so it is right whatever was added or undone meanwhile."""

    def __init__(
        self, compiled: Compiled, situation: Situation, readings: Readings, bound: int | None
    ) -> None:
        """`readings` may include deduced levels. `bound` counts faults that are not yet proven."""
        self.abstraction = compiled.abstraction
        self._situation = situation
        self._readings = readings
        self._system = self.abstraction.system
        self._origin = self._system.origin
        components = self.abstraction.components

        levels, _ = self._simulate(())
        known = {
            component.root
            for component in self.abstraction.holding(situation.proven)
            if self._output(component, levels, situation.proven) != self._output(component, levels)
        }
        self.posteriors = compiled.posteriors(readings, bound, known)
        self.suspicion = {
            root: 1 - self.posteriors.flipped[root] if root in known else failed
            for root, failed in self.posteriors.failed.items()
        }
        """By root: the probability that the component holds a fault which is not yet proven."""
        self.deduced = [c for c in components if self.suspicion[c.root] == 1]
        """The paper's B: the components that certainly do."""

        deduced_nets = (net for net in readings if not situation.evidence.known[net])
        self.troubled = self.abstraction.holding([*workable(situation), *deduced_nets])
        """The components with a reading, at the output or inside, that is still to be explained."""
        _, wrong = self._simulate({self._origin[component.root] for component in self.deduced})
        self.meets_criteria = not any(self._origin[c.root] in wrong for c in self.troubled)
        """Whether the proven and the deduced faults explain the readings at this level."""

    def _simulate(self, flipped: Container[int]) -> tuple[list[int], set[int]]:
        """The level of each net, and the nets that read wrong without being `flipped`.

        Readings inside cones do not count, but a proven cell is at fault in all of its copies.
        """
        situation, readings = self._situation, self._readings
        roots = {self._origin[component.root] for component in self.abstraction.components}
        evaluators, wrong = situation.circuit.evaluators, set()
        levels = list(situation.levels)
        for net, level in readings.items():
            levels[net] = level
        for net in self.abstraction.holders:
            if net not in situation.proven:
                level = evaluators[net](levels, 1) ^ (net in flipped)
                if net not in roots or net not in readings:
                    levels[net] = level
                elif level != levels[net] and net not in flipped:
                    wrong.add(net)
        return levels, wrong

    def _output(self, component: Component, levels: list[int], held: Container[int] = ()) -> int:
        """What it makes of its inputs, with the `held` nets inside kept at their levels."""
        levels = list(levels)
        for gate in component.gates:
            if (net := self._origin[gate]) not in held:
                levels[net] = self._situation.circuit.evaluators[net](levels, 1)
        return levels[self._origin[component.root]]

    @cached_property
    def _candidates(self) -> list[Component]:
        """The troubled components, and those that feed one through unread nets.

        The paper ranks them all, and so spends probes on those that merely have a high prior.
        """
        feeding = {component.root for component in self.troubled}
        for component in reversed(self.abstraction.components):
            if component.root in feeding:
                feeding.update(p for p in component.inputs if self._origin[p] not in self._readings)
        return [component for component in self.abstraction.components if component.root in feeding]

    def by_suspicion(self) -> Iterator[list[Component]]:
        """The components that could explain a reading, likeliest first. Equals come together."""
        ranked = sorted(self._candidates, key=lambda component: -self.suspicion[component.root])
        for _, rank in groupby(ranked, lambda c: round(self.suspicion[c.root], _PLACES)):
            yield sorted(rank, key=lambda component: component.root)

    def measurable(self, nodes: Iterable[int]) -> list[int]:
        return [node for node in nodes if self._situation.can_probe(self._origin[node])]

    def most_uncertain(self, nodes: Iterable[int]) -> int | None:
        """Section 4.1.1: the net with the highest entropy, of those that can be probed."""
        high, candidates = self.posteriors.high, self.measurable(nodes)
        if not candidates:
            return None
        return self._origin[max(candidates, key=lambda node: round(entropy(high[node]), _PLACES))]

    def needed_for_proof(self) -> int | None:
        """A pin of a gate that pruning has deduced to be broken: only its own pins can prove it."""
        gates = (component.root for component in self.deduced if not component.is_cone)
        for gate in gates:
            levels = [round(self.posteriors.high[pin]) for pin in self._system.pins[gate]]
            if (net := next_pin(self._situation, self._origin[gate], levels)) is not None:
                return net
        return None

    def suspects(self) -> tuple[Suspect, ...]:
        """A cone goes by the name of its root, and a clone by that of its original."""
        leading: dict[str, float] = {}
        for component in chain.from_iterable(self.by_suspicion()):
            probability = min(self.suspicion[component.root], 1.0)
            if len(leading) == SUSPECTS_SHOWN or probability == 0:
                break
            leading.setdefault(self._system.cell(component.root).name, probability)
        return tuple(Suspect(*suspect) for suspect in leading.items())


def next_pin(situation: Situation, cell: int, levels: list[int]) -> int | None:
    """The next net to read to prove a cell broken, if its pins are at `levels`."""
    evidence, nets = situation.evidence, situation.circuit.pins[cell]
    # Pins that cannot be read are the first to be done without, and those already read the last.
    order = sorted(
        range(len(nets)), key=lambda at: (evidence.known[nets[at]], situation.can_probe(nets[at]))
    )
    needed = deciding_pins(situation.circuit.cell(cell), levels, order)
    return next(filter(situation.can_probe, (cell, *(nets[at] for at in needed))), None)
