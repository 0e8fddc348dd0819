"""The levels around one gate, expected and read, for the logic panel."""

from collections.abc import Sequence

from diagnosis.engine.engine import Engine
from diagnosis.model.vectors import union
from drivers import Point
from station.present.ui.live.view import CellLevels, Level
from station.run.ledger import Ledger


def levels_at_cell(engine: Engine, name: str, vectors: Sequence[int]) -> CellLevels:
    """As the search on nets sees it."""
    netlist, cell = engine.netlist, engine.netlist.cell(name)
    vector = _most_telling(engine, vectors, engine.discrepancies().get(name, 0))
    source = cell.sources[0] if cell and cell.sources else None
    output = Point(name, source.part, source.pin) if source else Point(name)
    pads = {pad.net: pad for gate in _gates_at(engine, output) for pad in gate} | {name: output}

    def level(net: str) -> Level:
        driven = net in netlist.inputs or net in netlist.rails
        expected, read = engine.expected(net, [vector])[0], engine.level(net, vector)
        return Level(pads.get(net, Point(net)), expected, read, driven)

    return CellLevels(vector, tuple(map(level, cell.inputs if cell else ())), level(name))


def levels_at_pin(
    engine: Engine, ledger: Ledger, point: Point, about: str | None, vectors: Sequence[int]
) -> CellLevels | None:
    """The gate that has this pin. Of several, it is the one that drives the net `about`."""
    gates = _gates_at(engine, point)
    if not gates:
        return None
    *inputs, output = max(gates, key=lambda gate: (gate[-1] == point, gate[-1].net == about))
    taken = ledger.log.readings.get(output, {})
    healthy = zip(vectors, engine.healthy(output, vectors), strict=True)
    wrong = union(1 << v for v, level in healthy if v in taken and taken[v].level != level)
    vector = _most_telling(engine, vectors, wrong)

    def level(pad: Point) -> Level:
        (expected,) = engine.healthy(pad, [vector])
        # A reading elsewhere on the net says nothing sure about this pin.
        if reading := ledger.log.readings.get(pad, {}).get(vector):
            return Level(pad, expected, reading.level, False, is_invalid=reading.level is None)
        return Level(pad, expected, None, False)

    return CellLevels(vector, tuple(map(level, inputs)), level(output))


def _gates_at(engine: Engine, point: Point) -> list[list[Point]]:
    """Each as its input pins, and then its output pin."""
    assembly = engine.netlist.assembly
    if not (assembly and (socket := assembly.sockets.get(point.part or ""))):
        return []
    chip = socket.chip
    outputs = [output for output in chip.outputs if output.pin in socket.nets]
    at_point = [output for output in outputs if output.pin == point.pin]
    gates = ([*chip.pins_behind(output), output.pin] for output in at_point or outputs)
    return [
        [assembly.point(socket, pin) for pin in gate if pin in socket.nets]
        for gate in gates
        if point.pin in gate
    ]


def _most_telling(engine: Engine, vectors: Sequence[int], wrong: int) -> int:
    """One under which the gate, or else the board, is wrong."""
    failing = union(engine.discrepancies().values())
    return max(vectors, key=lambda vector: (wrong >> vector & 1, failing >> vector & 1))
