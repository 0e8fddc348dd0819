"""Dialogs that ask for one thing."""

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.widgets import Input, Static

from diagnosis import Netlist
from drivers.base import Reading
from drivers.levels import parse_answer
from station.names import place
from station.present import wording
from station.present.ui.live.question import Question
from station.present.ui.palette import AMBER, MUTED
from station.present.ui.screens.dialog import Dialog

# A round figure that bounds what a scanner or a paste can enter.
MOST_SERIAL_CHARACTERS = 200


class VoltsPrompt(Dialog[Reading]):
    def __init__(self, netlist: Netlist, question: Question, typed: str) -> None:
        assert question.net and question.thresholds
        self._thresholds = question.thresholds
        self._meaning = Static(self._judged(typed))
        super().__init__(
            f"Volts at {place(netlist, question.net)}",
            [("Enter", "record it"), ("Esc", "cancel")],
            [Input(typed, select_on_focus=False, compact=True), self._meaning],
        )

    def on_input_changed(self, event: Input.Changed) -> None:
        self._meaning.update(self._judged(event.value))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if reading := self._parsed(event.value):
            self.close(reading)

    def _parsed(self, typed: str) -> Reading | None:
        """Here a bare 1 is one volt, and not a level."""
        unit = "" if typed.strip().lower().endswith("v") else " V"
        return parse_answer(typed + unit, self._thresholds)

    def _judged(self, typed: str) -> Text:
        low, high = self._thresholds.low, self._thresholds.high
        limits = Text(f"Low is up to {low:g} V, and high is from {high:g} V.\n", MUTED)
        if reading := self._parsed(typed):
            return Text.assemble(limits, "This reads as ", (wording.shown(reading), "bold"), ".")
        return Text.assemble(limits, ("Type a number, as in 3.3 or 40 mV.", AMBER * bool(typed)))


class MistypedVoltsDialog(Dialog[bool]):
    """Offers to undo a voltage's first digit that was taken for a level, and ignores the rest."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("u", "undo")]

    def __init__(self, level: int) -> None:
        text = (
            f"The key {level} was recorded as the level {level}. "
            "To give a voltage, take that back, and press v before you type it."
        )
        hints = [("u", "take it back"), ("Esc", "keep it")]
        super().__init__("Was that a voltage?", hints, [Static(Text(text))])

    def action_undo(self) -> None:
        self.close(True)


class SerialPrompt(Dialog[str]):
    def __init__(self) -> None:
        super().__init__(
            "Next board",
            [("Enter", "start"), ("Esc", "cancel")],
            [
                Static("Scan or type its serial number, or leave it empty."),
                Input(max_length=MOST_SERIAL_CHARACTERS, compact=True),
            ],
        )

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.close(event.value.strip())
