"""`station safe` and `emulate`: the commands that act on a bench without a run."""

import argparse
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from diagnosis import InputError, Netlist
from diagnosis.errors import suggest
from diagnosis.model.spelling import as_shown
from diagnosis.places import pads_named
from drivers import Point
from drivers.base import DriverError
from drivers.emulated.under_test import EmulatedBoard
from drivers.instrument import HAND
from drivers.manual import ManualDriver
from station.cli.arguments import add_injection, chance
from station.present.plain.prompts import ProgressLine, TerminalOperator
from station.present.wording import JOINED
from station.run.control import on_ending_signal
from station.setup.board import chosen_faults
from station.setup.fixture.emulation import Emulation
from station.setup.fixture.load import Fixture, load_fixture, load_plan


def safe_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fixture", type=Path, metavar="FIXTURE", help="a fixture file")


def safe(args: argparse.Namespace) -> int:
    plan, problems = load_plan(args.fixture)
    operator = TerminalOperator(Netlist((), (), ()), ProgressLine())
    # Every wait is bounded, so a signal is not allowed to leave the job half done.
    with on_ending_signal(lambda: None):
        failures = plan.bench(operator).rescue()
    wirings = [each.wiring for each in plan.connections() if each.driver is not ManualDriver]
    for wiring in wirings:
        if wiring.name not in failures:
            print(f"{wiring.name}: safe")
    if not any(wiring.power for wiring in wirings):
        print("No instrument switches this board's power: switch it off by hand.")
    if failures:
        lines = [f"{name}: {reason}" for name, reason in failures.items()]
        raise DriverError("\n".join([*lines, *map(str, problems), "Make the rest safe by hand."]))
    if problems:
        print("The instruments on these lines of the file may still be live:", file=sys.stderr)
        raise InputError(*problems)
    return 0


_LOOK_SECONDS = 0.1
_SWITCH = {"0": 0, "1": 1, "z": None}


def emulate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fixture", type=Path, metavar="FIXTURE", help="a fixture file")
    parser.add_argument(
        "--link-faults",
        type=chance,
        default=0.0,
        metavar="CHANCE",
        help="drop, delay, cut or garble this share of commands and replies, or disconnect",
    )
    parser.add_argument(
        "--short", action="store_true", help="short the board's supply, to try the current limit"
    )
    add_injection(parser)


def emulate(args: argparse.Namespace) -> int:
    fixture = load_fixture(args.fixture)
    faults = chosen_faults(fixture.netlist, args.inject, args.random_faults, args.seed)
    emulation = Emulation(fixture, faults, args.seed, args.link_faults)
    if args.short:
        emulation.board.load_amps = 100.0
    endings: list[bool] = []
    with emulation.serve(), on_ending_signal(lambda: endings.append(True)):
        _introduce(fixture, emulation)
        print(f"Ready. In another terminal: station run {args.fixture}", flush=True)
        _watch(emulation, until=endings)
    print(f"Stopped. The bench was left {'safe' if emulation.is_safe else 'live'}.")
    return 0


def _introduce(fixture: Fixture, emulation: Emulation) -> None:
    needs_hands = fixture.plan.leaves_to_hand
    for connection in fixture.plan.connections():
        wiring = connection.wiring
        needs_hands |= HAND in (*wiring.drive.values(), *wiring.sense.values())
        if cable := emulation.cables.get(wiring.name):
            identity = cable.device.identity.strip()
            print(f"{wiring.name}: {identity} at {emulation.resources[wiring.name]}")
        else:
            print(f"{wiring.name}: not emulated")
    if needs_hands:
        print(f"Do the work by hand here. {_how_to_help(fixture.netlist)}")
        # Reading the terminal would otherwise stop an emulator that runs in the background.
        if sys.platform != "win32":
            signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        threading.Thread(target=_listen, args=[emulation.board], daemon=True).start()


def _watch(emulation: Emulation, until: list[bool]) -> None:
    was_safe, told = True, 0
    while not until:
        time.sleep(_LOOK_SECONDS)
        for harm in emulation.board.harm[told:]:
            told += 1
            print(f"A real board could have been harmed: {as_shown(harm)}.", flush=True)
        if emulation.is_safe != was_safe:
            was_safe = not was_safe
            print(f"The bench is {'safe' if was_safe else 'live'}.", flush=True)


def _listen(board: EmulatedBoard) -> None:
    # Unbuffered, since Python cannot exit cleanly while a thread holds the lock of `sys.stdin`.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as typed:
        for line in typed:
            if text := line.decode(errors="replace").strip():
                with board.lock:
                    answer = _lend_a_hand(board, text)
                print(as_shown(answer), flush=True)


def _lend_a_hand(board: EmulatedBoard, text: str) -> str:
    netlist = board.netlist
    stored = netlist.spellings.stored
    verb, _, rest = text.partition(" ")
    if verb.lower() in ("lift", "back") and len(pins := _pads(netlist, rest)) == 1:
        is_lifted = verb.lower() == "lift"
        if not board.lift(pins[0], is_lifted):
            return f"{pins[0]} is no pin of a chip."
        return f"{pins[0]} is {'lifted' if is_lifted else 'back in its joint'}."
    pads = [Point(stored(text))] if stored(text) in netlist.circuit.index else _pads(netlist, text)
    if len(pads) == 1:
        board.probed = pads[0]
        return f"The probe is on {pads[0]}: {board.volts(pads[0]):.2f} V"
    if len(pads) == 2:
        return f"From {pads[0]} to {pads[1]}: {JOINED[board.joined(*pads)]}"
    settings = [word.rpartition("=") for word in text.replace(",", " ").split()]
    settings = [(stored(net), sign, level) for net, sign, level in settings]
    if settings and all(net in netlist.inputs and at in _SWITCH for net, _, at in settings):
        board.set_switches({net: _SWITCH[level] for net, _, level in settings})
        return "Set."
    return f"{suggest(text, netlist.nets)}{_how_to_help(netlist)}"


def _pads(netlist: Netlist, text: str) -> list[Point]:
    """From `U3.6 U4.10`, or `U3 pin 6 to U4 pin 10`. Empty if one of them is no pad."""
    words = re.sub(r"\s+pin\s+", ".", text, flags=re.IGNORECASE).replace(",", " ").split()
    found = [pads_named(netlist, word) for word in words if word != "to"]
    return [pads[0] for pads in found] if all(len(pads) == 1 for pads in found) else []


def _how_to_help(netlist: Netlist) -> str:
    pins = " or a pin (U3.6) to probe it, two pins (U3.6 U4.10) to check continuity"
    pins += ", lift U3.6 or back U3.6 to move a pin"
    return f"Type a net{pins if netlist.has_pins else ' to probe it'}, or inputs (a=0,b=1)."
