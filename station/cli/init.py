"""`station init`: a fixture file that works by hand as it is, with the wiring to fill in."""

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

from diagnosis import Netlist, load_netlist
from diagnosis.errors import refusal
from diagnosis.model.elements import Preparation
from diagnosis.model.spelling import as_shown
from diagnosis.readers.overrides import Overrides
from drivers.probeboard.boards import MODELS
from drivers.visa.model import built_in
from station.cli.arguments import add_clocked, add_prepared
from station.cli.probe_fixture import probe_fixture
from station.escaping import yaml_text
from station.names import checklist_lines
from station.setup.board import FIXTURE_SUFFIXES
from station.setup.family import levels_of
from station.writing import write_new

_MOST_INNER_NETS = 200
_OUTPUT_BITS = [f"daq:{port}.{bit}" for port in (201, 202) for bit in range(8)]
_METER_CHANNELS = [f"daq:{slot}{number:02}" for slot in (1, 3) for number in range(1, 21)]

_BY_HAND = """\
# A fixture file says how a board is wired to the bench. As it stands, you do all by hand.
# Uncomment and edit the lines for your bench, then try it with `station check`.
"""
_BOARD = """\
version: 1
netlist: {netlist}  # relative to this file
{top}{clocked}{preparation}# logic: {logic}  # from the chips; or ttl, hc, hct, lvcmos33, cd4000
"""
_INSTRUMENTS = """\
settle_ms: 1  # the wait after each change of the inputs
unwired: manual  # who reads the other nets: manual, a meter's name, or none

# The visa driver's models:
{models}
instruments:
  # daq: {{driver: visa, model: keysight-34970a, resource: "TCPIP::127.0.0.1::5025::SOCKET"}}
  # psu: {{driver: visa, model: rigol-dp832, resource: "TCPIP::127.0.0.1::5555::SOCKET"}}
  # uno: {{driver: firmata, port: COM3}}

power:  # comes on before any input is driven
  # VCC: {{channel: "psu:1", volts: 5, limit_amps: 0.2}}

drive:  # board input: instrument:channel
{drive}

sense:  # any net: instrument:channel
{sense}
"""
_MORE_KEYS = """
# More keys: held, unsafe, vectors, priors, costs, unreachable, power_up_ms,
# and for reading the netlist: parts, library, images, inputs, outputs, rails, top.
"""


def init_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("netlist", type=Path, metavar="NETLIST", help="the board's design file")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="a new fixture file, such as bench.yaml (default: standard output)",
    )
    add_clocked(parser, "if the board has any")
    add_prepared(parser)
    parser.add_argument("--top", metavar="MODULE", help="the top module of a Verilog or BLIF file")
    arduino = parser.add_argument_group("a probe board")
    arduino.add_argument(
        "--probe-board", type=str.lower, choices=MODELS, help="wire the board to this Arduino"
    )
    arduino.add_argument("--port", help="its serial port, such as COM3 or /dev/ttyACM0")
    arduino.add_argument(
        "--clip",
        type=int,
        choices=(8, 14, 16, 18, 20),
        help="the number of pins of your test clip, if any (Mega only)",
    )


def init(args: argparse.Namespace) -> int:
    if args.netlist.suffix.lower() in FIXTURE_SUFFIXES:
        cure = "Give the board's design file, which it names under 'netlist'."
        raise refusal("this is a fixture file already", cure, args.netlist)
    if args.output and args.output.suffix.lower() not in FIXTURE_SUFFIXES:
        raise refusal("a fixture file's name ends in .yaml", "Choose another name.", args.output)
    clocked = args.clocked is not False
    overrides = Overrides(
        top=args.top, prepared=clocked if args.prepared is None else args.prepared
    )
    netlist = load_netlist(args.netlist, overrides, clocked=clocked)
    # The keys of a preparation were worked out for the parts as `clocked` reads them.
    clocked &= netlist.clocked or bool(netlist.preparation.checklist)
    # The output becomes a file, in which every name must survive.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    board = _board(netlist, _seen_from(args.output, args.netlist), args.top, clocked)
    if args.probe_board:
        text = probe_fixture(netlist, board, args.probe_board, args.port, args.clip or 0)
    elif args.port or args.clip:
        raise refusal("--port and --clip need a probe board", "Add --probe-board mega.")
    else:
        text = _BY_HAND + board + _instruments(netlist)
    if args.output:
        write_new(args.output, text + _MORE_KEYS)
    else:
        print(text + _MORE_KEYS, end="")
    return 0


