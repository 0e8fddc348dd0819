"""The leading suspects, and the cones that were entered to reach them."""

from collections.abc import Iterator

from rich.text import Text

from station.names import short_place
from station.present import wording
from station.present.ui.drawing.text import bar, left, widest
from station.present.ui.palette import AMBER, BLUE, MUTED
from station.present.ui.panels.panel import Panel
from station.present.ui.scene import Scene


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
        suspects = view.suspects[: max(1, height - bool(view.cones))]
        places = [short_place(view.netlist, suspect.cell) for suspect in suspects]
        nets = [s.cell * (s.cell != place) for s, place in zip(suspects, places, strict=True)]
        first = widest(places, width // 2)
        second = widest(nets, (width - first) // 3)
        for rank, (suspect, place, net) in enumerate(zip(suspects, places, nets, strict=True)):
            share = 0 if suspect.ranked_only else suspect.probability
            yield Text.assemble(
                (left(place, first + 1), "" if rank else "bold"),
                (left(net, second) + " ", MUTED),
                bar(share, width - first - second - 7, BLUE if rank else AMBER),
                f"{wording.chance(suspect):>5}",
            )
