"""The probe loop, one step at a time: propose, record, retract, verdict.

What needs NumPy is imported on first use, since most one-vector runs never get there.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from diagnosis.engine.registry import check_strategy, make_strategy
from diagnosis.errors import refusal
from diagnosis.evidence.frontier import unread_sensed_net, workable
from diagnosis.evidence.proof import Proof, proof_of
from diagnosis.evidence.readings import Evidence
from diagnosis.evidence.situation import Situation
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes
from diagnosis.strategies.base import Choice, Options, Strategy, Suspect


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
    """One board's diagnosis. Use it in a `with` block, since a strategy may hold a process."""

    def __init__(
        self,
        netlist: Netlist,
        vectors: Sequence[Vector],
        strategy: str = "focus",
        options: Options | None = None,
    ) -> None:
        self.netlist = netlist
        self._options = options or Options()
        self.evidence = Evidence(netlist)
        self._situation: Situation | None = None
        self._active: tuple[int, Strategy] | None = None
        self.use(strategy)
        self.add_vectors(vectors)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._active:
            self._active.close()
            self._active = None

    def use(self, strategy: str) -> None:
        """Go on with this strategy, keeping the readings."""
        check_strategy(strategy)
        self.close()
        self._strategy = strategy

    def add_vectors(self, vectors: Sequence[Vector]) -> None:
        inputs = set(self.netlist.inputs)
        for vector in vectors:
            if vector.keys() != inputs or not {*vector.values()} <= {0, 1}:
                self.netlist.check_vector(vector)
        self.evidence.add_vectors(vectors)
        self._situation = None

    def record(self, net: str, level: int | None, vector: int = 0) -> None:
        """Add or replace a reading. None means that no valid level could be had."""
        self.record_sweep(net, [vector], [level])

    def record_sweep(self, net: str, vectors: Sequence[int], levels: Sequence[int | None]) -> None:
        """`record` for one net under several vectors."""
        if not {*levels} <= {0, 1, None}:
            raise refusal(f"net '{net}' was read as {levels!r}", "A reading is 0, 1 or None.")
        whole = [None if level is None else int(level) for level in levels]
        self.evidence.record(self._locate(net, vectors), vectors, whole)
        self._situation = None

    def retract(self, net: str, vector: int = 0) -> None:
        self.evidence.retract(self._locate(net, [vector]), vector)
        self._situation = None

    def set_reachable(self, net: str, reachable: bool) -> None:
        """An unreachable net is never proposed, under any vector."""
        unreachable = self.evidence.unreachable
        (unreachable.discard if reachable else unreachable.add)(self.netlist.require(net))
        self._situation = None

    def set_applied(self, vector: int | None) -> None:
        """For a board with state: nets behind opaque parts are probed under this vector alone."""
        self.evidence.expired = -1 if vector is None else ~(1 << vector)
        self._situation = None

    def _locate(self, net: str, vectors: Sequence[int]) -> int:
        if vectors and not 0 <= min(vectors) <= max(vectors) < len(self.evidence.vectors):
            raise refusal("there is no such vector", "Count the session's vectors from 0.")
        return self.netlist.require(net)

    @property
    def situation(self) -> Situation:
        if self._situation is None:
            self._situation = Situation(self.evidence)
        return self._situation

    def propose(self) -> Proposal | None:
        """The next probe, or None when all is explained or nothing reachable helps."""
        situation = self.situation
        if sensed := unread_sensed_net(situation):
            reason = "its level cannot be predicted, and other readings depend on it"
            return self._proposal(Choice(sensed[0], vectors=sensed[1]), reason)
        if workable(situation):
            self._active = self._active or make_strategy(
                self._strategy, self.netlist, self._options
            )
            s = (
                make_strategy("focus", self.netlist, self._options)
                if self._active.why_unfit(situation)
                else self._active
            )
            return self._proposal(s.choose(situation))
        if situation.discrepancies and (choice := self._narrow()):
            return self._proposal(choice)
        return None

    def _narrow(self) -> Choice | None:
        """For cornered discrepancies: a probe that may yet prove a suspect, or rule some out."""
        from diagnosis.strategies.sweep.strategy import best_probe
        from diagnosis.strategies.sweep.weighing import groups

        situation, size = self.situation, self._options.sweep_size
        if not any(map(situation.can_probe, situation.circuit.cell_nets)):
            return None
        choices = (best_probe(situation, target, size) for target, _ in groups(situation))
        return next(filter(None, choices), None)

    def _proposal(self, choice: Choice, reason: str = "") -> Proposal:
        vectors = tuple(lanes(choice.vectors))
        expected = tuple(self.situation.expected(choice.net, vector) for vector in vectors)
        net = self.netlist.nets[choice.net]
        reason = reason or self._reason(net, choice.suspects)
        return Proposal(net, vectors, expected, reason, choice.suspects, choice.cones)

    def _reason(self, net: str, suspects: Sequence[Suspect]) -> str:
        for rank, suspect in enumerate(suspects[:3]):
            cell, which = self.netlist.cell(suspect.cell), "a" if rank else "the"
            if suspect.cell == net:
                return f"it is the output of {which} leading suspect"
            if cell and net in cell.inputs:
                part = cell.sources[0].part if len(cell.sources) == 1 else cell.name
                return f"it is an input of {part}, {which} leading suspect"
        return "it tells the suspects apart" if suspects else "it feeds a net that reads wrong"

    def verdict(self) -> Verdict:
        """What the readings so far prove. It may be asked for at any step."""
        situation = self.situation
        proofs = tuple(proof_of(self.evidence, *proven) for proven in situation.proven.items())
        if not situation.discrepancies:
            return Verdict(proofs, complete=True)
        from diagnosis.strategies.sweep.weighing import rank_suspects

        return Verdict(proofs, complete=False, suspects=rank_suspects(situation))


def diagnose(
    netlist: Netlist,
    observation: Mapping[str, int | None],
    probe: Callable[[str], int | None],
    strategy: str = "focus",
    options: Options | None = None,
) -> Verdict:
    """Probe until the proven cells explain every reading, or nothing reachable helps.

    `observation` has the level of every input and of the outputs that were read. `probe(net)`
    gives 0, 1, or None when no valid level can be had; it is asked once for a net at most.
    Raises `InputError` for a bad observation, and `StrategyError` past a strategy's limits.
    """
    netlist.check_vector(observation)
    vector = {net: int(observation[net] or 0) for net in netlist.inputs}
    with Session(netlist, [vector], strategy, options) as session:
        for net, level in observation.items():
            session.record(net, level)
        while proposal := session.propose():
            session.record(proposal.net, probe(proposal.net))
        return session.verdict()
