"""Boolean functions of named nets, with constants folded away."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from diagnosis.model.function import ONE, ZERO, Function, Op, negate, truth_columns

# With more nets than this, one that cannot matter may stay among the inputs.
_WIDEST_TRUTH_TABLE = 17

Operand = Function | int


@dataclass(frozen=True, slots=True)
class Logic:
    function: Function
    nets: tuple[str, ...] = ()

    def __invert__(self) -> "Logic":
        return Logic(_whole(_negate(self.function)), self.nets)

    def __and__(self, other: "Logic") -> "Logic":
        return combine(Op.AND, (self, other))

    def __or__(self, other: "Logic") -> "Logic":
        return combine(Op.OR, (self, other))

    def __xor__(self, other: "Logic") -> "Logic":
        return combine(Op.XOR, (self, other))

    def over(self, positions: dict[str, int]) -> Function:
        """The function with its nets at these positions."""
        return _whole(_fold(self.function, [positions[net] for net in self.nets]))


TRUE, FALSE = Logic(ONE), Logic(ZERO)


def level_of(net: str) -> Logic:
    return Logic(_whole(0), (net,))


def positions_of(logics: Iterable[Logic]) -> dict[str, int]:
    """A position for each net that any of them reads."""
    nets = dict.fromkeys(net for logic in logics for net in logic.nets)
    return {net: position for position, net in enumerate(nets)}


def combine(op: Op, logics: Iterable[Logic]) -> Logic:
    operands = list(logics)
    positions = positions_of(operands)
    whole = Function(op, tuple(logic.over(positions) for logic in operands))
    function, kept = _compact(_fold(whole, range(len(positions))))
    nets = list(positions)
    return Logic(function, tuple(nets[position] for position in kept))


def bind(function: Function, pins: Sequence[str | int]) -> Logic:
    """The function with each pin on a net or at a level, over just the nets that matter."""
    nets = list(dict.fromkeys(pin for pin in pins if isinstance(pin, str)))
    pattern = tuple(nets.index(p) if isinstance(p, str) else (ZERO, ONE)[p] for p in pins)
    bound, kept = _bind(function, pattern)
    return Logic(bound, tuple(nets[position] for position in kept))


@lru_cache(maxsize=4096)
def _bind(function: Function, pattern: tuple[Operand, ...]) -> tuple[Function, list[int]]:
    function, kept = _compact(_fold(function, pattern))
    width = len(kept)
    if width > _WIDEST_TRUTH_TABLE:
        return function, kept
    columns = truth_columns(width)
    table = function.evaluate(columns, (1 << (1 << width)) - 1)
    pins = [
        pin if (table ^ table << (1 << pin)) & column else ZERO
        for pin, column in enumerate(columns)
    ]
    function, needed = _compact(_fold(function, pins))
    return function, [kept[position] for position in needed]


def _compact(operand: Operand) -> tuple[Function, list[int]]:
    """The function over pins 0, 1, 2 and so on, and the position that each had before."""
    kept = list(dict.fromkeys(_pins(operand)))
    moved = [0] * (max(kept, default=0) + 1)
    for new, old in enumerate(kept):
        moved[old] = new
    return _whole(_fold(operand, moved)), kept


def _pins(operand: Operand) -> Iterator[int]:
    if isinstance(operand, int):
        yield operand
    else:
        for inner in operand.operands:
            yield from _pins(inner)


def _fold(operand: Operand, pins: Sequence[Operand]) -> Operand:
    """Like `rewire`, but no constant is left inside, and no wrapper round a single operand."""
    if isinstance(operand, int):
        return pins[operand]
    op, inverted = operand.op, operand.inverted
    kept: list[Operand] = []
    for inner in (_fold(inner, pins) for inner in operand.operands):
        if isinstance(inner, int) or inner.operands:
            kept.append(inner)
        elif op is Op.XOR:
            inverted ^= inner == ONE
        elif inner == (ZERO if op is Op.AND else ONE):
            return _negate(inner) if inverted else inner
    if op is not Op.XOR:
        kept = list(dict.fromkeys(kept))
    if len(kept) > 1:
        return Function(op, tuple(kept), inverted)
    result = kept[0] if kept else ONE if op is Op.AND else ZERO
    return _negate(result) if inverted else result


def _negate(operand: Operand) -> Operand:
    if isinstance(operand, Function) and not operand.operands:
        return ZERO if operand == ONE else ONE
    if isinstance(operand, Function) and len(operand.operands) == 1 and operand.inverted:
        return operand.operands[0]
    return negate(operand)


def _whole(operand: Operand) -> Function:
    return Function(Op.AND, (operand,)) if isinstance(operand, int) else operand
