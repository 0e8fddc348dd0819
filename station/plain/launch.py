"""Carry out a run without the UI."""

import json
import sys
from contextlib import suppress

from station.launch import Request
from station.outcome import Outcome
from station.plain.printer import Printer
from station.plain.progress import ProgressLine
from station.plain.prompts import TerminalOperator
from station.run.board import Board, load_board
from station.run.control import Aborted, Redirect
from station.run.result import Result
from station.run.runner import Run


def run_plainly(request: Request, *, as_json: bool) -> Outcome:
    board = load_board(request.job)
    progress = ProgressLine()
    operator = TerminalOperator(board.netlist, progress)
    while True:
        stream = sys.stderr if as_json else sys.stdout
        result = Run(board, operator, [Printer(board.netlist, progress, stream)]).execute()
        if as_json:
            print(json.dumps(result.as_json()))
        if as_json or not _wants_retest(board, result, operator):
            return result.outcome
        board = load_board(board.after_repair(result))


def _wants_retest(board: Board, result: Result, operator: TerminalOperator) -> bool:
    if result.outcome is Outcome.FAIL and not board.simulated and sys.stdin.isatty():
        with suppress(Redirect, Aborted):
            return operator.confirm("Repaired it? Retest now?")
    return False
