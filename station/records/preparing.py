"""From a request to all that a `Run` needs. A resumed run's readings must keep their meaning."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from diagnosis.errors import InputError, Problem, listing, refusal
from diagnosis.faults.text import parse_fault
from diagnosis.model.vectors import step_from_bits
from diagnosis.readers.overrides import Stimulus
from station.records.history import has_verdict, learned_priors, read_history
from station.records.record import Record, is_running, read_record, still_running
from station.records.recorder import Recorder
from station.records.resuming import is_same_design, usable_events
from station.run import events
from station.run.events import Event
from station.run.ledger import Ledger
from station.setup.board import Begun, Board, load_board
from station.setup.job import Job, Request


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
    job = replace(record.started.job, board=board_path)
    board = _as_begun(record, job)
    history = None
    if board:
        check_unchanged(record, board)
        history = usable_events(record, board.netlist)
    if board is None or history is None:
        board = _loaded(job, None)
        check_unchanged(record, board)
        board = _noted(board, _BEGINS_AGAIN)
        if pin := Ledger(record.events).log.lifted:
            board = _noted(board, Problem(f"{pin} was left lifted", "Put it back in its joint."))
    else:
        _check_nets(record, history, board)
        if own := _own_vectors(record):
            steps = tuple(step_from_bits(board.netlist, bits) for bits in own.bits)
            board = replace(board, vectors=steps, lengths=own.lengths)
        if board.netlist.fingerprint != record.started.fingerprint:
            board = _noted(board, _GOES_ON)
    # The hidden faults are taken from the record, since another release may draw others.
    faults = tuple(parse_fault(text, board.netlist) for text in record.header.injected)
    job = replace(job, board=board.job.board, symptom=board.job.symptom)
    board = replace(board, job=job, faults=faults)
    recorder = Recorder(board, path.parent, record, restarts=history is None)
    return ReadyRun(board, history or [], recorder)


_READ_OTHERWISE = "this release reads the design otherwise than the one that began the run"
_GOES_ON = Problem(f"{_READ_OTHERWISE}, so the earlier readings are judged again")
_BEGINS_AGAIN = Problem(
    f"{_READ_OTHERWISE}, and the earlier readings could mislead, so the test begins again",
    "Undo any step of the earlier checklist that is not on the present one.",
)


def _as_begun(record: Record, job: Job) -> Board | None:
    """The board with the run's own preparation and inputs, if it can still be read like that."""
    started = record.started
    stimulus: Stimulus | None = Stimulus(None, started.inputs, may_have_slips=False)
    if job.prepared and not started.preparation and not job.has_own_vectors:
        # The record does not say what was unplugged to make those nets inputs.
        stimulus = None
    with suppress(InputError):
        return _loaded(job, Begun(stimulus, started.preparation, bool(_own_vectors(record))))
    return None


def _loaded(job: Job, begun: Begun | None) -> Board:
    job = replace(job, inject=(), random_faults=0)
    try:
        return load_board(job, begun)
    except InputError as error:
        if error.field != "symptom":
            raise
    # A symptom only says where to begin, and may name a net that has since changed its part.
    return load_board(replace(job, symptom=None), begun)


def _noted(board: Board, note: Problem) -> Board:
    return replace(board, netlist=replace(board.netlist, notes=(note, *board.netlist.notes)))


def _own_vectors(record: Record) -> events.VectorsAdded | None:
    """The user's, if the run got as far as recording them."""
    started = record.started
    if not (started.job.has_own_vectors or "vectors" in _keys(started.fixture)):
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
    if not is_same_design(record.started, board.netlist):
        where = board.netlist.path or path
        raise refusal("the netlist has changed since this run began", cure, where)
    text = board.fixture.text if board.fixture else None
    before, after = _meaning(record.started.fixture), _meaning(text)
    if changed := [key for key in {**before, **after} if before.get(key) != after.get(key)]:
        message = f"the fixture has changed since this run began ({listing(changed)})"
        raise refusal(f"{message}, so its readings may no longer be valid", cure, path)


def _check_nets(record: Record, history: list[Event], board: Board) -> None:
    nets = {*board.netlist.nets, *(board.netlist.assembly.nets if board.netlist.assembly else ())}
    for event in history:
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
