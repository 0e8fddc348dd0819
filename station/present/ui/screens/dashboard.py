"""What the run screen and the verdict screen share: panels in a grid, between two bars.

A small terminal has several pages, and a large one has one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.geometry import Size
from textual.screen import Screen

from station.present.ui.keys import Hints
from station.present.ui.live.view import Question, QuestionKind
from station.present.ui.live.worker import Scene
from station.present.ui.panels.diagrams import BoardMapPanel, ChipOutline, PinPanel, WaveformPanel
from station.present.ui.panels.panel import Panel
from station.present.ui.panels.status import Instruments, KeyBar, Notice, Readings, TitleBar
from station.present.ui.screens.dialogs import HelpDialog, NotesDialog

# The terminal from which all panels share one page, and the number of inputs to set, or of letters
# in a question, above which they get the whole screen.
_LARGE = Size(132, 40)
_MOST_INPUTS_BESIDE_PANELS, _MOST_LETTERS_BESIDE_PANELS = 30, 240
# The application has this class while the board lies turned over, so that it outlasts a screen.
_TURNED_OVER = "turned-over"


@dataclass(frozen=True)
class Page:
    picture: str
    """Rows are separated by `/`."""
    columns: str
    rows: str


def run_pages(scene: Scene, size: Size) -> list[Page]:
    has_parts, has_map = _drawable(scene)
    if scene.question and len(scene.question.levels) > _MOST_INPUTS_BESIDE_PANELS:
        return [Page("step", "1fr", "1fr")]
    if scene.question and scene.question.kind is QuestionKind.CONFIRM and _is_long(scene.question):
        # A checklist names parts, which the map helps to find.
        beside_map, alone = Page("step map", "1fr 1fr", "1fr"), Page("step", "1fr", "1fr")
        if not has_map:
            return [alone]
        return [beside_map] if _is_large(size) else [alone, beside_map]
    is_clocked = bool(scene.view.netlist and scene.view.netlist.clocked)
    if _is_large(size):
        if is_clocked:
            top = "step chip logic" if has_parts else "step step step"
            middle = "waves waves map" if has_map else "waves waves waves"
            return [
                Page(f"{top} / {middle} / readings suspects bench", "3fr 2fr 2fr", "14 3fr 2fr")
            ]
        if has_map:
            picture = "step chip logic / suspects map map / readings map map / bench map map"
            return [Page(picture, "3fr 2fr 2fr", "14 1fr 1fr 7")]
        top = "step chip logic" if has_parts else "step logic logic"
        picture = f"{top} / suspects readings readings / bench readings readings"
        return [Page(picture, "3fr 2fr 2fr", "14 2fr 1fr")]
    setting = scene.question is not None and scene.question.kind is QuestionKind.INPUTS
    if setting:
        beside = "step"
    elif has_map and len({pin.part for pin in scene.marks}) > 1:
        beside = "map"
    else:
        beside = "chip" if has_parts else "logic"
    pictures = [f"step {beside} / suspects readings"]
    if is_clocked:
        pictures.insert(0, f"step {'suspects' if beside == 'logic' else beside} / waves waves")
    if has_map:
        pictures.append("step map / suspects map")
    pictures.append("step chip / logic bench" if has_parts else "step logic / bench bench")
    return [
        Page(picture, "11fr 9fr", f"{12 if size.height < 32 else 14} 1fr") for picture in pictures
    ]


def verdict_pages(scene: Scene, size: Size) -> list[Page]:
    has_map = _drawable(scene)[1] and bool(scene.marks)
    has_waves = scene.view.signals is not None
    if _is_large(size) and has_waves:
        if has_map:
            foot = "map chip"
        elif scene.marks:
            foot = "readings chip"
        else:
            foot = "readings bench"
        last = "readings" if has_map else "grounds"
        picture = f"banner banner banner / grounds waves waves / {last} {foot}"
        return [Page(picture, "3fr 2fr 2fr", "9 1fr 12")]
    if _is_large(size) and scene.marks:
        middle, last = ("map map", "chip") if has_map else ("chip chip", "bench")
        picture = f"banner banner banner / grounds {middle} / grounds readings {last}"
        return [Page(picture, "3fr 2fr 2fr", "14 1fr 12")]
    if _is_large(size):
        return [Page("banner banner / grounds readings / grounds bench", "3fr 2fr", "14 2fr 1fr")]
    below = ["grounds grounds"]
    if has_waves:
        below.append("waves waves")
    if scene.marks:
        below.append("map chip" if has_map else "chip chip")
    below.append("readings bench")
    return [Page(f"banner banner / {row}", "11fr 9fr", "9 1fr") for row in below]


def _is_long(question: Question) -> bool:
    return "\n" in question.text or len(question.text) > _MOST_LETTERS_BESIDE_PANELS


def _is_large(size: Size) -> bool:
    return size.width >= _LARGE.width and size.height >= _LARGE.height


def _drawable(scene: Scene) -> tuple[bool, bool]:
    """Whether the board has parts, and whether their places are known."""
    parts = scene.view.netlist.parts.values() if scene.view.netlist else ()
    return bool(parts), any(pin.position for part in parts for pin in part.pins[:1])


def bind(keys: str, action: str) -> Binding:
    """With priority, so that a key opens its dialog before the next key is delivered."""
    return Binding(keys, action, priority=True)


class Dashboard(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        bind("tab", "turn(1)"),
        bind("shift+tab", "turn(-1)"),
        bind("f", "flip"),
        bind("i", "notes"),
        bind("down", "scroll(1)"),
        bind("up", "scroll(-1)"),
        bind("pagedown", "scroll(8)"),
        bind("pageup", "scroll(-8)"),
        bind("question_mark,h,f1", "help"),
        bind("q", "app.quit"),
    ]

    pages: Callable[[Scene, Size], list[Page]]
    hints: Callable[[Scene, bool], Hints]

    def __init__(self, scene: Scene, panels: Mapping[str, Panel]) -> None:
        """`panels` are the screen's own, by the names that the pages use."""
        super().__init__()
        self.scene = scene
        self.notice = Notice()
        self._panels: dict[str, Panel] = {"readings": Readings(), "bench": Instruments(), **panels}
        self._panels |= {"chip": ChipOutline(), "map": BoardMapPanel(), "waves": WaveformPanel()}
        self._title_bar, self._key_bar = TitleBar(), KeyBar()
        self._grid = Grid(*self._panels.values())
        self._turns = 0
        self._page: Page | None = None

    def compose(self) -> ComposeResult:
        yield from (self._title_bar, self._grid, self.notice, self._key_bar)

    def on_mount(self) -> None:
        self.show(self.scene)

    def on_resize(self) -> None:
        self.show(self.scene)

    def show(self, scene: Scene) -> None:
        self.scene = scene
        pages = self.pages(scene, self.app.size)
        self._arrange(pages[self._turns % len(pages)])
        hints = self.hints(scene, len(pages) > 1)
        drawings = [panel for panel in self._panels.values() if isinstance(panel, PinPanel)]
        for drawing in drawings:
            drawing.turn_over(self.app.has_class(_TURNED_OVER))
        if any(panel.display for panel in drawings) and scene.marks:
            hints.insert(-2, ("f", "flip"))
        if scene.view.notes:
            hints.insert(-2, ("i", "notes"))
        self._key_bar.hints = hints
        for panel in (self._title_bar, *self._panels.values()):
            panel.show(scene)

    def action_turn(self, by: int) -> None:
        count = len(self.pages(self.scene, self.app.size))
        self._turns = (self._turns + by) % count if count > 1 else self._turns
        self.show(self.scene)

    def action_flip(self) -> None:
        self.app.toggle_class(_TURNED_OVER)
        self.show(self.scene)

    def action_scroll(self, lines: int) -> None:
        for panel in self._panels.values():
            panel.scroll_lines(lines)

    async def action_notes(self) -> None:
        await self.app.push_screen(NotesDialog(self.scene.view.notes))

    async def action_help(self) -> None:
        await self.app.push_screen(HelpDialog())

    def _arrange(self, page: Page) -> None:
        if page == self._page:
            return
        self._page = page
        rows = [row.split() for row in page.picture.split("/")]
        order = [self._panels[name] for row in rows for name in row]
        for name, panel in self._panels.items():
            panel.display = panel in order
            panel.styles.column_span = max(1, *(row.count(name) for row in rows))
            panel.styles.row_span = max(1, sum(name in row for row in rows))
        self._grid.sort_children(key=lambda panel: [*order, panel].index(panel))
        styles = self._grid.styles
        styles.grid_size_columns, styles.grid_size_rows = len(rows[0]), len(rows)
        styles.grid_columns, styles.grid_rows = page.columns.split(), page.rows.split()
