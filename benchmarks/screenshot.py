"""Rebuild docs/screenshot.svg: the demo, waiting at its second step.

Run it as `python -m benchmarks.screenshot`. With `--all FOLDER`, it takes pictures of every screen
instead, at 80x24 and 140x45. There is a scene for each kind of repair, for a test by hand, for a
symptom and for a clocked board. Each scene gets HTML sheets of its pictures, and its ticket.
"""

import argparse
import asyncio
import os
import re
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from math import ceil
from pathlib import Path

from textual.geometry import Size
from textual.pilot import Pilot

from benchmarks.browser import chromium
from diagnosis.model.vectors import Step
from drivers import Point, SimulatedDriver
from station.cli import running as demo
from station.folders import records_folder, shipped_folder
from station.present.reports.export import write_report
from station.present.ui.app import RunSeries, StationApp
from station.present.ui.live.desk import Answer
from station.present.ui.live.view import Question, QuestionKind
from station.present.ui.screens.dashboard import Dashboard
from station.present.ui.screens.run import RunScreen
from station.present.ui.screens.verdict import VerdictScreen
from station.run.control import Skip
from station.setup.board import load_board
from station.setup.job import Job, Request

_OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "screenshot.svg"
_SIZE, _SIZES = (132, 40), ((80, 24), (140, 45))
# In pixels: the width of a sheet, and the least for a character on it.
_SHEET_WIDTH, _SHEET_CHARACTER = 1700, 6
_MOST_ON_A_SHEET = dict(zip(_SIZES, (12, 6), strict=True))
_TICKET_SIZE = "--window-size=900,2200"
# A longer run by hand is stopped, which gives the picture of that.
_MOST_QUESTIONS = 150
_DIALOGS = {
    "read": {"v": "volts", "slash": "search", "question_mark": "help"},
    "bus": {"9": "a number for the bus"},
}
_FONTS = '"DejaVu Sans Mono", Menlo, Consolas, monospace'
# Rich's grid: a character's width and height, and from its top down to the baseline.
_WIDTH, _HEIGHT, _ASCENT = 12.2, 24.4, 18.5
_BLOCKS = {"█": (0.0, 1.0), "▀": (0.0, 0.5), "▄": (0.5, 0.5)}
_TEXT = re.compile(r'<text class="([^"]+)" x="([\d.]+)" y="([\d.]+)"[^>]*>([^<]*[█▀▄][^<]*)</text>')


def self_contained(svg: str) -> str:
    """With no remote font or link, and with block letters that need no font at all."""
    svg = re.sub(r"\s*(@font-face \{.*?\}|<!--.*?-->)", "", svg, flags=re.DOTALL)
    svg = svg.replace("Fira Code, monospace", _FONTS)
    # At this size those fonts fill the grid, also in viewers that ignore `textLength`.
    svg = svg.replace("font-size: 20px", "font-size: 20.265px")
    return _TEXT.sub(_rectangles, svg.replace("<svg ", '<svg xml:space="preserve" ', 1))


def _rectangles(text: re.Match[str]) -> str:
    left, top, outline = float(text[2]), float(text[3]) - _ASCENT, ""
    for run in re.finditer(r"█+|▀+|▄+", text[4].replace("&#160;", " ")):
        down, high = _BLOCKS[run[0][0]]
        x, y, wide = left + run.start() * _WIDTH, top + down * _HEIGHT, len(run[0]) * _WIDTH
        outline += f"M{x:.1f} {y:.1f}h{wide:.1f}v{high * _HEIGHT:.1f}h-{wide:.1f}z"
    return f'<path class="{text[1]}" d="{outline}" shape-rendering="crispEdges"/>'


class _Hands:
    """Answers as a person would who has the job's simulated board on the bench."""

    def __init__(self, job: Job) -> None:
        board = load_board(replace(job, manual=False))
        self._board = SimulatedDriver(board.netlist, board.faults)
        self._switches: Step = {}

    def answer(self, question: Question) -> Answer:
        point, other, board = question.point, question.other, self._board
        if question.kind is QuestionKind.INPUTS:
            self._switches = dict(question.levels)
            board.apply(self._switches)
        elif question.kind is QuestionKind.PULSE:
            board.capture([{**self._switches, **question.levels}, self._switches], [])
        elif question.kind is QuestionKind.CONTINUITY and point and other:
            return bool(board.joined(point, other))
        elif question.kind is QuestionKind.READ and point:
            return board.capture([self._switches], [point])[0][0]
        elif question.bus:
            traces = board.capture([self._switches], list(map(Point, question.bus.nets)))
            levels = tuple(read.level for (read,) in traces if read.level is not None)
            return levels if len(levels) == len(traces) else False
        return True


