"""The twelve tables: for each row, the experiments that fill it and the paper's figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from diagnosis.nets.paper.random_circuits import CONE_SIZE
from station.benchmark.paper import published
from station.benchmark.paper.experiments import (
    Circuits,
    Diagnoses,
    Experiment,
    IscasCircuit,
    RandomCircuits,
    Structures,
    Subcircuits,
)
from station.benchmark.paper.published import Published

_TABLE_12_GATES = 120


@dataclass(frozen=True)
class TableRow:
    labels: Mapping[str, str | int]
    results: Mapping[Diagnoses, Published | None] = field(default_factory=dict)
    structures: Structures | None = None
    facts: Mapping[str, float] = field(default_factory=dict)
    """The paper's figures, by their keys in a sample of `structures`."""

    @property
    def experiments(self) -> list[Experiment]:
        return [*filter(None, [self.structures]), *self.results]


@dataclass(frozen=True)
class PaperTable:
    title: str
    rows: Sequence[TableRow]


def _results(
    circuits: Circuits,
    strategy: str,
    figures: Sequence[Published | None],
    pruned: bool = False,
    max_cone_inputs: int | None = None,
    faults: Sequence[int] = (1, 2, 5),
) -> dict[Diagnoses, Published | None]:
    return {
        Diagnoses(circuits, strategy, count, pruned, max_cone_inputs): figure
        for count, figure in zip(faults, figures, strict=True)
    }


def _yes_no(pruned: bool) -> str:
    return "yes" if pruned else "no"


def _ten_circuits(components: int) -> RandomCircuits:
    return RandomCircuits(components, cone_percent=25, count=10)


def _against_gde() -> Iterator[TableRow]:
    for gates, strategy, *figures in published.TABLE_1:
        results = _results(Subcircuits(gates), strategy, figures, faults=(1, 2, 3))
        yield TableRow({"gates": gates, "strategy": strategy}, results)


def _heuristics() -> Iterator[TableRow]:
    for name, strategy, pruned, *figures in published.TABLE_2:
        labels = {"circuit": name, "strategy": strategy, "pruned": _yes_no(pruned)}
        yield TableRow(labels, _results(IscasCircuit(name), strategy, figures, pruned))


def _abstraction() -> Iterator[TableRow]:
    for name, pruned, *figures in published.TABLE_3:
        circuit = IscasCircuit(name)
        yield TableRow(
            {"circuit": name, "pruned": _yes_no(pruned)},
            _results(circuit, "hierarchical", figures, pruned),
            Structures(circuit),
            {"cones": published.TABLE_3_CONES[name]},
        )


def _cloning_step() -> Iterator[TableRow]:
    keys = "gates", "abstraction", "cloning_seconds", "clones", "abstraction_after_cloning"
    for name, *figures in published.TABLE_4:
        facts = dict(zip(keys, figures, strict=True))
        yield TableRow({"circuit": name}, {}, Structures(IscasCircuit(name)), facts)


def _cloning(
    rows: Sequence[tuple[str, Published, Published, Published]], max_cone_inputs: int | None
) -> Iterator[TableRow]:
    for name, *figures in rows:
        results = _results(IscasCircuit(name), "cloned", figures, False, max_cone_inputs)
        yield TableRow({"circuit": name}, results)


def _cost_estimates() -> Iterator[TableRow]:
    keys = "components", "measurement_points", "AC", "IC", "EDC"
    previous = None
    for name, inputs, *figures, result in published.TABLE_7:
        circuit, limit = IscasCircuit(name), inputs if name == previous else None
        previous = name
        yield TableRow(
            {"circuit": name, "cone_inputs": "all" if limit is None else limit},
            _results(circuit, "cloned", [result], False, limit, faults=[1]),
            Structures(circuit, limit),
            dict(zip(keys, figures, strict=True)),
        )


def _random_structures() -> Iterator[TableRow]:
    keys = "gates", "depth", "treewidth", "abstraction", "clones", "abstraction_after_cloning"
    for components, *figures in published.TABLE_8:
        facts = dict(zip(keys, figures, strict=True))
        yield TableRow({"N": components}, {}, Structures(_ten_circuits(components)), facts)


def _random_pruned(
    rows: Sequence[tuple[int, bool, Published, Published, Published]], strategy: str
) -> Iterator[TableRow]:
    for components, pruned, *figures in rows:
        results = _results(_ten_circuits(components), strategy, figures, pruned)
        yield TableRow({"N": components, "pruned": _yes_no(pruned)}, results)


def _random_cloned() -> Iterator[TableRow]:
    for components, *figures in published.TABLE_11:
        yield TableRow({"N": components}, _results(_ten_circuits(components), "cloned", figures))


def _share_of_cones() -> Iterator[TableRow]:
    for percent, treewidth, *figures in published.TABLE_12:
        components = round(_TABLE_12_GATES / (1 + (CONE_SIZE - 1) * percent / 100))
        circuits = RandomCircuits(components, percent, count=None)
        yield TableRow(
            {"P": percent, "N": components},
            _results(circuits, "cloned", figures),
            Structures(circuits),
            {"treewidth": treewidth},
        )


def _multiplier() -> Iterator[TableRow]:
    for strategy in "flat", "hierarchical", "cloned":
        results = _results(IscasCircuit("c6288"), strategy, [None] * 3)
        yield TableRow({"circuit": "c6288", "strategy": strategy}, results)


TABLES = {
    name: PaperTable(title, list(rows))
    for name, title, rows in (
        ("1", "GDE against the flat method", _against_gde()),
        ("2", "heuristics and pruning", _heuristics()),
        ("3", "abstraction", _abstraction()),
        ("4", "what cloning does to the abstraction", _cloning_step()),
        ("5", "cloning without abstraction", _cloning(published.TABLE_5, max_cone_inputs=0)),
        ("6", "abstraction and cloning", _cloning(published.TABLE_6, max_cone_inputs=None)),
        ("7", "estimated and measured cost, as cones are destroyed", _cost_estimates()),
        ("8", "the random circuits (N, 25, 5)", _random_structures()),
        ("9", "random circuits, flat", _random_pruned(published.TABLE_9, "flat")),
        ("10", "random circuits, hierarchical", _random_pruned(published.TABLE_10, "hierarchical")),
        ("11", "random circuits, cloned", _random_cloned()),
        ("12", "random circuits of 120 gates, cloned, by their share of cones", _share_of_cones()),
        ("c6288", "the multiplier, which the paper did not solve", _multiplier()),
    )
}
