"""From the readings to the repairs that they prove, and to what still stands in the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from diagnosis import physics
from diagnosis.faults.kinds import Fault, OpenPin, Short
from diagnosis.faults.repair import Repair, repair_for, replacing
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.measured import measured_repairs
from diagnosis.pins.memories import doubting_bits, suspected_bits
from diagnosis.pins.proving import ChipProof, Prover
from diagnosis.pins.ranking import Ranking, Weighed, possible_faults
from diagnosis.pins.rivals import Rival, RivalFinder
from diagnosis.pins.trials import Faults

# A board with more faults than this is better repaired in part, and tested again.
_MOST_REPAIRS = 4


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
        self._replaced: dict[str, ChipProof] = {}
        self._state: tuple[object, DiagnosisState] | None = None
        self.accused: set[Point] = set()
        """The outputs that a proof shows wrong."""

    def state(self) -> DiagnosisState:
        log = self.excerpt.readings.log
        key = log.versions.total(), dict(log.continuity), set(log.skipped)
        if self._state is None or self._state[0] != key:
            self._state = key, self._work_out()
        return self._state[1]

    def _work_out(self) -> DiagnosisState:
        """Each repair is added to the simulated board, so that what is left shows the next."""
        state, measured = DiagnosisState(), measured_repairs(self.excerpt)
        known: Faults = ()
        while len(state.repairs) < _MOST_REPAIRS or measured:
            repair = measured.pop(0) if measured else self._settle(state, self._ranking(known))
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
        if known not in self._rankings:
            self._rankings[known] = Ranking(self.excerpt, known, self._faults_behind_failures)
        ranking = self._rankings[known]
        ranking.update()
        ranking.weighed = doubting_bits(ranking.weighed)
        return ranking

    @cached_property
    def _faults_behind_failures(self) -> dict[Fault, float]:
        if not self.excerpt.readings.repeats:
            return {}
        assembly = self._assembly
        behind = assembly.behind(point.net for point in self._failing)
        parts = {socket.reference for net in behind for socket, _ in assembly.drivers.get(net, ())}
        signals = behind - assembly.supplies.keys()
        return {
            fault: prior
            for fault, prior in self._possible_faults.items()
            if fault.part in parts or not signals.isdisjoint(fault.nets)
        }

    @cached_property
    def _possible_faults(self) -> dict[Fault, float]:
        return possible_faults(self._test.netlist) | self._bad_memories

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

    def _settle(self, state: DiagnosisState, ranking: Ranking) -> Repair | None:
        """A further chip to replace, if its proof has no rival left."""
        assembly = self._assembly
        state.ranking, state.rivals = ranking, []
        shorted = {pad.net for repair in state.repairs if repair.nets for pad in repair.pins}
        shorted -= assembly.supplies.keys()
        cut = {pad for each in state.repairs if each.action == "reconnect" for pad in each.pins}
        for socket in self._chips_read(state, cut):
            part, prover = socket.reference, Prover(self.excerpt, ranking, socket)
            proofs = (
                proof
                for proof in prover.proofs()
                if socket.nets[proof.pin] not in shorted and prover.points[proof.pin] not in cut
            )
            if proof := self._replaced.get(part) or next(proofs, None):
                state.proofs = [each for each in state.proofs if each.socket is not socket]
                state.proofs.append(proof)
                if part not in self._replaced:
                    if rivals := RivalFinder(prover, proof).rivals(self.accused):
                        state.rivals += rivals
                        continue
                    self._replaced[part] = proof
                return replacing(part)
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
        faults: list[Fault]
        if repair.action == "replace":
            return [fault for fault in self._possible_faults if repair_for(fault) == repair]
        if repair.action == "separate":
            faults = [Short(repair.pins[0].net, repair.pins[1].net)]
        else:
            on_chips = (pad for pad in repair.pins if pad.part in self._assembly.sockets)
            faults = [OpenPin(pad.net, pad.part or "", pad.pin or "") for pad in on_chips]
        return [way for fault in faults for way in physics.ways(fault, self.excerpt.netlist)]
