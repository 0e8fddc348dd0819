"""Algorithm 1, lines 1 to 5: what the readings say about the components of one abstraction."""

from collections.abc import Iterable, Mapping
from math import log2

from diagnosis.exact.budget import Budget
from diagnosis.exact.model import Model, Readings
from diagnosis.frontier import workable
from diagnosis.proof import deciding_pins
from diagnosis.situation import Situation
from diagnosis.strategies.base import Suspect
from diagnosis.structure.hierarchy import Abstraction, Component

_SUSPECTS_SHOWN = 5
# Probabilities are compared to this many places, so that rounding never breaks a tie.
_PLACES = 9


def entropy(probability: float) -> float:
    """Equation 4, in bits."""
    return -sum(p * log2(p) for p in (probability, 1 - probability) if p > 0)


def readings_of(situation: Situation) -> dict[int, int]:
    evidence = situation.evidence
    return {net: evidence.high[net] for net, known in enumerate(evidence.known) if known}


class Compiled:
    """An abstraction with its model, which is compiled again only if a reading is undone."""

    def __init__(
        self, abstraction: Abstraction, cone_priors: Mapping[int, float], budget: Budget
    ) -> None:
        self.abstraction = abstraction
        self.cone_priors = cone_priors
        self._budget = budget
        self._model: Model | None = None

    def model(self, readings: Readings) -> Model:
        if self._model is None or not self._model.fits(readings):
            model = Model(self.abstraction, readings)
            model.compile(self._budget)
            self._model = model
        self._budget.check("computing probabilities")
        return self._model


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

        known, _ = self._simulate(())
        model = compiled.model(readings)
        self.posteriors = model.posteriors(readings, compiled.cone_priors, bound, known)
        self.suspicion = {
            root: 1 - self.posteriors.flipped[root] if root in known else failed
            for root, failed in self.posteriors.failed.items()
        }
        """By root: the probability that the component holds a fault which is not yet proven."""
        self.deduced = [c for c in components if self.suspicion[c.root] == 1]
        """The paper's B: the components that certainly do."""

        discrepancies = workable(situation).keys() | (readings.keys() - readings_of(situation))
        self.troubled = [
            c for c in components if any(self._origin[gate] in discrepancies for gate in c.gates)
        ]
        """The components with a reading, at the output or inside, that is still to be explained."""
        _, wrong = self._simulate(component.root for component in self.deduced)
        self.meets_criteria = not any(component.root in wrong for component in self.troubled)
        """Whether the proven and the deduced faults explain the readings at this level."""

    def _simulate(self, flipped: Iterable[int]) -> tuple[set[int], set[int]]:
        """(The roots that proven faults flip, the read roots that are wrong and not `flipped`.)"""
        situation, origin, flipped = self._situation, self._origin, set(flipped)
        levels = {
            node: self._readings.get(origin[node], situation.levels[origin[node]])
            for node in self.abstraction.inputs
        }
        known, wrong = set(), set()
        for component in self.abstraction.components:
            root = component.root
            level = self._output(component, levels, {})
            if any(origin[gate] in situation.proven for gate in component.gates):
                healthy, level = level, self._output(component, levels, situation.proven)
                if level != healthy:
                    known.add(root)
            level ^= root in flipped
            levels[root] = self._readings.get(origin[root], level)
            if levels[root] != level and root not in flipped:
                wrong.add(root)
        return known, wrong

    def _output(self, component: Component, levels: dict[int, int], held: Mapping[int, int]) -> int:
        """Every copy of a `held` cell gives the level that was read: copies share their health."""
        for gate in component.gates:
            if self._origin[gate] in held:
                levels[gate] = self._situation.levels[self._origin[gate]]
            else:
                pins = [levels[pin] for pin in self._system.pins[gate]]
                levels[gate] = self._system.cell(gate).function.evaluate(pins, 1)
        return levels[component.root]

    def by_suspicion(self) -> list[list[Component]]:
        """The likeliest first. Those that are equally likely come together."""
        ranks: dict[float, list[Component]] = {}
        for component in self.abstraction.components:
            ranks.setdefault(round(self.suspicion[component.root], _PLACES), []).append(component)
        return [ranks[probability] for probability in sorted(ranks, reverse=True)]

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
        for root in sorted(self.suspicion, key=self.suspicion.__getitem__, reverse=True):
            if len(leading) < _SUSPECTS_SHOWN and self.suspicion[root] > 0:
                leading.setdefault(self._system.cell(root).name, min(self.suspicion[root], 1.0))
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
