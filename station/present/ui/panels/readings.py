"""The readings so far, newest first."""

from collections.abc import Iterator

from rich.text import Text

from diagnosis import Netlist
from station.names import place, plural, short_place
from station.present.ui.drawing.text import judged, left, widest
from station.present.ui.palette import MUTED
from station.present.ui.panels.panel import Panel
from station.present.ui.scene import Scene

_WIDTH_FOR_NETS = 60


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
        places = [_place(view.netlist, row.net, width) for row in view.rows]
        column = widest(places, width * 2 // 5)
        for row, where in zip(view.rows, places, strict=True):
            first, *rest = self._wrapped(Text(row.summary, MUTED), max(1, width - column - 3))
            yield Text.assemble(judged(row.good), f" {left(where, column)} ", first)
            yield from (Text.assemble(" " * (column + 3), line) for line in rest)


def _place(netlist: Netlist, net: str | None, width: int) -> str:
    if net is None:
        return "Test"
    roomy = width >= _WIDTH_FOR_NETS and netlist.parts
    return (place if roomy else short_place)(netlist, net)
