"""A waveform in characters, one line to a row."""

from rich.text import Text

from station.present.ui.drawing.text import left, widest
from station.present.ui.palette import AMBER, BLUE, GREEN, MUTED, RED
from station.present.waveform import FLOATING, UNKNOWN, UNREAD, Signals, Wave, Waveform

_SIGNS = {"0": "▁", "1": "▆", FLOATING: "z", UNKNOWN: "░", UNREAD: "·"}
_MEANINGS = {FLOATING: "floating", UNKNOWN: "not known", UNREAD: "not read"}
_COLOURS = {"driven": MUTED, "expected": BLUE, "measured": GREEN}
# The columns for a row's name, and for one step.
_NAME_WIDTH, _STEP_WIDTH = 14, 2
_ROLE_WIDTH = len(" measured ✗ ")


def waves(signals: Signals, width: int, height: int) -> list[Text]:
    steps = (width - _NAME_WIDTH - _ROLE_WIDTH) // _STEP_WIDTH
    waveform = signals.waveform(steps, height - 2)
    column = widest(map(_name, waveform.waves), _NAME_WIDTH)
    rows = [_row(wave, column) for wave in waveform.waves]
    return [_mark(waveform, column + _ROLE_WIDTH, width), *rows, _foot(waveform, width)]


def _name(wave: Wave) -> str:
    point = wave.point
    return f"{point.part}.{point.pin} {point.net}" if point.pin else point.net


def _row(wave: Wave, column: int) -> Text:
    row = Text.assemble(
        (left(_name(wave), column), "" if wave.role == "driven" else "bold"),
        (f" {wave.role:8} ", MUTED),
        ("✗ " if wave.wrong else "  ", RED),
    )
    for positions, level, is_wrong in wave.stretches():
        colour = _COLOURS[wave.role] if level in "01" else MUTED
        row.append(_SIGNS[level] * _STEP_WIDTH * len(positions), RED if is_wrong else colour)
    return row


def _mark(waveform: Waveform, margin: int, width: int) -> Text:
    """The words stand on the side of the arrow that has room."""
    if waveform.marked is None:
        return Text(" " * margin + waveform.mark, MUTED)
    at, words = margin + _STEP_WIDTH * (waveform.marked - waveform.steps.start), waveform.mark
    line = f"{'':{at}}▼ {words}"
    if len(line) > width:
        line = f"{words} ".rjust(at) + "▼"
    return Text(left(line, width), f"bold {RED if waveform.differing else AMBER}")


def _foot(waveform: Waveform, width: int) -> Text:
    shown = "".join(wave.levels for wave in waveform.waves)
    keys = [f"{_SIGNS[level]} {meaning}" for level, meaning in _MEANINGS.items() if level in shown]
    return Text(left("  ".join((waveform.span.capitalize(), *keys)), width), MUTED)
