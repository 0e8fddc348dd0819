"""Carry out a run without the UI."""

import json
import sys
from contextlib import suppress
from dataclasses import replace

from station.outcome import Outcome
from station.present.plain.printer import Printer
from station.present.plain.progress import ProgressLine
from station.present.plain.prompts import TerminalOperator
from station.records import prepare
from station.run.control import Aborted, Redirect
from station.run.events import Subscriber
from station.run.result import Result
from station.run.runner import Run
from station.setup.board import Board
from station.setup.job import Request


def run_plainly(request: Request, *, as_json: bool) -> Outcome:
    progress, stream = ProgressLine(), sys.stderr if as_json else sys.stdout
    while True:
        prepared = prepare(request)
        board = prepared.board
        operator = TerminalOperator(board.netlist, progress)
        with prepared.recorder as recorder:
            if request.resume:
                print(f"Resuming {request.resume.stem}", file=stream, flush=True)
            subscribers: list[Subscriber] = [recorder, Printer(board.netlist, progress, stream)]
            result = Run(board, operator, subscribers, history=prepared.history).execute()
        record = str(recorder.path) if recorder.path else None
        if record:
            print(f"Record: {record}", file=stream, flush=True)
        if as_json:
            print(json.dumps({**result.as_json(), "record": record}))
        if as_json or not _wants_retest(board, result, operator):
            return result.outcome
        request = replace(request, job=board.after_repair(result.parts), resume=None)


def _wants_retest(board: Board, result: Result, operator: TerminalOperator) -> bool:
    if result.outcome is Outcome.FAIL and not board.simulated and sys.stdin.isatty():
        with suppress(Redirect, Aborted):
            return operator.confirm("Repaired it? Retest now?")
    return False
