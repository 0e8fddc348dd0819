"""Which keys do what, and the guard against accidental presses."""

from collections.abc import Callable
from math import inf

from station.outcome import Outcome
from station.present.ui.live.view import QuestionKind
from station.present.ui.live.worker import Scene

Hints = list[tuple[str, str]]

ANSWERS = {
    QuestionKind.STEP: [("Space", "go ahead"), ("r", "run to the end")],
    QuestionKind.HELD: [("Space", "step"), ("r", "run to the end")],
    QuestionKind.INPUTS: [("Enter", "they are set")],
    QuestionKind.PULSE: [("Enter", "it is done")],
    QuestionKind.PLACE: [("Enter", "the probe is on it")],
    QuestionKind.READ: [("0", "low"), ("1", "high"), ("z", "floating"), ("v", "volts")],
    QuestionKind.BUS: [("y", "all as expected"), ("0-9", "type the number"), ("e", "each net")],
    QuestionKind.REVIEW: [("Enter", "show the verdict"), ("u", "that was a slip")],
    QuestionKind.CONTINUITY: [("y", "it beeps"), ("n", "it does not"), ("s", "skip")],
    QuestionKind.LIFT: [("l", "it is lifted"), ("s", "leave it in")],
    QuestionKind.PUT_BACK: [("b", "it is back"), ("s", "end with it lifted")],
    QuestionKind.CONFIRM: [("y", "yes"), ("n", "no")],
}
_ALWAYS = [("?", "help"), ("q", "quit")]

HELP = {
    "At any time": [
        ("f", "flip the chip and the map to the other side"),
        ("i", "read the run's notes in full"),
        ("Tab", "show the other panels; ↑ ↓ scroll"),
        ("q", "make the bench safe, and quit (Ctrl+C too)"),
    ],
    "During a run": [
        ("Space", "take the next probe or check (Enter too)"),
        ("r", "run to the verdict"),
        ("p", "pause"),
        ("0 1 z", "say the level that you read; z is floating"),
        ("y n", "answer a question; y: a bus is as expected"),
        ("v", "type a voltage"),
        ("l b", "say that a pin is lifted, or back in its joint"),
        ("s", "skip this pin, net or check for the whole run"),
        ("u", "undo the last reading, check, lift or skip"),
        ("/", "find a net or a pin, and probe it"),
        ("x", "stop the run, and make the bench safe"),
    ],
    "After a verdict": [
        ("n", "next board"),
        ("t", "retest this board after its repair"),
        ("c", "continue a run that was cut short"),
        ("w", "write the repair ticket to this folder"),
        ("b", "back to the list of boards"),
    ],
}
# A press this soon after a question or the same key is ignored.
_REACTION_SECONDS = 0.2
# A held key first repeats within this time, and from then on within `_REPEAT_SECONDS`.
_FIRST_REPEAT_SECONDS = 1.0
_REPEAT_SECONDS = 0.12


def during_run(scene: Scene, paged: bool) -> Hints:
    question, hints = scene.question, []
    if question is None:
        hints.append(("r", "run") if scene.stepping else ("p", "pause"))
    elif question.kind is not QuestionKind.HELD:
        if question.net:
            hints.append(("s", "skip"))
        hints.append(("u", "undo"))
    hints.append(("/", "probe elsewhere"))
    if paged:
        hints.append(("Tab", "more"))
    return [*hints, ("x", "stop"), *_ALWAYS]


def ways_on(scene: Scene) -> Hints:
    """The keys that start another run, the likeliest first."""
    if can_continue(scene):
        return [("c", "continue now"), ("t", "start again"), ("n", "next board")]
    if scene.result and scene.result.outcome is Outcome.PASS:
        return [("n", "next board"), ("t", "retest")]
    is_left = scene.result and scene.result.stopped_early
    return [("t", "retest, and finish the test" if is_left else "retest"), ("n", "next board")]


def after_verdict(_: Scene, paged: bool) -> Hints:
    hints = [("n", "next board"), ("t", "retest"), ("w", "ticket"), ("b", "boards")]
    if paged:
        hints.append(("Tab", "more"))
    return [*hints, *_ALWAYS]


def can_continue(scene: Scene) -> bool:
    cut_short = scene.result and scene.result.outcome in (Outcome.ERROR, Outcome.ABORTED)
    return bool(cut_short and scene.record and not (scene.result and scene.result.too_little))


class KeyGuard:
    """Tells a deliberate answer from a late, bounced or held key."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._shown_at = self._pressed_at = -inf
        self._key = ""
        self._pending: Callable[[], None] | None = None

    def question_shown(self) -> None:
        self._shown_at = self._clock()

    def press(self, key: str, answer: Callable[[], None]) -> bool:
        """Answer now, or from `tick` once the key proves not to be held. False if ignored."""
        if key != self._key:
            self.flush()
        now = self._clock()
        since_same = now - self._pressed_at if key == self._key else inf
        self._key, self._pressed_at, self._pending = key, now, None
        if min(since_same, now - self._shown_at) < _REACTION_SECONDS:
            return False
        if since_same < _FIRST_REPEAT_SECONDS:
            self._pending = answer
        else:
            answer()
        return True

    def tick(self) -> None:
        if self._clock() - self._pressed_at > _REPEAT_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Another key has come, so the last one was not held."""
        answer, self._pending = self._pending, None
        if answer:
            answer()
