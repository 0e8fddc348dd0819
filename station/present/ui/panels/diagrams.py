"""The panels that draw a picture: the marked pin on its part and board, its gate, and time."""

from rich.text import Text

from diagnosis.model.elements import Part
from station.present import wording
from station.present.packages import two_rows
from station.present.ui.drawing.board_map import board_map
from station.present.ui.drawing.chip import chip, gate
from station.present.ui.drawing.text import PIN_1, centred
from station.present.ui.drawing.waves import waves
from station.present.ui.live.worker import Scene
from station.present.ui.palette import AMBER, MUTED, RED
from station.present.ui.panels.panel import Panel


class PinPanel(Panel):
    """It shows the side that the first marked part is on, unless the board is turned over."""

    is_turned_over = False

    def subject(self, scene: Scene) -> object:
        return scene.view.netlist, scene.marks

    def turn_over(self, is_turned_over: bool) -> None:
        if is_turned_over != self.is_turned_over:
            self.is_turned_over = is_turned_over
            self.redraw()

    @property
    def part(self) -> Part | None:
        netlist, marks = self.scene.view.netlist, self.scene.marks
        return netlist.parts[marks[0].part] if netlist and marks else None

    @property
    def from_the_back(self) -> bool:
        return (self.part is not None and self.part.side == "back") != self.is_turned_over

    @property
    def seen_from(self) -> str:
        return "from the BACK" if self.from_the_back else "from the front"

    @property
    def colour(self) -> str:
        return RED if self.scene.result and self.scene.result.repairs else AMBER


class ChipOutline(PinPanel):
    def heading(self) -> str:
        part = self.part
        if part is None or not two_rows(part):
            return f"{part.reference} {part.value}".strip() if part else "Part"
        # With no layout, only the chip's own top and bottom are known.
        unplaced = "from BELOW" if self.is_turned_over else "from above"
        seen = self.seen_from if part.pins[0].position else unplaced
        title = f"{part.reference} {seen}"
        return f"{title}: {part.value}" if part.value else title

    def draw(self, width: int, height: int) -> list[Text]:
        if self.part is None:
            return [Text("No pin to point at.", MUTED)]
        marked = {pin.number for pin in self.scene.marks if pin.part == self.part.reference}
        return chip(self.part, marked, self.colour, width, height, self.from_the_back)


class BoardMapPanel(PinPanel):
    def heading(self) -> str:
        return f"Board {self.seen_from}"

    def footing(self) -> str:
        netlist, back = self.scene.view.netlist, self.from_the_back
        parts = netlist.parts.values() if netlist else ()
        has_far_parts = any((part.side == "back") != back for part in parts)
        return f"{PIN_1} pin 1  ╌ other side" if has_far_parts else f"{PIN_1} pin 1"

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
