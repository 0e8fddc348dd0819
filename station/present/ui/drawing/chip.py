"""A part seen from above with some pins marked, and a cell as a box with its levels."""

from collections.abc import Collection

from rich.text import Text

from diagnosis import Netlist
from diagnosis.model.elements import Part, Pin, Point
from diagnosis.model.function import gate_name
from station.present.packages import two_rows
from station.present.ui.drawing.text import centred, cut, judged, left, right, widest
from station.present.ui.live.view import CellLevels, Level
from station.present.ui.palette import AMBER, MUTED, TEXT

# In characters: the width of an upright chip, and the space for each pin of one on its side.
_BODY = 11
_PITCH = 3


def chip(part: Part, marked: Collection[str], style: str, width: int, height: int) -> list[Text]:
    """Upright if there is room, else on its side; a list of pins if it has no two rows."""
    pins = two_rows(part)
    if pins and len(pins) // 2 + 2 <= height and width >= _BODY + 22:
        lines = _upright(part, pins, marked, style, width)
    elif pins and len(pins) // 2 * _PITCH + 2 <= width:
        lines = _on_its_side(part, pins, marked, style)
    else:
        lines = _listed(part, marked, style, width, height)
    return centred(lines, width, height)


def _upright(
    part: Part, pins: list[Pin], marked: Collection[str], style: str, width: int
) -> list[Text]:
    names = widest((pin.net or "" for pin in pins), (width - _BODY - 8) // 2)
    margin, half = " " * (names + 3), len(pins) // 2
    lines = [Text(f"{margin}╭{'◡':─^{_BODY}}╮", MUTED)]
    for row in range(half):
        west, east = pins[row], pins[~row]
        on_west, on_east = west.number in marked, east.number in marked
        west_style, east_style = (f"bold {style}" if on else MUTED for on in (on_west, on_east))
        label = cut(part.reference * (row == (half - 1) // 2), _BODY - 6).center(_BODY - 6)
        lines.append(
            Text.assemble(
                (right(west.net or "", names), west_style),
                (" ━▶┥" if on_west else "  ─┤", west_style),
                (f"{west.number:>2} ", f"reverse {west_style}" if on_west else MUTED),
                (label, f"bold {TEXT}"),
                (f"{east.number:>3}", f"reverse {east_style}" if on_east else MUTED),
                ("┝◀━ " if on_east else "├─  ", east_style),
                (left(east.net or "", names), east_style),
            )
        )
    return [*lines, Text(f"{margin}╰{'─' * _BODY}╯", MUTED)]


def _on_its_side(part: Part, pins: list[Pin], marked: Collection[str], style: str) -> list[Text]:
    half = len(pins) // 2
    inside = half * _PITCH

    def row(side: list[Pin], arrow: str) -> list[Text]:
        numbers, arrows = Text(" "), Text(" ")
        for pin in side:
            on = pin.number in marked
            numbers.append(f"{pin.number:>2} ", f"bold reverse {style}" if on else MUTED)
            arrows.append(f" {arrow if on else ' '} ", f"bold {style}")
        return [numbers, arrows]

    name = cut(f"{part.reference} {part.value}".strip(), inside).center(inside)
    return [
        *row(pins[half:][::-1], "▼")[::-1],
        Text(f"╭{'─┴─' * half}╮", MUTED),
        Text.assemble((")", MUTED), (name, "bold"), ("│", MUTED)),
        Text(f"╰{'─┬─' * half}╯", MUTED),
        *row(pins[:half], "▲"),
    ]


def _listed(part: Part, marked: Collection[str], style: str, width: int, height: int) -> list[Text]:
    """As many pins as fit, round the first marked one."""
    pins = sorted(part.pins, key=lambda pin: (len(pin.number), pin.number))
    numbers = widest((pin.number for pin in pins), 6)
    names = widest((pin.net or "" for pin in pins), 12)
    items = [
        Text(
            f"{'▶' if pin.number in marked else ' '}{right(pin.number, numbers)} "
            + left(pin.net or "", names),
            f"bold reverse {style}" if pin.number in marked else MUTED,
        )
        for pin in pins
    ]
    room = max(1, (width + 1) // (numbers + names + 3)) * height
    first = next((n for n, pin in enumerate(pins) if pin.number in marked), 0)
    start = max(0, min(first - room // 2, len(pins) - room))
    shown = items[start : start + room]
    return [Text(" ").join(shown[top::height]) for top in range(min(height, len(shown)))]


_COLUMNS = " expect read  "
_BOX = 6


def gate(netlist: Netlist, logic: CellLevels, targets: Collection[Point], width: int) -> list[Text]:
    """The inputs enter the box one under another, and the output leaves it below them."""
    output = logic.output.point
    cell = netlist.cell(output.net) if output.net in netlist.circuit.index else None
    nets = (level.point.net for level in (*logic.inputs, logic.output))
    names = widest(nets, width - len(_COLUMNS) - _BOX - 4)
    kind = (gate_name(cell.function) or "").upper() if cell else ""
    top, bottom = (output.part, kind) if output.part else (kind, "")

    def wire(level: Level, lead: str, way: str) -> Text:
        is_target = level.point in targets or Point(level.point.net) in targets
        arrow, style = ("▶", f"bold {AMBER}") if is_target else (" ", "")
        number = right(level.point.pin or "", _BOX - 3)
        return Text.assemble(
            (f"{arrow} {left(level.point.net, names)}", style),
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
    if level.is_invalid:
        read = Text.assemble(" z", judged(None if level.expected is None else False), " ")
    elif level.measured is None:
        read = Text(" -  ", MUTED)
    elif level.driven and level.measured == level.expected:
        read = Text("set ", MUTED)
    else:
        good = None if level.expected is None else level.measured == level.expected
        read = Text.assemble(f" {level.measured}", judged(good), " ")
    return Text.assemble(f"    {expected}   ", read)
