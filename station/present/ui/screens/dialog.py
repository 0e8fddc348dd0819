"""A box over the screen. Escape closes it with no answer."""

from collections.abc import Iterable
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widget import Widget

from station.present.ui.drawing.text import harmless
from station.present.ui.keys import Hints
from station.present.ui.panels.bars import KeyBar

Reply = TypeVar("Reply")


class Dialog(ModalScreen[Reply | None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close")]

    def __init__(self, heading: str, hints: Hints, widgets: Iterable[Widget]) -> None:
        super().__init__()
        self._box = Vertical(*widgets, KeyBar(hints), classes="dialog")
        self._box.border_title = harmless(Text(heading))

    def compose(self) -> ComposeResult:
        yield self._box

    def close(self, reply: Reply | None) -> None:
        """Only the first of two quick keys counts."""
        if self.is_active:
            self.dismiss(reply)

    def action_close(self) -> None:
        self.close(None)
