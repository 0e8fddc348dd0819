"""Generated tests, kept on disk so that only the first board of a design waits for them."""

import hashlib
import json
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from diagnosis.faults import stuck_at
from diagnosis.limits import Progress, silent
from diagnosis.model.netlist import Netlist, function_text
from diagnosis.model.vectors import as_bits, from_bits, unsafe_lanes
from station.folders import cache_folder

if TYPE_CHECKING:
    from diagnosis.atpg.generation import TestSet

_VERSION = 1
_FAULT_SETS = "undetectable", "uncontrolled", "undecided"


def tests_for(
    netlist: Netlist,
    observed: Sequence[str],
    *,
    time_limit: float = 30.0,
    progress: Progress = silent,
) -> "TestSet":
    """`generate_tests`, remembered. A set that ran out of time serves until it is given more."""
    from diagnosis.atpg.generation import generate_tests

    key = _key(netlist, observed)
    path = cache_folder() / f"{key}.json"
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        tests, limit = _load(path, key, netlist)
        if not tests.timed_out or time_limit <= limit:
            return tests
    tests = generate_tests(netlist, observed, time_limit=time_limit, progress=progress)
    with suppress(OSError):
        _store(path, key, netlist, tests, time_limit)
    return tests


def _key(netlist: Netlist, observed: Sequence[str]) -> str:
    hazards = sorted(f"{function_text(hazard.function)}{hazard.nets}" for hazard in netlist.hazards)
    fixture = sorted(netlist.held.items()), hazards, sorted(set(observed))
    return _hash(repr((_VERSION, netlist.fingerprint, fixture)))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _checksum(key: str, content: Any) -> str:
    """A fault wrongly listed as undetectable would inflate every pass, so all is checked."""
    return _hash(key + json.dumps(content, sort_keys=True))


def _load(path: Path, key: str, netlist: Netlist) -> tuple["TestSet", float]:
    from diagnosis.atpg.generation import TestSet

    stored = json.loads(path.read_bytes())
    content = stored["tests"]
    if stored["version"] != _VERSION or stored["checksum"] != _checksum(key, content):
        raise ValueError("the entry is damaged")
    vectors = tuple(from_bits(netlist, bits) for bits in content["vectors"])
    if not vectors or unsafe_lanes(netlist, vectors):
        raise ValueError("the entry is not safe to apply")
    faults = {name: frozenset(stuck_at(*fault) for fault in content[name]) for name in _FAULT_SETS}
    return TestSet(vectors, timed_out=content["timed_out"], **faults), content["time_limit"]


def _store(path: Path, key: str, netlist: Netlist, tests: "TestSet", time_limit: float) -> None:
    content = {
        "vectors": [as_bits(netlist, vector) for vector in tests.vectors],
        "timed_out": tests.timed_out,
        "time_limit": time_limit,
        **{
            name: sorted((f.net, f.stuck_level) for f in getattr(tests, name))
            for name in _FAULT_SETS
        },
    }
    stored = {"version": _VERSION, "checksum": _checksum(key, content), "tests": content}
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as folder:
        draft = Path(folder) / path.name
        draft.write_text(json.dumps(stored), encoding="ascii")
        draft.replace(path)
