"""The line at the top of a screen, and the line of keys at its foot."""

from collections.abc import Iterator, Sequence

from rich.text import Text
from textual.widgets import Static

from station.names import plural
from station.present.ui.drawing.text import harmless, key_hints
from station.present.ui.palette import AMBER, BLUE, MUTED
from station.present.ui.panels.instruments import bench_state
from station.present.ui.panels.panel import Panel
from station.present.ui.scene import Scene

_NOTICE_SECONDS = 5.0
_WIDTH_FOR_DETAILS = 110


class TitleBar(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.netlist, bench_state(scene)

    def draw(self, width: int, height: int) -> Iterator[Text]:
        view, state = self.scene.view, bench_state(self.scene)
        items = [Text("Gatesleuth", f"bold {BLUE}")]
        if view.board:
            job, netlist = view.board.job, view.board.netlist
            items.append(Text(netlist.name, "bold"))
            items += [Text(f"serial {job.serial}")] * bool(job.serial)
            items += [Text("resumed")] * view.resumed
            if width >= _WIDTH_FOR_DETAILS:
                items.append(Text(plural(len(netlist.cells), "gate"), MUTED))
                items.append(Text(f"{job.strategy} strategy", MUTED))
        title = Text.assemble((" · ", MUTED)).join(items)
        title.truncate(max(1, width - state.cell_len - 1), overflow="ellipsis", pad=True)
        yield Text.assemble(title, " ", state)


class KeyBar(Static):
    """The last two keys are always shown, and as many of the others as fit."""

    ALLOW_SELECT = False

    def __init__(self, keys: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__()
        self._keys = keys

    def offer(self, keys: Sequence[tuple[str, str]]) -> None:
        if keys != self._keys:
            self._keys = keys
            self.refresh()

    def render(self) -> Text:
        hints = key_hints(self._keys)
        while (line := Text("  ").join(hints)).cell_len > self.size.width and len(hints) > 2:
            del hints[-3]
        return line


class Notice(Static):
    """A remark that goes away by itself."""

    def on_mount(self) -> None:
        self._timer = self.set_interval(_NOTICE_SECONDS, self.clear, pause=True)

    def say(self, text: str) -> None:
        self.update(harmless(Text(text, AMBER)), layout=False)
        self._timer.reset()

    def clear(self) -> None:
        self.update("", layout=False)
        self._timer.pause()
