"""Rebuild docs/screenshot.svg: the demo, waiting at its second step."""

import argparse
import asyncio
import os
import re
import tempfile
from pathlib import Path

from station.cli import running as demo
from station.folders import records_folder, shipped_folder
from station.present.ui.app import RunSeries, StationApp
from station.setup.job import Job, Request

_OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "screenshot.svg"
_SIZE = 132, 40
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


async def _take() -> str:
    parser, series = argparse.ArgumentParser(), RunSeries()
    demo.demo_arguments(parser)
    seed = parser.get_default("seed")
    job = Job(str(shipped_folder() / "demo.kicad_pcb"), serial="DEMO", seed=seed, random_faults=1)
    app = StationApp(Request(job, records_folder()), series)
    try:
        async with app.run_test(size=_SIZE) as pilot:
            for keys in (["space"], []):
                while series.worker.desk.question is None:
                    if series.worker.done:
                        raise SystemExit("The demo ended before its second step.")
                    await pilot.pause(0.1)
                await pilot.pause(1)
                await pilot.press(*keys)
            return app.export_screenshot(title="station demo", simplify=True)
    finally:
        series.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        os.environ["GATESLEUTH_HOME"] = home
        _OUTPUT.write_text(self_contained(asyncio.run(_take())), encoding="utf-8")


if __name__ == "__main__":
    main()
