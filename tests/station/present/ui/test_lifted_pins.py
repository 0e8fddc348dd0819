"""Lifting a pin on the screen, and a verdict with its other causes."""

from station.present.ui.live.view import QuestionKind
from tests.station.present.ui.seat import seated
from tests.station.present.ui.test_pin_runs import Hands, marks, rows
from tests.station.run.lifting import DEMO, REPLACE, REWIRE, conclude_with, search_by_lifting


def asks(kind):
    return lambda question: question.kind is kind


async def test_a_pin_is_lifted_by_its_own_key_and_shown_until_it_is_back(monkeypatch):
    search_by_lifting(monkeypatch)
    hands = Hands()
    async with seated(DEMO, manual=True, vector=hands.bits) as seat:
        lift = await hands.answer_until(seat, asks(QuestionKind.LIFT))
        assert "Lift U1 pin 8 out of its joint" in seat.text and marks(seat) == {"U1 pin 8"}
        assert "power off" in seat.text and "a load look alike" in seat.text
        for key in ("enter", "y", "b"):
            await seat.press(key)
        assert await seat.question() is lift
        await seat.press("l")
        await hands.answer_until(seat, asks(QuestionKind.READ))
        assert "▲ U1 pin 8 lifted" in seat.text and "Probe the lifted pin" in seat.text
        await seat.press("z")
        await hands.answer_until(seat, asks(QuestionKind.PUT_BACK))
        lifted, _, soldered = (row.summary for row in rows(seat)[:3])
        assert lifted.startswith("while lifted: reads undefined") and "as expected" in soldered
        await seat.press("b")
        assert (await seat.verdict()).still_lifted is None
        assert "pin 8 lifted" not in seat.text


async def test_a_small_screen_holds_a_repair_its_other_causes_and_a_lifted_pin(monkeypatch):
    search_by_lifting(monkeypatch, ending=None)
    conclude_with(monkeypatch, REPLACE)
    hands = Hands()
    async with seated(DEMO, manual=True, vector=hands.bits) as seat:
        await hands.answer_until(seat, asks(QuestionKind.LIFT))
        await seat.press("l")
        await hands.answer_until(seat, lambda question: False)
        await seat.verdict()
        assert "Still lifted: U1 pin 8" in seat.text and "look for" not in seat.text
        assert f"Ruled out:   {REPLACE.ruled_out[0]}" in seat.text
        assert f"Not checked: {REPLACE.not_checked[0]}" in seat.text


async def test_exchanged_wires_are_marked(monkeypatch):
    conclude_with(monkeypatch, REWIRE)
    async with seated(DEMO, inject=("BX2=0",)) as seat:
        await seat.question()
        await seat.press("r")
        await seat.verdict()
        assert "exchange the wires to U1 pin 6 and U1 pin 8" in seat.text
        assert marks(seat) == {"U1 pin 6", "U1 pin 8"}