def _seen_from(output: Path | None, path: Path) -> Path:
    """A fixture's paths are relative to itself. Linux tells where standard output is going."""
    fixture = Path(os.path.realpath(output or "/proc/self/fd/1"))
    if path.is_absolute() or not (output or fixture.is_file()):
        return path
    design = path.resolve()
    # On Windows, no relative path leads to another drive.
    return (
        Path(os.path.relpath(design, fixture.parent)) if design.drive == fixture.drive else design
    )


def _board(netlist: Netlist, path: Path, top: str | None, clocked: bool) -> str:
    return _BOARD.format(
        netlist=yaml_text(path.as_posix()),
        top=f"top: {yaml_text(top)}\n" if top else "",
        clocked="clocked: true  # step through the parts with state\n" if clocked else "",
        preparation=_preparation(netlist),
        logic=levels_of(netlist).as_written,
    )


def _instruments(netlist: Netlist) -> str:
    ports = {*netlist.inputs, *netlist.outputs, *netlist.rails}
    inner = [net for net in netlist.nets if net not in ports and net not in netlist.unreachable]
    outputs = [net for net in dict.fromkeys(netlist.outputs) if net not in netlist.unreachable]
    sense = _entries(netlist, outputs + inner[:_MOST_INNER_NETS], _METER_CHANNELS)
    if len(inner) > _MOST_INNER_NETS:
        sense += f"\n  ## and {len(inner) - _MOST_INNER_NETS} more inner nets"
    return _INSTRUMENTS.format(
        models=textwrap.fill(
            ", ".join(built_in()),
            96,
            initial_indent="#   ",
            subsequent_indent="#   ",
            break_on_hyphens=False,
        ),
        drive=_entries(netlist, netlist.inputs, _OUTPUT_BITS),
        sense=sense,
    )


def _preparation(netlist: Netlist) -> str:
    preparation = netlist.preparation
    if preparation == Preparation():
        return ""
    lines = [""]
    for line in checklist_lines(preparation.checklist, simulated=False):
        lines += textwrap.wrap(
            " ".join(as_shown(line).split()), 96, initial_indent="# ", subsequent_indent="#    "
        )
    if preparation.checklist:
        lines.append("confirm_checklist: true  # each run asks whether that has been done")
    if preparation.parts:
        lines.append("parts:")
    for part, word in preparation.parts.items():
        value = " ".join(netlist.parts[part].value.split())
        lines.append(f"  {yaml_text(part)}: {word}  # {value}")
    if preparation.inputs:
        lines.append("inputs:")
        lines += [f"  - {yaml_text(netlist.spellings.to_type(net))}" for net in preparation.inputs]
    if preparation.outputs:
        lines.append("outputs:  # inner nets whose faults show nowhere else")
        lines += [f"  - {yaml_text(netlist.spellings.to_type(net))}" for net in preparation.outputs]
    return "\n".join([*lines, "", ""])


def _entries(netlist: Netlist, nets: Iterable[str], channels: list[str]) -> str:
    unused, lines = iter(channels), []
    for net in nets:
        name = yaml_text(netlist.spellings.to_type(net))
        line = f"  # {name}: {next(unused, 'INSTRUMENT:CHANNEL')}"
        pins = ", ".join(map(str, netlist.pins_on(net)[:3]))
        lines.append(f"{line}  # {' '.join(pins.split())}" if pins else line)
    return "\n".join(lines)
