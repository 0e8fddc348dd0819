"""The one rule by which a cell is accused. It is logic alone, and assumes no kind of fault."""

from dataclasses import dataclass

from diagnosis.model.elements import deciding_pins, healthy_output
from diagnosis.nets.evidence import Evidence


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
