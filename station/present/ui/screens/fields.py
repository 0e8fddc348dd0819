"""The pieces of a form."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.message import Message
from textual.widget import Widget
from textual.widgets import Static


def labelled(label: str, field: Widget) -> Horizontal:
    return Horizontal(Static(label, classes="label"), field, classes="field")


class Choice(Widget, can_focus=True):
    """One of a few words. Unlike a drop-down list, it leaves Enter free to submit the form."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("right,space", "turn(1)"),
        Binding("left", "turn(-1)"),
        Binding("enter", "submit"),
    ]

    class Changed(Message):
        pass

    class Submitted(Message):
        pass

    def __init__(self, words: Sequence[str], value: str = "") -> None:
        super().__init__()
        self._words = words
        self.value = value if value in words else words[0]

    def offer(self, words: Sequence[str], value: str) -> None:
        """What the user has chosen stays while the words do."""
        if words != self._words:
            self._words, self.value = words, value
            self.action_turn(0)

    def render(self) -> Text:
        return Text(f"◂ {self.value} ▸")

    def on_click(self) -> None:
        self.action_turn(1)

    def action_turn(self, by: int) -> None:
        self.value = self._words[(self._words.index(self.value) + by) % len(self._words)]
        self.post_message(self.Changed())
        self.refresh()

    def action_submit(self) -> None:
        self.post_message(self.Submitted())
