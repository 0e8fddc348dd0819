"""The runs of one sitting. Only one at a time has the bench."""

from station.present.ui.live.worker import Worker
from station.setup.job import Request


class Shift:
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
        """Its worker, not yet started. None during a run, and once the shift is ending."""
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
        """Wait until the bench is safe. Gives the last run, after others that left a bench live."""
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
