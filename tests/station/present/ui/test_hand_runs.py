"""Whole runs in which a person sets the inputs and holds the probe."""

from diagnosis import load_netlist
from diagnosis.faults.text import parse_fault
from drivers import SimulatedDriver
from station.outcome import Outcome
from station.present.ui.live.view import QuestionKind
from station.records.record import read_record
from station.run import events
from tests.station.present.ui.seat import seated
from tests.support import FIXTURES

ADDER = FIXTURES / "adder.bench"
NETLIST = load_netlist(ADDER)
VECTOR = dict.fromkeys(NETLIST.inputs, 1)
HEALTHY = NETLIST.simulate(VECTOR)
BROKEN = SimulatedDriver(NETLIST, [parse_fault("gen1=0", NETLIST)])
BROKEN.apply(VECTOR)


def by_hand():
    return seated(ADDER, manual=True, vector="1" * len(VECTOR))


async def answer(seat):
    """Answer the open question truthfully. False once the verdict is there."""
    question = await seat.question()
    if question:
        keys = {QuestionKind.INPUTS: "enter", QuestionKind.CONFIRM: "y", QuestionKind.BUS: "e"}
        await seat.press(keys.get(question.kind) or str(BROKEN.read(question.net)))
    return bool(question)


async def first_reading(seat):
    assert (await seat.question()).kind is QuestionKind.INPUTS
    await seat.press("enter")
    assert (await seat.question()).kind is QuestionKind.BUS
    await seat.press("e")
    return await seat.question()


def readings(seat):
    return [(row.point.net, row.summary) for row in seat.series.worker.view.rows]


async def test_a_run_with_an_undo_and_a_skip():
    async with by_hand() as seat:
        await seat.question()
        assert "To 1 (high)  a0" in seat.text
        output = (await first_reading(seat)).net
        assert f"Expect: {HEALTHY[output]}" in seat.text
        await seat.press(str(1 - BROKEN.read(output)))
        await seat.question()
        assert "wrong" in seat.text
        await seat.press("u")
        assert (await seat.question()).net == output and readings(seat) == []
        while (await seat.question()).net in NETLIST.outputs:
            await answer(seat)
        proposed = await seat.question()
        assert proposed.kind is QuestionKind.READ, "a hand probe needs no step key first"
        await seat.press("s")
        assert (await seat.question()).net != proposed.net
        assert readings(seat)[0] == (proposed.net, "skipped")
        await seat.press("u")
        while (await seat.question()).kind is not QuestionKind.CONFIRM:
            await answer(seat)
        assert "0✗" in seat.text and "100%" in seat.text
        while await answer(seat):
            pass
        result = await seat.verdict()
        assert [(fault.net, fault.confirmed) for fault in result.faults] == [("gen1", True)]
        assert "then switch it off" in seat.text and "bench safe" not in seat.text


async def test_a_skipped_net_is_never_asked_for_again():
    async with by_hand() as seat:
        asked = []
        while question := await seat.question():
            asked.append(question.net)
            await (seat.press("s") if question.net == "gen1" else answer(seat))
        result = await seat.verdict()
        assert asked.count("gen1") == 1
        assert not result.faults and "gen1" in [suspect.net for suspect in result.suspects]
        assert "no fault could be proven" in seat.text and "Suspect: gate gen1" in seat.text


async def test_volts_are_judged_and_recorded():
    async with by_hand() as seat:
        first = (await first_reading(seat)).net
        await seat.press("v", "x", "enter")
        await seat.until("Type a number")
        await seat.press("backspace", "1", "2")
        await seat.until("This is neither 0 nor 1: it is too high")
        await seat.press("backspace")
        await seat.until("undefined (1.00 V)")
        await seat.press("enter")
        second = (await seat.question()).net
        await seat.press("3", ".", "3", "enter")
        await seat.question()
        await seat.press("x")
        assert (await seat.verdict()).outcome is Outcome.ABORTED
        recorded = read_record(seat.series.worker.record).events
        taken = {e.net: e.readings[0] for e in recorded if isinstance(e, events.Measured)}
        found = [(taken[net].level, taken[net].volts) for net in (first, second)]
        assert found == [(None, 1.0), (1, 3.3)]


async def test_a_voltage_typed_straight_off_is_not_left_as_two_levels():
    async with by_hand() as seat:
        first = (await first_reading(seat)).net
        await seat.press("1")
        await seat.question()
        await seat.press(".", "0", "enter", after=0.3)
        await seat.until("Was that a voltage?")
        assert len(readings(seat)) == 1
        await seat.press("u")
        await seat.until(lambda: not readings(seat))
        assert (await seat.question()).net == first


async def test_a_repeated_or_misplaced_key_answers_nothing():
    async with by_hand() as seat:
        await first_reading(seat)
        await seat.press("1")
        second = await seat.question()
        for key in ("1", "0"):
            await seat.press(key, after=0.05)
        await seat.until("too soon")
        await seat.press("enter")
        await seat.until("Press 0 (low) or 1 (high) or z")
        assert await seat.question() is second and len(readings(seat)) == 1


async def test_a_bus_is_one_answer_which_enter_never_gives():
    async with by_hand() as seat:
        await seat.question()
        await seat.press("enter")
        asked = await seat.question()
        assert "Expect: 1111 = 15" in seat.text
        await seat.press("enter")
        await seat.until("Press y (all as expected)")
        await seat.press("n", "enter")
        await seat.until("Type 4 binary digits")
        await seat.press("1", "3", "enter")
        await seat.until(lambda: len(readings(seat)) == 4)
        assert [net for net, said in readings(seat) if "wrong" in said] == ["s1"]
        await seat.question()
        await seat.press("u")
        await seat.until(lambda: not readings(seat))
        assert (await seat.question()).bus == asked.bus
        await seat.press("y")
        await seat.until(lambda: len(readings(seat)) == 4)
        assert all("as expected" in said for _, said in readings(seat))
