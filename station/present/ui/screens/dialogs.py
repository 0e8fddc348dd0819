"""Boxes over the screen. Escape closes each with no answer."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.geometry import Size
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Input, Static

from diagnosis.model.reading import Reading, out_of_range
from drivers.base import OutputBus
from drivers.levels import parse_answer
from station.present import wording
from station.present.buses import bus_answer, bus_place, bus_value
from station.present.ui.drawing.text import harmless, wrapped
from station.present.ui.keys import HELP, Hints
from station.present.ui.live.view import Question
from station.present.ui.palette import AMBER, KEY, MUTED
from station.present.ui.panels.status import KeyBar

Reply = TypeVar("Reply")


class Dialog(ModalScreen[Reply | None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close")]

    def __init__(self, heading: str, hints: Hints, widgets: Iterable[Widget]) -> None:
        super().__init__()
        self._box = Vertical(*widgets, KeyBar(hints), classes="dialog")
        self._box.border_title = harmless(Text(heading))

    def compose(self) -> ComposeResult:
        yield self._box

    def action_close(self, reply: Reply | None = None) -> None:
        """Only the first of two quick keys counts."""
        if self.is_active:
            self.dismiss(reply)


class _Prose(Widget):
    def __init__(self, paragraphs: Iterable[Text]) -> None:
        super().__init__()
        self._text = harmless(Text("\n").join(paragraphs))

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self._lines(width))

    def render(self) -> Text:
        return Text("\n", no_wrap=True).join(self._lines(self.size.width))

    def _lines(self, width: int) -> list[Text]:
        return wrapped(self._text, max(1, width), self.app.console)


class _ReadingDialog(Dialog[None]):
    """Text that scrolls if the terminal is too low for it."""

    def __init__(self, heading: str, paragraphs: Iterable[Text]) -> None:
        hints = [("↑↓", "scroll"), ("Esc", "close")]
        super().__init__(heading, hints, [VerticalScroll(_Prose(paragraphs))])
        self.add_class("reading")


class HelpDialog(_ReadingDialog):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,h,f1,q,enter", "close")]

    def __init__(self) -> None:
        lines = []
        for heading, keys in HELP.items():
            lines.append(Text(heading, f"bold {MUTED}"))
            lines += [Text.assemble((f"{key:>7}  ", KEY), meaning) for key, meaning in keys]
        super().__init__("Keys", lines)


class NotesDialog(_ReadingDialog):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("i,q,enter", "close")]

    def __init__(self, notes: Sequence[str]) -> None:
        texts = (Text.assemble(("Note: ", AMBER), note) for note in reversed(notes))
        super().__init__("Notes, newest first", [Text("\n\n").join(texts) or Text("None yet.")])


# Bounds what a scanner or a paste can enter.
MOST_SERIAL_CHARACTERS = 200


class VoltsPrompt(Dialog[Reading]):
    def __init__(self, where: str, question: Question, typed: str) -> None:
        assert question.thresholds
        self._thresholds = question.thresholds
        self._meaning = Static(self._judged(typed))
        super().__init__(
            f"Volts at {where}",
            [("Enter", "record it"), ("Esc", "cancel")],
            [Input(typed, select_on_focus=False, compact=True), self._meaning],
        )

    def on_input_changed(self, event: Input.Changed) -> None:
        self._meaning.update(self._judged(event.value))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if reading := self._parsed(event.value):
            self.action_close(reading)

    def _parsed(self, typed: str) -> Reading | None:
        """Here a bare 1 is one volt, and not a level."""
        unit = "" if typed.strip().lower().endswith("v") else " V"
        return parse_answer(typed + unit, self._thresholds)

    def _judged(self, typed: str) -> Text:
        low, high = self._thresholds.low, self._thresholds.high
        limits = Text(f"Low is up to {low:g} V, and high is from {high:g} V.\n", MUTED)
        if reading := self._parsed(typed):
            if meaning := out_of_range(reading):
                return Text.assemble(limits, (f"This is neither 0 nor 1: it {meaning}.", AMBER))
            return Text.assemble(limits, "This reads as ", (wording.shown(reading), "bold"), ".")
        style = AMBER if typed else ""
        return Text.assemble(limits, ("Type a number, as in 3.3 or 40 mV.", style))


class BusPrompt(Dialog[tuple[int, ...]]):
    def __init__(self, bus: OutputBus, typed: str) -> None:
        self._bus = bus
        self._meaning = Static(self._judged(typed))
        super().__init__(
            f"Read {bus_place(bus)}",
            [("Enter", "record it"), ("Esc", "cancel")],
            [Input(typed, select_on_focus=False, compact=True), self._meaning],
        )

    def on_input_changed(self, event: Input.Changed) -> None:
        self._meaning.update(self._judged(event.value))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if levels := bus_answer(self._bus, event.value):
            self.action_close(levels)

    def _judged(self, typed: str) -> Text:
        bus = self._bus
        expected = Text(f"Expected: {bus_value(bus, bus.expected)}.\n", MUTED)
        if levels := bus_answer(bus, typed):
            return Text.assemble(expected, "You read: ", (bus_value(bus, levels), "bold"), ".")
        wanted = f"Type {len(bus.nets)} binary digits, or a number such as 5 or 0x1F."
        return Text.assemble(expected, (wanted, AMBER))


class MistypedVoltsDialog(Dialog[bool]):
    """Offers to undo a voltage's first digit that was taken for a level, and ignores the rest."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("u", "close(True)")]

    def __init__(self, level: int) -> None:
        text = (
            f"The key {level} was recorded as the level {level}. "
            "To give a voltage, take that back, and press v before you type it."
        )
        hints = [("u", "take it back"), ("Esc", "keep it")]
        super().__init__("Was that a voltage?", hints, [Static(Text(text))])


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
        self.action_close(event.value.strip())
