"""What a strategy is. It only ranks what to probe next: it neither accuses nor stops the loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

from diagnosis.faults.repair import Suspect
from diagnosis.limits import Clock, Progress, silent
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import lowest_lane
from diagnosis.nets.frontier import frontier, workable
from diagnosis.nets.situation import Situation


class StrategyError(RuntimeError):
    """The strategy cannot handle this board, or not within its time and memory limits."""


@dataclass(frozen=True)
class Options:
    seed: int = 0
    max_faults: int | None = None
    """The paper's pruning bound k. It is raised when it proves too small."""
    time_limit: float = 60.0
    """Seconds of a strategy's own work under one vector. `focus` and `walk` need no limit."""
    memory_limit: int = 4096
    """Megabytes for compiling."""
    sweep_size: Callable[[str], int] | None = None
    """How many vectors cost about as much as one more touch of a net. None: vectors are free."""
    progress: Progress = silent
    notify: Callable[[str], None] | None = None
    """Takes what the user should be told, such as that a prior was estimated."""
    max_cone_inputs: int | None = None
    """`hierarchical` and `cloned` destroy the cones with more inputs. With 0, none is left."""
    clock: Clock | None = None
    """What `time_limit` is counted on. None: the wall clock."""
    every_input: bool = False
    """As published, the paper's strategies also read the inputs that a proof can do without."""
    compiler: str | None = None
    """`sdd` or `dtree`, for the paper's models. None: PySDD, unless a model is too wide for it."""


@dataclass(frozen=True)
class Choice:
    net: int
    """One for which `Situation.can_probe` holds."""
    suspects: tuple[Suspect, ...] = ()
    """The few leading ones, likeliest first."""
    cones: tuple[str, ...] = ()
    """Under the hierarchical strategies: the cones entered so far, outermost first."""
    vectors: int = 1
    """A word that marks the vectors to read the net under."""
    feeds: int | None = None
    """From a strategy that weighs no suspects: the wrong cell whose inputs it is following."""
    reason: str = ""
    """Why this net, where the suspects do not tell."""


class Strategy(ABC):
    """Readings may come and go between two calls, so check whatever an instance keeps."""

    sees_all_vectors = False
    """If not, an instance serves one failing vector, and its situations hold only that one."""

    def __init__(self, netlist: Netlist, options: Options) -> None:
        self.netlist = netlist
        self.options = options

    @abstractmethod
    def choose(self, situation: Situation) -> Choice | None:
        """The best next probe. Called only while a probe could explain some discrepancy.

        With None, the loop takes an unread pin of a discrepancy.
        """

    def why_unfit(self, situation: Situation) -> str | None:
        """A reason to leave this one choice to the default strategy."""
        return None


class OneVectorAtATime(Strategy):
    """Keeps to one failing vector until it is explained, with a new instance of `kind` for each."""

    sees_all_vectors = True

    def __init__(self, kind: type[Strategy], netlist: Netlist, options: Options) -> None:
        super().__init__(netlist, options)
        self._kind = kind
        self._active: tuple[int, Strategy] | None = None

    def why_unfit(self, situation: Situation) -> str | None:
        """With a fault's pins out of reach, it would search for it again under each vector."""
        provable = workable(situation)
        if provable and (situation.ones == 1 or len(provable) == len(situation.discrepancies)):
            return None
        return "the pins that would prove a fault are out of reach"

    def choose(self, situation: Situation) -> Choice:
        provable = workable(situation)
        if not (self._active and any(word >> self._active[0] & 1 for word in provable.values())):
            first = min(map(lowest_lane, provable.values()))
            self._active = first, self._kind(self.netlist, self.options)
        vector, strategy = self._active
        single = situation if situation.ones == 1 else Situation(situation.evidence.under(vector))
        choice = strategy.choose(single) if workable(single) else None
        if choice is None or not single.can_probe(choice.net):
            wrong = min(net for net, word in provable.items() if word >> vector & 1)
            choice = Choice(next(frontier(situation, wrong, vector)))
        return replace(choice, vectors=1 << vector)
