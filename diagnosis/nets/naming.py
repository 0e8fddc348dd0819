"""Name the likely kind of a proven fault: the first simple model that fits every reading."""

from collections.abc import Iterator

from diagnosis.faults.kinds import Fault, InvertedNet, OpenInput, Short, StuckNet, WrongGate
from diagnosis.model.elements import Cell
from diagnosis.model.function import gates_of_width
from diagnosis.nets.situation import Situation
from diagnosis.simulation.faulty import faulty_output

# Each try simulates the whole board, so the nearest nets are tried first.
_MOST_SHORTS_TRIED = 40


def likely_fault(situation: Situation, net: int) -> Fault | None:
    if situation.ones == 1:
        return None
    cell = situation.circuit.cell(net)
    pins = [situation.levels[pin] for pin in situation.circuit.pins[net]]
    for fault in _own_faults(cell):
        word = faulty_output([fault], cell, pins, situation.ones)
        if _fits(situation, {net: word}):
            return fault
    return _short(situation, net, cell.function.evaluate(pins, situation.ones))


def _own_faults(cell: Cell) -> Iterator[Fault]:
    yield from (StuckNet(cell.name, level) for level in (0, 1))
    for level in (1, 0):
        yield from (OpenInput(cell.name, net, floats_to=level) for net in cell.inputs)
    yield from (WrongGate(cell.name, kind) for kind in gates_of_width(len(cell.inputs)))
    yield InvertedNet(cell.name)


def _short(situation: Situation, net: int, healthy: int) -> Fault | None:
    """Two shorted nets have one level: the AND of what drives them, the OR, or the stronger."""
    names, levels = situation.circuit.nets, situation.levels
    others = sorted(range(len(levels)), key=lambda n: (n not in situation.proven, abs(n - net)))
    tries = [
        (other, word)
        for other in others
        for word in dict.fromkeys((healthy & levels[other], healthy | levels[other], levels[other]))
        if other != net and _reads_as(situation, net, word) and _reads_as(situation, other, word)
    ]
    for other, word in tries[:_MOST_SHORTS_TRIED]:
        if _fits(situation, {net: word, other: word}):
            return Short(names[net], names[other])
    return None


def _reads_as(situation: Situation, net: int, word: int) -> bool:
    evidence = situation.evidence
    return not (word ^ evidence.high[net]) & evidence.known[net]


def _fits(situation: Situation, words: dict[int, int]) -> bool:
    """Whether these nets read so, and would make no reading wrong that is explained now."""
    circuit, ones = situation.circuit, situation.ones
    if not all(_reads_as(situation, net, word) for net, word in words.items()):
        return False
    if all(situation.levels[net] == word for net, word in words.items()):
        return True
    forced = situation.forced | {net: (ones, word) for net, word in words.items()}
    levels = circuit.simulate(situation.levels[: circuit.first_cell], ones, forced)
    for net in situation.forced.keys() - situation.proven.keys() - words.keys():
        wrong = circuit.evaluators[net](levels, ones) ^ levels[net]
        excused = situation.unknown.get(net, 0) | situation.discrepancies.get(net, 0)
        if wrong & situation.evidence.known[net] & ~excused:
            return False
    return True
