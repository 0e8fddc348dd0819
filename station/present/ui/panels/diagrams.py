"""The panels that draw a picture: the marked pin on its part and board, its gate, and time."""

from rich.text import Text

from diagnosis.model.elements import Part
from station.present import wording
from station.present.ui.drawing.board_map import board_map
from station.present.ui.drawing.chip import chip, gate
from station.present.ui.drawing.text import centred
from station.present.ui.drawing.waves import waves
from station.present.ui.live.worker import Scene
from station.present.ui.palette import AMBER, MUTED, RED
from station.present.ui.panels.panel import Panel


class _PinPanel(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.netlist, scene.marks

    @property
    def part(self) -> Part | None:
        netlist, marks = self.scene.view.netlist, self.scene.marks
        return netlist.parts[marks[0].part] if netlist and marks else None

    @property
    def colour(self) -> str:
        return RED if self.scene.result and self.scene.result.repairs else AMBER


class ChipOutline(_PinPanel):
    def heading(self) -> str:
        return f"{self.part.reference} {self.part.value}".strip() if self.part else "Part"

    def draw(self, width: int, height: int) -> list[Text]:
        if self.part is None:
            return [Text("No pin to point at.", MUTED)]
        marked = {pin.number for pin in self.scene.marks if pin.part == self.part.reference}
        return chip(self.part, marked, self.colour, width, height)


class BoardMapPanel(_PinPanel):
    @property
    def from_the_back(self) -> bool:
        return self.part is not None and self.part.side == "back"

    def heading(self) -> str:
        netlist, back = self.scene.view.netlist, self.from_the_back
        marked = (netlist.parts[pin.part] for pin in self.scene.marks if netlist)
        behind = {part.reference: None for part in marked if (part.side == "back") != back}
        beyond = f"; {', '.join(behind)} on the other side" * bool(behind)
        return f"Board, from the {'back' if back else 'front'}{beyond}"

    def draw(self, width: int, height: int) -> list[Text]:
        netlist, marks = self.scene.view.netlist, self.scene.marks
        parts = netlist.parts.values() if netlist else ()
        return board_map(parts, marks, self.from_the_back, self.colour, width, height)


class LogicView(Panel):
    def subject(self, scene: Scene) -> object:
        return scene.view.logic, scene.view.target

    def heading(self) -> str:
        logic, unit = self.scene.view.logic, wording.unit(bool(self.scene.view.sequences))
        return f"Logic, {unit} {logic.vector + 1}" if logic else "Logic"

    def draw(self, width: int, height: int) -> list[Text]:
        view = self.scene.view
        if view.netlist is None or view.logic is None:
            return [Text("No gate to show.", MUTED)]
        targets = view.target.points if view.target else ()
        return centred(gate(view.netlist, view.logic, targets, width), width, height)


class WaveformPanel(Panel):
    TITLE = "Waveform"

    def subject(self, scene: Scene) -> object:
        return scene.view.signals

    def draw(self, width: int, height: int) -> list[Text]:
        signals = self.scene.view.signals
        return waves(signals, width, height) if signals else [Text("Nothing read yet.", MUTED)]
