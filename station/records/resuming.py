"""Whether a recorded run may go on. Its readings must still mean what they meant."""

from pathlib import Path
from typing import Any

from diagnosis.errors import listing, refusal
from station.records.claim import is_running, still_running
from station.records.history import has_verdict
from station.records.record import Record, is_emulation
from station.run import events
from station.setup.board import Board

# These steer the search, name a file whose content is checked anyway, or say how to reach an
# instrument. A wrong address is the usual cause of an error, so mending it must not lose the run.
_FREE_KEYS = {"netlist", "vectors", "priors", "costs"}
_FREE_INSTRUMENT_KEYS = {"resource", "port", "backend", "baud", "timeout_ms", "retries", "pause_ms"}


def check_open(record: Record) -> None:
    if record.result and has_verdict(record.result):
        message = f"this run already has its verdict ({record.result.outcome})"
        raise refusal(message, "`station report` shows it, and `station run` retests.", record.path)
    if is_running(record.path):
        raise still_running(record.path)


def check_unchanged(record: Record, board: Board) -> None:
    path, cure = Path(board.job.board), "Restore it, or start a new run."
    # Random faults are drawn by position, so they can move while the logic stays the same.
    now = board.netlist.fingerprint, tuple(map(str, board.faults))
    if now != (record.header.fingerprint, record.header.injected):
        where = board.netlist.path or path
        raise refusal("the netlist has changed since this run began", cure, where)
    text = board.fixture.text if board.fixture else None
    before, after = _meaning(record.started.fixture), _meaning(text)
    if changed := [key for key in {**before, **after} if before.get(key) != after.get(key)]:
        message = f"the fixture has changed since this run began ({listing(changed)})"
        raise refusal(f"{message}, so its readings may not hold", cure, path)
    for event in record.events:
        if isinstance(event, events.Measured) and event.net not in board.netlist.circuit.index:
            message = f"the record is damaged (there is no net '{event.net}')"
            raise refusal(message, "Start a new run.", record.path)


def check_same_kind_of_bench(record: Record, connected: events.Connected) -> None:
    """An address may change, but an emulated board's readings say nothing about a real one."""
    before = {is_emulation(e) for e in record.events if isinstance(e, events.Connected)}
    if before - {is_emulation(connected)}:
        kind = "emulated" if True in before else "real"
        raise refusal(f"this run began on {kind} instruments", "Start a new run.", record.path)


def _meaning(fixture: str | None) -> dict[str, Any]:
    """What a fixture file says, whatever its comments, order and layout."""
    if fixture is None:
        return {}
    import yaml

    try:
        said = _without(yaml.load(fixture, yaml.BaseLoader), _FREE_KEYS)
    except (yaml.YAMLError, RecursionError):
        return {}
    instruments = _without(said.get("instruments"), set())
    said["instruments"] = {n: _without(i, _FREE_INSTRUMENT_KEYS) for n, i in instruments.items()}
    return said


def _without(entries: object, keys: set[str]) -> dict[str, Any]:
    return {k: v for k, v in entries.items() if k not in keys} if isinstance(entries, dict) else {}
