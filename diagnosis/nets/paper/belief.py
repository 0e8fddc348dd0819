"""Algorithm 1, lines 1 to 5: what the readings say about the components of one abstraction."""

from collections.abc import Collection, Container, Iterable, Iterator
from functools import cached_property
from itertools import chain, groupby

from diagnosis.entropy import binary_entropy
from diagnosis.errors import listing
from diagnosis.faults.repair import Suspect
from diagnosis.model.elements import deciding_pins
from diagnosis.nets.frontier import workable
from diagnosis.nets.paper.exact.budget import Budget
from diagnosis.nets.paper.exact.formula import EVALUATING
from diagnosis.nets.paper.exact.model import AbstractionModel, Posteriors, Readings
from diagnosis.nets.paper.exact.priors import ConePriors
from diagnosis.nets.paper.hierarchy import Abstraction, Component
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice
from diagnosis.simulation.flips import simulate_flips

SUSPECTS_SHOWN = 5
PROVING = "it helps to prove a fault that the bound on faults implies"
_CONES_NAMED = 3
# Probabilities are compared to this many places, so that rounding never breaks a tie.
_PLACES = 9


def readings_of(situation: Situation) -> dict[int, int]:
    evidence = situation.evidence
    return {net: evidence.high[net] for net, known in enumerate(evidence.known) if known}


