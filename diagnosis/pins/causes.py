"""The case against one chip: what has become of each other cause that could give its readings."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from diagnosis import physics
from diagnosis.faults.kinds import Fault, WeakOutput
from diagnosis.faults.repair import Repair, replacing
from diagnosis.pins.checks import Check
from diagnosis.pins.proving import ChipProof, Prover


@dataclass(frozen=True)
class Rival:
    """Something else that could give the same readings."""

    repair: Repair
    checks: Sequence[Check] = field(default=(), compare=False)
    """Any one of these may rule it out."""
    advice: str = ""
    """What would, where no check of the station's can."""


@dataclass
class ChipCase:
    rivals: list[Rival] = field(default_factory=list)
    ruled_out: tuple[str, ...] = ()
    not_checked: tuple[str, ...] = ()

    def add_rival(self, repair: Repair, checks: Sequence[Check] = (), advice: str = "") -> None:
        self.rivals.append(Rival(repair, checks, advice))

    def rule_out(self, cause: str, evidence: str) -> None:
        if (line := f"{cause}: {evidence}") not in self.ruled_out:
            self.ruled_out += (line,)

    def leave_unchecked(self, cause: str) -> None:
        if cause not in self.not_checked:
            self.not_checked += (cause,)


class OtherCauses:
    """Some kind of other cause for one proof. It writes what it finds into the case."""

    def __init__(
        self, prover: Prover, proof: ChipProof, case: ChipCase, assumes_a_fault: bool
    ) -> None:
        excerpt = self._excerpt = prover.excerpt
        self._prover, self._proof, self._socket, self._case = prover, proof, prover.socket, case
        self._ranking, self._fitting, self._points = prover.ranking, prover.fitting, prover.points
        self._reference, self._readings = excerpt.reference, excerpt.readings
        self._assembly, self._own = excerpt.assembly, replacing(prover.socket.reference)
        self._may_simulate = self._fitting is not None and not assumes_a_fault
        """Whether a cause that contradicts the readings by itself is thereby ruled out."""

    def _fit(self, trials: Sequence[Sequence[Fault]], within: int = -1) -> list[bool]:
        """Whether each set of faults, with the known ones, contradicts no reading there."""
        keys, whole = [(*trial, *self._ranking.known) for trial in trials], self._excerpt.whole
        fitting = list(self._excerpt.trials.unrefuted(keys, within))
        if whole and within == -1:
            fitting = list(whole.trials.unrefuted(fitting))
        return [key in fitting for key in keys]

    def _in_between(self, level: int) -> bool:
        """Whether all that is wrong is a voltage that falls short of this level, and is driven."""
        proof, point = self._proof, self._points[self._proof.pin]
        if not proof.wrong[level] or proof.steps & proof.traces[proof.pin].valid:
            return False
        if isinstance(proof.fault, WeakOutput):
            return True
        return bool(self._readings.volts(point, proof.steps)) and not self._is_undriven()

    def _is_undriven(self) -> bool:
        """Whether the output leaves its net at one voltage, whichever level it should give."""
        point = self._points[self._proof.pin]
        should_be = self._reference.healthy(point.net)
        if all(self._proof.wrong):
            should_be = (*self._proof.wrong, 0)
        lows, highs = (self._readings.volts(point, steps) for steps in should_be[:2])
        volts = [*lows, *highs]
        return bool(lows and highs) and max(volts) - min(volts) <= physics.SAME_VOLTAGE
