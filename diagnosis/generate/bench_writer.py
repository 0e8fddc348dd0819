"""Generated circuits as .bench text."""

from diagnosis.netlist.elements import Cell
from diagnosis.netlist.function import gate_name
from diagnosis.netlist.model import Netlist


def bench_text(netlist: Netlist, header: str) -> str:
    """The netlist, which must be of plain gates, under `header` as a comment."""
    sections = (
        [f"# {line}".rstrip() for line in header.splitlines()],
        [f"INPUT({net})" for net in netlist.inputs],
        [f"OUTPUT({net})" for net in netlist.outputs],
        [_statement(cell) for cell in netlist.cells],
    )
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _statement(cell: Cell) -> str:
    kind = gate_name(cell.function)
    if kind is None:
        raise ValueError(f"'{cell.name}' is no plain gate")
    # BUFF is the spelling of the ISCAS files, which every reader of the format knows.
    return f"{cell.name} = {'BUFF' if kind == 'buf' else kind.upper()}({', '.join(cell.inputs)})"
