"""The screen of a run: it shows the worker's latest view, and hands keys to its desk."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from textual.binding import BindingType
from textual.message import Message

from diagnosis.model.reading import NO_LEVEL, SKIPPED, Reading
from diagnosis.places import place
from drivers import Point
from station.present.ui import keys
from station.present.ui.live.desk import Answer
from station.present.ui.live.view import Question, QuestionKind
from station.present.ui.live.worker import Scene, Worker
from station.present.ui.panels.diagrams import LogicView
from station.present.ui.panels.next_step import NextStep
from station.present.ui.panels.status import Suspects
from station.present.ui.screens.dashboard import Dashboard, bind, run_pages
from station.present.ui.screens.dialogs import BusPrompt, MistypedVoltsDialog, VoltsPrompt
from station.run.control import ProbeInstead, Skip, Undo

# How often the view is redrawn at most, and how long after a 0 or 1 a decimal point still counts
# as part of the same number.
_POLLS_A_SECOND = 20
_TYPING_SECONDS = 2.0


class RunScreen(Dashboard):
    BINDINGS: ClassVar[list[BindingType]] = [
        bind("space,enter", "step"),
        bind("r", "run"),
        bind("p", "pause"),
        bind("0", "level(0)"),
        bind("1", "level(1)"),
        bind("z", "floating"),
        bind("v", "volts('')"),
        *(bind(digit, f"volts('{digit}')") for digit in "23456789"),
        bind("full_stop,comma", "decimal_point"),
        bind("y", "confirm(True)"),
        bind("n", "confirm(False)"),
        bind("equals_sign", "as_expected"),
        bind("e", "each"),
        bind("l", "lifted(True)"),
        bind("b", "lifted(False)"),
        bind("s", "skip"),
        bind("u", "undo"),
        bind("slash", "search"),
        bind("x", "stop"),
    ]

    pages, hints = staticmethod(run_pages), staticmethod(keys.during_run)

    class Ended(Message):
        """The worker has finished, with a result or without."""

    def __init__(self, worker: Worker, clock: Callable[[], float]) -> None:
        panels = {"step": NextStep(), "logic": LogicView(), "suspects": Suspects()}
        super().__init__(Scene(), panels)
        self._worker, self._desk = worker, worker.desk
        self._guard = keys.KeyGuard(clock)
        self._clock = clock
        self._last_answer: tuple[float, Answer | None] = 0.0, None

    def on_mount(self) -> None:
        self._poll_timer = self.set_interval(1 / _POLLS_A_SECOND, self._poll)
        self.call_after_refresh(self._worker.start)

    def on_screen_resume(self) -> None:
        # The key that closed a dialog must not go on to answer what was behind it.
        self._guard.question_shown()

    def _poll(self) -> None:
        self._guard.tick()
        if self._worker.done and self.is_active:
            self._poll_timer.stop()
            self.post_message(self.Ended())
            return
        before, scene = self.scene, Scene.of(self._worker)
        if scene != before and scene.result is None:
            self.show(scene)
            if scene.question != before.question:
                self._guard.question_shown()
            if scene.view.notes != before.view.notes:
                self.notice.say(f"Note (i shows all): {scene.view.notes[-1]}")

    def _asked(self, *kinds: QuestionKind) -> Question | None:
        """The question on the screen, if it is of one of these kinds."""
        question = self.scene.question
        if question and question.kind not in kinds:
            ways = (f"{key} ({meaning})" for key, meaning in keys.ANSWERS[question.kind])
            self.notice.say(f"Press {' or '.join(ways)}.")
            return None
        return question

    def _press(self, key: str, question: Question | None, answer: Answer) -> None:
        if question and not self._guard.press(key, partial(self._answer, question, answer)):
            self.notice.say("That key came too soon to be an answer to this. Press it again.")

    def _answer(self, question: Question, answer: Answer | None) -> None:
        if answer is not None and self._desk.answer(question, answer):
            self.notice.clear()
            self._last_answer = self._clock(), answer

    def action_step(self) -> None:
        self._press(
            "step",
            self._asked(
                QuestionKind.STEP,
                QuestionKind.HELD,
                QuestionKind.INPUTS,
                QuestionKind.PULSE,
                QuestionKind.PLACE,
                QuestionKind.REVIEW,
            ),
            True,
        )

    def action_run(self) -> None:
        self._desk.run()

    def action_pause(self) -> None:
        self._desk.pause()

    def action_stop(self) -> None:
        self._desk.abort()

    async def action_level(self, level: int) -> None:
        if not await self._type_bus(str(level)):
            self._press(str(level), self._asked(QuestionKind.READ), Reading(level))

    async def _type_bus(self, typed: str) -> bool:
        """False if no bus is asked for."""
        question = self.scene.question
        if question and question.bus:
            prompt = BusPrompt(question.bus, typed)
            await self.app.push_screen(prompt, partial(self._answer, question))
        return bool(question and question.bus)

    def action_as_expected(self) -> None:
        if (question := self._asked(QuestionKind.BUS)) and question.bus:
            self._press("expected", question, question.bus.expected)

    def action_each(self) -> None:
        self._press("each", self._asked(QuestionKind.BUS), False)

    def action_floating(self) -> None:
        self._press("z", self._asked(QuestionKind.READ), NO_LEVEL)

    async def action_confirm(self, yes: bool) -> None:
        if yes and self.scene.question and self.scene.question.bus:
            self.action_as_expected()
        elif not await self._type_bus(""):
            self._press(str(yes), self._asked(QuestionKind.CONFIRM, QuestionKind.CONTINUITY), yes)

    def action_lifted(self, lifted: bool) -> None:
        kind = QuestionKind.LIFT if lifted else QuestionKind.PUT_BACK
        self._press(kind.name, self._asked(kind), True)

    def action_skip(self) -> None:
        ways: dict[QuestionKind, Answer] = {
            QuestionKind.READ: SKIPPED,
            QuestionKind.CONTINUITY: SKIPPED,
            QuestionKind.PLACE: False,
            QuestionKind.LIFT: False,
            QuestionKind.PUT_BACK: False,
        }
        question = self._asked(QuestionKind.STEP, *ways)
        if question and question.point:
            self._press("skip", question, ways.get(question.kind, Skip(question.point)))

    def action_undo(self) -> None:
        self._press("undo", self._asked(*set(QuestionKind) - {QuestionKind.HELD}), Undo())

    async def action_volts(self, typed: str) -> None:
        if typed.isdigit() and await self._type_bus(typed):
            return
        question, view = self._asked(QuestionKind.READ), self.scene.view
        if question and view.netlist and view.target:
            prompt = VoltsPrompt(place(view.netlist, view.target.points[0]), question, typed)
            await self.app.push_screen(prompt, partial(self._answer, question))

    async def action_decimal_point(self) -> None:
        """Typing 1.4 without pressing v first answers 1, so offer to undo that."""
        self._guard.flush()
        given_at, answer = self._last_answer
        for level in (0, 1):
            if answer == Reading(level) and self._clock() - given_at < _TYPING_SECONDS:
                await self.app.push_screen(MistypedVoltsDialog(level), self._take_back)
                return
        await self.action_volts(".")

    def _take_back(self, wanted: bool | None) -> None:
        if wanted:
            self._desk.redirect(Undo())

    async def action_search(self) -> None:
        from station.present.ui.screens.search import SearchDialog

        if self.scene.view.netlist:
            self._desk.stepping = True
            await self.app.push_screen(SearchDialog(self.scene.view), self._probe_instead)

    def _probe_instead(self, point: Point | None) -> None:
        if point:
            self._desk.redirect(ProbeInstead(point))
