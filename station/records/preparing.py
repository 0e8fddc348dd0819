"""From a request to all that a `Run` needs."""

from dataclasses import dataclass, replace
from pathlib import Path

from station.records.history import learned_priors, read_history
from station.records.record import read_record
from station.records.recorder import Recorder
from station.records.resuming import check_open, check_unchanged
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
    board = load_board(replace(record.started.job, board=board_path))
    check_unchanged(record, board)
    return ReadyRun(board, record.events, Recorder(board, path.parent, record))


def _with_learned_priors(request: Request) -> Board:
    # A retest's job carries what was learned before, which must not count twice.
    board = load_board(replace(request.job, priors={}))
    priors = learned_priors(board.netlist, board.simulated, read_history(request.records).runs)
    if not priors:
        return board
    job, netlist = replace(board.job, priors=priors), board.netlist.adjusted(priors=priors)
    return replace(board, job=job, netlist=netlist)
