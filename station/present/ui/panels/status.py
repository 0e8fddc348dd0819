"""The state of a run: the bars at the top and foot of a screen, instruments and readings."""

from collections.abc import Iterator, Sequence

from rich.text import Text
from textual.reactive import reactive
from textual.widgets import Static

from diagnosis import Netlist
from diagnosis.errors import plural
from diagnosis.places import place, short_place
from station.present import wording
from station.present.ui.drawing.text import bar, harmless, judged, key_hints, left, widest
from station.present.ui.live.view import QuestionKind, Row
from station.present.ui.live.worker import Scene
from station.present.ui.palette import AMBER, BLUE, GREEN, MUTED, RED
from station.present.ui.panels.panel import Panel

# How long a notice stays, and the columns needed to show more in the title bar and to show net
# names beside the readings.
_NOTICE_SECONDS = 5.0
_WIDTH_FOR_DETAILS = 110
_WIDTH_FOR_NETS = 60


class TitleBar(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.netlist, scene.view.lifted, bench_state(scene)

    def draw(self, width: int, height: int) -> Iterator[Text]:
        view, state = self.scene.view, bench_state(self.scene)
        items = [Text("Gatesleuth", f"bold {BLUE}")]
        if view.board:
            job, netlist = view.board.job, view.board.netlist
            if view.lifted:
                items.append(Text(f"▲ {view.lifted} lifted", f"bold {AMBER}"))
            items.append(Text(netlist.name, "bold"))
            if job.serial:
                items.append(Text(f"serial {job.serial}"))
            if view.resumed:
                items.append(Text("resumed"))
            if width >= _WIDTH_FOR_DETAILS:
                items.append(Text(wording.size(netlist), MUTED))
                items.append(Text(f"{job.strategy} strategy", MUTED))
        title = Text.assemble((" · ", MUTED)).join(items)
        title.truncate(max(1, width - state.cell_len - 1), overflow="ellipsis", pad=True)
        yield Text.assemble(title, " ", state)


class KeyBar(Static):
    """The last two keys are always shown, and as many of the others as fit."""

    ALLOW_SELECT = False
    hints: reactive[Sequence[tuple[str, str]]] = reactive(())

    def __init__(self, keys: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__()
        self.hints = keys

    def render(self) -> Text:
        hints = key_hints(self.hints)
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


class Instruments(Panel):
    def subject(self, scene: Scene) -> object:
        return bench_state(scene), scene.view.identities, scene.view.notes

    def heading(self) -> str:
        return "Instruments and notes (key i)" if self.scene.view.notes else "Instruments"

    def draw(self, width: int, height: int) -> Iterator[Text]:
        view = self.scene.view
        yield bench_state(self.scene)
        if view.board and view.board.simulated:
            yield Text("No hardware is touched.", MUTED)
        elif view.identities is not None:
            for name, identity in view.identities.items():
                yield Text.assemble((name, "bold"), (f"  {identity}", MUTED))
            if not view.identities:
                yield Text("No instruments: all is done by hand.", MUTED)
        yield from (Text.assemble(("Note: ", AMBER), note) for note in reversed(view.notes))


def bench_state(scene: Scene) -> Text:
    board, result = scene.view.board, scene.result
    if board is None:
        return Text("○ loading", MUTED)
    if board.simulated:
        return Text("◇ simulated board", MUTED)
    if result and not result.safe:
        return Text("▲ BENCH MAY BE LIVE", f"bold {RED}")
    if result and scene.instructions:
        return Text("▲ switch off by hand", f"bold {AMBER}")
    if result:
        return Text("○ bench safe", GREEN)
    if scene.view.identities is None:
        return Text("○ not yet connected", MUTED)
    if scene.question and scene.question.kind in (QuestionKind.CONTINUITY, QuestionKind.REVIEW):
        return Text("▲ check with the power off", AMBER)
    if scene.question and scene.question.kind in (QuestionKind.LIFT, QuestionKind.PUT_BACK):
        return Text("▲ work with the power off", AMBER)
    return Text("● bench live", AMBER)


class Readings(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.rows, scene.view.probes

    def heading(self) -> str:
        probes = self.scene.view.probes
        return f"Readings: {plural(probes, 'probe')}" if probes else "Readings"

    def draw(self, width: int, height: int) -> Iterator[Text]:
        view = self.scene.view
        if view.netlist is None or not view.rows:
            yield Text("None yet.", MUTED)
            return
        places = [_place(view.netlist, row, width) for row in view.rows]
        column = widest(places, width * 2 // 5)
        for row, where in zip(view.rows, places, strict=True):
            first, *rest = self._wrapped(Text(row.summary, MUTED), max(1, width - column - 3))
            yield Text.assemble(judged(row.good), f" {left(where, column)} ", first)
            yield from (Text.assemble(" " * (column + 3), line) for line in rest)


def _place(netlist: Netlist, row: Row, width: int) -> str:
    if row.label or row.point is None:
        return row.label or "Test"
    roomy = width >= _WIDTH_FOR_NETS and netlist.parts
    return (place if roomy else short_place)(netlist, row.point)


class Suspects(Panel):
    TITLE = "Suspects"

    def subject(self, scene: Scene) -> object:
        return scene.view.suspects, scene.view.cones

    def draw(self, width: int, height: int) -> Iterator[Text]:
        view = self.scene.view
        if view.cones:
            path = " › ".join(("board", *view.cones))  # noqa: RUF001
            yield Text.assemble(("Cones: ", MUTED), path)
        if view.netlist is None or not view.suspects:
            yield Text("None yet.", MUTED)
            return
        room = height - 1 if view.cones else height
        suspects = view.suspects[: max(1, room)]
        places = [wording.suspect_name(view.netlist, suspect) for suspect in suspects]
        named = zip(suspects, places, strict=True)
        nets = ["" if each.repair or each.cell == where else each.cell for each, where in named]
        first = widest(places, width // 2 if any(nets) else width * 2 // 3)
        second = widest(nets, (width - first) // 3)
        for rank, (suspect, where, net) in enumerate(zip(suspects, places, nets, strict=True)):
            share = 0 if suspect.ranked_only else suspect.probability
            yield Text.assemble(
                (left(where, first + 1), "" if rank else "bold"),
                (left(net, second) + " ", MUTED),
                bar(share, width - first - second - 7, BLUE if rank else AMBER),
                f"{wording.chance(suspect):>5}",
            )
