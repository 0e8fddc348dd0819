"""The one engine. It composes the search on nets and the search at pins, and reads the logbook.

Only a proof at the pins tells a bad chip from a bad joint, so that search leads wherever the bench
reaches pins. The search on nets needs no fault model, and takes over where none fits.
"""

from collections.abc import Collection, Sequence
from typing import cast

from diagnosis.atpg.grading import Coverage
from diagnosis.atpg.sequences import all_but, grade
from diagnosis.checks import Continuity, Lift, MoreTest, Reach
from diagnosis.engine.concluding import conclude
from diagnosis.engine.findings import Findings
from diagnosis.engine.verdict import BoardVerdict
from diagnosis.faults.kinds import Fault
from diagnosis.faults.repair import Suspect
from diagnosis.limits import Deadline
from diagnosis.logbook import TEST, Logbook
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import Sensor
from diagnosis.model.trace import floating_steps
from diagnosis.model.vectors import Step, Vector, step_from_bits
from diagnosis.nets.proof import Proof
from diagnosis.nets.registry import DEFAULT, check_strategy
from diagnosis.nets.search import NetCheck, NetSearch
from diagnosis.nets.session import Proposal
from diagnosis.nets.strategies.base import Options
from diagnosis.pins.checks import Probe
from diagnosis.pins.conclusion import PinConclusion, conclude_at_pins, suspects_at_pins
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.readings import codes_read
from diagnosis.pins.reference import Reference
from diagnosis.pins.search import PinSearch
from diagnosis.simulation.replay import Bytes, step_codes

NextCheck = NetCheck | Continuity | Lift | MoreTest

_SUSPECTS_SHOWN = 8


