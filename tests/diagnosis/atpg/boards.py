"""Small random boards with every awkward feature, and a brute-force oracle for them."""

import random
from functools import cache
from itertools import product

from diagnosis.faults.kinds import StuckNet
from diagnosis.model.elements import Cell, Hazard, Source
from diagnosis.model.function import Function, Op
from diagnosis.model.netlist import Netlist
from tests.support import thorough


def evaluate(function, pins):
    """Three-valued logic on single levels, where None is unknown."""
    levels = [pins[o] if isinstance(o, int) else evaluate(o, pins) for o in function.operands]
    if function.op is Op.XOR:
        level = None if None in levels else sum(levels) % 2
    else:
        decisive = int(function.op is Op.OR)
        level = decisive if decisive in levels else None if None in levels else 1 - decisive
    return None if level is None else level ^ function.inverted


class Board:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        inputs = [f"i{n}" for n in range(rng.randint(1, 5))]
        sensed = [f"s{n}" for n in range(rng.choice([0, 0, 1, 2]))]
        rails = {"vcc": 1, "gnd": 0} if rng.random() < 0.3 else {}
        nets, cells, floating = [*inputs, *sensed, *rails], [], rng.choice([0, 0, 0.25])
        for number in range(rng.randint(3, 16)):
            pins = tuple(rng.choices(nets[-8:], k=rng.randint(1, 3)))
            driven = self._function(len(pins)) if rng.random() < floating else None
            sources = (Source(f"U{number // 3}", str(number)),) if seed % 2 else ()
            function = self._function(len(pins))
            cells.append(Cell(f"g{number}", function, pins, sources=sources, driven=driven))
            nets.append(f"g{number}")
        hazards = [
            Hazard(f"fight {n}", Function(Op.AND, (0, 1)), tuple(rng.choices(nets, k=2)))
            for n in range(rng.choice([0, 0, 1, 2]))
        ]
        held = {net: rng.getrandbits(1) for net in inputs if rng.random() < 0.15}
        self.observed = [net for net in nets if rng.random() < 0.25 or net == nets[-1]]
        self.netlist = Netlist(
            tuple(inputs), (nets[-1],), tuple(cells), tuple(sensed), rails, held, tuple(hazards)
        )
        self.faults = [StuckNet(cell.name, level) for cell in cells for level in (0, 1)]
        self._levels = cache(self._simulate)
        self.safe = [vector for vector in every_vector(inputs) if self._is_safe(vector)]
        self.lucky = [vector | luck for vector in self.safe for luck in every_vector(sensed)]

    def _function(self, width, depth=0):
        rng = self.rng
        operands = list(range(width))
        if depth < 2 and rng.random() < 0.3:
            operands = rng.choices(operands, k=rng.randint(0, 2))
            operands += [self._function(width, depth + 1) for _ in range(rng.randint(0, 2))]
        return Function(rng.choice(list(Op)), tuple(operands), rng.random() < 0.5)

    def _is_safe(self, vector):
        levels = self.levels(vector)
        return all(vector[net] == level for net, level in self.netlist.held.items()) and all(
            evaluate(hazard.function, [levels[net] for net in hazard.nets]) == 0
            for hazard in self.netlist.hazards
        )

    def levels(self, vector, fault=None):
        return self._levels(tuple(vector.items()), fault)

    def _simulate(self, vector, fault):
        levels = dict.fromkeys(self.netlist.sensed) | dict(vector) | self.netlist.rails
        for cell in self.netlist.cells:
            pins = [levels[net] for net in cell.inputs]
            floats = cell.driven and evaluate(cell.driven, pins) != 1
            levels[cell.name] = None if floats else evaluate(cell.function, pins)
            if fault and fault.net == cell.name:
                levels[cell.name] = fault.level
        return levels

    def differing(self, vector, first, second=None, observed=None):
        """The observed nets on which two boards surely differ."""
        one, other = self.levels(vector, first), self.levels(vector, second)
        nets = self.observed if observed is None else observed
        return [net for net in nets if {one[net], other[net]} == {0, 1}]

    def detected(self, vectors):
        return {f for f in self.faults if any(self.differing(vector, f) for vector in vectors)}


def every_vector(nets):
    return [dict(zip(nets, levels, strict=True)) for levels in product((0, 1), repeat=len(nets))]


@cache
def boards():
    """Those that have a safe vector."""
    return [board for board in map(Board, thorough(range(300), 90)) if board.safe]
