"""`station init --probe-board`: a fixture file with its pins assigned, and the wiring table."""

import sys
import textwrap
from collections.abc import Mapping

from pydantic import ValidationError

from diagnosis import Netlist
from diagnosis.errors import listing, refusal
from drivers.probeboard.boards import MODELS
from drivers.probeboard.settings import ProbeBoardSettings
from station.escaping import yaml_text
from station.present.table import table_lines
from station.setup.family import levels_of
from station.setup.probe_wires import assign_pins, wires_of, wiring_rows

_FIXTURE = """\
{header}
{board}settle_ms: 0.02  # the wait after each change of the inputs
unwired: arduino  # its hand probe reads the other nets

instruments:
  arduino:
    driver: probeboard
    board: {name}
    port: {port}  # `station flash` alone lists the ports
{options}
drive:
{drive}
sense:
{sense}"""
_USUAL_PORT = "COM3" if sys.platform == "win32" else "/dev/ttyACM0"


def probe_fixture(netlist: Netlist, board: str, name: str, port: str | None, clip: int) -> str:
    """`board` has the keys that describe the board. The table goes to the screen too."""
    if clip and not MODELS[name].clip:
        message = f"the {MODELS[name].title} has too few pins for a clip"
        raise refusal(message, "Leave out --clip, or use --probe-board mega.")
    try:
        keys = {"board": name, "port": port or _USUAL_PORT, "clip": clip}
        settings = ProbeBoardSettings.model_validate(keys)
    except ValidationError:
        raise refusal(f"{port!r} is not a serial port", "Write a name such as COM3.") from None
    pins = assign_pins(netlist, settings)
    rows = wiring_rows(netlist, settings, wires_of(netlist, pins.drive, pins.sense))
    notes = _warnings(netlist)
    if pins.left_to_probe:
        notes.append(f"No pin is left for {listing(pins.left_to_probe)}: the probe will read them.")
    notes.append("Wire it with the power off, each resistor in series. Then run `station wires`.")
    lines = [*table_lines(list(rows)), *(line for n in notes for line in textwrap.wrap(n, 96))]
    if not sys.stdout.isatty():
        print("\n".join(lines), file=sys.stderr)
    options = [f"clip: {clip}"] if clip else []
    options += [f"# button: {pin}  # to GND; it stands in for Enter" for pin in pins.spare[:1]]
    return _FIXTURE.format(
        header="\n".join(f"# {line if line.isprintable() else ascii(line)}" for line in lines),
        board=board,
        name=name,
        port=yaml_text(str(settings.port)),
        options="".join(f"    {option}\n" for option in options),
        drive=_channels(netlist, pins.drive),
        sense=_channels(netlist, pins.sense),
    )


def _warnings(netlist: Netlist) -> list[str]:
    levels = levels_of(netlist)
    volts = levels.supply or (3.3 if levels.family == "lvcmos33" else 5.0)
    if 4.5 <= volts <= 5.5:
        return []
    return [
        f"DANGER: these chips seem to run on {volts:g} V, and the Arduino's pins work at 5 V. "
        "Run the board on 5 V if all its parts allow that. Otherwise do not wire it like this."
    ]


def _channels(netlist: Netlist, pins: Mapping[str, str]) -> str:
    spelt = netlist.spellings.to_type
    return "".join(f"  {yaml_text(spelt(net))}: arduino:{pin}\n" for net, pin in pins.items())
