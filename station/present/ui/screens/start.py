"""Choose a board, and say what is to be done with it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.message import Message
from textual.reactive import reactive
from textual.screen import Screen
from textual.widget import Widget
from textual.widgets import Input, OptionList, Static
from textual.widgets.option_list import Option

from diagnosis import STRATEGIES, InputError
from diagnosis.readers.load import READERS
from station.folders import shipped_folder
from station.present.ui.drawing.lettering import lettering
from station.present.ui.drawing.text import harmless
from station.present.ui.palette import MUTED
from station.present.ui.panels.status import KeyBar
from station.present.ui.screens.dialogs import MOST_SERIAL_CHARACTERS
from station.setup.board import FIXTURE_SUFFIXES
from station.setup.job import Job

_SIMULATED, _BY_HAND, _WIRED = "simulated", "real, probed by hand", "real, on its fixture"
_HINTS = [("↑↓←→", "choose"), ("Tab", "next field"), ("Enter", "go on"), ("Ctrl+Q", "quit")]
_REMARKS = {"timer.kicad_pcb": "(clocked)"}
# Bounds the list for a very large folder.
_MOST_OFFERED = 200


def _labelled(label: str, field: Widget) -> Horizontal:
    return Horizontal(Static(label, classes="label"), field, classes="field")


class Selector(Widget, can_focus=True):
    """One of a few words. Unlike a drop-down list, it leaves Enter free to submit the form."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("right,space", "turn(1)"),
        Binding("left", "turn(-1)"),
        Binding("enter", "screen.submit"),
    ]

    value = reactive("")

    def __init__(self, words: Sequence[str], value: str = "") -> None:
        super().__init__()
        self._words = words
        self.value = value if value in words else words[0]

    def offer(self, words: Sequence[str], value: str) -> None:
        """Replace the words. If they are the same, keep the user's choice."""
        if words != self._words:
            self._words, self.value = words, value

    def render(self) -> Text:
        return Text(f"◂ {self.value} ▸")

    def on_click(self) -> None:
        self.action_turn(1)

    def action_turn(self, by: int) -> None:
        self.value = self._words[(self._words.index(self.value) + by) % len(self._words)]


