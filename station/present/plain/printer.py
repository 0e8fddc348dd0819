"""Carry out a run without the UI, and print its events as they come."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TextIO

from diagnosis import Netlist, Proposal, Suspect
from diagnosis.model.reading import SKIPPED, Reading
from diagnosis.model.spelling import as_shown
from diagnosis.places import place
from drivers import Point
from station.outcome import Outcome
from station.present import wording
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.present.waveform import Timeline
from station.records.preparing import prepare
from station.run import events
from station.run.control import Aborted, Redirect
from station.run.events import Subscriber
from station.run.result import Result
from station.run.runner import Run
from station.setup.board import Board
from station.setup.job import Request

_SUSPECTS_WITH_A_PROBE = 3


class Printer:
    def __init__(self, netlist: Netlist, progress: ProgressLine, stream: TextIO) -> None:
        self.operator: TerminalOperator | None = None
        self.run: Run | None = None
        """It tells the levels by which a person's readings, and those of a clip, are judged."""
        self.timeline = Timeline()
        self._netlist = netlist
        self._progress = progress
        self._stream = stream
        self._expected: dict[int, int | None] = {}
        self._wanted = 0
        self._sweeps: dict[Point, dict[int, Reading]] = {}
        """By point of the present touch, the probe's own first."""

    def __call__(self, event: events.Event) -> None:
        self.timeline = self.timeline.after(event)
        if isinstance(event, events.Working):
            self._progress(event.task, event.share)
        for line in self._lines(event):
            self._progress.clear()
            stream = sys.stderr if isinstance(event, events.Noted) else self._stream
            print(as_shown(line), file=stream, flush=True)

    def _lines(self, event: events.Event) -> Iterator[str]:
        match event:
            case events.Started(job=job, design=design, simulated=simulated):
                serial = f", serial {job.serial}" if job.serial else ""
                size = wording.size(self._netlist)
                yield f"Board {design}{serial}: {size}{', simulated' if simulated else ''}"
            case events.Connected(identities):
                yield from (f"{n}: {who}" for n, who in identities.items() if who != "simulated")
            case events.VectorsAdded(bits, lengths, reads) if reads != ((),):
                yield f"Testing with {wording.extent(len(bits), len(lengths))}"
            case events.Proposed(proposal):
                self._expected = dict(zip(proposal.vectors, proposal.expected, strict=True))
                yield from self._proposed(proposal)
            case events.Touched(net, vectors, points):
                self._wanted = len(vectors)
                self._sweeps = {point: {} for point in points or [Point(net)]}
            case events.Measured(readings=(reading,)) if self._is_typed(event.point):
                if not (self.operator and event.net in self.operator.judged):
                    yield f"  {self._judged(event.point, reading)}"
            case events.Measured("probe", _, vectors, readings) if event.point in self._sweeps:
                self._sweeps[event.point].update(zip(vectors, readings, strict=True))
                if len(next(iter(self._sweeps.values()))) == self._wanted:
                    yield f"  {self._found()}"
                    self._expected, self._sweeps = {}, {}
            case events.CheckProposed(first, second, reason, suspects):
                yield f"Check continuity from {first} to {second}: {reason}"
                yield from self._suspects(suspects)
            case events.Checked(joined=joined):
                yield f"  {wording.JOINED[joined]}"
            case events.LiftProposed(point, lifted, reason, suspects):
                yield f"{wording.lift_order(point, lifted)}: {reason}"
                yield from self._suspects(suspects if lifted else ())
            case events.Lifted(point):
                yield f"  {point} is {wording.lift_answer(event)}"
            case events.LiftUndone(point):
                yield f"Took back the lift of {point}. It counts as in its joint"
            case events.Undone():
                yield f"Took back the reading of {place(self._netlist, event.point)}"
            case events.CheckUndone(first, second):
                yield f"Took back the continuity check from {first} to {second}"
            case events.HandedOver():
                yield str(event)
            case events.Noted(text):
                yield f"Note: {text}"
            case events.Finished(result):
                yield from wording.verdict_lines(result, len(self.timeline.lengths))

    def _is_typed(self, point: Point) -> bool:
        return self.run is not None and self.run.pace.is_typed(point)

    def _judged(self, point: Point, reading: Reading) -> str:
        level = self.run.expected(point) if self.run else None
        if reading == SKIPPED:
            return f"{point} is skipped"
        should = "" if level in (None, reading.level) else f", should be {level}"
        return f"{point} {wording.sweep_summary({0: reading}, {0: level})}{should}"

    def _found(self) -> str:
        own, *others = self._sweeps.values()
        if not (others and self.run) or SKIPPED in own.values():
            return wording.sweep_summary(own, self._expected, self._netlist.clocked)
        agreed = {
            pad: wording.agrees(
                read, dict(zip(read, self.run.engine.healthy(pad, [*read]), strict=True))
            )
            for pad, read in self._sweeps.items()
        }
        return wording.clip_summary(agreed)

    def _proposed(self, proposal: Proposal) -> Iterator[str]:
        single = len(proposal.vectors) == 1 and proposal.expected[0] is not None
        expected = (
            f", expecting {proposal.expected[0]}" if single and not proposal.points[1:] else ""
        )
        point = next(iter(proposal.points), Point(proposal.net))
        where = place(self._netlist, point)
        if self.run and self.run.ledger.log.lifted:
            where = f"the lifted {point}"
        action = f"Clip {point.part}, to read" if proposal.points[1:] else "Probe"
        if self._is_typed(point) and sys.stdin.isatty():
            # The question itself follows, and switches may have to move before it.
            action, expected = "Next is", ""
        yield f"{action} {where}{expected}: {proposal.reason}"
        yield from self._suspects(proposal.suspects)

    def _suspects(self, suspects: Sequence[Suspect]) -> Iterator[str]:
        if leading := suspects[:_SUSPECTS_WITH_A_PROBE]:
            shares = (
                f"{wording.suspect_name(self._netlist, s)} {wording.chance(s)}" for s in leading
            )
            yield f"  suspects: {', '.join(map(str.strip, shares))}"


def run_plainly(request: Request, *, as_json: bool) -> Outcome:
    progress, stream = ProgressLine(), sys.stderr if as_json else sys.stdout
    while True:
        prepared = prepare(request)
        board = prepared.board
        operator = TerminalOperator(board.netlist, progress)
        with prepared.recorder as recorder:
            if request.resume:
                print(f"Resuming {request.resume.stem}", file=stream, flush=True)
            printer = Printer(board.netlist, progress, stream)
            subscribers: list[Subscriber] = [recorder, printer]
            run = Run(board, operator, subscribers, history=prepared.history)
            printer.run, printer.timeline = run, Timeline.of(prepared.history)
            printer.operator, operator.expected = operator, run.expected
            operator.is_testing, operator.lifted = run.is_testing, run.lifted_pin
            result = run.execute()
        record = str(recorder.path) if recorder.path else None
        if record:
            print(f"Record: {record}", file=stream, flush=True)
        if as_json:
            print(json.dumps({**result.as_json(), "record": record}))
        if as_json or not _wants_retest(board, result, operator):
            return result.outcome
        request = replace(request, job=board.after_repair(result.repairs), resume=None)


def _wants_retest(board: Board, result: Result, operator: TerminalOperator) -> bool:
    if result.outcome is Outcome.FAIL and not board.simulated and sys.stdin.isatty():
        with suppress(Redirect, Aborted):
            work = "repair" if result.repairs else "check"
            rest = ", and finish the test" if result.stopped_early else ""
            return operator.confirm(f"Make the {work} first. Retest this board now{rest}?")
    return False
