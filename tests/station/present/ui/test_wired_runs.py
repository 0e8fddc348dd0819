"""Whole runs over an emulated VISA bench on loopback."""

import threading

import pytest

from station.outcome import Outcome
from station.present.ui.live.view import QuestionKind
from station.present.ui.panels.status import Suspects
from tests.drivers.benches import METERS, adder_fixture, served
from tests.station.present.ui.seat import LARGE, seated

ONE_VECTOR = {"vector": "1" * 9}


def stall(bench):
    """The DAQ keeps back its first reading until the second event is set."""
    reached, release = threading.Event(), threading.Event()

    def slowly(command, exchange):
        if not bench.emulation.is_safe and not release.is_set():
            reached.set()
            release.wait(60)
        return exchange(command)

    bench.meddle("daq", "", slowly, times=10**9)
    return reached, release


async def paused(seat, reached, release):
    """Pause while an instrument keeps the run waiting, which must not block the keys."""
    await seat.until(reached.is_set)
    await seat.press("p")
    release.set()
    assert (await seat.question()).kind is QuestionKind.HELD
    assert "Paused" in seat.text and "bench live" in seat.text


@pytest.mark.long
async def test_a_run_survives_dropped_connections(tmp_path):
    with served(tmp_path, adder_fixture(timeout_ms=200), faults=["c2=0"]) as bench:
        cable = bench.cables["daq"]
        cable.rate, cable.kinds = 0.03, ["disconnect"]
        async with seated(bench.path, LARGE, **ONE_VECTOR) as seat:
            result = await seat.verdict()
            assert [fault.net for fault in result.faults] == ["c2"]
            assert "34970A" in seat.text and "bench safe" in seat.text
        assert cable.met["disconnect"] and bench.emulation.is_safe


async def test_a_disconnect_is_an_error_and_the_run_continues_afterwards(tmp_path):
    with served(tmp_path, adder_fixture(timeout_ms=200), faults=["c2=0"]) as bench:
        gate, cable = stall(bench), bench.cables["daq"]
        async with seated(bench.path, **ONE_VECTOR) as seat:
            await paused(seat, *gate)
            await seat.press("space")
            assert (await seat.question()).kind is QuestionKind.STEP
            cable.rate, cable.kinds = 1.0, ["disconnect"]
            await seat.press("space")
            result = await seat.verdict()
            assert (result.outcome, result.faults, result.safe) == (Outcome.ERROR, (), False)
            for words in ("says nothing about the board", "BENCH MAY BE LIVE", "daq:"):
                assert words in seat.text
            cable.rate = 0.0
            await seat.press("c")
            assert [fault.net for fault in (await seat.verdict()).faults] == ["c2"]
        assert bench.emulation.is_safe


async def test_a_meter_in_the_hand(tmp_path):
    with served(tmp_path, adder_fixture(METERS[0]), faults=["gen1=0"]) as bench:
        async with seated(bench.path, **ONE_VECTOR) as seat:
            kinds = set()
            while question := await seat.question():
                kinds.add(question.kind)
                bench.board.probed = question.point
                await seat.press("y" if question.kind is QuestionKind.CONFIRM else "enter")
            assert kinds == {QuestionKind.PLACE, QuestionKind.CONFIRM}
            assert [fault.net for fault in (await seat.verdict()).faults] == ["gen1"]


@pytest.mark.parametrize("key", ["q", "ctrl+c"])
async def test_quitting_makes_the_bench_safe_before_the_screen_closes(key, tmp_path):
    with served(tmp_path, faults=["c2=0"]) as bench:
        gate = stall(bench)
        async with seated(bench.path, **ONE_VECTOR) as seat:
            await paused(seat, *gate)
            assert not bench.emulation.is_safe
            await seat.press(key)
            await seat.until(lambda: seat.app.return_code is not None)
            assert bench.emulation.is_safe
            assert seat.series.worker.result.outcome is Outcome.ABORTED


async def test_a_crash_of_the_screen_makes_the_bench_safe(tmp_path, monkeypatch):
    with served(tmp_path, faults=["c2=0"]) as bench:
        gate = stall(bench)
        with pytest.raises(ZeroDivisionError):
            async with seated(bench.path, **ONE_VECTOR) as seat:
                await paused(seat, *gate)
                monkeypatch.setattr(Suspects, "draw", lambda *_: 1 / 0)
                seat.app.screen.query_one(Suspects).refresh()
                await seat.until(lambda: seat.series.worker.done)
        assert bench.emulation.is_safe
