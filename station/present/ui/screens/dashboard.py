"""What the run screen and the verdict screen share: panels in a grid, between two bars."""

from collections.abc import Mapping
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.screen import Screen

from station.present.ui.keys import Hints
from station.present.ui.layouts import Page
from station.present.ui.panels.panel import Panel
from station.present.ui.panels.status import KeyBar, Notice, TitleBar
from station.present.ui.scene import Scene
from station.present.ui.screens.dialog import HelpDialog


def bind(keys: str, action: str) -> Binding:
    """With priority, so that a key opens its dialog before the next key is delivered."""
    return Binding(keys, action, priority=True)


class Dashboard(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        bind("tab", "turn(1)"),
        bind("shift+tab", "turn(-1)"),
        bind("down", "scroll(1)"),
        bind("up", "scroll(-1)"),
        bind("pagedown", "scroll(8)"),
        bind("pageup", "scroll(-8)"),
        bind("question_mark,h,f1", "help"),
        bind("q", "app.quit"),
    ]

    def __init__(self, scene: Scene, panels: Mapping[str, Panel]) -> None:
        """`panels` go by the names that the pages use."""
        super().__init__()
        self.scene = scene
        self.notice = Notice()
        self._panels = panels
        self._title_bar, self._key_bar = TitleBar(), KeyBar()
        self._grid = Grid(*panels.values())
        self._turns = 0
        self._page: Page | None = None

    def pages(self) -> list[Page]:
        raise NotImplementedError

    def hints(self, paged: bool) -> Hints:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield from (self._title_bar, self._grid, self.notice, self._key_bar)

    def on_mount(self) -> None:
        self.show(self.scene)

    def on_resize(self) -> None:
        self.show(self.scene)

    def show(self, scene: Scene) -> None:
        self.scene = scene
        pages = self.pages()
        self._arrange(pages[self._turns % len(pages)])
        self._key_bar.offer(self.hints(len(pages) > 1))
        for panel in (self._title_bar, *self._panels.values()):
            panel.show(scene)

    def action_turn(self, by: int) -> None:
        self._turns += by
        self.show(self.scene)

    def action_scroll(self, lines: int) -> None:
        for panel in self._panels.values():
            panel.scroll_lines(lines)

    async def action_help(self) -> None:
        await self.app.push_screen(HelpDialog())

    def _arrange(self, page: Page) -> None:
        if page == self._page:
            return
        self._page, cells = page, page.cells
        order = [self._panels[name] for row in cells for name in row]
        for name, panel in self._panels.items():
            panel.display = panel in order
            panel.styles.column_span = max(1, *(row.count(name) for row in cells))
            panel.styles.row_span = max(1, sum(name in row for row in cells))
        self._grid.sort_children(key=lambda panel: [*order, panel].index(panel))
        styles = self._grid.styles
        styles.grid_size_columns, styles.grid_size_rows = len(cells[0]), len(cells)
        styles.grid_columns, styles.grid_rows = page.columns.split(), page.rows.split()
