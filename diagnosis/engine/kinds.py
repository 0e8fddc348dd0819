"""Name the likely kind of a proven fault: the first simple model that fits every reading."""

from collections.abc import Iterator
from dataclasses import dataclass

from diagnosis.evidence.situation import Situation
from diagnosis.model.function import gate, gates_of_width

_MOST_SHORTS_TRIED = 40


@dataclass(frozen=True)
class Kind:
    name: str
    """`stuck-at-0`, `stuck-at-1`, `short`, `open`, `wrong-gate` or `unknown`."""
    other: str | None = None
    """The other net of a short, the net at the open pin, or the gate that it behaves as."""


def likely_kind(situation: Situation, net: int) -> Kind:
    if situation.ones == 1:
        return Kind("unknown")
    healthy = situation.circuit.evaluators[net](situation.levels, situation.ones)
    for kind, word in _own_faults(situation, net, healthy):
        if _matches(situation, net, word) and _spoiled(situation, {net: word}) == 0:
            return kind
    return _short(situation, net, healthy) or Kind("unknown")


def _own_faults(situation: Situation, net: int, healthy: int) -> Iterator[tuple[Kind, int]]:
    cell, ones = situation.circuit.cell(net), situation.ones
    pins = [situation.levels[pin] for pin in situation.circuit.pins[net]]
    yield Kind("stuck-at-0"), 0
    yield Kind("stuck-at-1"), ones
    for level in (ones, 0):
        for opened in cell.inputs:
            seen = [level if n == opened else pin for n, pin in zip(cell.inputs, pins, strict=True)]
            yield Kind("open", opened), cell.function.evaluate(seen, ones)
    for name in gates_of_width(len(pins)):
        yield Kind("wrong-gate", name), gate(name, len(pins)).evaluate(pins, ones)
    yield Kind("wrong-gate"), healthy ^ ones


def _short(situation: Situation, net: int, healthy: int) -> Kind | None:
    """Two shorted nets have one level: the AND of what drives them, the OR, or the stronger."""
    circuit, levels = situation.circuit, situation.levels
    others = sorted(range(len(levels)), key=lambda n: (n not in situation.proven, abs(n - net)))
    tries = [
        (other, word)
        for other in others
        for word in dict.fromkeys((healthy & levels[other], healthy | levels[other], levels[other]))
        if other != net and _matches(situation, net, word) and _matches(situation, other, word)
    ]
    for other, word in tries[:_MOST_SHORTS_TRIED]:
        if _spoiled(situation, {net: word, other: word}) == 0:
            return Kind("short", circuit.nets[other])
    return None


def _matches(situation: Situation, net: int, word: int) -> bool:
    evidence = situation.evidence
    return not (word ^ evidence.high[net]) & evidence.known[net]


def _spoiled(situation: Situation, forced: dict[int, int]) -> int:
    """The vectors under which these words would make a reading wrong that is explained now."""
    circuit, ones = situation.circuit, situation.ones
    if all(situation.levels[net] == word for net, word in forced.items()):
        return 0
    held = situation.forced | {net: (ones, word) for net, word in forced.items()}
    levels = circuit.simulate(situation.levels[: circuit.first_cell], ones, held)
    spoiled = 0
    for net in situation.forced.keys() - situation.proven.keys() - forced.keys():
        wrong = circuit.evaluators[net](levels, ones) ^ levels[net]
        excused = situation.unknown.get(net, 0) | situation.discrepancies.get(net, 0)
        spoiled |= wrong & situation.evidence.known[net] & ~excused
    return spoiled
