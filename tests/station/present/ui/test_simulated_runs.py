"""Whole runs on simulated boards, by key press."""

import pytest

from station.outcome import Outcome
from station.present.ui.live.view import QuestionKind
from station.records.record import read_record
from station.run import events
from tests.station.present.ui.seat import LARGE, SMALL, seated
from tests.support import FIXTURES, thorough

DEMO, ADDER = FIXTURES / "demo.kicad_pcb", FIXTURES / "adder.bench"


def touched(worker):
    return [e.net for e in read_record(worker.record).events if isinstance(e, events.Touched)]


@pytest.mark.parametrize("size", thorough([SMALL, LARGE], 1))
async def test_stepping_names_each_pin_and_ends_at_the_broken_part(size):
    async with seated(DEMO, size, inject=("ZERO=0",), serial="SN-1") as seat:
        asked = []
        while question := await seat.question():
            at, other = question.point, question.other
            named = [f"From {at} to {other}"] if other else [f"{at}  net {at.net}", "Expect:"]
            for words in (*named, "Why:", "Space", "%", "SN-1"):
                assert words in seat.text
            assert "ZERO=0" not in seat.text
            asked += [] if other else [at.net]
            await seat.press("space")
        result = await seat.verdict()
        assert [(fault.part, fault.pin) for fault in result.faults] == [("U9", "3")]
        assert asked and asked == touched(seat.series.worker)
        for words in ("FAIL: replace U9", "should be", "Retest after the repair", "ZERO=0 (found)"):
            assert words in seat.text


async def test_a_retest_passes_and_the_next_board_is_faulty_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with seated(ADDER, inject=("c2=0",), serial="first") as seat:
        await seat.question()
        await seat.press("r")
        assert (await seat.verdict()).outcome is Outcome.FAIL
        await seat.press("w")
        await seat.until("Wrote")
        (ticket,) = tmp_path.glob("*first.html")
        assert "replace gate c2" in ticket.read_text(encoding="utf-8").lower()
        await seat.press("t")
        assert (await seat.verdict()).outcome is Outcome.PASS
        assert "PASS" in seat.text and "serial first" in seat.text
        await seat.press("n", *"SN2", "enter")
        await seat.question()
        await seat.press("r")
        assert [fault.net for fault in (await seat.verdict()).faults] == ["c2"]
        assert read_record(seat.series.worker.record).started.job.serial == "SN2"


async def test_skip_own_choice_and_undo():
    async with seated(DEMO, inject=("ZERO=0",)) as seat:
        first = (await seat.question()).point
        await seat.press("s")
        assert (await seat.question()).point != first
        assert "skipped" in seat.text
        await seat.press("u")
        assert (await seat.question()).point == first
        assert "skipped" not in seat.text
        await seat.press("/", *"u1.6", "enter")
        await seat.until("U1 pin 6 as expected")
        await seat.question()
        await seat.press("u")
        await seat.question()
        assert "U1 pin 6" not in seat.text
        await seat.press("r")
        assert (await seat.verdict()).faults[0].net == "ZERO"
        assert touched(seat.series.worker)[0] == "BX1"


async def test_a_stopped_run_continues_with_its_readings_on_show():
    async with seated(DEMO, inject=("ZERO=0",)) as seat:
        first = (await seat.question()).net
        await seat.press("space")
        second, rows = (await seat.question()).net, seat.series.worker.view.rows
        await seat.press("x")
        assert (await seat.verdict()).outcome is Outcome.ABORTED
        assert "ZERO=0" not in seat.text
        await seat.press("c")
        assert (await seat.question()).net == second
        assert seat.series.worker.view.rows == rows and "resumed" in seat.text
        await seat.press("r")
        await seat.verdict()
        assert touched(seat.series.worker).count(first) == 1


async def test_a_small_terminal_reaches_every_panel_and_the_help():
    async with seated(DEMO, inject=("ZERO=0",)) as seat:
        await seat.question()
        for heading in ("Readings", "Board from the front", "─ Logic", "Readings"):
            await seat.until(heading)
            assert "Next probe" in seat.text
            await seat.press("tab")
        await seat.press("?")
        await seat.until("make the bench safe, and quit")
        await seat.press("escape")
        await seat.pilot.resize_terminal(*LARGE)
        await seat.until(lambda: "Board from" in seat.text and "Instruments" in seat.text)
        await seat.pilot.resize_terminal(20, 6)
        await seat.press("r")
        await seat.until(lambda: seat.series.worker.done)
        assert seat.series.worker.result.outcome is Outcome.FAIL


@pytest.mark.long
async def test_a_long_verdict_says_so_and_scrolls():
    async with seated(DEMO, inject=("SUM1=0", "OR0=0", "ZERO_HI=1")) as seat:
        await seat.question()
        await seat.press("r")
        await seat.verdict()
        await seat.until("↓ more")
        assert "Record:" not in seat.text
        await seat.press("pagedown", "pagedown")
        await seat.until("Record:")


async def test_the_cone_path_shows_under_a_hierarchical_strategy():
    async with seated(ADDER, inject=("pass1=1",), strategy="hierarchical") as seat:
        while not seat.series.worker.view.cones:
            assert (await seat.question()).kind is QuestionKind.STEP
            if not seat.series.worker.view.cones:
                await seat.press("space")
        await seat.until(f"Cones: board › {seat.series.worker.view.cones[0]}")  # noqa: RUF001


@pytest.mark.parametrize(
    "name", thorough(["[bold]x", "[/]", "<script>", "../x", "[@click=app.quit]x"], 2)
)
async def test_names_stay_text(name, tmp_path):
    board = tmp_path / "[red]b.blif"
    board.write_text(
        f".model m\n.inputs a b\n.outputs y\n.names a b {name}\n11 1\n.names {name} y\n0 1\n.end\n"
    )
    async with seated(board, LARGE, inject=(f"{name}=0",), serial=name) as seat:
        await seat.question()
        for words in (f"Net {name}", f"serial {name}", "[red]b", f"▶ {name}"):
            assert words in seat.text
        await seat.press("/", "down", "down")
        await seat.until(f"{name} comes from a, b")
        await seat.press("escape", "r")
        await seat.verdict()
        assert f"replace gate {name}" in seat.text and f"{name}=0 (found)" in seat.text


async def test_a_name_cannot_command_the_terminal(tmp_path):
    board = tmp_path / "b\x1b[2J.bench"
    try:
        board.write_text(ADDER.read_text())
    except OSError:
        pytest.skip("this file system refuses such a name")
    async with seated(board) as seat:
        await seat.verdict()
        assert "b\ufffd[2J" in seat.text and "\x1b" not in seat.text


async def test_a_partial_pass_is_not_green(tmp_path):
    (board := tmp_path / "cut.bench").write_text("INPUT(a)\nOUTPUT(y)\nq = DFF(y)\ny = XOR(a, q)\n")
    async with seated(board, SMALL) as seat:
        assert (await seat.verdict()).outcome is Outcome.PASS
        assert "PARTIAL PASS: 1 of 2 gates tested" in seat.text
        assert not seat.app.screen.query("Banner.pass") and seat.app.screen.query("Banner.partial")
