"""The keys, all on one page."""

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.widgets import Static

from station.present.ui.keys import HELP
from station.present.ui.palette import KEY, MUTED
from station.present.ui.screens.dialog import Dialog


class HelpDialog(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,h,f1,q,enter", "close")]

    def __init__(self) -> None:
        lines = []
        for heading, keys in HELP.items():
            lines.append(Text(heading, f"bold {MUTED}"))
            lines += [Text.assemble((f"{key:>7}  ", KEY), meaning) for key, meaning in keys]
        super().__init__("Keys", [("Esc", "close")], [Static(Text("\n").join(lines))])
