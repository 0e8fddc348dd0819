"""Generated tests, kept on disk so that only the first board of a design waits for them."""

import hashlib
import json
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from diagnosis.faults.kinds import Fault, OpenPin, Short, StuckNet, Winner
from diagnosis.limits import Deadline, Progress, silent
from diagnosis.model.netlist import Netlist, function_text
from diagnosis.model.vectors import as_bits, from_bits, step_from_bits, unsafe_lanes
from station.folders import cache_folder

if TYPE_CHECKING:
    from diagnosis.atpg.generation import TestSet
    from diagnosis.atpg.sequences import SequenceTest
    from diagnosis.atpg.starving import StarvingTest
    from diagnosis.simulation.replay import Bytes

# Version 1 holds a test for stuck-at faults, and version 2 one for opens and bridges too.
# Version 3 holds the sequences of a clocked board, and version 4 the faults that they miss too.
# Version 5 holds the steps that are added to one of those, to show open supply pins.
_STUCK_AT, _WITH_JOINTS, _SEQUENCES, _WITH_MISSED, _STARVING = 1, 2, 3, 4, 5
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
    from diagnosis.atpg.joints import has_joints

    def cached(version: int) -> "TestSet | None":
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            tests, limit = _load(version, _key(version, netlist, observed), netlist)
            if not tests.timed_out or time_limit <= limit:
                return tests
        return None

    version = _WITH_JOINTS if has_joints(netlist) else _STUCK_AT
    if tests := cached(version):
        return tests
    start = cached(_STUCK_AT) if version == _WITH_JOINTS else None
    tests = generate_tests(
        netlist, observed, time_limit=time_limit, progress=progress, stuck_at=start
    )
    with suppress(OSError):
        _store(version, _key(version, netlist, observed), netlist, tests, time_limit)
    return tests


def sequences_for(
    netlist: Netlist,
    observed: Sequence[str],
    by_hand: Sequence[str] = (),
    *,
    can_release: bool = True,
    slow: bool = False,
    memory_steps: int | None = None,
    time_limit: float = 30.0,
    progress: Progress = silent,
) -> "SequenceTest":
    """`generate_sequences`, remembered in the same way."""
    from diagnosis.atpg.memory import MEMORY_STEPS
    from diagnosis.atpg.sequences import TIME_LIMIT, SequenceTest, generate_sequences

    bench = f"\0{sorted(by_hand)} {can_release} {slow} {memory_steps}"
    # A limit above the default allows more effort, and so makes another test.
    bench += f" {time_limit:g}" if time_limit > TIME_LIMIT else ""
    key = _key(_SEQUENCES, netlist, [*observed, bench])
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        stored = _read((_SEQUENCES, _WITH_MISSED), key)
        if time_limit <= stored.pop("time_limit") or not stored["timed_out"]:
            return SequenceTest(_as_tables(netlist, stored.pop("steps")), **stored)
    test = generate_sequences(
        netlist,
        observed,
        by_hand,
        can_release=can_release,
        slow=slow,
        memory_steps=MEMORY_STEPS if memory_steps is None else memory_steps,
        time_limit=time_limit,
        progress=progress,
    )
    steps = _as_rows(netlist, test.sequences)
    content = {name: value for name, value in vars(test).items() if name != "sequences"}
    with suppress(OSError):
        _write(_WITH_MISSED, key, content | {"steps": steps, "time_limit": time_limit})
    return test


def starving_for(
    netlist: Netlist,
    observed: Sequence[str],
    test: Sequence["Bytes"],
    *,
    can_release: bool = True,
    time_limit: float = 30.0,
    progress: Progress = silent,
) -> "StarvingTest":
    """`starving_test`, remembered in the same way. A board that needs no search gets no entry."""
    from diagnosis.atpg.starved import open_supplies
    from diagnosis.atpg.starving import StarvingTest, starving_test
    from diagnosis.simulation.replay import steps_of

    if not open_supplies(netlist, observed):
        return StarvingTest()
    values = sorted((name, part.value) for name, part in netlist.parts.items())
    added_to = [_hash(table.tobytes().hex()) for table in test]
    key = _key(_STARVING, netlist, [*observed, f"\0{can_release} {values} {added_to}"])
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        stored = _read((_STARVING,), key)
        tables = _as_tables(netlist, stored["steps"])
        is_safe = netlist.clocked or not any(
            unsafe_lanes(netlist, steps_of(netlist, table)) for table in tables
        )
        if is_safe and (time_limit <= stored["time_limit"] or not stored["timed_out"]):
            return StarvingTest(tables, stored["timed_out"])
    added = starving_test(netlist, observed, test, can_release, Deadline(progress, time_limit))
    content = {"steps": _as_rows(netlist, added.sequences), "timed_out": added.timed_out}
    with suppress(OSError):
        _write(_STARVING, key, content | {"time_limit": time_limit})
    return added


