"""The Berkeley Logic Interchange Format, with the additions of ABC and Yosys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from diagnosis.errors import InputError, suggest
from diagnosis.model.function import Op, fold, invert
from diagnosis.model.netlist import Netlist
from diagnosis.readers.flip_flops import FlipFlop, with_implied_clock
from diagnosis.readers.overrides import Overrides
from diagnosis.readers.structural.assemble import assemble
from diagnosis.readers.structural.job import ReadJob, listing
from diagnosis.readers.structural.module import Instance, Module, ModulePort, Storage
from diagnosis.readers.structural.place import CellUse, override_for, place

_PORTS = {".inputs": "input", ".input": "input", ".clock": "input"}
_PORTS |= {".outputs": "output", ".output": "output"}
_INSTANCES = (".subckt", ".gate", ".mlatch")
_DETAILS = (".cname", ".param", ".attr")
_IGNORED = re.compile(
    r"\.(area|delay|wire|cycle|clock_event|latch_order|code|attrib|blackbox|no_merge|and_gate_delay"
    r"|wire_load_slope|(default_)?(max_)?(input|output)_(arrival|required|drive|load))"
)
_LATCH_TYPES = ("re", "fe", "ah", "al")
_YOSYS_CONSTANTS = ("$false", "$true", "$undef")


@dataclass
class _Command:
    keyword: str
    words: list[str]
    line: int
    rows: list[tuple[list[str], int]] = field(default_factory=list)
    """The lines under it: a cover, or the details of an instance."""


def parse(text: str, path: Path, overrides: Overrides) -> Netlist:
    job = ReadJob(text, path, overrides)
    design = _Design(job, _models(text, job))
    top = overrides.top or next(iter(design.models))
    if top not in design.models:
        cure = f"{suggest(top, design.models)}Set 'top' to one of {listing(design.models)}."
        raise job.refusal(f"there is no model '{top}'", cure, None)
    module = design.module(top, 1)
    if unused := [name for name in design.models if name not in design.built]:
        job.note(f"'{top}' is the top model, which does not use {listing(unused)}")
    return assemble(module)


def _lines(text: str) -> Iterator[tuple[list[str], int]]:
    """The words of each line, with its continuations."""
    words: list[str] = []
    start = 0
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.partition("#")[0].rstrip()
        start = start if words else number
        words += line.removesuffix("\\").split()
        if words and not line.endswith("\\"):
            yield words, start
            words = []


def _models(text: str, job: ReadJob) -> dict[str, list[_Command]]:
    models: dict[str, list[_Command]] = {}
    commands: list[_Command] = []
    skipping_to = None
    for words, line in _lines(text):
        keyword = words[0].lower()
        if skipping_to and keyword not in (skipping_to, ".model"):
            continue
        skipping_to = None
        if keyword == ".model" or (not models and keyword.startswith(".")):
            name = words[1] if keyword == ".model" and words[1:] else job.path.stem
            if name in models:
                raise job.refusal(f"model '{name}' is defined twice", "Rename one of them.", line)
            commands = models[name] = [_Command(".model", [], line)]
        if keyword == ".exdc":
            job.note("the don't-care network (.exdc) is ignored: every vector counts", "", line)
            skipping_to = ".end"
        elif keyword == ".start_kiss":
            skipping_to = ".end_kiss"
        elif keyword == ".end":
            commands = []
        elif not commands:
            message = f"'{words[0][:60]}' is outside any model"
            raise job.refusal(message, "Put it between .model and .end.", line)
        elif not keyword.startswith(".") or keyword in _DETAILS:
            commands[-1].rows.append((words, line))
        elif keyword not in (".model", ".end_kiss"):
            commands.append(_Command(keyword, words[1:], line))
    if not models:
        raise job.refusal("the file has no model", "Add .model, .inputs and .outputs.", 1)
    if commands:
        job.note("the file has no .end", "If it was cut short, its last gate may be wrong.", line)
    return models


class _Design:
    def __init__(self, job: ReadJob, models: dict[str, list[_Command]]) -> None:
        self.job = job
        self.models = models
        self.built: dict[str, Module] = {}

    def module(self, name: str, line: int) -> Module:
        if name not in self.built:
            with self.job.inside(name, line):
                self.built[name] = _ModelBuilder(self, name).build()
        return self.built[name]


class _ModelBuilder:
    def __init__(self, design: _Design, name: str) -> None:
        self.design = design
        self.job = design.job
        self.commands = design.models[name]
        self.module = Module(self.job, name, self.commands[0].line)
        self.nets: dict[str, int] = {}
        self.uses: dict[str, int] = {}
        self.clocks = [net for c in self.commands if c.keyword == ".clock" for net in c.words]

    def build(self) -> Module:
        for command in self.commands:
            keyword, line = command.keyword, command.line
            rows = [row for row in command.rows if row[0][0].lower() not in _DETAILS]
            if keyword == ".names" and command.words:
                self._cover(command, rows)
            elif rows:
                message = f"cannot understand '{' '.join(rows[0][0])[:60]}'"
                raise self.job.refusal(message, "A cover belongs under .names.", rows[0][1])
            elif keyword in _PORTS:
                self._ports(_PORTS[keyword], command)
            elif keyword == ".latch" and 2 <= len(command.words) <= 5:
                self._latch(command)
            elif keyword in (".conn", ".barbuf") and len(command.words) == 2:
                source, target = self._nets(command.words, line)
                self.module.drive(target, source, line)
            elif keyword in _INSTANCES and command.words:
                self._instance(command)
            elif keyword != ".model" and not _IGNORED.fullmatch(keyword):
                raise self._not_understood(command)
        return self.module

    def _not_understood(self, command: _Command) -> InputError:
        cure = "Write .names a b y, .latch d q, .subckt model pin=net or .gate cell pin=net."
        if command.keyword == ".search":
            cure = "Other files are not read: paste their models at the end of this one."
        statement = " ".join([command.keyword, *command.words])[:60]
        return self.job.refusal(f"cannot understand '{statement}'", cure, command.line)

    def _nets(self, names: list[str], line: int) -> list[int]:
        for name in names:
            if name not in self.nets:
                self.nets[name] = self.module.add_net(name, line)
        return [self.nets[name] for name in names]

    def _ports(self, direction: str, command: _Command) -> None:
        # A net may be both an input and an output, so the direction is part of a port's key.
        for name, net in zip(command.words, self._nets(command.words, command.line), strict=True):
            self.module.ports[f"{direction} {name}"] = ModulePort(direction, [net], command.line)

    def _cover(self, command: _Command, rows: list[tuple[list[str], int]]) -> None:
        *inputs, output = self._nets(command.words, command.line)
        literals = [{"1": net, "0": invert(net)} for net in inputs]
        terms, levels = [], set()
        for words, line in rows:
            row = "".join(words)
            if words[1:] and len(words[-1]) > 1 and len(row) == len(command.words):
                message = f"this row has {len(words[-1])} outputs, but a .names has one output"
                raise self.job.refusal(message, "Write a .names for each output.", line)
            levels.add(row[-1])
            if len(row) != len(inputs) + 1 or not re.fullmatch(r"[01-]*[01]", row):
                message = f"this row of '{command.words[-1]}' is malformed"
                cure = f"Write {len(inputs)} of 0, 1 and -, then a blank and 0 or 1."
                raise self.job.refusal(message, cure, line)
            if len(levels) > 1:
                message = f"the cover of '{command.words[-1]}' mixes rows for 0 and for 1"
                cure = "Keep the rows of one kind. A .names has one output, which is its last name."
                raise self.job.refusal(message, cure, line)
            cube = zip(literals, row, strict=False)
            terms.append(fold(Op.AND, [literal[at] for literal, at in cube if at != "-"]))
        if not inputs and command.words[0] in _YOSYS_CONSTANTS:
            self.module.rails[output] = int(levels == {"1"})
        else:
            self.module.drive(output, fold(Op.OR, terms, levels == {"0"}), command.line)

    def _latch(self, command: _Command) -> None:
        words, line = command.words, command.line
        if not self.job.overrides.clocked:
            data, state, *clock = self._nets(words[:2] + words[3:4], line)
            self.module.flip_flops.append(FlipFlop([state], [data], clock, line))
            return
        data, state = self._nets(words[:2], line)
        kind, control = words[2:4] if words[3:] else ("re", "NIL")
        kind, initial = kind.lower(), words[-1] if len(words) % 2 else "3"
        if control == "NIL" and len(self.clocks) == 1:
            control = self.clocks[0]
        if kind not in _LATCH_TYPES or initial not in ("0", "1", "2", "3"):
            cure = "Write .latch d q re clock 0. The types are re, fe, ah and al."
            raise self.job.refusal(f"cannot model '.latch {' '.join(words)[:60]}'", cure, line)
        if control != "NIL":
            (net,) = self._nets([control], line)
            active = net if kind in ("re", "ah") else invert(net)
            edge, level = Storage(active, data, []), Storage(None, None, [(active, data)])
            self.module.store({state: False}, edge if kind in ("re", "fe") else level, line)
        elif kind == "re" and not self.clocks:
            flip_flop = with_implied_clock(state, data, int(initial == "1"), line)
            self.module.flip_flops.append(flip_flop)
        else:
            cure = f"Name its clock, as in .latch {words[0]} {words[1]} {kind} clock."
            raise self.job.refusal(f"the clock of latch '{words[1]}' is not clear", cure, line)

    def _instance(self, command: _Command) -> None:
        kind, *words = command.words
        if command.keyword == ".mlatch":
            words = [word for word in words if "=" in word]
        pairs = [word.partition("=")[::2] for word in words]
        if not all(pin and net for pin, net in pairs) or len(dict(pairs)) < len(pairs):
            raise self._not_understood(command)
        nets = self._nets([net for _, net in pairs], command.line)
        pins = dict(zip(dict(pairs), nets, strict=True))
        self.uses[kind] = self.uses.get(kind, 0) + 1
        name, parameters = f"{kind}_{self.uses[kind]}", {}
        for row, _ in command.rows:
            match row:
                case [".cname", given]:
                    name = given
                case [".param", key, digits] if not digits.strip("01"):
                    parameters[key] = int(digits, 2)
        outputs = None
        if kind in self.design.models:
            inner = self.design.module(kind, command.line)
            joins = self._joins(inner, pins, command.line)
            if not inner.is_empty and not override_for(self.module, name, kind):
                self.module.add_instance(Instance(name, inner, joins, command.line))
                return
            outputs = {pin for pin in pins if f"output {pin}" in inner.ports}
        place(self.module, CellUse(name, kind, pins, command.line, parameters, outputs))

    def _joins(self, inner: Module, pins: dict[str, int], line: int) -> list[tuple[int, int]]:
        joins = []
        for pin, net in pins.items():
            port = inner.ports.get(f"input {pin}") or inner.ports.get(f"output {pin}")
            if port is None:
                cure = f"{suggest(pin, inner.names)}Use the names of its inputs and outputs."
                raise self.job.refusal(f"model '{inner.name}' has no port '{pin}'", cure, line)
            joins.append((port.nets[0], net))
        return joins
