"""Draw docs/probes.svg from two tables of `station bench`.

python benchmarks/plot.py probes.csv touches.csv
"""

import argparse
import csv
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from station.benchmark.paper.experiments import ISCAS_85
from station.benchmark.paper.tables import TABLES

_TARGET = Path(__file__).resolve().parent.parent / "docs" / "probes.svg"


def papers_best(faults: int) -> list[float | None]:
    """The fewest probes that any unpruned method needs in the paper's Tables 2, 3 and 6."""
    probes = [
        (setup.circuits.name, published[0])
        for number in "236"
        for row in TABLES[number].rows
        for setup, published in row.results.items()
        if published and setup.faults == faults and not setup.pruned
    ]
    return [min((n for of, n in probes if of == name), default=None) for name in ISCAS_85]


def column(path: Path, key: str, strategy: str, faults: int) -> list[float | None]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = [
            r
            for r in csv.DictReader(file)
            if (r["strategy"], r["faults"]) == (strategy, str(faults))
        ]
    found = {row["circuit"]: float(row[key]) for row in rows}
    return [found.get(circuit) for circuit in ISCAS_85]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("probes", type=Path)
    parser.add_argument("touches", type=Path)
    args = parser.parse_args()
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    for row, faults in enumerate((1, 5), 1):
        axes = figure.add_subplot(2, 1, row)
        series = {
            "the paper's best": ("#9aa3ad", papers_best(faults)),
            "guided probe (walk)": ("#d9a441", column(args.probes, "probes", "walk", faults)),
            "focus, one vector": ("#2f6fb5", column(args.probes, "probes", "focus", faults)),
        }
        # With five faults, many vectors find more of them, so the totals do not compare.
        if faults == 1:
            series["focus, many vectors"] = "#2e9e6b", column(args.touches, "touches", "focus", 1)
        width = 0.84 / len(series)
        for number, (label, (colour, values)) in enumerate(series.items()):
            shown = {at + (number + 0.5) * width - 0.42: v for at, v in enumerate(values) if v}
            bars = axes.bar(list(shown), list(shown.values()), width, label=label, color=colour)
            axes.bar_label(bars, fmt=lambda v: f"{v:.1f}" if v < 10 else f"{v:.0f}", fontsize=6.5)
        axes.set_xticks(range(len(ISCAS_85)), ISCAS_85)
        axes.set_ylabel(f"mean probes, {'one fault' if faults == 1 else 'five faults'}")
        axes.spines[["top", "right"]].set_visible(False)
        if faults == 1:
            axes.legend(frameon=False, loc="upper left")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gatesleuth"}):
        figure.savefig(_TARGET, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))


if __name__ == "__main__":
    main()