def _as_rows(netlist: Netlist, tables: Sequence["Bytes"]) -> list[list[str]]:
    from diagnosis.simulation.replay import steps_of

    return [[as_bits(netlist, step) for step in steps_of(netlist, each)] for each in tables]


def _as_tables(netlist: Netlist, rows: Sequence[Sequence[str]]) -> tuple["Bytes", ...]:
    from diagnosis.simulation.replay import step_codes

    steps = ([step_from_bits(netlist, bits) for bits in each] for each in rows)
    return tuple(step_codes(netlist, each) for each in steps)


def _key(version: int, netlist: Netlist, observed: Sequence[str]) -> str:
    hazards = sorted(f"{function_text(hazard.function)}{hazard.nets}" for hazard in netlist.hazards)
    fixture = sorted(netlist.held.items()), hazards, sorted(set(observed))
    pins = [_pins_text(netlist)] if version != _STUCK_AT and netlist.has_pins else []
    pins += [_state_text(netlist)] if version in (_SEQUENCES, _STARVING) else []
    return _hash(repr((version, netlist.fingerprint, fixture, *pins)))


def _pins_text(netlist: Netlist) -> str:
    """What opens and bridges depend on, and the fingerprint leaves out."""
    assembly = netlist.assembly
    assert assembly
    chips = [
        (
            socket.reference,
            [(pin, label, socket.nets.get(pin)) for pin, label in socket.chip.pins.items()],
            [(o.pin, function_text(o.value), function_text(o.enable)) for o in socket.chip.outputs],
        )
        for socket in assembly.sockets.values()
    ]
    opaque_drivers = [
        (net, function_text(on.function), on.nets) for net, on in assembly.opaque_drivers
    ]
    neighbours = [(one.net, other.net) for one, other in assembly.neighbours]
    levels = sorted(assembly.supplies.items()), sorted(assembly.pulls.items())
    return repr((chips, opaque_drivers, neighbours, levels))


def _state_text(netlist: Netlist) -> str:
    """A step is safe only for the state that it was made for, and users may edit their parts."""
    assert netlist.assembly
    chips = dict.fromkeys(socket.chip for socket in netlist.assembly.sockets.values())
    groups = (group for c in chips for b in c.bits for group in ((b.clock, b.next), *b.loads))
    return repr([list(map(function_text, group)) for group in groups])


def _path(key: str) -> Path:
    return cache_folder() / f"{key}.json"


def _fault_row(fault: Fault) -> tuple[Any, ...]:
    if isinstance(fault, StuckNet):
        return fault.net, fault.level
    if isinstance(fault, Short):
        return fault.net, "short", fault.second_net, "", "", None, fault.winner.value
    assert isinstance(fault, OpenPin)
    return fault.net, "open", "", fault.part, fault.pin, fault.floats_to, "0"


def _row_fault(row: Sequence[Any]) -> Fault:
    if len(row) == 2:
        return StuckNet(*row)
    net, kind, second_net, part, pin, floats_to, winner = row
    if kind == "short":
        return Short(net, second_net, Winner(winner))
    return OpenPin(net, part, pin, floats_to=floats_to)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _checksum(key: str, content: Any) -> str:
    """A fault wrongly listed as undetectable would inflate every pass, so all is checked."""
    return _hash(key + json.dumps(content, sort_keys=True))


def _load(version: int, key: str, netlist: Netlist) -> tuple["TestSet", float]:
    from diagnosis.atpg.generation import TestSet

    content = _read((version,), key)
    vectors = tuple(from_bits(netlist, bits) for bits in content["vectors"])
    if not vectors or unsafe_lanes(netlist, vectors):
        raise ValueError("the entry is not safe to apply")
    faults = {name: frozenset(map(_row_fault, content[name])) for name in _FAULT_SETS}
    return TestSet(vectors, timed_out=content["timed_out"], **faults), content["time_limit"]


def _store(version: int, key: str, netlist: Netlist, tests: "TestSet", time_limit: float) -> None:
    content = {
        "vectors": [as_bits(netlist, vector) for vector in tests.vectors],
        "timed_out": tests.timed_out,
        "time_limit": time_limit,
        **{name: sorted(map(_fault_row, getattr(tests, name)), key=str) for name in _FAULT_SETS},
    }
    _write(version, key, content)


def _read(versions: Sequence[int], key: str) -> Any:
    stored = json.loads(_path(key).read_bytes())
    content = stored["tests"]
    if stored["version"] not in versions or stored["checksum"] != _checksum(key, content):
        raise ValueError("the entry is damaged")
    return content


def _write(version: int, key: str, content: Any) -> None:
    stored = {"version": version, "checksum": _checksum(key, content), "tests": content}
    path = _path(key)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as folder:
        draft = Path(folder) / path.name
        draft.write_text(json.dumps(stored), encoding="ascii")
        draft.replace(path)
