"""The instruments and their state, and the run's notes."""

from collections.abc import Iterator

from rich.text import Text

from station.present.ui.palette import AMBER, GREEN, MUTED, RED
from station.present.ui.panels.panel import Panel
from station.present.ui.scene import Scene


class Instruments(Panel):
    def subject(self, scene: Scene) -> object:
        return bench_state(scene), scene.view.identities, scene.view.notes

    def heading(self) -> str:
        return "Instruments and notes" if self.scene.view.notes else "Instruments"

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
    return Text("● bench live", AMBER)
