"""A part with some pins marked, and a cell as a box with its levels."""

from collections.abc import Collection

from rich.text import Text

from diagnosis import Netlist
from diagnosis.model.elements import Part, Pin, Point
from diagnosis.model.function import gate_name
from station.present.packages import Pinout, as_in_data_sheet, as_on_board, two_rows
from station.present.ui.drawing.text import PIN_1, centred, cut, judged, left, right, widest
from station.present.ui.live.view import CellLevels, Level
from station.present.ui.palette import AMBER, MUTED, TEXT

# In characters: the width of an upright chip, the space for each pin of one on its side, and the
# height of the latter.
_BODY = 11
_PITCH = 3
_ROWS_ON_ITS_SIDE = 7


def chip(
    part: Part, marked: Collection[str], style: str, width: int, height: int, back: bool = False
) -> list[Text]:
    """As it lies on the board, seen from the front or the back; a list if it has no two rows.

    One that is too long is cut short round the marked pin, and is never turned to fit.
    """
    pins = two_rows(part)
    if not pins:
        return centred(_listed(part, marked, style, width, height), width, height)
    fits_upright = len(pins) // 2 + 2 <= height and width >= _BODY + 22
    is_upright = fits_upright or len(pins) // 2 * _PITCH + 2 > width or height < _ROWS_ON_ITS_SIDE
    pinout = as_on_board(pins, back) or as_in_data_sheet(pins, is_upright, back)
    if pinout.is_upright:
        lines = _upright(part, pinout, _window(pinout, marked, height - 2), marked, style, width)
    else:
        shown = _window(pinout, marked, (width - 2) // _PITCH)
        lines = _on_its_side(part, pinout, shown, marked, style)
    return centred(lines, width, height)


def _window(pinout: Pinout, marked: Collection[str], room: int) -> range:
    """The places along the chip that are shown."""
    pairs = list(zip(pinout.first, pinout.second, strict=True))
    hits = [n for n, pair in enumerate(pairs) if any(pin.number in marked for pin in pair)] or [0]
    room = max(1, min(room, len(pairs)))
    middle = (hits[0] + hits[-1] + 1) // 2 if hits[-1] - hits[0] < room else hits[0]
    start = max(0, min(middle - room // 2, len(pairs) - room))
    return range(start, start + room)


def _ends(pinout: Pinout, shown: range, notches: str, plain: str, broken: str) -> tuple[str, str]:
    """The signs at the chip's two ends."""
    first, last = (notches[0], plain) if pinout.notch_leads else (plain, notches[1])
    return broken if shown.start else first, broken if shown.stop < len(pinout.first) else last


def _upright(
    part: Part, pinout: Pinout, shown: range, marked: Collection[str], style: str, width: int
) -> list[Text]:
    names = widest((pin.net or "" for pin in part.pins), (width - _BODY - 8) // 2)
    margin, (top, bottom) = " " * (names + 3), _ends(pinout, shown, "◡◠", "─", " more ")
    lines = [Text(f"{margin}╭{top:─^{_BODY}}╮", MUTED)]
    for row in shown:
        west, east = pinout.first[row], pinout.second[row]
        on_west, on_east = west.number in marked, east.number in marked
        west_style, east_style = (f"bold {style}" if on else MUTED for on in (on_west, on_east))
        is_middle = row == shown[(len(shown) - 1) // 2]
        label = cut(part.reference if is_middle else "", _BODY - 6).center(_BODY - 6)
        west_number = f"{west.number:>2}{PIN_1 if west.number == '1' else ' '}"
        east_number = f"{PIN_1 if east.number == '1' else ''}{east.number}".rjust(3)
        lines.append(
            Text.assemble(
                (right(west.net or "", names), west_style),
                (" ━▶┥" if on_west else "  ─┤", west_style),
                (west_number, f"reverse {west_style}" if on_west else MUTED),
                (label, f"bold {TEXT}"),
                (east_number, f"reverse {east_style}" if on_east else MUTED),
                ("┝◀━ " if on_east else "├─  ", east_style),
                (left(east.net or "", names), east_style),
            )
        )
    return [*lines, Text(f"{margin}╰{bottom:─^{_BODY}}╯", MUTED)]


def _on_its_side(
    part: Part, pinout: Pinout, shown: range, marked: Collection[str], style: str
) -> list[Text]:
    inside, (west, east) = len(shown) * _PITCH, _ends(pinout, shown, ")(", "│", "…")

    def row(side: list[Pin], arrow: str, leg: str, corners: str) -> list[Text]:
        """From the body outwards."""
        numbers, arrows, legs = Text(" "), Text(" "), ""
        for pin in side[shown.start : shown.stop]:
            on = pin.number in marked
            numbers.append(f"{pin.number:>2} ", f"bold reverse {style}" if on else MUTED)
            arrows.append(f" {arrow if on else ' '} ", f"bold {style}")
            legs += f"─{PIN_1 if pin.number == '1' else leg}─"
        return [Text(corners[0] + legs + corners[1], MUTED), numbers, arrows]

    name = cut(f"{part.reference} {part.value}".strip(), inside).center(inside)
    return [
        *row(pinout.first, "▼", "┴", "╭╮")[::-1],
        Text.assemble((west, MUTED), (name, "bold"), (east, MUTED)),
        *row(pinout.second, "▲", "┬", "╰╯"),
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
    if not label:
        return "─" * _BOX
    padded = f" {label} " if len(label) <= _BOX - 2 else label
    return f"{cut(padded, _BOX):─^{_BOX}}"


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
