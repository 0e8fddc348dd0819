"""What all panels share: they draw lines from the scene, and scroll if those do not fit."""

from collections.abc import Iterable
from typing import ClassVar

from rich.text import Text
from textual.widget import Widget

from station.present.ui.drawing.text import harmless, wrapped
from station.present.ui.live.worker import Scene


class Panel(Widget):
    TITLE: ClassVar[str] = ""
    ALLOW_SELECT = False

    def __init__(self) -> None:
        super().__init__()
        self.scene = Scene()
        self._top = self._hidden = 0

    def subject(self, scene: Scene) -> object:
        """The part of a scene that it shows. It is drawn again only when that changes."""
        return scene

    def heading(self) -> str:
        return self.TITLE

    def footing(self) -> str:
        """Fixed words for the lower border, such as a drawing's key."""
        return ""

    def draw(self, width: int, height: int) -> Iterable[Text]:
        """Lines that are too long are wrapped."""
        raise NotImplementedError

    def show(self, scene: Scene) -> None:
        changed = self.subject(scene) != self.subject(self.scene)
        self.scene = scene
        if changed or self.border_title is None:
            self.redraw()

    def redraw(self) -> None:
        self._top = 0
        self.border_title = harmless(Text(self.heading()))
        self.refresh()

    def scroll_lines(self, count: int) -> None:
        self._top = max(0, min(self._top + count, self._hidden))
        self.refresh()

    def on_mouse_scroll_down(self) -> None:
        self.scroll_lines(1)

    def on_mouse_scroll_up(self) -> None:
        self.scroll_lines(-1)

    def render(self) -> Text:
        width, height = self.size
        if width < 1 or height < 1:
            return Text()
        lines = [
            piece
            for line in map(harmless, self.draw(width, height))
            for piece in self._wrapped(line, width)
        ]
        self._hidden = max(0, len(lines) - height)
        self._top = min(self._top, self._hidden)
        arrows = "↑" if self._top else ""
        if self._top < self._hidden:
            arrows += "↓"
        more = f"{arrows} more" if arrows else self.footing()
        if more != (self.border_subtitle or ""):
            self.call_later(setattr, self, "border_subtitle", more)
        return Text("\n", no_wrap=True).join(lines[self._top : self._top + height])

    def _wrapped(self, line: Text, width: int) -> Iterable[Text]:
        return wrapped(line, width, self.app.console)
