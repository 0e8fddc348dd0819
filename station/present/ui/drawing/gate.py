"""One cell as a box, with the expected and the measured level on each of its wires."""

from rich.text import Text

from diagnosis import Netlist
from diagnosis.model.function import gate_name
from station.present.ui.drawing.text import cut, judged, left, right, widest
from station.present.ui.live.view import CellLevels, Level
from station.present.ui.palette import AMBER, MUTED

_COLUMNS = " expect read  "
_BOX = 6


def gate(netlist: Netlist, logic: CellLevels, target: str | None, width: int) -> list[Text]:
    """The inputs enter the box one under another, and the output leaves it below them."""
    cell = netlist.circuit.cell(netlist.require(logic.output.net))
    part = netlist.parts.get(cell.sources[0].part) if cell.sources else None
    numbers = {pin.net: pin.number for pin in part.pins} if part else {}
    if part:
        numbers[cell.name] = cell.sources[0].pin
    nets = (level.net for level in (*logic.inputs, logic.output))
    names = widest(nets, width - len(_COLUMNS) - _BOX - 4)
    kind = (gate_name(cell.function) or "").upper()
    top, bottom = (part.reference, kind) if part else (kind, "")

    def wire(level: Level, lead: str, way: str) -> Text:
        arrow, style = ("▶", f"bold {AMBER}") if level.net == target else (" ", "")
        number = right(numbers.get(level.net, ""), _BOX - 3)
        return Text.assemble(
            (f"{arrow} {left(level.net, names)}", style),
            _levels(level),
            (f"{lead}{way:<3}{number}│", MUTED),
        )

    return [
        Text(f"  {' ' * names}{_COLUMNS}╭{_edge(top)}╮", MUTED),
        *(wire(level, "─▶┤", "in") for level in logic.inputs),
        wire(logic.output, "◀─┤", "out"),
        Text(f"  {' ' * (names + len(_COLUMNS))}╰{_edge(bottom)}╯", MUTED),
    ]


def _edge(label: str) -> str:
    return f"{cut(f' {label} ' if len(label) <= _BOX - 2 else label, _BOX) * bool(label):─^{_BOX}}"


def _levels(level: Level) -> Text:
    expected = "?" if level.expected is None else str(level.expected)
    if level.measured is None:
        read = Text(" -  ", MUTED)
    elif level.driven and level.measured == level.expected:
        read = Text("set ", MUTED)
    else:
        good = None if level.expected is None else level.measured == level.expected
        read = Text.assemble(f" {level.measured}", judged(good), " ")
    return Text.assemble(f"    {expected}   ", read)