class StartScreen(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "app.focus_next"),
        Binding("up", "app.focus_previous"),
        Binding("escape", "app.focus('boards')"),
        Binding("q", "app.quit"),
    ]

    @dataclass
    class Chosen(Message):
        job: Job

    def __init__(self, job: Job, error: Exception | None = None) -> None:
        """`job` gives the fields' first values, and every setting that has no field."""
        super().__init__()
        self._job = job
        self._boards = OptionList(*_offers(), id="boards")
        self._path = Input(job.board, "or type a path", compact=True)
        self._serial = Input(
            job.serial, "scan or type it", max_length=MOST_SERIAL_CHARACTERS, compact=True
        )
        self._symptom = Input(
            job.symptom, "as in A=5, B=3, F reads 0", select_on_focus=False, compact=True
        )
        self._kind, self._strategy = Selector([_SIMULATED]), Selector(STRATEGIES, job.strategy)
        hidden = job.random_faults if job.board or job.inject else job.random_faults or 1
        self._hidden = Input(str(hidden), restrict=r"[0-9]{0,4}", compact=True)
        self._inject = Input(", ".join(job.inject), "NET=0, U3.6=open, U3=dead", compact=True)
        self._problem = Static(harmless(Text(str(error or ""))), id="problem")
        self._is_symptom_refused = isinstance(error, InputError) and error.field == "symptom"
        self.set_class(error is not None, "refused")

    def compose(self) -> ComposeResult:
        with Vertical(id="start"):
            yield Static("\n".join(lettering("Gatesleuth", 78, 3)), id="logo")
            yield Static(
                "Tells you which pin to probe next, until it knows the repair.", id="motto"
            )
            with Horizontal():
                yield self._boards
                with Vertical(id="form") as form:
                    yield _labelled("File", self._path)
                    yield _labelled("Serial number", self._serial)
                    yield _labelled("The board is", self._kind)
                    yield _labelled("Strategy", self._strategy)
                    yield _labelled("Random faults", self._hidden).add_class("simulation")
                    yield _labelled("Inject", self._inject).add_class("simulation")
                    yield _labelled("Symptom", self._symptom)
            yield self._problem
        yield KeyBar(_HINTS)
        self._boards.border_title = "1  Choose a board"
        form.border_title, form.border_subtitle = "2  Describe it", "Enter starts the run"

    def on_mount(self) -> None:
        paths = [option.id for option in self._boards.options]
        wanted = self._job.board or str(shipped_folder() / "demo.kicad_pcb")
        self._boards.highlighted = paths.index(wanted) if wanted in paths else None
        self.set_focus(self._boards if wanted in paths else self._path)
        if self._is_symptom_refused:
            self.set_focus(self._symptom)
        self._offer_kinds()
        self.watch(self._kind, "value", self._show_simulation_fields)

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        # The list starts by highlighting its first file, which must not replace a typed path.
        if event.option_index == self._boards.highlighted:
            self._path.value = event.option.id or ""
            self._path.cursor_position = len(self._path.value)
            self.call_after_refresh(self._show_file_name)

    def on_resize(self) -> None:
        self.call_after_refresh(self._show_file_name)

    def _show_file_name(self) -> None:
        """Of a path that is too long for its field, the end says the most."""
        if not self._path.has_focus:
            self._path.scroll_to(x=self._path.max_scroll_x, animate=False, force=True)

    def on_option_list_option_selected(self) -> None:
        self._serial.focus()

    def on_input_changed(self, event: Input.Changed) -> None:
        if event.input is self._path:
            self._offer_kinds()

    def _show_simulation_fields(self) -> None:
        self.query(".simulation").set(display=self._kind.value == _SIMULATED)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if event.input is self._path:
            self._serial.focus()
        else:
            self.action_submit()

    def action_submit(self) -> None:
        if self._typed_path():
            self.post_message(self.Chosen(self._described()))
        else:
            self._problem.update("Choose a board, or type its path.")
            self._path.focus()

    def _typed_path(self) -> str:
        # A file that is dropped on a terminal arrives in quotes.
        return os.path.expanduser(self._path.value.strip().strip("'\""))  # noqa: PTH111

    def _offer_kinds(self) -> None:
        if _is_fixture(Path(self._typed_path())):
            self._kind.offer([_WIRED, _SIMULATED], _SIMULATED if self._job.simulate else _WIRED)
        else:
            self._kind.offer([_SIMULATED, _BY_HAND], _BY_HAND if self._job.manual else _SIMULATED)

    def _described(self) -> Job:
        path, simulated = self._typed_path(), self._kind.value == _SIMULATED
        written = filter(None, map(str.strip, self._inject.value.split(",")))
        return replace(
            self._job,
            board=path,
            serial=self._serial.value.strip() or None,
            symptom=self._symptom.value.strip() or None,
            strategy=self._strategy.value,
            manual=self._kind.value == _BY_HAND,
            simulate=simulated and _is_fixture(Path(path)),
            inject=tuple(written) if simulated else (),
            random_faults=int(self._hidden.value or 0) if simulated else 0,
            noise=self._job.noise if simulated else 0.0,
        )


def _offers() -> Iterator[Option]:
    folders = {Path.cwd(): "In this folder", shipped_folder(): "Examples"}
    for folder, heading in folders.items():
        if paths := _boards_in(folder):
            yield Option(Text(heading, f"bold {MUTED}"), disabled=True)
            for path in paths:
                remark = _REMARKS.get(path.name, "") if folder == shipped_folder() else ""
                yield Option(harmless(Text(f" {path.name} {remark}".rstrip())), id=str(path))


def _boards_in(folder: Path) -> list[Path]:
    """Netlists first, then fixture files."""
    suffixes = {*READERS, *FIXTURE_SUFFIXES}
    with suppress(OSError):
        named = (path for path in folder.iterdir() if path.suffix.lower() in suffixes)
        found = [path for path in named if not path.name.startswith(".") and path.is_file()]
        return sorted(found, key=lambda p: (_is_fixture(p), p.name.casefold()))[:_MOST_OFFERED]
    return []


def _is_fixture(path: Path) -> bool:
    return path.suffix.lower() in FIXTURE_SUFFIXES
