"""The text that identifies a design in records and in the vector cache.

Stored files depend on every character of it, so it must not change when a class or a field is
renamed. That is why it is spelt out here, and not taken from `repr`.
"""

import hashlib
from collections.abc import Iterable, Mapping

from diagnosis.model.elements import Cell
from diagnosis.model.function import Function, Op

_OPS = {Op.AND: "<Op.AND: 'and'>", Op.OR: "<Op.OR: 'or'>", Op.XOR: "<Op.XOR: 'xor'>"}


def function_text(function: Function | int | None) -> str:
    if not isinstance(function, Function):
        return str(function)
    operands = ", ".join(map(function_text, function.operands))
    operands += "," * (len(function.operands) == 1)
    return f"Function(op={_OPS[function.op]}, operands=({operands}), inverted={function.inverted})"


def fingerprint(
    ports: Iterable[tuple[str, ...]], rails: Mapping[str, int], cells: Iterable[Cell]
) -> str:
    """`ports` are the inputs, the outputs and the opaque nets."""
    logic = sorted(
        f"{cell.name!r}{function_text(cell.function)}{cell.inputs}{function_text(cell.driven)}"
        f"{[(source.part, source.pin) for source in cell.sources]}"
        for cell in cells
    )
    return hashlib.sha256(repr(((*ports, sorted(rails.items())), logic)).encode()).hexdigest()
