"""The application: which screen follows which, and which run."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from textual.app import App
from textual.binding import Binding, BindingType
from textual.screen import Screen

from diagnosis import InputError
from station.present.ui import keys
from station.present.ui.live.worker import Scene, Worker
from station.present.ui.palette import THEME
from station.present.ui.screens.dialogs import SerialPrompt
from station.present.ui.screens.run import RunScreen
from station.present.ui.screens.verdict import VerdictScreen
from station.setup.job import Job, Request

if TYPE_CHECKING:
    from station.present.ui.screens.start import StartScreen

# How soon the application exits after a signal has ended its run.
_WATCH_SECONDS = 0.1


class RunSeries:
    """The runs since the application started. Only one at a time has the bench."""

    def __init__(self) -> None:
        self.ending = False
        self._finished: dict[str, Worker] = {}
        """For each board file, its last run with something to report, in order of time."""
        self._worker: Worker | None = None

    @property
    def worker(self) -> Worker:
        assert self._worker
        return self._worker

    def next_run(self, request: Request) -> Worker | None:
        """Its worker, not yet started. None during a run, and once the series is ending."""
        if self.ending or (self._worker and not self._worker.done):
            return None
        self._keep()
        self._worker = worker = Worker(request)
        # A signal may have come since the check above.
        if self.ending:
            worker.desk.abort()
        return worker

    def end(self) -> None:
        """Abort the run, and start no other. It never blocks, so a signal handler may call it."""
        self.ending = True
        if self._worker:
            self._worker.desk.abort()

    @property
    def is_over(self) -> bool:
        return self.ending and (self._worker is None or self._worker.may_leave)

    def close(self) -> list[Worker]:
        """Wait until the bench is safe. Gives any runs that left a bench live, then the last."""
        self.end()
        if self._worker:
            self._worker.stop()
        self._keep()
        runs = list(self._finished.values())
        return [run for run in runs if run is runs[-1] or (run.result and not run.result.safe)]

    def _keep(self) -> None:
        worker = self._worker
        if worker and worker.view.board and (worker.result or worker.desk.instructions):
            self._finished.pop(worker.view.board.job.board, None)
            self._finished[worker.view.board.job.board] = worker


class StationApp(App[None]):
    """Whoever runs it must close the series afterwards, which waits for a safe bench."""

    TITLE = "Gatesleuth"
    CSS_PATH = "station.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c,ctrl+q", "quit", priority=True)]

    def __init__(
        self, request: Request, series: RunSeries, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self.register_theme(THEME)
        self.theme = THEME.name
        self._request, self._series, self._clock = request, series, clock
        self._job = request.job
        """What the next board starts from. A retest's job lacks the faults that were repaired."""
        self._from_command_line = bool(request.job.board)
        self.failure: Exception | None = None
        """Why it closed by itself: the command line's board was refused, or it crashed."""

    async def on_mount(self) -> None:
        self.set_interval(_WATCH_SECONDS, self._exit_if_ended)
        await (self._start(self._request) if self._from_command_line else self.action_choose())

    async def action_quit(self) -> None:
        self._series.end()
        self._exit_if_ended()

    def _exit_if_ended(self) -> None:
        if self._series.is_over:
            self.exit()

    async def _open(self, screen: Screen[None]) -> None:
        await (self.switch_screen if len(self.screen_stack) > 1 else self.push_screen)(screen)

    async def _start(self, request: Request) -> None:
        if worker := self._series.next_run(request):
            await self._open(RunScreen(worker, self._clock))

    async def _start_job(self, job: Job) -> None:
        await self._start(replace(self._request, job=job, resume=None))

    async def on_run_screen_ended(self) -> None:
        worker, was_first = self._series.worker, self._from_command_line
        self._from_command_line = False
        if self._series.ending:
            self.exit()
        elif worker.result:
            if was_first and worker.view.board:
                self._job = worker.view.board.job
            await self._open(VerdictScreen(Scene.of(worker)))
        elif worker.error and (was_first or not isinstance(worker.error, InputError | OSError)):
            self.failure = worker.error
            self.exit()
        else:
            await self._choose(worker.request.job, worker.error)

    async def action_choose(self) -> None:
        await self._choose(
            replace(self._job, serial=None, symptom=None) if self._job.board else self._job
        )

    async def _choose(self, job: Job, error: Exception | None = None) -> None:
        from station.present.ui.screens.start import StartScreen

        await self._open(StartScreen(job, error))

    async def on_start_screen_chosen(self, message: "StartScreen.Chosen") -> None:
        job = message.job
        if self._job.board not in ("", job.board):
            # These belong to the earlier design.
            job = replace(job, vector=None, vectors_file=None, top=None, priors={})
        self._job = job
        await self._start_job(job)

    async def action_next_board(self) -> None:
        await self.push_screen(SerialPrompt(), self._next_board)

    async def _next_board(self, serial: str | None) -> None:
        if serial is not None:
            # Another seed hides other faults in a simulated board.
            seed = self._job.seed + 1 if self._job.random_faults else self._job.seed
            self._job = replace(self._job, serial=serial or None, seed=seed, symptom=None)
            await self._start_job(self._job)

    async def action_retest(self) -> None:
        worker = self._series.worker
        if worker.view.board and worker.result:
            await self._start_job(worker.view.board.after_repair(worker.result.repairs))

    async def action_resume(self) -> None:
        worker = self._series.worker
        if keys.can_continue(Scene.of(worker)):
            await self._start(replace(worker.request, resume=worker.record))

    def _handle_exception(self, error: Exception) -> None:
        # Textual has no public hook for a crash. The command reports it, as it does any other.
        self._series.end()
        self.failure = self.failure or error
        self.panic()
