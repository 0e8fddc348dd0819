"""What can be wrong with a board: one `Fault`, how it is written, and what it does."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from diagnosis.errors import refusal
from diagnosis.model.elements import Cell
from diagnosis.model.function import gate, gate_name, gates_of_width
from diagnosis.model.netlist import Netlist

FORMS = "NET=0, NET=1, NET=flip, NET=short:OTHER, NET=open:INPUT or NET=gate:KIND"
_REPORTED_KINDS = {"0": "stuck-at-0", "1": "stuck-at-1", "gate": "wrong-gate", "flip": "wrong-gate"}


@dataclass(frozen=True, order=True, slots=True)
class Fault:
    net: str
    kind: str
    """`0` or `1` (stuck), `flip`, `short` (low wins), `open` (an input pin) or `gate`."""
    other: str = ""
    """The other net of a short, the net at the open pin, or the gate that was fitted."""
    chance: float = 1.0
    """Below 1 the fault is intermittent: this is the chance that a reading meets it."""
    floats_to: int = 1
    """The level that the gate takes an open pin for."""

    def __str__(self) -> str:
        other = f":{self.other}" if self.other else ""
        chance = f"@{self.chance:g}" if self.chance < 1 else ""
        return f"{self.net}={self.kind}{other}{chance}"

    @property
    def nets(self) -> tuple[str, ...]:
        """The nets on which the fault shows first."""
        return (self.net, self.other) if self.kind == "short" else (self.net,)

    @property
    def stuck_level(self) -> int | None:
        return int(self.kind) if self.kind in ("0", "1") else None

    @property
    def reported_kind(self) -> str:
        """Its name in a result's JSON."""
        return _REPORTED_KINDS.get(self.kind, self.kind)


def stuck_at(net: str, level: int) -> Fault:
    return Fault(net, "01"[level])


def faulty_output(faults: Sequence[Fault], cell: Cell, pins: Sequence[int], ones: int) -> int:
    """What a cell with these faults drives. A short acts on the net, and is left to the caller."""
    opened = {fault.other: fault.floats_to * ones for fault in faults if fault.kind == "open"}
    fitted = [gate(fault.other, len(pins)) for fault in faults if fault.kind == "gate"]
    seen = [opened.get(net, word) for net, word in zip(cell.inputs, pins, strict=True)]
    return faulty_level(
        faults, (fitted[-1] if fitted else cell.function).evaluate(seen, ones), ones
    )


def faulty_level(faults: Sequence[Fault], word: int, ones: int) -> int:
    """What stuck and inverted outputs make of a net's level."""
    for fault in faults:
        word = {"0": 0, "1": ones, "flip": word ^ ones}.get(fault.kind, word)
    return word


def parse_fault(text: str, netlist: Netlist) -> Fault:
    """One of `FORMS`, followed by `@0.3` if it is intermittent."""
    # A net's name may itself hold `=`, so the longest name that fits is taken.
    splits = [(text[:at].strip(), text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    splits = [(netlist.aliases.get(net, net), rest) for net, rest in splits]
    if not splits:
        raise refusal(f"cannot understand the fault '{text}'", f"Write {FORMS}.")
    known = [split for split in splits if split[0] in netlist.circuit.index]
    net, rest = (known or splits)[-1]
    netlist.require(net)
    chance = 1.0
    if "@" in rest and rest.partition(":")[2] not in netlist.circuit.index:
        rest, _, number = rest.rpartition("@")
        chance = float(number) if number.replace(".", "", 1).isdecimal() else 0.0
        if not 0 < chance <= 1:
            raise refusal(f"'{number}' is no chance", "Give a number above 0, up to 1: NET=0@0.3.")
    kind, _, other = (part.strip() for part in rest.partition(":"))
    other = other.lower() if kind.lower() == "gate" else netlist.aliases.get(other, other)
    fault = Fault(net, kind.lower(), other, chance)
    _check(fault, netlist)
    return fault


def _check(fault: Fault, netlist: Netlist) -> None:
    cell = netlist.cell(fault.net)
    if fault.kind in ("0", "1", "flip") and not fault.other:
        return
    if fault.kind == "short" and fault.other not in ("", fault.net):
        netlist.require(fault.other)
    elif fault.kind not in ("open", "gate"):
        raise refusal(f"cannot understand the fault '{fault}'", f"Write {FORMS}.")
    elif cell is None or not cell.inputs:
        raise refusal(f"no gate with inputs drives '{fault.net}'", "Choose a gate's output.")
    elif fault.kind == "open" and fault.other not in cell.inputs:
        message = f"'{fault.other}' is not an input of '{fault.net}'"
        raise refusal(message, f"Choose one of: {', '.join(cell.inputs)}.")
    elif fault.kind == "gate" and fault.other not in (kinds := gates_of_width(len(cell.inputs))):
        message = f"'{fault.other}' cannot be fitted at '{fault.net}'"
        raise refusal(message, f"Choose one of: {', '.join(kinds)}.")


def random_faults(netlist: Netlist, count: int, kind: str, rng: random.Random) -> list[Fault]:
    """Faults of one kind (`stuck`, `flip`, `short`, `open` or `gate`), each on another cell."""
    cells = [cell for cell in netlist.cells if cell.inputs or kind in ("stuck", "flip")]
    if max(count, 2 * (kind == "short" and count > 0)) > len(cells):
        raise refusal(f"the board has only {len(cells)} cells to break", "Ask for fewer faults.")
    faults = []
    for cell in rng.sample(cells, count):
        fault = Fault(cell.name, rng.choice("01") if kind == "stuck" else kind)
        others: Sequence[str] = ()
        if kind == "short":
            others = [other.name for other in cells if other is not cell]
        elif kind == "open":
            others = cell.inputs
        elif kind == "gate":
            others = [k for k in gates_of_width(len(cell.inputs)) if k != gate_name(cell.function)]
        faults.append(replace(fault, other=rng.choice(others)) if others else fault)
    return faults