class _Camera:
    """Sits at the application, and keeps a picture of each screen in each size."""

    def __init__(self, pilot: Pilot[None], series: RunSeries) -> None:
        self.pilot, self._series = pilot, series
        self.pictures: dict[tuple[int, int], list[str]] = {size: [] for size in _SIZES}

    async def question(self) -> Question | None:
        """The next one, or None at the verdict."""
        while True:
            await self.pilot.pause(0.05)
            screen, asked = self.pilot.app.screen, self._series.worker.desk.question
            if isinstance(screen, VerdictScreen):
                return None
            if isinstance(screen, RunScreen) and asked and screen.scene.question is asked:
                return asked

    async def take(self, title: str) -> None:
        for size, pictures in self.pictures.items():
            await self.pilot.resize_terminal(*size)
            screen = self.pilot.app.screen
            pages = (
                screen.pages(screen.scene, Size(*size)) if isinstance(screen, Dashboard) else [0]
            )
            for page in range(len(pages)):
                await self.pilot.pause(0.1)
                named = f"{title}, page {page + 1}" if len(pages) > 1 else title
                svg = self.pilot.app.export_screenshot(title=named, simplify=True)
                pictures.append(self_contained(svg))
                if len(pages) > 1:
                    await self.pilot.press("tab")

    async def take_behind(self, key: str, back: str, title: str) -> None:
        await self.pilot.press(key)
        await self.take(title)
        await self.pilot.press(back)

    async def follow(self, name: str, hands: _Hands | None) -> None:
        """Each kind of question once, and then the verdict."""
        seen, desk, count = set(), self._series.worker.desk, 0
        while question := await self.question():
            count += 1
            is_check = question.other is not None
            title = "continuity check" if is_check else question.kind.name.lower()
            if not is_check and question.point and question.point.pin:
                title += " at a pin"
            if title not in seen:
                seen.add(title)
                await self.take(title)
                dialogs = _DIALOGS.get(title, {}) if name == "by-hand" else {}
                for key, dialog in dialogs.items():
                    await self.take_behind(key, "escape", dialog)
            if count > _MOST_QUESTIONS or (
                name == "stopped" and question.kind is QuestionKind.READ
            ):
                desk.abort()
            elif is_check and name == "unsure" and question.point:
                desk.answer(question, Skip(question.point))
            else:
                desk.answer(question, hands.answer(question) if hands else True)
        await self.take("verdict")
        if self._series.worker.view.notes and name == "by-hand":
            await self.take_behind("i", "escape", "notes")
        if name == "reconnect":
            await self.take_behind("f", "f", "verdict, flipped")

    async def submit_start_screen(self) -> None:
        """For a job that is refused, and so comes back."""
        first = self.pilot.app.screen
        await self.pilot.press("enter", "enter")
        while self.pilot.app.screen is first or isinstance(self.pilot.app.screen, RunScreen):
            await self.pilot.pause(0.05)

    def write_ticket(self, path: Path, as_png: bool) -> None:
        if record := self._series.worker.record:
            path.unlink(missing_ok=True)
            write_report(record, path)
            if as_png:
                chromium(path, _TICKET_SIZE, f"--screenshot={path.with_suffix('.png')}")


@asynccontextmanager
async def _seated(job: Job) -> AsyncIterator[_Camera]:
    """A real board takes no injected faults: they are on the bench of `_Hands`."""
    series, job = RunSeries(), replace(job, inject=(), random_faults=0) if job.manual else job
    try:
        async with StationApp(Request(job, records_folder()), series).run_test(size=_SIZE) as pilot:
            yield _Camera(pilot, series)
    finally:
        series.close()


