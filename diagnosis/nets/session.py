"""The probe loop, one step at a time: propose, record, retract, verdict.

What needs NumPy is imported on first use, so that importing the package stays quick.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from diagnosis.errors import refusal
from diagnosis.faults.repair import Suspect
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes
from diagnosis.nets.evidence import Evidence
from diagnosis.nets.frontier import unread_sensed_net, workable
from diagnosis.nets.paper.exact.compilers import check_compiler
from diagnosis.nets.proof import Proof, is_proven, proof_of
from diagnosis.nets.registry import DEFAULT, check_strategy, make_strategy
from diagnosis.nets.situation import Situation
from diagnosis.nets.strategies.base import Choice, Options, Strategy


@dataclass(frozen=True)
class Proposal:
    net: str
    vectors: tuple[int, ...]
    """Read the net under these, by their position among the session's vectors."""
    expected: tuple[int | None, ...]
    """For each vector, the level if nothing behind the net is broken that is not yet known."""
    reason: str
    suspects: tuple[Suspect, ...] = ()
    cones: tuple[str, ...] = ()
    about: str | None = None
    """The cell that the probe is meant to judge, if there is one."""
    handed_over: str | None = None
    """Why the default strategy chose this probe, in place of the session's own."""
    points: tuple[Point, ...] = ()
    """Where pins are probed: the one on `net`, and with a clip the others of its chip."""
    witnesses: tuple[str, ...] = ()
    """Wired nets to read along, which show whether the board repeats itself."""
    again: bool = False
    """It is read a second time, as a check."""


@dataclass(frozen=True)
class Verdict:
    proofs: tuple[Proof, ...]
    complete: bool
    """Whether the proven cells explain every reading."""
    suspects: tuple[Suspect, ...] = ()
    """If they do not: the cells that could explain the rest, likeliest first."""

    @property
    def faults(self) -> list[str]:
        """The names of the proven cells."""
        return [proof.cell for proof in self.proofs]


