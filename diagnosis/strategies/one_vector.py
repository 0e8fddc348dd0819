"""Let a strategy that knows only one vector work on a board that was tested with many."""

from dataclasses import replace

from diagnosis.evidence.frontier import frontier, workable
from diagnosis.evidence.situation import Situation
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import lowest_lane
from diagnosis.strategies.base import Choice, Options, Strategy


class OneVectorAtATime(Strategy):
    """Keeps to one failing vector until it is explained, with a new instance of `kind` for each."""

    sees_all_vectors = True

    def __init__(self, kind: type[Strategy], netlist: Netlist, options: Options) -> None:
        super().__init__(netlist, options)
        self._kind = kind
        self._active: tuple[int, Strategy] | None = None

    def why_unfit(self, situation: Situation) -> str | None:
        """With a fault's pins out of reach, it would search for it again under each vector."""
        open_work = workable(situation)
        if open_work and (situation.ones == 1 or len(open_work) == len(situation.discrepancies)):
            return None
        return "the pins that would prove a fault are out of reach"

    def choose(self, situation: Situation) -> Choice:
        open_work = workable(situation)
        if not (self._active and any(word >> self._active[0] & 1 for word in open_work.values())):
            self.close()
            first = min(map(lowest_lane, open_work.values()))
            self._active = first, self._kind(self.netlist, self.options)
        vector, strategy = self._active
        single = situation if situation.ones == 1 else Situation(situation.evidence.under(vector))
        choice = strategy.choose(single) if workable(single) else None
        if choice is None or not single.can_probe(choice.net):
            wrong = min(net for net, word in open_work.items() if word >> vector & 1)
            choice = Choice(next(frontier(situation, wrong, vector)))
        return replace(choice, vectors=1 << vector)

    def close(self) -> None:
        if self._active:
            self._active[1].close()
            self._active = None
