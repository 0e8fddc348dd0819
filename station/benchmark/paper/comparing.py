"""Our samples beside the paper's figures, as data and as text."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from statistics import fmean, stdev

from station.benchmark.cases import Sample
from station.benchmark.paper.experiments import Experiment
from station.benchmark.paper.published import Published
from station.benchmark.paper.tables import TableRow
from station.present.table import Row, table_lines

LEGEND = (
    "Ours ± its standard error, then the paper's in brackets. Probes and seconds are means over\n"
    "the solved cases. ▲ marks probes that are over two standard errors above the paper's.\n"
    "To prove: the probes among them that only prove what pruning implies, which the paper omits.\n"
    "PySDD: the cases in which it took every model. In the others NumPy took some, or all."
)


@dataclass(frozen=True)
class Figure:
    ours: float | None
    error: float | None
    """The standard error of our mean. It takes two samples."""
    paper: float | None

    @staticmethod
    def of(values: Sequence[float], paper: float | None) -> "Figure":
        error = stdev(values) / sqrt(len(values)) if len(values) > 1 else None
        return Figure(fmean(values) if values else None, error, paper)

    @property
    def is_above(self) -> bool:
        if self.ours is None or self.error is None or self.paper is None:
            return False
        return self.ours - self.paper > 2 * self.error


@dataclass(frozen=True)
class FaultsResult:
    faults: int
    cases: int
    wrong: int
    """Healthy gates that were accused."""
    probes: Figure
    proving: Figure
    """Of the probes: those that only prove a fault which pruning had implied."""
    seconds: Figure
    solved_percent: Figure
    pysdd_percent: Figure
    """The cases in which PySDD compiled and evaluated every model."""

    @staticmethod
    def of(faults: int, samples: Sequence[Sample], paper: Published | None) -> "FaultsResult":
        probes, seconds, percent = paper or (None, None, None)
        solved = [sample for sample in samples if sample["solved"]]
        return FaultsResult(
            faults,
            len(samples),
            int(sum(sample["wrong"] for sample in samples)),
            Figure.of([sample["probes"] for sample in solved], probes),
            Figure.of([sample["proving"] for sample in solved], None),
            Figure.of([sample["ms"] / 1000 for sample in solved], seconds),
            Figure.of([100 * sample["solved"] for sample in samples], percent),
            Figure.of([100 * sample.get("pysdd", 0) for sample in samples], None),
        )


@dataclass(frozen=True)
class RowResult:
    labels: Mapping[str, str | int]
    circuits: int
    """How many the facts are a mean of."""
    facts: dict[str, Figure]
    results: list[FaultsResult]

    @staticmethod
    def of(row: TableRow, samples: Callable[[Experiment], Sequence[Sample]]) -> "RowResult":
        surveys = samples(row.structures) if row.structures else []
        return RowResult(
            row.labels,
            len(surveys),
            {key: Figure.of([s[key] for s in surveys], paper) for key, paper in row.facts.items()},
            [FaultsResult.of(e.faults, samples(e), paper) for e, paper in row.results.items()],
        )


def result_lines(rows: Sequence[RowResult]) -> Iterator[str]:
    return table_lines([_columns(row) for row in rows])


def _columns(row: RowResult) -> Row:
    columns = dict(row.labels)
    for key, figure in row.facts.items():
        is_count = figure.error is None and figure.ours is not None and figure.ours.is_integer()
        places = 0 if is_count else 2 if figure.error is None else 1
        columns[key] = _beside(figure, f".{places}f")
    for result in row.results:
        heading = f"{result.faults} faults" if result.faults > 1 else "1 fault"
        columns[heading] = _beside(result.probes, ".1f") + (" ▲" if result.probes.is_above else "")
    if "pruned" in row.labels:
        means = (_beside(replace(result.proving, error=None), ".1f") for result in row.results)
        columns["to prove"] = ", ".join(means) if row.labels["pruned"] == "yes" else ""
    if row.results:
        counts = [result.cases for result in row.results]
        columns["cases"] = ", ".join(map(str, counts if len(set(counts)) > 1 else counts[:1]))
        columns["solved, %"] = _beside(_mean([r.solved_percent for r in row.results], 0), ".0f")
        columns["PySDD, %"] = _beside(_mean([r.pysdd_percent for r in row.results], 0), ".0f")
        columns["CPU s"] = _beside(_mean([r.seconds for r in row.results], 2), ".2f")
    elif "N" in row.labels:
        columns["circuits"] = row.circuits
    return columns


def _mean(figures: Sequence[Figure], places: int) -> Figure:
    """Over the fault counts. The paper's is rounded, as it is printed in full."""
    ours = [figure.ours for figure in figures if figure.ours is not None]
    paper = [figure.paper for figure in figures if figure.paper is not None]
    return Figure(
        fmean(ours) if ours else None, None, round(fmean(paper), places) if paper else None
    )


def _beside(figure: Figure, form: str) -> str:
    text = "-" if figure.ours is None else format(figure.ours, form)
    text += f" ± {figure.error:{form}}" if figure.error else ""
    return text if figure.paper is None else f"{text} ({figure.paper:g})"