class Compiled:
    """One abstraction through one diagnosis: its compiled model, and the priors of its cones.

    It is compiled when first asked, and again only if a reading that was folded in is undone.
    """

    def __init__(self, abstraction: Abstraction, priors: ConePriors, budget: Budget) -> None:
        self.abstraction = abstraction
        self._priors = priors
        self._budget = budget
        self._model: AbstractionModel | None = None
        self._last: tuple[object, Posteriors] | None = None

    def model(self, readings: Readings) -> AbstractionModel:
        if self._model is None or not self._model.fits(readings):
            self._model = AbstractionModel(self.abstraction, readings, self._budget)
        return self._model

    def posteriors(self, readings: Readings, bound: int | None, known: set[int]) -> Posteriors:
        model = self.model(readings)
        self._budget.check(EVALUATING)
        # While a cone is probed inside, the levels around it are asked the same again and again.
        question = [readings.get(net) for net in model.nets], bound, known
        if self._last is None or self._last[0] != question:
            self._last = question, model.posteriors(readings, self._cone_priors, bound, known)
        return self._last[1]

    @cached_property
    def _cone_priors(self) -> dict[int, float]:
        priors, estimated = self._priors.of(self.abstraction, self._budget)
        if names := list(dict.fromkeys(self.abstraction.system.cell(n).name for n in estimated)):
            listed = listing(names, _CONES_NAMED)
            self._budget.tell_once(
                f"priors were estimated by sampling, for these wide cones: {listed}"
            )
        return priors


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

        levels, wrong = self._simulate(())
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
        self.unexplained = self.abstraction.holding([*workable(situation), *deduced_nets])
        """The components with a reading, at the output or inside, that is still to be explained."""
        if self.deduced:
            _, wrong = self._simulate({self._origin[component.root] for component in self.deduced})
        self.meets_criteria = not any(self._origin[c.root] in wrong for c in self.unexplained)
        """Whether the proven and the deduced faults explain the readings at this level."""

    def _simulate(self, flipped: Collection[int]) -> tuple[list[int], set[int]]:
        """The level of each net, and the nets that read wrong without being `flipped`.

        Readings inside cones do not count, but a proven cell is at fault in all of its copies.
        """
        situation, readings = self._situation, self._readings
        roots = {self._origin[component.root] for component in self.abstraction.components}
        levels = list(situation.levels)
        for net, level in readings.items():
            levels[net] = level
        forced, flips = roots & readings.keys(), dict.fromkeys(flipped, 1)
        cells = (net for net in self.abstraction.holders if net not in situation.proven)
        board = simulate_flips(situation.circuit, levels, forced, flips, only=cells)
        return board.words, {n for n, wrong in board.mismatches.items() if wrong and n not in flips}

    def _output(self, component: Component, levels: list[int], forced: Container[int] = ()) -> int:
        """Its output for the inputs in `levels`, with the `forced` nets inside left as they are."""
        cells = [self._origin[gate] for gate in component.gates]
        board = simulate_flips(self._situation.circuit, levels, forced, {}, only=cells)
        return board.words[self._origin[component.root]]

    @cached_property
    def _candidates(self) -> list[Component]:
        """The unexplained components, and those that feed one through unread nets.

        The paper ranks them all, and so spends probes on those that merely have a high prior.
        """
        feeding = {component.root for component in self.unexplained}
        for component in reversed(self.abstraction.components):
            if component.root in feeding:
                feeding.update(p for p in component.inputs if self._origin[p] not in self._readings)
        return [component for component in self.abstraction.components if component.root in feeding]

    def by_suspicion(self) -> Iterator[list[Component]]:
        """The components that could explain a reading, likeliest first. Equals come together."""
        ranked = sorted(self._candidates, key=lambda component: -self.suspicion[component.root])
        for _, rank in groupby(ranked, lambda c: round(self.suspicion[c.root], _PLACES)):
            yield sorted(rank, key=lambda component: component.root)

    def by_need(self) -> list[list[Component]]:
        """As `by_suspicion`, but the deduced come last: that they are faulty is no longer news."""
        return sorted(self.by_suspicion(), key=lambda rank: rank[-1] in self.deduced)

    def deciding_inputs(self, component: Component) -> list[int]:
        """Few unread inputs that fix its healthy output, if each is at its likelier level."""
        levels = {node: round(self.posteriors.high[node]) for node in component.inputs}
        # For each node: the unread inputs that fix it, with one bit for each.
        needs = {
            node: (self._origin[node] not in self._readings) << place
            for place, node in enumerate(component.inputs)
        }
        for gate in component.gates:
            cell, pins = self._system.cell(gate), self._system.pins[gate]
            given = [levels[pin] for pin in pins]
            costly_first = sorted(range(len(pins)), key=lambda at: -needs[pins[at]].bit_count())
            levels[gate], needs[gate] = cell.function.evaluate(given, 1), 0
            for at in deciding_pins(cell, given, costly_first):
                needs[gate] |= needs[pins[at]]
        return [node for node in component.inputs if needs[node] & needs[component.root]]

    def measurable(self, nodes: Iterable[int]) -> list[int]:
        return [node for node in nodes if self._situation.can_probe(self._origin[node])]

    def most_uncertain(self, nodes: Iterable[int]) -> int | None:
        """Section 4.1.1: the net with the highest entropy, of those that can be probed."""
        high, candidates = self.posteriors.high, self.measurable(nodes)
        if not candidates:
            return None
        best = max(candidates, key=lambda node: round(binary_entropy(high[node]), _PLACES))
        return self._origin[best]

    def needed_for_proof(self) -> Choice | None:
        """A pin of a gate that pruning has deduced to be broken: only its own pins can prove it."""
        gates = (component.root for component in self.deduced if not component.is_cone)
        for gate in gates:
            levels = [round(self.posteriors.high[pin]) for pin in self._system.pins[gate]]
            if (net := next_pin(self._situation, self._origin[gate], levels)) is not None:
                return Choice(net, self.suspects(), reason=PROVING)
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
    # Leave out pins that are out of reach first, and pins that are already read last.
    order = sorted(
        range(len(nets)), key=lambda at: (evidence.known[nets[at]], situation.can_probe(nets[at]))
    )
    needed = deciding_pins(situation.circuit.cell(cell), levels, order)
    return next(filter(situation.can_probe, (cell, *(nets[at] for at in needed))), None)
