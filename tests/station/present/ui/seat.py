"""A person in front of the application: reads the screen, and presses keys."""

import asyncio
from contextlib import asynccontextmanager

from station.folders import records_folder
from station.present.ui.app import RunSeries, StationApp
from station.present.ui.screens.run import RunScreen
from station.present.ui.screens.verdict import VerdictScreen
from station.setup.job import Job, Request

SMALL, LARGE = (80, 24), (160, 48)


class Seat:
    def __init__(self, request):
        self.now = 0.0
        self.series = RunSeries()
        self.app = StationApp(request, self.series, clock=lambda: self.now)
        self.pilot = None

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def until(self, condition):
        """Waits for a condition, or for words on the screen."""
        met = (lambda: condition in self.text) if isinstance(condition, str) else condition
        for _ in range(3000):
            if met():
                return
            await asyncio.sleep(0.02)
        raise AssertionError(f"{condition!r} never came:\n{self.text}")

    async def press(self, *keys, after=2.0):
        """`after` is the time that the person takes first, on the application's clock."""
        self.now += after
        await self.pilot.press(*keys)

    async def question(self):
        """The open question once it is on the screen, or None once the verdict is."""

        def settled():
            screen, worker = self.app.screen, self.series.worker
            if isinstance(screen, RunScreen):
                return worker.desk.question and screen.scene.question is worker.desk.question
            return isinstance(screen, VerdictScreen) and screen.scene.result is worker.result

        await self.until(settled)
        await self.pilot.pause(0)
        return self.app.screen.scene.question

    async def verdict(self):
        await self.until(lambda: self.series.worker.done)
        assert await self.question() is None
        await self.until("next board")
        return self.series.worker.result


@asynccontextmanager
async def seated(board, size=SMALL, resume=None, **job):
    seat = Seat(Request(Job(str(board), **job), records_folder(), resume))
    try:
        async with seat.app.run_test(size=size) as seat.pilot:
            yield seat
    finally:
        seat.series.close()
        if seat.app.failure:
            raise seat.app.failure
