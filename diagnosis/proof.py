"""The one rule by which a cell is accused. It is logic alone, and assumes no kind of fault."""

from collections.abc import Sequence
from dataclasses import dataclass

from diagnosis.evidence import Evidence
from diagnosis.netlist.elements import Cell


@dataclass(frozen=True)
class Proof:
    """Under `vector`, a healthy `cell` with these `inputs` could not output `level`."""

    cell: str
    vector: int
    level: int
    inputs: dict[str, int]

    @property
    def readings(self) -> dict[str, int]:
        return {**self.inputs, self.cell: self.level}


def healthy_output(cell: Cell, pins: Sequence[int | None]) -> int | None:
    """What a healthy cell must output, or None if it may float or the pins leave it open."""
    if cell.driven and cell.driven.forced(pins) != 1:
        return None
    return cell.function.forced(pins)


def deciding_pins(cell: Cell, pins: Sequence[int | None], order: Sequence[int]) -> list[int]:
    """Positions of pins that decide the output with none to spare, dropping them in `order`."""
    kept = list(pins)
    for position in order:
        level, kept[position] = kept[position], None
        if level is not None and healthy_output(cell, kept) is None:
            kept[position] = level
    return [position for position, level in enumerate(kept) if level is not None]


def is_proven(evidence: Evidence, net: int, vector: int) -> bool:
    """Whether the readings at the cell's own pins contradict its function."""
    circuit = evidence.netlist.circuit
    level = evidence.level(net, vector)
    pins = [evidence.level(pin, vector) for pin in circuit.pins[net]]
    return level is not None and healthy_output(circuit.cell(net), pins) == 1 - level


def proof_of(evidence: Evidence, net: int, vector: int) -> Proof:
    """The readings behind `is_proven`, without those that it does not need."""
    circuit = evidence.netlist.circuit
    cell = circuit.cell(net)
    pins = [evidence.level(pin, vector) for pin in circuit.pins[net]]
    # A bus keeps every reading, since they also tell which of its drivers was enabled.
    needed = deciding_pins(cell, pins, () if len(cell.sources) > 1 else range(len(pins)))
    inputs = {cell.inputs[position]: pins[position] or 0 for position in needed}
    return Proof(cell.name, vector, evidence.high[net] >> vector & 1, inputs)
