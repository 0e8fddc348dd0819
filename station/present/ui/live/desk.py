"""Where the run's thread waits for the person at the screen."""

import threading
from collections.abc import Callable, Mapping, Sequence

from diagnosis import Proposal
from drivers import Point, Reading
from drivers.base import OutputBus
from drivers.levels import Thresholds
from drivers.operator import BUTTON_SECONDS, Placing
from station.present.ui.live.view import Question, QuestionKind
from station.run import events
from station.run.confirming import rereading_question
from station.run.control import Aborted, Redirect, Supervisor

Answer = Reading | bool | tuple[int, ...] | Redirect


class Desk(Supervisor):
    """The run's `Supervisor` and its operator. It follows events to know when to pause."""

    takes_buses = lifts_pins = True

    def __init__(self, before_asking: Callable[[Question], None], by_hand: Callable[[Point], bool]):
        self._before_asking = before_asking
        self._by_hand = by_hand
        # Its lock is reentrant, so a signal handler may abort whatever the main thread was doing.
        self._changed = threading.Condition()
        self._answer: Answer | None = None
        self._redirect: Redirect | None = None
        self._hold = self._measuring = self._was_check = False
        self._aim: Point | None = None
        self.question: Question | None = None
        self.stepping = False
        self.aborted = False
        self.instructions: tuple[str, ...] = ()

    # The screen calls these, and none of them blocks.

    def answer(self, question: Question, answer: Answer) -> bool:
        """False if that question no longer waits."""
        with self._changed:
            if self.question is not question:
                return False
            self.question, self._answer, self._hold = None, answer, False
            self._changed.notify()
            return True

    def redirect(self, redirect: Redirect) -> None:
        """Answer the waiting question with `redirect`. If none waits, answer the next one."""
        with self._changed:
            question = self.question
            if question and question.kind is not QuestionKind.HELD:
                self.answer(question, redirect)
                return
            self._redirect, self._hold = redirect, False
            if question:
                self.answer(question, True)

    def run(self) -> None:
        with self._changed:
            self.stepping = self._hold = False
            if self.question and self.question.kind in (QuestionKind.STEP, QuestionKind.HELD):
                self.answer(self.question, True)

    def pause(self) -> None:
        """Wait at the next reading. To wait only at the next probe, set `stepping`."""
        with self._changed:
            self.stepping = self._hold = True

    def abort(self) -> None:
        with self._changed:
            self.aborted, self.question = True, None
            self._changed.notify()

    # The run calls these.

    def __call__(self, event: events.Event) -> None:
        self._measuring = isinstance(event, events.Measured)

    def approve(self, proposal: Proposal) -> None:
        self._step(next(iter(proposal.points), Point(proposal.net)))

    def approve_check(self, check: events.CheckProposed) -> None:
        self._step(check.first, check.second)

    def approve_lift(self, lift: events.LiftProposed) -> None:
        self._step(lift.point)

    def _step(self, point: Point, other: Point | None = None) -> None:
        self._stop_if_aborted()
        if not self._by_hand(point):
            self._ask(Question(QuestionKind.STEP, point, other), unless=lambda: not self.stepping)

    def checkpoint(self) -> None:
        self._stop_if_aborted()
        # Pausing a compile or the test generator would use up its time limit.
        if self._hold and self._measuring:
            self._ask(Question(QuestionKind.HELD), unless=lambda: not self._hold)

    def set_inputs(self, levels: Mapping[str, int | None], changed: tuple[str, ...]) -> None:
        self._ask(Question(QuestionKind.INPUTS, levels=dict(levels), changed=changed))

    def pulse(self, net: str, level: int) -> None:
        self._ask(Question(QuestionKind.PULSE, levels={net: level}))

    def aim(self, point: Point | None) -> None:
        self._aim = point

    def _aimed_at(self, net: str) -> Point:
        return self._aim if self._aim and self._aim.net == net else Point(net)

    def check_continuity(self, first: Point, second: Point) -> bool | None:
        # The bench has just been made safe, so its instructions say what is left to switch off.
        text = " ".join(self.instructions)
        answer = self._ask(Question(QuestionKind.CONTINUITY, first, second, text))
        self._was_check = True
        return answer if isinstance(answer, bool) else None

    def lift_pin(self, point: Point, lifted: bool) -> bool:
        kind = QuestionKind.LIFT if lifted else QuestionKind.PUT_BACK
        return self._ask(Question(kind, point, text=" ".join(self.instructions))) is True

    def review(self, answer: str) -> None:
        if self._was_check:
            self._ask(Question(QuestionKind.REVIEW, text=f"{answer}."))

    def read_bus(self, bus: OutputBus) -> Sequence[int] | None:
        answer = self._ask(Question(QuestionKind.BUS, bus=bus))
        return answer if isinstance(answer, tuple) else None

    def place_probe(self, net: str) -> bool:
        return self._ask(Question(QuestionKind.PLACE, self._aimed_at(net))) is True

    def place(self, placing: Placing) -> bool:
        question = Question(QuestionKind.PLACE, placing.point, text=placing.hint)
        answered = threading.Event()

        def watch_button() -> None:
            while placing.is_pressed and not answered.wait(BUTTON_SECONDS):
                if placing.is_pressed():
                    self.answer(question, True)

        (watcher := threading.Thread(target=watch_button, daemon=True)).start()
        try:
            return self._ask(question) is True
        finally:
            answered.set()
            watcher.join()

    def read_net(self, net: str, thresholds: Thresholds) -> Reading:
        reading = self._ask(Question(QuestionKind.READ, self._aimed_at(net), thresholds=thresholds))
        assert isinstance(reading, Reading)
        return reading

    def offer_rereading(self, gate: str, count: int) -> bool:
        return self.confirm(rereading_question(gate, count))

    def confirm(self, question: str) -> bool:
        return self._ask(Question(QuestionKind.CONFIRM, text=question)) is True

    def tell(self, instruction: str) -> None:
        if instruction not in self.instructions:
            self.instructions += (instruction,)

    def _ask(self, question: Question, unless: Callable[[], bool] = lambda: False) -> Answer | None:
        self._before_asking(question)
        self._was_check = False
        with self._changed:
            self._stop_if_aborted()
            self._answer = None
            if self._redirect and question.kind is not QuestionKind.HELD:
                self._answer, self._redirect = self._redirect, None
            elif not unless():
                self.question = question
                self._changed.wait_for(lambda: self.question is None)
            # A reading that was given just before quitting still belongs in the record.
            if not isinstance(self._answer, Reading | tuple):
                self._stop_if_aborted()
            if isinstance(self._answer, Redirect):
                raise self._answer
            return self._answer

    def _stop_if_aborted(self) -> None:
        if self.aborted:
            raise Aborted
