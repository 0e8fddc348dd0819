"""The operator at a plain terminal. Questions and progress go to stderr; stdin answers."""

import select
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from diagnosis import Netlist
from diagnosis.model.reading import out_of_range
from diagnosis.model.spelling import as_shown
from diagnosis.model.vectors import Step
from diagnosis.places import input_name, input_place, output_place, place
from drivers import Point, Reading
from drivers.base import OutputBus
from drivers.levels import Thresholds, parse_answer
from drivers.operator import BUTTON_SECONDS, Placing
from station.present.buses import bus_answer, bus_outcome, bus_place, bus_value
from station.present.wording import HOW_TO_LIFT
from station.run.confirming import for_scripts, rereading_question
from station.run.control import Aborted, Undo

_CONTINUITY = {"y": True, "yes": True, "n": False, "no": False, "s": None, "skip": None}
_YES_OR_NO = "y", "yes", "n", "no"
_DECLINED = "s", "skip", "n", "no"


class ProgressLine:
    """On a terminal one line is redrawn. Elsewhere a line is added now and then."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._width = 0
        self._postpone()

    def __call__(self, task: str, share: float | None) -> None:
        if time.monotonic() < self._due:
            return
        text = f"{task}..." if share is None else f"{task}: {share:.0%}"
        if self._live:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:<{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)
        self._postpone()

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
        self._postpone()

    def _postpone(self) -> None:
        self._due = time.monotonic() + (0.2 if self._live else 3.0)


class TerminalOperator:
    """On a pipe, the questions keep the form that scripts know. Other lines say the rest."""

    def __init__(self, netlist: Netlist, progress: ProgressLine) -> None:
        self._netlist = netlist
        self._progress = progress
        self._aim: Point | None = None
        self._is_person = self.takes_buses = self.lifts_pins = sys.stdin.isatty()
        self._was_check = False
        self.lifted: Callable[[], Point | None] = lambda: None
        """The pin that is out of its joint."""
        self.expected: Callable[[Point], int | None] = lambda point: None
        """The level that a point should have now."""
        self.is_testing: Callable[[], bool] = lambda: False
        """Whether a reading is one of the test's, and not a probe."""
        self.judged: tuple[str, ...] = ()
        """The nets of the last answer, if it was for a bus and has been judged as a whole."""

    def aim(self, point: Point | None) -> None:
        self._aim = point

    def _point(self, net: str) -> Point:
        return self._aim if self._aim and self._aim.net == net else Point(net)

    def _place(self, net: str) -> str:
        point = self._point(net)
        is_moved = self._is_person and self.is_testing()
        return self._named(output_place(self._netlist, point) if is_moved else point)

    def _named(self, point: Point) -> str:
        if point == self.lifted():
            return f"the lifted {point} itself"
        return place(self._netlist, point)

    def check_continuity(self, first: Point, second: Point) -> bool | None:
        """Enter alone is no answer, since either one orders a repair."""
        question = f"With the board switched off, is there continuity from {first} to {second}?"
        with suppress(_NobodyThere):
            while (answer := self._ask(f"{question} [y, n, skip, undo]")) not in _CONTINUITY:
                self.tell("Type y if the meter beeps, n if it does not, or skip.")
            self._was_check = True
            return _CONTINUITY[answer]
        return None

    def lift_pin(self, point: Point, lifted: bool) -> bool:
        """Neither Enter nor y is an answer, since they are typed by habit."""
        word = "lifted" if lifted else "back"
        question = f"Switch the board off, and put {point} back in its joint"
        if lifted:
            self.tell(f"  {HOW_TO_LIFT}")
            question = f"Switch the board off, and lift {point}"
        while (answer := self._ask(f"{question} [{word}, skip, undo]")) not in (word, *_DECLINED):
            self.tell(f"Type {word} once it is done, or skip to leave the pin as it is.")
        return answer == word

    def review(self, answer: str) -> None:
        with suppress(_NobodyThere):
            if self._was_check and self._is_person:
                self._ask(f"{answer}. Type undo if that was a slip, or else press Enter")

    def set_inputs(self, levels: Step, changed: tuple[str, ...]) -> None:
        if self._is_person:
            self._ask(f"{_moves(levels, changed, self._input)}, then press Enter")
            return
        self._tell_places(changed)
        if self._netlist.clocked:
            self._ask(f"{_moves(levels, changed, str)}, then press Enter")
            return
        settings = ", ".join(f"{net}={level}" for net, level in levels.items())
        moved = f" (changed: {', '.join(changed)})" if len(changed) < len(levels) else ""
        self._ask(f"Set the inputs to {settings}{moved}, then press Enter")

    def pulse(self, net: str, level: int) -> None:
        self._tell_places([] if self._is_person else [net])
        name = self._input(net) if self._is_person else net
        self._ask(f"Pulse {name} once, to {level} and back to {1 - level}, then press Enter")

    def _input(self, net: str) -> str:
        return input_name(self._netlist, net)

    def _tell_places(self, inputs: Sequence[str]) -> None:
        if placed := [self._input(net) for net in inputs if input_place(self._netlist, net)]:
            self.tell(f"  inputs to move: {', '.join(placed)}")

    def place_probe(self, net: str) -> bool:
        return self.request(f"Hold the probe on {self._place(net)}")

    def place(self, placing: Placing) -> bool:
        if placing.hint:
            self.tell(placing.hint)
        action = f"Hold the probe on {self._named(placing.point)}"
        if placing.is_clip:
            action = f"Put the clip on {placing.point.part}, pin 1 to pin 1"
        return self.request(action, placing.is_pressed)

    def request(self, action: str, is_pressed: Callable[[], bool] | None = None) -> bool:
        """Have something done. False if it is skipped."""
        keys = "Enter or the button" if is_pressed else "Enter"
        answer = self._ask(f"{action}, then press {keys} [or skip]", is_pressed)
        return answer not in ("s", "skip")

    def read_net(self, net: str, thresholds: Thresholds) -> Reading:
        level = self.expected(self._point(net))
        expecting = f", expecting {level}" if level is not None and self._is_person else ""
        question = f"Probe {self._place(net)}{expecting} [0, 1, z, volts, skip, undo]"
        while (reading := parse_answer(self._ask(question), thresholds)) is None:
            self.tell(
                "Type 0, 1, z for floating, a voltage such as 3.3 or 1.0, skip, undo or quit."
            )
        if meaning := out_of_range(reading):
            self.tell(f"That voltage {meaning}. It is neither 0 nor 1. If it was a slip, undo it.")
        return reading

    def read_bus(self, bus: OutputBus) -> Sequence[int] | None:
        question = f"Read {bus_place(bus)}, expecting {bus_value(bus, bus.expected)}"
        keys = "[y, the number you read, each, undo]"
        while (answer := self._ask(f"{question} {keys}")) not in ("e", "each", "s", "skip", "z"):
            if levels := bus_answer(bus, answer):
                self.tell(f"  {bus_outcome(bus, levels)}")
                self.judged = bus.nets
                return levels
            self.tell(
                f"Type y if all is as expected, or {len(bus.nets)} binary digits, or a number such "
                "as 5 or 0x1F. To give a voltage or z, or to skip a net, type each."
            )
        return None

    def offer_rereading(self, gate: str, count: int) -> bool:
        return self.confirm((rereading_question if self._is_person else for_scripts)(gate, count))

    def confirm(self, question: str) -> bool:
        """Nobody there counts as a no, and so does a script's empty line. A person must choose."""
        keys, answers = ("[y/n]", _YES_OR_NO) if self._is_person else ("[y/N]", (*_YES_OR_NO, ""))
        with suppress(_NobodyThere):
            while (answer := self._ask(f"{question} {keys}")) not in answers:
                self.tell("Type y or n.")
            return answer.startswith("y")
        return False

    def tell(self, instruction: str) -> None:
        with suppress(OSError):
            self._progress.clear()
            print(as_shown(instruction), file=sys.stderr, flush=True)

    def _ask(self, question: str, is_pressed: Callable[[], bool] | None = None) -> str:
        self._progress.clear()
        self._was_check, self.judged = False, ()
        # A script that reads line by line must see the question before it can answer.
        end = " " if sys.stdin.isatty() else "\n"
        print(f"{as_shown(question)}:", end=end, file=sys.stderr, flush=True)
        while is_pressed and sys.stdin.isatty() and not _is_typing():
            if is_pressed():
                print(file=sys.stderr)
                return ""
        line = sys.stdin.readline()
        self._progress.clear()
        answer = line.strip().lstrip("\ufeff").lower()
        if not line:
            raise _NobodyThere
        if answer in ("q", "quit"):
            raise Aborted
        if answer in ("u", "undo"):
            raise Undo
        return answer


def _is_typing() -> bool:
    """Waits a moment for the keyboard."""
    if sys.platform == "win32":
        import msvcrt

        time.sleep(BUTTON_SECONDS)
        return msvcrt.kbhit()
    return bool(select.select([sys.stdin], [], [], BUTTON_SECONDS)[0])


def _moves(levels: Step, changed: tuple[str, ...], name: Callable[[str], str]) -> str:
    """Only what changes, since every needless touch of a switch may be a clock edge."""
    released = ", ".join(name(net) for net in changed if levels[net] is None)
    settings = ", ".join(f"{name(net)}={levels[net]}" for net in changed if levels[net] is not None)
    if released and settings:
        return f"Let go of {released} first, and set {settings}"
    return f"Let go of {released}" if released else f"Set {settings}"


class _NobodyThere(Aborted):
    """Standard input has ended."""
