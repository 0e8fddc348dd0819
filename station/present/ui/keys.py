"""Which keys do what, as the screens and the help tell it."""

from station.outcome import Outcome
from station.present.ui.live.question import Question, QuestionKind
from station.present.ui.scene import Scene

Hints = list[tuple[str, str]]

_ANSWERS = {
    QuestionKind.STEP: [("Space", "probe it"), ("r", "run to the end")],
    QuestionKind.HELD: [("Space", "step"), ("r", "run to the end")],
    QuestionKind.INPUTS: [("Enter", "they are set")],
    QuestionKind.PLACE: [("Enter", "the probe is on it")],
    QuestionKind.READ: [("0", "low"), ("1", "high"), ("v", "type the volts")],
    QuestionKind.CONFIRM: [("y", "yes"), ("n", "no")],
}
_ALWAYS = [("?", "help"), ("q", "quit")]

HELP = {
    "During a run": [
        ("Space", "step: take the next probe (Enter too)"),
        ("r", "run to the verdict"),
        ("p", "pause"),
        ("0 1", "say the level that you read"),
        ("v", "type a voltage"),
        ("s", "skip this net for the whole run"),
        ("u", "undo the last reading or skip"),
        ("/", "search nets, and probe one of your choice"),
        ("x", "stop the run, and make the bench safe"),
    ],
    "After a verdict": [
        ("n", "next board"),
        ("t", "retest this board after its repair"),
        ("c", "continue a run that was cut short"),
        ("w", "write the repair ticket to this folder"),
        ("b", "back to the list of boards"),
    ],
    "At any time": [
        ("Tab", "show the other panels; ↑ ↓ scroll"),
        ("q", "make the bench safe, and quit (Ctrl+C too)"),
    ],
}


def answers(question: Question) -> Hints:
    """The keys that answer the question."""
    return _ANSWERS[question.kind]


def during_run(scene: Scene, paged: bool) -> Hints:
    question, hints = scene.question, []
    if question is None:
        hints.append(("r", "run") if scene.stepping else ("p", "pause"))
    elif question.kind is not QuestionKind.HELD:
        hints += [("s", "skip")] * bool(question.net) + [("u", "undo")]
    hints.append(("/", "find or probe a net"))
    return [*hints, *[("Tab", "more")] * paged, ("x", "stop"), *_ALWAYS]


def ways_on(scene: Scene) -> Hints:
    """The keys that start another run, the likeliest first."""
    if can_continue(scene):
        return [("c", "continue now"), ("t", "start again"), ("n", "next board")]
    if scene.result and scene.result.outcome is Outcome.PASS:
        return [("n", "next board"), ("t", "retest")]
    return [("t", "retest"), ("n", "next board")]


def after_verdict(paged: bool) -> Hints:
    hints = [("n", "next board"), ("t", "retest"), ("w", "ticket"), ("b", "boards")]
    return [*hints, *[("Tab", "more")] * paged, *_ALWAYS]


def can_continue(scene: Scene) -> bool:
    cut_short = scene.result and scene.result.outcome in (Outcome.ERROR, Outcome.ABORTED)
    return bool(cut_short and scene.record)
