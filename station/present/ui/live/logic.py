"""Copy the levels round a cell out of the run's situation."""

from collections.abc import Sequence

from diagnosis.evidence.situation import Situation
from station.present.ui.live.view import Level, Logic


def logic_round(situation: Situation, cell: str, vectors: Sequence[int]) -> Logic:
    """Under the most telling of `vectors`: one where this cell, or else the board, is wrong."""
    net = situation.circuit.index[cell]
    own, failing = situation.discrepancies.get(net, 0), situation.unexplained
    vector = max(vectors, key=lambda vector: (own >> vector & 1, failing >> vector & 1))
    inputs = tuple(_level(situation, pin, vector) for pin in situation.circuit.pins[net])
    return Logic(vector, inputs, _level(situation, net, vector))


def predicted(situation: Situation, net: int, vectors: Sequence[int]) -> tuple[int | None, ...]:
    """What the logic behind the net gives, whatever the net itself was read as."""
    word, blind = situation.levels[net], situation.unknown.get(net, 0)
    if net >= situation.circuit.first_cell:
        word = situation.circuit.evaluators[net](situation.levels, situation.ones)
    elif situation.netlist.nets[net] in situation.netlist.sensed:
        blind = situation.ones
    return tuple(None if blind >> vector & 1 else word >> vector & 1 for vector in vectors)


def _level(situation: Situation, net: int, vector: int) -> Level:
    netlist = situation.netlist
    name = netlist.nets[net]
    driven = net < len(netlist.inputs) or name in netlist.rails
    measured = situation.evidence.level(net, vector)
    return Level(name, predicted(situation, net, [vector])[0], measured, driven)
