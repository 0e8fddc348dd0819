"""Which pins a cell's output depends on, at the levels that the board is believed to have."""

from collections.abc import Container, Sequence
from weakref import WeakKeyDictionary

from diagnosis.model.circuit import Circuit
from diagnosis.model.elements import deciding_pins
from diagnosis.model.function import Op
from diagnosis.nets.situation import Situation

_CONTROLLING = {Op.AND: 0, Op.OR: 1}
# Bounds the time of `changing_alone`.
_MOST_COUNTED = 200
_controls: WeakKeyDictionary[Circuit, list[int | None]] = WeakKeyDictionary()


def _controlling_levels(circuit: Circuit) -> list[int | None]:
    """For each plain AND, NAND, OR and NOR gate, the level at which one pin decides it."""
    if circuit not in _controls:
        _controls[circuit] = [
            _CONTROLLING.get(c.function.op) if c and c.function.is_gate and not c.driven else None
            for c in circuit.cells
        ]
    return _controls[circuit]


def trace_back(situation: Situation, net: int, seen: set[int]) -> list[int]:
    """The nets behind a cell that could take part in changing it. They are added to `seen`.

    A gate changes only if all its controlling pins do, so it is enough to follow one of them.
    """
    pins, levels = situation.circuit.pins, situation.levels
    controls = _controlling_levels(situation.circuit)
    found = [net]
    for cell in found:
        control, earliest = controls[cell], cell
        for pin in pins[cell]:
            if levels[pin] == control:
                if pin in seen:
                    break
                if pin < earliest:
                    earliest = pin
        else:
            for pin in pins[cell] if earliest == cell else (earliest,):
                if pin not in seen:
                    seen.add(pin)
                    found.append(pin)
    return found[1:]


def changing_alone(situation: Situation, net: int, stop: Container[int]) -> set[int]:
    """Roughly, the nearest cells that would change the net by failing alone, short of `stop`."""
    circuit, levels, forced = situation.circuit, situation.levels, situation.forced
    controls = _controlling_levels(circuit)
    seen: set[int] = set()
    stack = [net]
    while stack and len(seen) < _MOST_COUNTED:
        cell = stack.pop()
        if cell < circuit.first_cell or cell in seen or cell in forced or cell in stop:
            continue
        seen.add(cell)
        controlling = [pin for pin in circuit.pins[cell] if levels[pin] == controls[cell]]
        if len(controlling) < 2:
            stack += controlling or circuit.pins[cell]
    return seen


def proof_pins(situation: Situation, net: int) -> Sequence[int]:
    """The pins that would help to prove the cell. Of a gate's controlling pins, any one does."""
    circuit, levels, known = situation.circuit, situation.levels, situation.evidence.known
    cell, pins = circuit.cell(net), circuit.pins[net]
    if cell.function.is_gate and not cell.driven and not situation.unknown:
        control, controlling = _CONTROLLING.get(cell.function.op), []
        for pin in pins:
            if levels[pin] == control:
                if known[pin]:
                    return ()
                controlling.append(pin)
        return controlling or pins

    def ease(position: int) -> tuple[int, bool, float]:
        pin = pins[position]
        return known[pin], situation.can_probe(pin), -situation.netlist.cost(cell.inputs[position])

    hardest_first = sorted(range(len(pins)), key=ease)
    believed = [levels[pin] if known[pin] else situation.expected(pin) for pin in pins]
    return [pins[position] for position in deciding_pins(cell, believed, hardest_first)]
