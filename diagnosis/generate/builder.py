"""Put a netlist together gate by gate."""

from collections.abc import Iterable

from diagnosis.netlist.elements import Cell
from diagnosis.netlist.errors import refusal
from diagnosis.netlist.function import gate
from diagnosis.netlist.model import MAX_CELLS, Netlist


class Builder:
    def __init__(self) -> None:
        self._inputs: list[str] = []
        self._cells: list[Cell] = []

    def input(self, name: str) -> str:
        self._inputs.append(name)
        return name

    def word(self, name: str, width: int) -> list[str]:
        """Inputs `name0`, `name1` and so on, the low bit first."""
        check_size(width)
        return [self.input(f"{name}{bit}") for bit in range(width)]

    def gate(self, name: str, kind: str, *pins: str) -> str:
        check_size(len(self._cells) + 1)
        self._cells.append(Cell(name, gate(kind, len(pins)), pins))
        return name

    def finish(self, outputs: Iterable[str]) -> Netlist:
        return Netlist(tuple(self._inputs), tuple(outputs), tuple(self._cells))


def check_size(count: int) -> None:
    if count > MAX_CELLS:
        message = f"the circuit would be over the limit of {MAX_CELLS:,} gates"
        raise refusal(message, "Ask for a smaller one.")
