"""Where the marked pin is: on its part, and on the board."""

from rich.text import Text

from diagnosis.model.elements import Part
from station.present.ui.drawing.board_map import board_map
from station.present.ui.drawing.chip import chip
from station.present.ui.palette import AMBER, MUTED, RED
from station.present.ui.panels.panel import Panel
from station.present.ui.scene import Scene


class _Place(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.netlist, scene.marks

    @property
    def part(self) -> Part | None:
        netlist, marks = self.scene.view.netlist, self.scene.marks
        return netlist.parts[marks[0].part] if netlist and marks else None

    @property
    def colour(self) -> str:
        return RED if self.scene.result else AMBER


class ChipOutline(_Place):
    def heading(self) -> str:
        return f"{self.part.reference} {self.part.value}".strip() if self.part else "Part"

    def draw(self, width: int, height: int) -> list[Text]:
        if self.part is None:
            return [Text("No pin to point at.", MUTED)]
        marked = {pin.number for pin in self.scene.marks if pin.part == self.part.reference}
        return chip(self.part, marked, self.colour, width, height)


class BoardMap(_Place):
    @property
    def from_the_back(self) -> bool:
        return self.part is not None and self.part.side == "back"

    def heading(self) -> str:
        return f"Board, from the {'back' if self.from_the_back else 'front'}"

    def draw(self, width: int, height: int) -> list[Text]:
        netlist, marks = self.scene.view.netlist, self.scene.marks
        parts = netlist.parts.values() if netlist else ()
        return board_map(parts, marks, self.from_the_back, self.colour, width, height)
