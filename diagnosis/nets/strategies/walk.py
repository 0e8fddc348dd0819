"""The classic guided probe: walk back from a wrong net through the inputs that can matter."""

from diagnosis.nets.frontier import frontier, workable
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, Strategy


class Walk(Strategy):
    def choose(self, situation: Situation) -> Choice:
        circuit = situation.circuit
        wrong = min(workable(situation))
        pins = circuit.pins[wrong]
        levels = [situation.levels[pin] for pin in pins]
        function = circuit.cell(wrong).function

        def decides_alone(position: int) -> bool:
            alone = [level if at == position else None for at, level in enumerate(levels)]
            return function.forced(alone) is not None

        open_pins = [at for at, pin in enumerate(pins) if situation.can_probe(pin)]
        best = next(filter(decides_alone, open_pins), open_pins[0] if open_pins else None)
        net = next(frontier(situation, wrong)) if best is None else pins[best]
        return Choice(net, feeds=wrong)
