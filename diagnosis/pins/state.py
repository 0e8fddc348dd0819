"""From the readings to the repairs that they prove, and to what still stands in the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from diagnosis import physics
from diagnosis.faults.kinds import Fault, LooseContact, OpenPin, Short, SwappedWires, pin_of
from diagnosis.faults.repair import Repair, repair_for, replacing
from diagnosis.logbook import Logbook
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.pins.causes import Rival
from diagnosis.pins.checks import breaks, is_one_net
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.hypotheses import (
    Priors,
    loose_contacts,
    rare_faults,
    stray_shorts,
    usual_faults,
)
from diagnosis.pins.measured import measured_repairs
from diagnosis.pins.memories import doubting_bits, suspected_bits
from diagnosis.pins.proving import ChipProof, Prover
from diagnosis.pins.ranking import Ranking, Weighed
from diagnosis.pins.rivals import case_against
from diagnosis.pins.slips import set_doubtful_aside
from diagnosis.pins.trials import Faults

# A board with more faults than this is better repaired in part, and tested again.
_MOST_REPAIRS = 4
# Each fault that is assumed costs a simulation of all others: so many at once, and in a whole run.
_ASSUMED_AT_ONCE, _MOST_ASSUMED = 2, 6


@dataclass
class DiagnosisState:
    repairs: list[Repair] = field(default_factory=list)
    proofs: list[ChipProof] = field(default_factory=list)
    """Every chip whose pins contradict it, whether or not it is the one to blame."""
    rivals: list[Rival] = field(default_factory=list)
    """What keeps those proofs from being repairs."""
    ranking: Ranking | None = None
    """Of the faults that could explain what the repairs leave. None if they leave nothing."""

    @property
    def weighed(self) -> list[Weighed]:
        return self.ranking.weighed if self.ranking else []

    @property
    def explaining(self) -> list[Weighed]:
        return [each for each in self.weighed if each.explains]


class Reasoner:
    """It serves for as long as the test's readings stay, and nothing is taken back."""

    def __init__(self, test: Excerpt, excerpt: Excerpt, failing: Mapping[Point, int]) -> None:
        """`failing` has the steps of the whole test at which each point read wrong."""
        self._test, self.excerpt, self._failing = test, excerpt, failing
        self._assembly = excerpt.assembly
        self._rankings: dict[Faults, Ranking] = {}
        self._models: dict[tuple[Repair, Faults], Ranking] = {}
        self._assuming: dict[Faults, Ranking] = {}
        self._state: tuple[object, DiagnosisState] | None = None
        self.accused: set[Point] = set()
        """The outputs that a proof shows wrong."""

    def state(self) -> DiagnosisState:
        log = self.excerpt.readings.log
        key = (
            log.versions.total(),
            dict(log.continuity),
            log.continuity_tries.total(),
            set(log.skipped),
        )
        if self._state is None or self._state[0] != key:
            self._state = key, self._work_out()
        return self._state[1]

    def _work_out(self) -> DiagnosisState:
        """Each repair is added to the simulated board, so that what is left shows the next."""
        if () in self._rankings:
            set_doubtful_aside(self.excerpt, self._rankings[()])
        state, measured = DiagnosisState(), measured_repairs(self.excerpt)
        known: Faults = ()
        while len(state.repairs) < _MOST_REPAIRS or measured:
            repair = measured.pop(0) if measured else self._settle(state, known)
            if repair is None:
                break
            state.repairs.append(repair)
            state.ranking = None
            model, explains_all = self._model(repair, known)
            known += model
            if explains_all and not measured:
                state.rivals = []
                if self.excerpt.netlist.clocked:
                    replaced = {each.part for each in state.repairs}
                    state.proofs = [p for p in state.proofs if p.socket.reference in replaced]
                break
        self.accused = {self._assembly.point(proof.socket, proof.pin) for proof in state.proofs}
        return state

    def _ranking(self, known: Faults) -> Ranking:
        """Of single faults, the usual ones first. If none fits: of a second one beside the best."""
        if known not in self._rankings:
            priors = self._behind_failures(usual_faults(self._test.netlist) | self._bad_memories)
            self._rankings[known] = Ranking(self.excerpt, known, priors)
        ranking = self._rankings[known]
        ranking.update()
        # Beside a repair that is known, anything unusual shows more clearly in the retest.
        looks_further = self._assembly.has_pins and not known
        if looks_further and not ranking.has_a_clear_fit:
            ranking.add(self._unusual_faults(ranking))
        ranking.weighed = doubting_bits(ranking.weighed)
        if not looks_further or any(each.explains for each in ranking.weighed):
            return ranking
        return self._with_a_second_fault(ranking) or ranking

    def _unusual_faults(self, ranking: Ranking) -> Priors:
        netlist, readings = self._test.netlist, self.excerpt.readings
        if not readings.repeats:
            return {}
        loose = loose_contacts(netlist)
        if not readings.unsteady():
            wrong = {point for point in readings.points if point.pin and readings.wrong(point)}
            loose = {f: prior for f, prior in loose.items() if Point(f.net, f.part, f.pin) in wrong}
        expected = {net: ranking.predicted(None, Point(net)) for net in self._assembly.chip_nets}
        strays = stray_shorts(self.excerpt, expected)
        return self._behind_failures(rare_faults(netlist) | loose | strays)

    def _with_a_second_fault(self, ranking: Ranking) -> Ranking | None:
        """One of the likeliest faults is assumed, if a second one then explains all readings."""
        excerpt = self.excerpt
        if not excerpt.policy.is_thorough or excerpt.readings.unsteady():
            return None
        leading = {each.repair: each for each in reversed(ranking.weighed) if each.is_modelled}
        firsts = sorted(leading.values(), key=lambda each: -each.weight)[:_ASSUMED_AT_ONCE]
        earlier = list(self._assuming)
        for assumed in dict.fromkeys((*earlier[-1:], *((each.fault,) for each in firsts))):
            if assumed not in self._assuming and len(self._assuming) < _MOST_ASSUMED:
                priors = self._behind_failures(usual_faults(excerpt.netlist))
                self._assuming[assumed] = Ranking(excerpt, assumed, priors)
            if second := self._assuming.get(assumed):
                second.update(may_go_back=False)
                if second.has_a_clear_fit and not _is_cleared(assumed[-1], excerpt.readings.log):
                    self._assuming[assumed] = self._assuming.pop(assumed)
                    return second
        return None

    def _behind_failures(self, priors: Priors) -> Priors:
        if not self.excerpt.readings.repeats:
            return {}
        assembly = self._assembly
        behind = assembly.behind(point.net for point in self._failing)
        parts = {socket.reference for net in behind for socket, _ in assembly.drivers.get(net, ())}
        signals = behind - assembly.supplies.keys()
        return {
            fault: prior
            for fault, prior in priors.items()
            if fault.part in parts or not signals.isdisjoint(fault.nets)
        }

    @cached_property
    def _bad_memories(self) -> dict[Fault, float]:
        return suspected_bits(self._test, self._failing)

    def fault_of(self, proof: ChipProof) -> Fault | None:
        """In the few sequences of a replay, a memory's bad bit looks just like a stuck output."""
        if proof.fault is None:
            return None
        own = [(fault,) for fault in self._bad_memories if fault.part == proof.socket.reference]
        left = self._test.trials.unrefuted([(proof.fault,), *own]) if own else {}
        return next((fault for (fault,) in left), proof.fault)

    def _settle(self, state: DiagnosisState, known: Faults) -> Repair | None:
        """A further chip to replace, if its proof has no rival left."""
        assembly, ranking = self._assembly, self._ranking(known)
        assumes_a_fault = ranking.known != known
        state.ranking, state.rivals = ranking, []
        moved = (repair for repair in state.repairs if repair.action in ("separate", "rewire"))
        shorted = {pad.net for repair in moved for pad in repair.pins}
        shorted -= assembly.supplies.keys()
        cut = {pad for each in state.repairs if each.action == "reconnect" for pad in each.pins}
        for socket in self._chips_read(state, cut):
            part, prover = socket.reference, Prover(self.excerpt, ranking, socket)
            proofs = (
                proof
                for proof in prover.proofs()
                if socket.nets[proof.pin] not in shorted and prover.points[proof.pin] not in cut
            )
            if proof := next(proofs, None):
                state.proofs = [each for each in state.proofs if each.socket is not socket]
                state.proofs.append(proof)
                case = case_against(prover, proof, self.accused, assumes_a_fault)
                if state.repairs and assembly.has_pins and not prover.fitting:
                    # A third fault, or an effect of the first that its model lacks, may be at work.
                    advice = "Make the repair, and test the board again."
                    case.add_rival(replacing(part), advice=advice)
                if not case.rivals:
                    return Repair(
                        "replace", part, ruled_out=case.ruled_out, not_checked=case.not_checked
                    )
                state.rivals += case.rivals
        return None

    def _chips_read(self, state: DiagnosisState, cut: set[Point]) -> list[Socket]:
        """Those with an output that was read, unless a repair accounts for the whole chip."""
        assembly, read = self._assembly, set(self.excerpt.readings.points)
        done = {repair.part for repair in state.repairs}
        for pad in cut:
            if (socket := assembly.sockets.get(pad.part or "")) and pad.pin in socket.chip.supplies:
                done.add(pad.part)
        parts = {
            socket.reference
            for point in read
            for socket, output in assembly.drivers.get(point.net, ())
            if assembly.point(socket, output.pin) == point
        }
        return [assembly.sockets[part] for part in sorted(parts) if part not in done]

    def _model(self, repair: Repair, known: Faults) -> tuple[Faults, bool]:
        """The fault that best stands for a repair, and whether it explains all that is left."""
        excerpt, assembly = self.excerpt, self._assembly
        if not excerpt.readings.repeats:
            return (), True
        if (repair, known) not in self._models:
            priors = dict.fromkeys(self._cured_by(repair), 1.0)
            self._models[repair, known] = Ranking(excerpt, known, priors, heeds_continuity=False)
        ranking = self._models[repair, known]
        ranking.update()
        if not ranking.weighed:
            return (), True
        modelled = [each for each in ranking.weighed if each.is_modelled]
        if fitting := next((each for each in modelled if each.fits), None):
            return (fitting.fault,), True
        socket = assembly.sockets.get(repair.part or "")
        if excerpt.netlist.clocked and modelled and socket:
            # A bad chip's own outputs may read as anything, if all the rest is explained.
            own = {assembly.point(socket, output.pin) for output in assembly.live_outputs(socket)}
            others = [point for point in excerpt.readings.points if point not in own]
            if not excerpt.trials.misfits([ranking.traces], others).contradicted[modelled[0].trial]:
                return (modelled[0].fault,), True
        return (ranking.weighed[0].fault,), ranking.weighed[0].fits

    def _cured_by(self, repair: Repair) -> list[Fault]:
        netlist, assembly, pads = self.excerpt.netlist, self._assembly, repair.pins
        if repair.action == "replace":
            faults = [*usual_faults(netlist), *self._bad_memories, *rare_faults(netlist)]
            return [fault for fault in faults if repair_for(fault) == repair]
        if repair.action == "separate":
            return physics.ways(Short(pads[0].net, pads[1].net), netlist)
        if repair.action == "rewire":
            first, second = pads
            place = first.net, first.part or "", first.pin or ""
            return [SwappedWires(*place, second.net, second.pin or "")]
        found = []
        for pad in pads:
            if socket := assembly.sockets.get(pad.part or ""):
                place = pin_of(socket, pad.pin or "")
                found += physics.ways(OpenPin(*place), netlist)
                if pad.pin in socket.chip.supplies:
                    found += physics.fed_ways(netlist, socket, pad.pin)
                elif self.excerpt.readings.unsteady():
                    found += physics.ways(LooseContact(*place), netlist)
        return found


def _is_cleared(fault: Fault, log: Logbook) -> bool:
    """Whether the meter has shown that the board does not have this fault."""
    answers = log.continuity.items()
    return any(joined == is_one_net(pair) and breaks(fault, pair) for pair, joined in answers)
