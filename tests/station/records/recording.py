"""Helpers for the tests of records and reports."""

import json
import re
from pathlib import Path

from drivers.levels import FAMILIES, parse_answer
from station.records.preparing import prepare
from station.run.runner import Run
from station.setup.job import Job, Request
from tests.support import FIXTURES

SAMPLES = Path(__file__).parent / "version1"
BY_HAND, SIMULATED = SAMPLES / "by-hand.jsonl", SAMPLES / "simulated.jsonl"
ADDER = FIXTURES / "adder.bench"


class Technician:
    """Reads the levels that `levels(vector)` gives, as an operator or in reply to prompts."""

    def __init__(self, levels):
        self._levels = levels
        self.vector = None
        self.asked = []

    def set_inputs(self, levels, changed):
        self.vector = dict(levels)

    def read_net(self, net, thresholds):
        return parse_answer(self._volts(net), FAMILIES["ttl"])

    def confirm(self, question):
        return False

    def tell(self, instruction):
        pass

    def reply(self, prompt):
        """None if the line asks nothing."""
        if prompt.startswith("Set the inputs to"):
            self.vector = {net: int(level) for net, level in re.findall(r"(\w+)=([01])", prompt)}
            return ""
        if found := re.match(r"Probe net (\w+) \[", prompt):
            return self._volts(found[1])
        return "n" if "[y/N]" in prompt else None

    def _volts(self, net):
        self.asked.append((net, "".join(map(str, self.vector.values()))))
        return "3.4" if self._levels(self.vector)[net] else "0.2"


def run_request(request, operator=None, subscribers=(), **options):
    """The result and the record's path."""
    prepared = prepare(request)
    with prepared.recorder as recorder:
        listeners = [recorder, *subscribers]
        run = Run(prepared.board, operator, listeners, history=prepared.history, **options)
        return run.execute(), recorder.path


def record_of(folder, board=ADDER, operator=None, **job):
    return run_request(Request(Job(str(board), **job), folder), operator)[1]


def lines_of(record):
    return [json.loads(line) for line in record.read_bytes().split(b"\n")[:-1]]


def copy_of(sample, path, lines=None, **header):
    """The sample's first `lines` lines, with changes to its header."""
    first, *rest = sample.read_bytes().splitlines(keepends=True)[:lines]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(json.dumps(json.loads(first) | header).encode() + b"\n" + b"".join(rest))
    return path
