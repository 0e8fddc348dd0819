"""The operator at a plain terminal. Questions go to stderr, and answers come from stdin."""

import sys
from collections.abc import Mapping
from contextlib import suppress

from diagnosis import Netlist
from drivers.base import Reading
from drivers.levels import Thresholds, parse_answer
from station.names import place
from station.present.plain.progress import ProgressLine
from station.run.control import Aborted, Undo


class TerminalOperator:
    def __init__(self, netlist: Netlist, progress: ProgressLine) -> None:
        self._netlist = netlist
        self._progress = progress

    def set_inputs(self, levels: Mapping[str, int], changed: tuple[str, ...]) -> None:
        settings = ", ".join(f"{net}={level}" for net, level in levels.items())
        moved = f" (changed: {', '.join(changed)})" if len(changed) < len(levels) else ""
        self._ask(f"Set the inputs to {settings}{moved}, then press Enter")

    def place_probe(self, net: str) -> bool:
        question = f"Hold the probe on {place(self._netlist, net)}, then press Enter [or skip]"
        return self._ask(question) not in ("s", "skip")

    def read_net(self, net: str, thresholds: Thresholds) -> Reading:
        question = f"Probe {place(self._netlist, net)} [0, 1, volts, skip, undo]"
        while (reading := parse_answer(self._ask(question), thresholds)) is None:
            self.tell("Type 0, 1, a voltage such as 3.3 or 1.0, skip, undo or quit.")
        return reading

    def confirm(self, question: str) -> bool:
        """Nobody there counts as a no."""
        with suppress(_NobodyThere):
            while (answer := self._ask(f"{question} [y/N]")) not in ("y", "yes", "n", "no", ""):
                self.tell("Type y or n.")
            return answer.startswith("y")
        return False

    def tell(self, instruction: str) -> None:
        with suppress(OSError):
            self._progress.clear()
            print(instruction, file=sys.stderr, flush=True)

    def _ask(self, question: str) -> str:
        self._progress.clear()
        # A script that reads line by line must see the question before it can answer.
        end = " " if sys.stdin.isatty() else "\n"
        print(f"{question}:", end=end, file=sys.stderr, flush=True)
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


class _NobodyThere(Aborted):
    """Standard input has ended."""
