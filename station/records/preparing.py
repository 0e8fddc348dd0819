"""From a request to all that a `Run` needs. A resumed run's readings must keep their meaning."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from diagnosis.errors import listing, refusal
from diagnosis.faults.text import parse_fault
from diagnosis.model.vectors import step_from_bits
from diagnosis.readers.overrides import WHY_UNKNOWN
from station.records.history import has_verdict, learned_priors, read_history
from station.records.record import Record, is_running, read_record, still_running
from station.records.recorder import Recorder
from station.run import events
from station.run.events import Event
from station.setup.board import Board, load_board
from station.setup.job import Request


@dataclass(frozen=True)
class ReadyRun:
    board: Board
    history: list[Event]
    """The events of the earlier attempts, if the run is resumed."""
    recorder: Recorder


def prepare(request: Request) -> ReadyRun:
    """Raises `InputError`. It writes nothing, and touches no instrument."""
    if request.resume:
        return _resumed(request.resume, request.job.board)
    board = _with_learned_priors(request) if request.learn_priors else load_board(request.job)
    return ReadyRun(board, [], Recorder(board, request.records))


def _resumed(path: Path, board_path: str) -> ReadyRun:
    """All of the job comes from the record, except that the board's file may have moved."""
    record = read_record(path.absolute())
    check_open(record)
    unknown = (part.reference for part in record.started.parts if part.opaque == WHY_UNKNOWN)
    job = replace(record.started.job, board=board_path, unknown_parts=tuple(unknown))
    own = _own_vectors(record)
    board = load_board(replace(job, inject=(), random_faults=0), read_own_vectors=own is None)
    check_unchanged(record, board)
    if own:
        steps = tuple(step_from_bits(board.netlist, bits) for bits in own.bits)
        board = replace(board, vectors=steps, lengths=own.lengths)
    # The hidden faults are taken from the record, since another release may draw others.
    faults = tuple(parse_fault(text, board.netlist) for text in record.header.injected)
    board = replace(board, job=replace(job, board=board.job.board), faults=faults)
    return ReadyRun(board, record.events, Recorder(board, path.parent, record))


def _own_vectors(record: Record) -> events.VectorsAdded | None:
    """Those from the user's file, if the run got as far as recording them."""
    started = record.started
    if not (started.job.vectors_file or "vectors" in _keys(started.fixture)):
        return None
    return next((e for e in record.events if isinstance(e, events.VectorsAdded)), None)


def _with_learned_priors(request: Request) -> Board:
    # A retest's job carries what was learned before, which must not count twice.
    board = load_board(replace(request.job, priors={}))
    priors = learned_priors(board.netlist, board.simulated, read_history(request.records).runs)
    if not priors:
        return board
    job, netlist = replace(board.job, priors=priors), board.netlist.adjusted(priors=priors)
    return replace(board, job=job, netlist=netlist)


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
    if board.netlist.fingerprint != record.header.fingerprint:
        where = board.netlist.path or path
        raise refusal("the netlist has changed since this run began", cure, where)
    text = board.fixture.text if board.fixture else None
    before, after = _meaning(record.started.fixture), _meaning(text)
    if changed := [key for key in {**before, **after} if before.get(key) != after.get(key)]:
        message = f"the fixture has changed since this run began ({listing(changed)})"
        raise refusal(f"{message}, so its readings may no longer be valid", cure, path)
    nets = {*board.netlist.nets, *(board.netlist.assembly.nets if board.netlist.assembly else ())}
    for event in record.events:
        if isinstance(event, events.Measured) and event.net not in nets:
            message = f"the record is damaged (there is no net '{event.net}')"
            raise refusal(message, "Start a new run.", record.path)


def _keys(fixture: str | None) -> dict[str, Any]:
    """What a fixture file says, whatever its comments, order and layout."""
    if fixture is None:
        return {}
    import yaml

    try:
        said = yaml.load(fixture, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        return {}
    return {key: value for key, value in _without(said, set()).items() if value}


def _meaning(fixture: str | None) -> dict[str, Any]:
    """The keys on which the readings depend."""
    said = _without(_keys(fixture), _FREE_KEYS)
    if not said:
        return {}
    instruments = _without(said.get("instruments"), set())
    said["instruments"] = {n: _without(i, _FREE_INSTRUMENT_KEYS) for n, i in instruments.items()}
    return said


def _without(entries: object, keys: set[str]) -> dict[str, Any]:
    return {k: v for k, v in entries.items() if k not in keys} if isinstance(entries, dict) else {}
