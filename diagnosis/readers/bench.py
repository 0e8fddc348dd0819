"""The ISCAS .bench format, with the additions of ABC and Cirbo."""

import re
from pathlib import Path

from diagnosis.errors import InputError, plural, refusal, suggest
from diagnosis.model.elements import Cell
from diagnosis.model.function import GATES, ONE, ZERO, Function, from_truth_table, gate
from diagnosis.model.netlist import MAX_CELLS, Netlist
from diagnosis.readers.draft import NetlistDraft
from diagnosis.readers.flip_flops import FlipFlop, with_implied_clock
from diagnosis.readers.overrides import Overrides

# A LUT becomes a tree that doubles with each input. This bounds its table at 32,768 rows.
MAX_LUT_INPUTS = 15

_NAME = r"[^\s(),=]++"
_PORT = re.compile(rf"(input|output)\s*\(\s*({_NAME})\s*\)", re.IGNORECASE)
_GATE = re.compile(rf"({_NAME})\s*=\s*([\w$]++)\s*+(\w*+)\s*+(?:\(([^()]*+)\))?")
_SYNONYMS = {"buff": "buf", "iff": "buf", "inv": "not", "nxor": "xnor"}
_CONSTANTS = {"vdd": ONE, "always_true": ONE, "gnd": ZERO, "always_false": ZERO}
# Cirbo's two-input gates, as truth tables whose low row bit is the left operand.
_TABLES = {
    "lnot": 0b0101,
    "rnot": 0b0011,
    "liff": 0b1010,
    "riff": 0b1100,
    "gt": 0b0010,
    "lt": 0b0100,
    "geq": 0b1011,
    "leq": 0b1101,
}
_KINDS = [*GATES, *_SYNONYMS, *_CONSTANTS, *_TABLES, "lut", "dff"]
# Reading stops after this many problems, which bounds the error's length.
_MOST_PROBLEMS = 100


def parse(text: str, path: Path, overrides: Overrides) -> Netlist:
    reader = _BenchDraft(path, overrides.clocked)
    for number, line in enumerate(text.split("\n"), 1):
        if statement := line.partition("#")[0].strip():
            reader.read(statement, number)
    return reader.finish(overrides)


class _BenchDraft(NetlistDraft):
    def __init__(self, path: Path, clocked: bool) -> None:
        super().__init__(path, [], clocked)
        self.flip_flops: list[FlipFlop[str]] = []

    def read(self, statement: str, line: int) -> None:
        if port := _PORT.fullmatch(statement):
            if port[1].lower() == "input":
                self.inputs[port[2]] = None
            else:
                self.outputs.setdefault(port[2], line)
        elif found := _GATE.fullmatch(statement):
            self._read_gate(found[1], found[2], found[3], found[4] or "", line)
        else:
            cure = "Write INPUT(a), OUTPUT(y) or y = AND(a, b)."
            self.complain(f"cannot understand '{statement[:60]}'", cure, line)

    def _read_gate(self, net: str, kind: str, table: str, arguments: str, line: int) -> None:
        if len(self.cells) >= MAX_CELLS:
            message = f"the netlist is over the limit of {MAX_CELLS:,} cells"
            raise refusal(message, "Split the design.", self.path, line)
        pins = tuple(pin.strip() for pin in arguments.split(",")) if arguments.strip() else ()
        try:
            if not all(re.fullmatch(_NAME, pin) for pin in pins):
                raise ValueError(f"the inputs of '{net}' are malformed", "Put commas between them.")
            cell = Cell(net, _function(kind, table, len(pins)), pins, line=line)
        except ValueError as error:
            self.complain(error.args[0], error.args[1], line)
            # A stand-in keeps the net driven, so that its readers raise no false alarm.
            cell = Cell(net, ZERO, (), line=line)
        if kind.lower() == "dff" and cell.inputs:
            self.flip_flops.append(with_implied_clock(net, cell.inputs[0], 0, line))
        else:
            self.cells.append(cell)

    def complain(self, message: str, cure: str, line: int | None) -> None:
        super().complain(message, cure, line)
        if len(self.problems) >= _MOST_PROBLEMS:
            raise InputError(*self.problems)

    def finish(self, overrides: Overrides) -> Netlist:
        self.take_flip_flops(self.flip_flops)
        nets = {*self.inputs, *self.stored, *(cell.name for cell in self.cells)}
        undriven = [net for net in self.outputs if net not in nets]
        for count, net in enumerate(undriven):
            # Each suggestion searches all the nets, so only the first few get one.
            cure = f"{suggest(net, nets) if count < 10 else ''}Add the gate that drives it."
            self.complain(f"output '{net}' is undriven", cure, self.outputs.pop(net))
        if not self.outputs and not self.problems:
            self.complain("the netlist has no outputs", "Add a line such as OUTPUT(y).", 1)
        self.outputs |= dict.fromkeys(overrides.outputs)
        return self.build()


def _function(spelling: str, table: str, width: int) -> Function:
    """Raises ValueError(message, cure)."""
    kind = _SYNONYMS.get(spelling.lower(), spelling.lower())
    if kind not in _KINDS or (table and kind != "lut"):
        hint = suggest(kind, map(str.upper, _KINDS))
        cure = f"{hint}Use AND, NAND, OR, NOR, XOR, XNOR, NOT, BUF, LUT or DFF."
        raise ValueError(f"unknown gate '{f'{spelling} {table}'.strip()[:60]}'", cure)
    if kind == "lut":
        return _lookup_table(table, width)
    # Converters write one-input ANDs and ORs, so one input is enough for those too.
    needed = 0 if kind in _CONSTANTS else 2 if kind in _TABLES else 1
    takes_more = kind.startswith("always") or (kind in GATES and kind not in ("buf", "not"))
    if width < needed or (width > needed and not takes_more):
        least = "at least " if takes_more else ""
        message = f"{spelling} takes {least}{plural(needed, 'input')}, not {width}"
        raise ValueError(message, "Correct the inputs, or use another gate.")
    if kind in _TABLES:
        return from_truth_table(_TABLES[kind], 2)
    return _CONSTANTS.get(kind) or gate("buf" if kind == "dff" else kind, width)


def _lookup_table(table: str, width: int) -> Function:
    if width > MAX_LUT_INPUTS:
        raise ValueError(f"a LUT has at most {MAX_LUT_INPUTS} inputs, not {width}", "Split it.")
    if not re.fullmatch(r"(0[xX])?[0-9a-fA-F]+", table):
        raise ValueError("the LUT has no truth table", "Write it as y = LUT 0x8 (a, b).")
    if int(table, 16) >> (1 << width):
        message = f"the LUT's table is too long for {width} inputs"
        raise ValueError(message, "Correct the table or the inputs.")
    return from_truth_table(int(table, 16), width)
