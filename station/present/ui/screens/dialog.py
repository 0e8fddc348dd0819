"""A box over the screen, which Escape closes with no answer, and the help shown in one."""

from collections.abc import Iterable
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Static

from station.present.ui.drawing.text import harmless
from station.present.ui.keys import HELP, Hints
from station.present.ui.palette import KEY, MUTED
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

    def close(self, reply: Reply | None) -> None:
        """Only the first of two quick keys counts."""
        if self.is_active:
            self.dismiss(reply)

    def action_close(self) -> None:
        self.close(None)


class HelpDialog(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,h,f1,q,enter", "close")]

    def __init__(self) -> None:
        lines = []
        for heading, keys in HELP.items():
            lines.append(Text(heading, f"bold {MUTED}"))
            lines += [Text.assemble((f"{key:>7}  ", KEY), meaning) for key, meaning in keys]
        super().__init__("Keys", [("Esc", "close")], [Static(Text("\n").join(lines))])
