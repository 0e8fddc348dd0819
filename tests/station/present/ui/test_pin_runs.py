"""Runs on a board with chips: pins, clips, continuity checks and repairs."""

import pytest

from diagnosis import load_netlist
from diagnosis.faults.text import parse_fault
from drivers import Access, Point, SimulatedDriver
from station.present.ui.live.view import QuestionKind
from tests.station.present.ui.seat import LARGE, SMALL, seated
from tests.support import FIXTURES, ROOT

DEMO = FIXTURES / "demo.kicad_pcb"
LATCH = ROOT / "tests/released/boards/latch.kicad_pcb"
NETLIST = load_netlist(DEMO)
OPEN_PIN = Point("BX2", "U4", "10")


def marks(seat):
    return {str(pin) for pin in seat.app.screen.scene.marks}


def rows(seat):
    return seat.series.worker.view.rows


class Hands:
    """Answers truthfully for a board whose U4 pin 10 is open, under a vector that shows it."""

    def __init__(self):
        self.board = SimulatedDriver(NETLIST, [parse_fault("U4.10=open", NETLIST)])
        bits = (f"{n:0{len(NETLIST.inputs)}b}" for n in range(2 ** len(NETLIST.inputs)))
        self.bits = next(filter(self._fails, bits))

    def _fails(self, bits):
        self.vector = dict(zip(NETLIST.inputs, map(int, bits), strict=True))
        return self._key(Point("F2")) != str(NETLIST.simulate(self.vector)["F2"])

    def _key(self, point):
        level = self.board.capture([self.vector], [point])[0][0].level
        return "z" if level is None else str(level)

    async def answer_until(self, seat, wanted):
        while (question := await seat.question()) and not wanted(question):
            if question.kind is QuestionKind.READ:
                await seat.press(self._key(question.point))
            elif question.kind is QuestionKind.CONTINUITY:
                await seat.press("y" if self.board.joined(question.point, question.other) else "n")
            elif question.bus:
                await seat.press(*(self._key(Point(net)) for net in question.bus.nets), "enter")
            else:
                await seat.press("y" if question.kind is QuestionKind.CONFIRM else "enter")
        return question


async def test_by_hand_a_floating_pin_and_a_check_lead_to_a_reconnect():
    hands = Hands()
    async with seated(DEMO, LARGE, manual=True, vector=hands.bits) as seat:
        asked = await hands.answer_until(seat, lambda question: question.point == OPEN_PIN)
        assert asked.kind is QuestionKind.READ and marks(seat) == {"U4 pin 10"}
        assert "U4 pin 10  net BX2" in seat.text and "▶ BX2" in seat.text
        check = await hands.answer_until(seat, lambda question: question.other)
        assert (rows(seat)[0].point, rows(seat)[0].good) == (OPEN_PIN, False)
        assert marks(seat) == {str(check.point), str(check.other)}
        assert "then switch it off" in seat.text and "bench live" not in seat.text
        last = await hands.answer_until(seat, lambda question: question.kind is QuestionKind.REVIEW)
        assert last.text.startswith("You found no continuity")
        await seat.press("u")
        assert (await hands.answer_until(seat, lambda question: question.other)).point
        await hands.answer_until(seat, lambda question: False)
        result = await seat.verdict()
        assert [repair.action for repair in result.repairs] == ["reconnect"]
        assert marks(seat) == {"U1 pin 8", "U4 pin 10"} and "replace" not in seat.text


async def test_a_check_takes_no_enter_and_can_be_skipped_and_undone():
    hands = Hands()
    async with seated(DEMO, manual=True, vector=hands.bits) as seat:
        check = await hands.answer_until(seat, lambda question: question.other)
        before = rows(seat)
        for key in ("enter", "space", "0", "z"):
            await seat.press(key)
        await seat.until("Press y (it beeps) or n")
        assert await seat.question() is check
        await seat.press("s")
        await seat.question()
        assert rows(seat)[0].summary == f"to {check.other}: not checked"
        await seat.press("u")
        await seat.question()
        assert rows(seat) == before
        again = await hands.answer_until(seat, lambda question: question.other)
        assert (again.point, again.other) == (check.point, check.other)


@pytest.mark.parametrize(
    ("fault", "headline", "pins"),
    [
        ("BX2=short:BX1", "separate BX1 from BX2", {"U1 pin 6", "U1 pin 8"}),
        ("U3.14=open", "reconnect VCC", {"U3 pin 14", "J1 pin 1"}),
        ("U3=dead", "replace U3", {f"U3 pin {number}" for number in range(1, 15)}),
    ],
)
async def test_each_repair_leads_the_verdict_and_is_marked(fault, headline, pins):
    async with seated(DEMO, inject=(fault,)) as seat:
        await seat.question()
        await seat.press("r")
        await seat.verdict()
        assert f"FAIL: {headline}" in seat.text and marks(seat) == pins
        assert rows(seat)[-1].summary.startswith("wrong at")
        assert f"{fault} (found)" in seat.text


async def test_with_every_check_skipped_nothing_is_ordered():
    async with seated(DEMO, LARGE, inject=("SUM1=0",)) as seat:
        while question := await seat.question():
            is_a_check = question.other or "Lift" in seat.text
            await seat.press("s" if is_a_check else "space")
        assert not (await seat.verdict()).repairs
        for words in ("no repair is sure", "To decide:", "Candidate: U2 itself", "(not found)"):
            assert words in seat.text
        assert "replace" not in seat.text.lower() and "faulty" not in seat.text


async def test_any_pin_can_be_probed_even_on_a_net_that_the_logic_leaves_out():
    netlist = load_netlist(LATCH)
    left_out = next(pad for pad in netlist.assembly.copper if pad.net not in netlist.circuit.index)
    on_header = next(pad for pad in netlist.assembly.copper if pad.part.startswith("J"))
    broken = next(net for net in netlist.outputs if netlist.cell(net))
    chosen = [left_out, on_header]
    async with seated(LATCH, LARGE, inject=(f"{broken}=0",)) as seat:
        for pad in chosen:
            await seat.question()
            await seat.press("/", *f"{pad.part}.{pad.pin}", "enter")
            await seat.until(lambda pad=pad: rows(seat)[0].point == pad)
        await seat.question()
        assert [row.point for row in rows(seat)] == [*chosen[::-1], None]


async def test_a_clip_marks_its_chip_and_makes_one_row(monkeypatch):
    monkeypatch.setattr(SimulatedDriver, "access_at", lambda *_: Access(whole_part=True))
    async with seated(DEMO, SMALL, inject=("U4.10=open",)) as seat:
        while (await seat.question()).other:
            await seat.press("space")
        assert "Clip U4" in seat.text and len(marks(seat)) == 14
        before = rows(seat)
        await seat.press("space")
        await seat.question()
        clip, *earlier = shown = rows(seat)
        assert (clip.label, clip.summary) == ("Clip U4", "wrong at pins 8, 10; 12 pins as expected")
        assert tuple(earlier) == before
        await seat.press("x")
        await seat.verdict()
        await seat.press("c")
        await seat.question()
        assert rows(seat) == shown
        await seat.press("u")
        await seat.question()
        assert rows(seat) == before
