"""The search on nets, on a real bench: a `Session` that follows the logbook.

A bench's readings can be wrong, so every proof is read again before it counts.
"""

from collections.abc import Collection, Mapping, Sequence

from diagnosis.atpg.grading import Coverage, coverage
from diagnosis.checks import HandOver, NewVectors, Reach, RereadProof, RereadWrong
from diagnosis.faults.kinds import Fault
from diagnosis.logbook import Logbook
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import Sensor
from diagnosis.model.vectors import Vector, lanes, lowest_lane
from diagnosis.nets import follow_up
from diagnosis.nets.proof import Proof
from diagnosis.nets.session import Proposal, Session
from diagnosis.nets.strategies.base import Choice, Options, StrategyError

NetCheck = Proposal | RereadProof | RereadWrong | NewVectors | HandOver


class NetSearch:
    def __init__(
        self, netlist: Netlist, log: Logbook, reach: Reach, strategy: str, options: Options
    ) -> None:
        self._netlist, self._log, self._reach, self._options = netlist, log, reach, options
        self.session = Session(netlist, [], strategy, options)
        self._strategy = strategy
        self._changes_seen = 0
        self._has_state = bool(netlist.sensed) and not reach.stateless
        """Whether an opaque part may be in another state when a vector is applied again."""
        self._alike: dict[frozenset[Fault], bool] = {}
        self.are_suspects_inseparable = False
        if self._has_state:
            self.session.set_applied(None)

    def catch_up(self, new_vectors: Sequence[Vector]) -> None:
        """Tell the session what has been written in the logbook since the last call."""
        log, session = self._log, self.session
        if new_vectors:
            session.add_vectors(new_vectors)
        if log.strategy and log.strategy != self._strategy:
            self._strategy = log.strategy
            session.use(log.strategy)
        for point, vectors in log.changes[self._changes_seen :]:
            if point.pin is None and point.net in self._netlist.circuit.index:
                self._copy(point.net, vectors)
        self._changes_seen = len(log.changes)

    def _copy(self, net: str, vectors: Collection[int]) -> None:
        session, readings = self.session, self._log.on_net(net)
        standing = [vector for vector in vectors if vector in readings]
        session.record_sweep(net, standing, [readings[vector].level for vector in standing])
        for vector in vectors:
            if vector not in readings:
                session.retract(net, vector)
        is_out_of_reach = self._log.is_given_up(net) or net in self._netlist.unreachable
        session.set_reachable(net, not is_out_of_reach)

    def next_check(self, invalid: Mapping[str, Sequence[int]]) -> NetCheck | None:
        """`invalid` has the vectors under which each net should have had a level, and had none.

        A proof that needs a hand to read it again waits until no probe is left.
        """
        if check := self._proof_to_reread(by_hand=False):
            return check
        if self._log.unstable and (wrong := self._wrong_to_reread()):
            return wrong
        try:
            proposal = self.session.propose() or self._probe_of_an_enable(invalid)
        except StrategyError as error:
            return HandOver(str(error))
        return (
            proposal
            or self._proof_to_reread(by_hand=True)
            or self._wrong_to_reread()
            or self._more_vectors()
        )

    def checked_proofs(self) -> dict[str, Proof]:
        """By cell, in signal order: the proofs that were read again and still hold."""
        index = self._netlist.circuit.index
        keys = sorted(self._log.checked_proofs, key=lambda key: (index[key[0]], key[1]))
        return {cell: proof for cell, vector in keys if (proof := self.session.proof(cell, vector))}

    def is_volatile(self, net: str) -> bool:
        """Whether an opaque part's state reaches the net."""
        return self._netlist.circuit.index.get(net) in self.session.evidence.volatile

    def _needs_a_hand(self, net: str) -> bool:
        return self._reach.sensor(Point(net)) not in (None, Sensor.WIRE)

    def _proof_to_reread(self, *, by_hand: bool) -> RereadProof | None:
        checked = self.checked_proofs()
        for proof in self.session.proofs():
            levels = {
                net: level
                for net, level in proof.readings.items()
                if net not in self._netlist.rails and Point(net) not in self._log.skipped
                if self._reach.sensor(Point(net))
            }
            if proof.cell not in checked and (by_hand or not any(map(self._needs_a_hand, levels))):
                return RereadProof(proof.cell, proof.vector, levels)
        return None

    def _wrong_to_reread(self) -> RereadWrong | None:
        """The wired readings that no proof explains: one a net, or all once noise was seen."""
        log, found = self._log, []
        for net, word in self.session.discrepancies().items():
            if self._needs_a_hand(net) or (self._has_state and self.is_volatile(net)):
                continue
            vectors = lanes(word) if log.unstable else [lowest_lane(word)]
            found += [(net, vector) for vector in vectors if (net, vector) not in log.read_again]
        return RereadWrong(found) if found else None

    def _probe_of_an_enable(self, invalid: Mapping[str, Sequence[int]]) -> Proposal | None:
        for bus, (vector, *_) in invalid.items():
            number = self._netlist.require(bus)
            if (net := follow_up.unread_enable(self.session.situation, number, vector)) is not None:
                reason = f"it enables the driver of {bus}, which has no valid level"
                return self.session.proposal_for(Choice(net, vectors=1 << vector), reason)
        return None

    def _more_vectors(self) -> NewVectors | None:
        situation = self.session.situation
        if not situation.discrepancies:
            return None
        if self._has_state and (vector := follow_up.vector_to_repeat(situation)):
            return NewVectors([vector])
        if not (self._reach.may_add_vectors and self._reach.can_test_more_vectors):
            return None
        vectors, self.are_suspects_inseparable = follow_up.separating_vectors(
            situation, self._alike, self._options.progress
        )
        return NewVectors(vectors) if vectors else None

    def coverage(self, undetectable: Collection[Fault], with_joints: bool) -> Coverage:
        """The faults that the readings of the outputs rule out."""
        netlist, evidence, index = self._netlist, self.session.evidence, self._netlist.circuit.index
        vectors = [dict(vector) for vector in self.session.vectors]
        # With no input to move, a sensed net is at a level that nobody chose, as an oscillator's.
        for net in netlist.sensed if set(netlist.inputs) - netlist.held.keys() else ():
            for vector in lanes(evidence.known[index[net]]):
                vectors[vector][net] = evidence.high[index[net]] >> vector & 1
        observed = {net: evidence.known[index[net]] for net in netlist.outputs}
        return coverage(netlist, vectors, observed, undetectable, with_joints=with_joints)