class Engine:
    """Steps go by their position in the logbook, and a word has one bit for each."""

    def __init__(
        self, netlist: Netlist, log: Logbook, reach: Reach, strategy: str, options: Options
    ) -> None:
        check_strategy(strategy)
        self.netlist, self.log, self._reach = netlist, log, reach
        self._strategy, self._options = strategy, options
        self._steps: list[Step] = []
        self._net_search = (
            None if netlist.clocked else NetSearch(netlist, log, reach, strategy, options)
        )
        self._pin_search: PinSearch | None = None
        self._revision = log.revision
        self._sensed_codes: dict[str, Bytes] = {}
        self._sensed_as_of = 0, 0
        self._findings = Findings(netlist, log, self)
        sockets = netlist.assembly.sockets.values() if netlist.assembly else ()
        pads = (
            Point(net, each.reference, pin) for each in sockets for pin, net in each.nets.items()
        )
        self.reaches_pins = netlist.clocked or any(reach.cost(pad) is not None for pad in pads)
        """If not, all that can be had is a proof on nets."""

    def reading(self, log: Logbook) -> "Engine":
        """One for the same board and bench, which reads another logbook."""
        return Engine(self.netlist, log, self._reach, DEFAULT, Options())

    # Keeping up with the logbook.

    @property
    def steps(self) -> Sequence[Step]:
        self._catch_up()
        return self._steps

    def _catch_up(self) -> None:
        new = [step_from_bits(self.netlist, bits) for bits in self.log.bits[len(self._steps) :]]
        self._steps += new
        if self._net_search:
            self._net_search.catch_up(cast(list[Vector], new))

    @property
    def _nets(self) -> NetSearch | None:
        """A clocked board has none, since its vectors do not decide its levels."""
        self._catch_up()
        return self._net_search

    @property
    def _pins(self) -> PinSearch:
        log, search, sensed = self.log, self._pin_search, self._sensed()
        if search is None or not search.test.reference.is_for(len(log.bits), sensed):
            table, deadline = step_codes(self.netlist, self.steps), Deadline(self._options.progress)
            reference = Reference(self.netlist, table, list(log.sequences), sensed, deadline)
            search = PinSearch(Excerpt(reference, log, self._reach))
        elif self._revision != log.revision:
            search = PinSearch(search.test)
        self._pin_search, self._revision = search, log.revision
        return search

    def _sensed(self) -> dict[str, Bytes]:
        """A part that is not predicted counts as it was read, if each replay reads it again."""
        log, points = self.log, list(map(Point, self.netlist.sensed))
        version = len(log.bits), sum(log.versions[point] for point in points)
        if version != self._sensed_as_of:
            trusted = (
                p for p in points if self._reach.stateless or log.was_taken_by(p, Sensor.WIRE)
            )
            self._sensed_codes = {
                point.net: codes_read(log.captures.get(point, {}).values(), len(log.bits))
                for point in trusted
            }
            self._sensed_as_of = version
        return self._sensed_codes

    def hold(self, vector: int | None) -> None:
        """Nets behind an opaque part's state can be probed only under the vector that is held."""
        if nets := self._nets:
            nets.session.set_applied(vector)

    # The one next check, and the one verdict.

    def next_check(self) -> NextCheck | None:
        check: NextCheck | None
        if self._strategy != DEFAULT or self.log.has_probed_nets:
            # The other strategies search on nets, and leave only the repair to the pins.
            check = self._on_nets() or self._at_pins()
        else:
            check = self._at_pins()
            if not (check or self._is_located()):
                check = self._on_nets()
        return check or self._more_test()

    def verdict(self) -> BoardVerdict:
        return conclude(
            self.netlist,
            self.log,
            self._nets,
            self._conclusion(),
            self._findings,
            self.has_failed(),
        )

    def _on_nets(self) -> NetCheck | None:
        nets = self._nets
        return nets.next_check(self._findings.invalid_readings()) if nets else None

    def _at_pins(self) -> NextCheck | None:
        check = self._pins.next_check() if self.failing_points() else None
        return self._proposal_for(check) if isinstance(check, Probe) else check

    def _conclusion(self) -> PinConclusion | None:
        return conclude_at_pins(self._pins) if self.failing_points() else None

    def _is_located(self) -> bool:
        """Whether the search at pins has ended at something, on the board or before it."""
        found = self._conclusion()
        if found is None:
            return False
        return found.is_understood or bool(found.right_pads or self._findings.loose_inputs(found))

    def _more_test(self) -> MoreTest | None:
        found = self._conclusion()
        if self._findings.loose_inputs(found):
            return None
        if found is None:
            return MoreTest(has_proof=False) if self.discrepancies() else None
        was_declined = None in self.log.continuity.values() or self.log.skipped
        if found.repairs or found.right_pads or (found.proofs and was_declined):
            return None
        return MoreTest(has_proof=bool(found.proofs))

    def probe_of(self, point: Point) -> Proposal | None:
        """A probe that the operator has chosen. None if it cannot be made."""
        if not self.reaches_pins:
            return None
        policy = self._pins.excerpt.policy
        probe = Probe(point, policy.telling_steps(), "you chose it")
        return self._proposal_for(probe) if policy.can_probe(point) else None

    def _proposal_for(self, probe: Probe) -> Proposal:
        netlist, excerpt, suspects = self.netlist, self._pins.excerpt, self.leading_suspects()
        steps = excerpt.reference.replay.steps(excerpt.policy.steps_for(probe))
        witnesses = () if self.log.lifted else excerpt.policy.witnesses
        nets = (each.cell for each in suspects if each.cell in netlist.circuit.index)
        return Proposal(
            probe.point.net,
            tuple(steps),
            self.healthy(probe.point, steps),
            probe.reason,
            suspects,
            about=None if netlist.clocked else next(filter(netlist.cell, nets), None),
            points=tuple(excerpt.policy.points_for(probe)),
            witnesses=tuple(each.net for each in witnesses if each != probe.point),
            again=probe.again,
        )

    def leading_suspects(self) -> tuple[Suspect, ...]:
        return suspects_at_pins(self._pins)[:_SUSPECTS_SHOWN] if self.failing_points() else ()

    # What has gone wrong so far.

    def failing_points(self) -> list[Point]:
        """Where the test has read what a healthy board does not give."""
        return list(self._pins.failing) if self.reaches_pins and self.log.bits else []

    def discrepancies(self) -> dict[str, int]:
        """The nets that read wrong with no proof to explain it, each with a word of vectors."""
        return nets.session.discrepancies() if (nets := self._nets) else {}

    def proofs(self) -> tuple[Proof, ...]:
        return nets.session.proofs() if (nets := self._nets) else ()

    def has_failed(self) -> bool:
        return bool(self.discrepancies() or self.proofs() or self.failing_points())

    def has_gone_wrong(self) -> bool:
        """A loose input explains a failure away, but would spoil the rest of the test."""
        return self.has_failed() or bool(self._findings.loose_inputs(None))

    def failures(self) -> int:
        """A count that rises with each wrong reading of the test."""
        words = list(self.discrepancies().values())
        if self.failing_points():
            words += self._pins.failing.values()
        return len(self.proofs()) + sum(word.bit_count() for word in words)

    def coverage(
        self, undetectable: Collection[Fault], missed: Collection[str] | None, with_joints: bool
    ) -> Coverage:
        """What the test's readings rule out. `missed` is what all of a clocked test would leave."""
        if nets := self._nets:
            return nets.coverage(undetectable, with_joints)
        if missed is not None and not self.log.skipped:
            return all_but(self.netlist, missed)
        readings, reference = self._pins.test.readings, self._pins.test.reference
        valid = {
            point: readings.at(point, TEST).valid for point in readings.points if not point.pin
        }
        return grade(reference.replay, valid, reference.deadline)

    # What a point should show.

    @property
    def has_reset(self) -> bool:
        """Whether the steps make all state known."""
        return not self._pins.test.reference.unreset_parts

    def healthy(self, point: Point, steps: Sequence[int]) -> tuple[int | None, ...]:
        """None where the net floats, or its level is not known."""
        reference = self._pins.smallest_holding(steps)
        if not point.pin and point.net in self.netlist.outputs:
            reference.predict(self.netlist.outputs)
        return tuple(reference.replay.levels(reference.healthy(point.net), steps))

    def expected(self, net: str, steps: Sequence[int]) -> tuple[int | None, ...]:
        """What the logic behind the net gives, going by what has been read there."""
        if (nets := self._nets) and net in self.netlist.circuit.index:
            return nets.session.expected(net, steps)
        return self.healthy(Point(net), steps)

    def floats(self, net: str, steps: Sequence[int]) -> list[bool]:
        """For each step: whether a healthy board surely leaves the net without a driver."""
        if not self.reaches_pins:
            is_predicted = net not in self.netlist.sensed
            return [is_predicted and level is None for level in self.expected(net, steps)]
        reference = self._pins.smallest_holding(steps)
        floating = set(reference.replay.steps(floating_steps(reference.healthy(net))))
        return [step in floating for step in steps]

    def level(self, net: str, vector: int) -> int | None:
        """As read on a board without clocks. An input or a rail is at the level it is driven to."""
        return nets.session.level(net, vector) if (nets := self._nets) else None

    def unread_vectors(self, net: str) -> int:
        """On a board without clocks: those under which the net can still be read."""
        return nets.session.can_probe(net) if (nets := self._nets) else 0

    def is_volatile(self, net: str) -> bool:
        """Whether an opaque part's state reaches the net."""
        return nets.is_volatile(net) if (nets := self._nets) else False