def _scenes(board: Path | None) -> dict[str, Job]:
    alu, timer = (str(shipped_folder() / f"{name}.kicad_pcb") for name in ("demo", "timer"))
    parser = argparse.ArgumentParser()
    demo.demo_arguments(parser)
    seed = parser.get_default("seed")
    scenes = {
        "start": Job(""),
        "bad-symptom": Job("", symptom="with A=5 and B=3, CARY reads 0"),
        "demo": Job(alu, serial="DEMO", seed=seed, random_faults=1),
        "pass": Job(alu),
        "replace": Job(alu, inject=("SUM1=0",)),
        "reconnect": Job(alu, inject=("U4.10=open",)),
        "separate": Job(alu, inject=("BX2=short:BX1",)),
        "unsure": Job(alu, inject=("OR0=0",)),
        "by-hand": Job(alu, manual=True, inject=("SUM1=0",)),
        "symptom": Job(alu, manual=True, inject=("U4.10=open",), symptom="A=1, OP=1, F reads 5"),
        "gates-by-hand": Job(str(shipped_folder() / "adder.bench"), manual=True, inject=("c2=1",)),
        "clocked": Job(timer, seed=seed, random_faults=1),
        "clocked-by-hand": Job(timer, manual=True, inject=("CARRY=1",)),
        "stopped": Job(timer, manual=True),
    }
    if board:
        scenes["board"] = Job(str(board), random_faults=1, test_time_limit=5)
        scenes["board-by-hand"] = replace(scenes["board"], manual=True)
    return scenes


async def _for_the_docs() -> str:
    async with _seated(_scenes(None)["demo"]) as camera:
        for keys in (["space"], []):
            if await camera.question() is None:
                raise SystemExit("The demo ended before its second step.")
            await camera.pilot.pause(1)
            await camera.pilot.press(*keys)
        return camera.pilot.app.export_screenshot(title="station demo", simplify=True)


async def _pictures(
    name: str, job: Job, folder: Path, as_png: bool
) -> dict[tuple[int, int], list[str]]:
    async with _seated(job) as camera:
        if job.board:
            await camera.follow(name, _Hands(job) if job.manual else None)
            camera.write_ticket(folder / f"{name}-ticket.html", as_png)
        else:
            if job.symptom:
                await camera.submit_start_screen()
            await camera.take("start")
        if name == "pass":
            await camera.take_behind("n", "escape", "next board")
        return camera.pictures


def _write_sheet(path: Path, pictures: list[str], size: tuple[int, int], as_png: bool) -> None:
    columns = _SHEET_WIDTH // (size[0] * _SHEET_CHARACTER)
    # Rich draws a frame around the characters.
    width = _SHEET_WIDTH // columns
    height = ceil(width * (size[1] * _HEIGHT + 50) / (size[0] * _WIDTH + 18))
    style = f"body{{margin:0}}svg{{float:left;width:{width}px;height:{height}px}}"
    page = f'<!DOCTYPE html><meta charset="utf-8"><style>{style}</style>{"".join(pictures)}'
    path.write_text(page, encoding="utf-8")
    if as_png:
        page_size = f"--window-size={_SHEET_WIDTH},{height * ceil(len(pictures) / columns)}"
        chromium(path, page_size, f"--screenshot={path.with_suffix('.png')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", type=Path, metavar="FOLDER", help="where the sheets go")
    parser.add_argument("--png", action="store_true", help="also render them with Chromium")
    parser.add_argument("--board", type=Path, help="a design, as scenes board and board-by-hand")
    parser.add_argument("--only", nargs="+", metavar="SCENE", help="take just these scenes")
    args = parser.parse_args()
    scenes = _scenes(args.board)
    if unknown := set(args.only or ()) - set(scenes):
        parser.error(f"there is no scene {min(unknown)}: choose from {', '.join(scenes)}")
    with tempfile.TemporaryDirectory() as home:
        os.environ["GATESLEUTH_HOME"] = home
        if not args.all:
            _OUTPUT.write_text(self_contained(asyncio.run(_for_the_docs())), encoding="utf-8")
            return
        args.all.mkdir(parents=True, exist_ok=True)
        folder = args.all.resolve()
        for name in args.only or scenes:
            taken = asyncio.run(_pictures(name, scenes[name], folder, args.png))
            for size, pictures in taken.items():
                most = _MOST_ON_A_SHEET[size]
                for number, at in enumerate(range(0, len(pictures), most), 1):
                    sheet = folder / f"{name}-{size[0]}x{size[1]}-{number}.html"
                    _write_sheet(sheet, pictures[at : at + most], size, args.png)
                    print(sheet, flush=True)


if __name__ == "__main__":
    main()
