"""What each benchmark runs, and the columns that sum up its cases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from station.benchmark import cases
from station.benchmark.cases import Case, Sample

Column = Callable[[Sequence[Sample]], int | float | None]


@dataclass(frozen=True)
class Suite:
    about: str
    run: Callable[[Case], Sample]
    columns: dict[str, Column]
    faults: tuple[int, ...] = (1,)
    """The fault counts, unless the user gives others."""
    kinds: tuple[str, ...] = ("stuck",)
    outputs_only: bool = False
    injects: bool = True


def _total(key: str) -> Column:
    return lambda samples: int(sum(sample.get(key, 0) for sample in samples))


def _mean(key: str, scale: float = 1.0) -> Column:
    def mean(samples: Sequence[Sample]) -> float | None:
        values = [sample[key] for sample in samples if key in sample]
        return scale * sum(values) / len(values) if values else None

    return mean


def _ratio(above: str, below: str) -> Column:
    def ratio(samples: Sequence[Sample]) -> float | None:
        divisor = sum(sample.get(below, 0) for sample in samples)
        return sum(sample.get(above, 0) for sample in samples) / divisor if divisor else None

    return ratio


_JUDGED: dict[str, Column] = {"cases": len, "solved": _total("solved"), "wrong": _total("wrong")}

SUITES = {
    "probes": Suite(
        "probes under one failing vector, as in the paper",
        cases.one_vector,
        {**_JUDGED, "probes": _mean("probes"), "ms_per_case": _mean("ms")},
        faults=(1, 2, 5),
        kinds=("flip",),
    ),
    "coverage": Suite(
        "stuck-at coverage of the generated test",
        cases.generation,
        {
            **{key: _total(key) for key in ("vectors", "stuck_at", "undetectable", "missed")},
            "coverage_%": _mean("coverage_%"),
            "seconds": _mean("seconds"),
        },
        injects=False,
    ),
    "touches": Suite(
        "touches in a whole run on stuck-at faults",
        cases.whole_run,
        {
            **_JUDGED,
            "touches": _mean("touches"),
            "per_proven": _ratio("touches", "proven"),
            "ms_per_proposal": _ratio("proposing_ms", "proposals"),
        },
        faults=(1, 5),
    ),
    "isolation": Suite(
        "the group of suspects when only the outputs are read",
        cases.whole_run,
        {
            "cases": len,
            "wrong": _total("wrong"),
            "in_group": _total("in_group"),
            "inseparable": _total("inseparable"),
            "group": _mean("group"),
        },
        outputs_only=True,
    ),
    "kinds": Suite(
        "how often the kind of fault is named right",
        cases.whole_run,
        {
            **_JUDGED,
            "touches": _mean("touches"),
            "kind_right_%": _mean("kind_right", 100),
            "other_right_%": _mean("other_right", 100),
            "acts_stuck_%": _mean("acts_stuck", 100),
        },
        kinds=("stuck", "short", "open", "gate"),
    ),
}
