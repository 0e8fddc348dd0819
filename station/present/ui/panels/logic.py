"""The logic round the leading suspect."""

from rich.text import Text

from station.present.ui.drawing.gate import gate
from station.present.ui.drawing.text import centred
from station.present.ui.palette import MUTED
from station.present.ui.panels.panel import Panel
from station.present.ui.scene import Scene


class LogicView(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.logic, scene.view.target

    def heading(self) -> str:
        logic = self.scene.view.logic
        return f"Leading suspect, vector {logic.vector + 1}" if logic else "Leading suspect"

    def draw(self, width: int, height: int) -> list[Text]:
        view = self.scene.view
        if view.netlist is None or view.logic is None:
            return [Text("None yet.", MUTED)]
        target = view.target.net if view.target else None
        return centred(gate(view.netlist, view.logic, target, width), width, height)
