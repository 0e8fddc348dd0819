"""A person at a terminal, with a simulated board on the bench. All is known from the prompts."""

import io
import re
import sys

from diagnosis.faults.text import parse_fault
from drivers import Point, SimulatedDriver
from station.present.plain.printer import run_plainly
from station.records.record import read_record
from station.setup.board import load_board
from station.setup.job import Job, Request


class Person(io.StringIO):
    """Is the terminal too. Presses Enter first at every question, and answers if asked again."""

    def __init__(
        self, board, faults=(), *, loose=None, is_terminal=True, twist=None, lifts=True, **job
    ):
        super().__init__()
        self._lifts = lifts
        self.job = Job(str(board), manual=True, **job)
        self.netlist = netlist = load_board(self.job).netlist
        self.faults = [parse_fault(f, netlist) if isinstance(f, str) else f for f in faults]
        self._board = SimulatedDriver(netlist, self.faults)
        self._loose, self._is_terminal = loose or {}, is_terminal
        self._twist = twist or (lambda question, answer: answer)
        self._switches = dict.fromkeys(netlist.inputs, 0)
        self._pads = {str(pad): pad for pad in netlist.assembly.copper} if netlist.has_pins else {}
        self.questions, self._is_refused, self._seen = [], False, 0
        self.flips = self.readings = self._asked = 0

    def run(self, folder, monkeypatch):
        with monkeypatch.context() as patch:
            for stream in "stdin", "stdout", "stderr":
                patch.setattr(sys, stream, self)
            run_plainly(Request(self.job, folder), as_json=True)
        *_, record = sorted(folder.glob("*.jsonl"), key=lambda path: path.stat().st_mtime_ns)
        return read_record(record).result

    def isatty(self):
        return self._is_terminal

    def readline(self):
        said, self._seen = self.getvalue()[self._seen :], len(self.getvalue())
        question = re.split("[\r\n]", said.strip())[-1]
        self._asked += 1
        assert self._asked < 4000
        if not said.lstrip().startswith("Type "):
            self.questions.append(question)
            self._move_switches(question)
            return f"{self._twist(question, '')}\n"
        return f"{self._twist(question, self._answer(question))}\n"

    def _move_switches(self, question):
        moves = re.findall(r"([^\s,]+?)(?: \([^)]*\))?=([01])", question)
        if pulse := re.match(r"Pulse (\S+) .*to ([01]) and back to ([01])", question):
            moves = [(pulse[1], level) for level in pulse.groups()[1:]]
        for step in [[move] for move in moves] if pulse else [moves] * question.startswith("Set"):
            self.flips += sum(self._switches[net] != int(level) for net, level in step)
            self._switches |= {net: int(level) for net, level in step}
            self._board.apply(self._switches | self._loose)

    def _level(self, point):
        self.readings += 1
        level = self._board.capture([self._switches | self._loose], [point])[0][0].level
        return "z" if level is None else str(level)

    def _answer(self, question):
        pads = [self._pads[name] for name in re.findall(r"\w+ pin \w+", question) if self._pads]
        if moved := re.search(r"\[(lifted|back), skip", question):
            is_done = self._lifts and self._board.lift(pads[0], moved[1] == "lifted")
            return moved[1] if is_done else "skip"
        if "continuity" in question:
            return "y" if self._board.joined(*pads) else "n"
        if probe := re.match(r"Probe (?:net ([^\s,]+))?", question):
            return self._level(Point(probe[1]) if probe[1] else pads[0])
        if bus := re.match(r"Read \S+ \((\D+)(\d+) to \D+(\d+)\)", question):
            bits = range(int(bus[2]), int(bus[3]) - 1, -1)
            digits = "".join(self._level(Point(f"{bus[1]}{bit}")) for bit in bits)
            self.readings -= len(digits) * ("z" in digits)
            return "each" if "z" in digits else "y" if f" {digits} = " in question else digits
        return "y"