class Session:
    """One board's diagnosis on nets. The members that docs/api.md names are public."""

    def __init__(
        self,
        netlist: Netlist,
        vectors: Sequence[Vector],
        strategy: str = DEFAULT,
        options: Options | None = None,
    ) -> None:
        netlist.refuse_if_clocked("a Session", "station.diagnose_board")
        self.netlist = netlist
        self._options = options or Options()
        check_compiler(self._options.compiler)
        self._recorded = Evidence(netlist)
        self._pending: dict[int, dict[int, int | None]] = {}
        """Readings wait here until they are needed: a word is rebuilt once, not for each bit."""
        self._situation: Situation | None = None
        self._active: Strategy | None = None
        self.use(strategy)
        self.add_vectors(vectors)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of what the strategy has worked out, which may be a large model."""
        self._active = None

    def use(self, strategy: str) -> None:
        """Go on with this strategy, keeping the readings."""
        check_strategy(strategy)
        self.close()
        self._strategy = strategy

    # Telling it what was read.

    def add_vectors(self, vectors: Sequence[Vector]) -> None:
        inputs = set(self.netlist.inputs)
        for vector in vectors:
            if vector.keys() != inputs or not {*vector.values()} <= {0, 1}:
                self.netlist.check_vector(vector)
        self._recorded.add_vectors(vectors)
        self._situation = None

    def record(self, net: str, level: int | None, vector: int = 0) -> None:
        """Add or replace a reading. None means that no valid level could be had."""
        self.record_sweep(net, [vector], [level])

    def record_sweep(self, net: str, vectors: Sequence[int], levels: Sequence[int | None]) -> None:
        """`record` for one net under several vectors."""
        if not {*levels} <= {0, 1, None}:
            raise refusal(f"net '{net}' was read as {levels!r}", "A reading is 0, 1 or None.")
        pending = self._pending.setdefault(self._locate(net, vectors), {})
        pending.update(zip(vectors, levels, strict=True))
        self._situation = None

    def retract(self, net: str, vector: int = 0) -> None:
        self.evidence.retract(self._locate(net, [vector]), vector)
        self._situation = None

    def set_reachable(self, net: str, reachable: bool) -> None:
        """An unreachable net is never proposed, under any vector."""
        unreachable = self._recorded.unreachable
        if reachable:
            unreachable.discard(self.netlist.require(net))
        else:
            unreachable.add(self.netlist.require(net))
        self._situation = None

    def set_applied(self, vector: int | None) -> None:
        """For a board with state: nets behind opaque parts are probed under this vector alone."""
        self._recorded.expired = -1 if vector is None else ~(1 << vector)
        self._situation = None

    def _locate(self, net: str, vectors: Sequence[int]) -> int:
        if vectors and not 0 <= min(vectors) <= max(vectors) < len(self.vectors):
            raise refusal("there is no such vector", "Count the session's vectors from 0.")
        return self.netlist.require(net)

    @property
    def evidence(self) -> Evidence:
        while self._pending:
            self._recorded.record(*self._pending.popitem())
        return self._recorded

    @property
    def situation(self) -> Situation:
        if self._situation is None:
            self._situation = Situation(self.evidence)
        return self._situation

    # Asking what to do next.

    def propose(self) -> Proposal | None:
        """The next probe, or None when all is explained or nothing reachable helps."""
        situation = self.situation
        if sensed := unread_sensed_net(situation):
            reason = "its level cannot be predicted, and other readings depend on it"
            return self.proposal_for(Choice(sensed[0], vectors=sensed[1]), reason)
        if not situation.discrepancies:
            return None
        self._active = self._active or make_strategy(self._strategy, self.netlist, self._options)
        unfit = self._active.why_unfit(situation)
        if workable(situation):
            strategy = self._active
            if unfit:
                strategy = make_strategy(DEFAULT, self.netlist, self._options)
            choice = strategy.choose(situation)
        else:
            from diagnosis.nets.follow_up import narrowing_probe

            choice = narrowing_probe(situation, self._options.sweep_size)
        return self.proposal_for(choice, handed_over=unfit) if choice else None

    def proposal_for(
        self, choice: Choice, reason: str = "", handed_over: str | None = None
    ) -> Proposal:
        vectors, nets, suspects = tuple(lanes(choice.vectors)), self.netlist.nets, choice.suspects
        expected = tuple(self.situation.expected(choice.net, vector) for vector in vectors)
        net = nets[choice.net]
        about = None if choice.feeds is None else nets[choice.feeds]
        if suspects:
            about = suspects[0].cell
        reason = reason or choice.reason or self._reason(net, suspects)
        return Proposal(net, vectors, expected, reason, suspects, choice.cones, about, handed_over)

    def _reason(self, net: str, suspects: Sequence[Suspect]) -> str:
        for rank, suspect in enumerate(suspects[:3]):
            cell, which = self.netlist.cell(suspect.cell), "a" if rank else "the"
            if suspect.cell == net:
                return f"it is the output of {which} leading suspect"
            if cell and net in cell.inputs:
                part = cell.sources[0].part if len(cell.sources) == 1 else cell.name
                return f"it is an input of {part}, {which} leading suspect"
        return "it tells the suspects apart" if suspects else "it feeds a net that reads wrong"

    # Asking what the readings show. A word has one bit for each vector.

    def verdict(self) -> Verdict:
        """What the readings so far prove. It may be asked for at any step."""
        if not self.situation.discrepancies:
            return Verdict(self.proofs(), complete=True)
        from diagnosis.nets.strategies.sweep.weighing import rank_suspects

        return Verdict(self.proofs(), complete=False, suspects=rank_suspects(self.situation))

    @property
    def vectors(self) -> Sequence[Vector]:
        return self._recorded.vectors

    def proofs(self) -> tuple[Proof, ...]:
        return tuple(proof_of(self.evidence, *proven) for proven in self.situation.proven.items())

    def proof(self, cell: str, vector: int) -> Proof | None:
        net = self.netlist.require(cell)
        if not is_proven(self.evidence, net, vector):
            return None
        return proof_of(self.evidence, net, vector)

    def discrepancies(self) -> dict[str, int]:
        """The nets that read wrong with no proof to explain it, each with a word of vectors."""
        return {self.netlist.nets[net]: word for net, word in self.situation.discrepancies.items()}

    def level(self, net: str, vector: int) -> int | None:
        """As read. An input or a rail that was not read is at the level it is driven to."""
        return self.evidence.level(self.netlist.require(net), vector)

    def expected(self, net: str, vectors: Sequence[int]) -> tuple[int | None, ...]:
        """What the logic behind the net gives, whatever the net itself was read as."""
        return self.situation.predicted(self.netlist.require(net), vectors)

    def can_probe(self, net: str) -> int:
        """The word of vectors under which the net has not been read, and still can be."""
        return self.evidence.unasked(self.netlist.require(net))


def diagnose(
    netlist: Netlist,
    observation: Mapping[str, int | None],
    probe: Callable[[str], int | None],
    strategy: str = DEFAULT,
    options: Options | None = None,
) -> Verdict:
    """Probe until the proven cells explain every reading, or nothing reachable helps.

    `observation` has the level of every input and of the outputs that were read. `probe(net)`
    gives 0, 1, or None when no valid level can be had; it is asked once for a net at most.
    Raises `InputError` for a bad observation, and `StrategyError` past a strategy's limits.
    """
    netlist.refuse_if_clocked("diagnose", "station.diagnose_board")
    netlist.check_vector(observation)
    vector = {net: int(observation[net] or 0) for net in netlist.inputs}
    with Session(netlist, [vector], strategy, options) as session:
        for net, level in observation.items():
            session.record(net, level)
        while proposal := session.propose():
            session.record(proposal.net, probe(proposal.net))
        return session.verdict()
