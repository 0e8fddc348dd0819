"""`station structure`: the paper's Tables 4 and 7, for any netlist."""

import argparse
import json
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from diagnosis import Netlist, load_netlist
from diagnosis.paper.structure.cloning import with_clones
from diagnosis.paper.structure.cost import estimates
from diagnosis.paper.structure.hierarchy import TOP, Hierarchy
from diagnosis.paper.structure.system import System
from station.present.table import table_lines

_SIZES = {
    "gates": "gates",
    "cones": "cones",
    "abstraction": "abstraction size",
    "clones": "clones",
    "abstraction_after_cloning": "abstraction after cloning",
}
_COLUMNS = {
    "most_inputs": "max. inputs",
    "abstraction": "abstraction",
    "measurement_points": "measurement points",
    "abstraction_cost": "AC",
    "isolation_cost": "IC",
    "expected_cost": "EDC",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("netlist", metavar="NETLIST", type=Path)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def main(args: argparse.Namespace) -> int:
    netlist = load_netlist(args.netlist)
    for note in netlist.notes:
        print(f"note: {note}", file=sys.stderr)
    facts = _facts(netlist)
    print(json.dumps(facts) if args.json else _text(netlist.name, facts))
    return 0


def _facts(netlist: Netlist) -> dict[str, Any]:
    system = System.of(netlist)
    cones = Hierarchy.of_cones(system)
    start = time.process_time()
    cloned = Hierarchy.of_cones(with_clones(system))
    seconds = time.process_time() - start
    return {
        "gates": len(system.gates),
        "cones": len(cones.cones),
        "abstraction": len(cones.members[TOP]),
        "clones": cloned.system.clones,
        "abstraction_after_cloning": len(cloned.members[TOP]),
        "cloning_seconds": round(seconds, 3),
        "estimates": [
            asdict(row) | {"expected_cost": row.expected_cost} for row in estimates(cloned)
        ],
    }


def _text(name: str, facts: dict[str, Any]) -> str:
    lines = [name, *(f"  {label:26}{facts[key]:8}" for key, label in _SIZES.items())]
    lines += [f"  {'cloning time':26}{facts['cloning_seconds']:8.2f} s", ""]
    lines.append("Estimated probes for one fault, with clones, as the widest cones are destroyed:")
    lines += table_lines(
        [{title: row[key] for key, title in _COLUMNS.items()} for row in facts["estimates"]]
    )
    lines.append(
        "AC: abstraction cost. IC: isolation cost. EDC: expected diagnostic cost, their sum."
    )
    return "\n".join(lines)
