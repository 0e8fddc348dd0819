"""How a run ended. This is plain data: it can be shown and exported with no netlist at hand."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from diagnosis import Suspect
from diagnosis.atpg.chips import ChipCounts, UntestedChip
from diagnosis.engine.verdict import Accusation, Candidate, Finding
from diagnosis.faults.repair import Repair
from diagnosis.model.elements import Point
from station.outcome import Outcome

if TYPE_CHECKING:
    from diagnosis.atpg.grading import Coverage


@dataclass(frozen=True)
class CoverageCounts:
    """Of the stuck-at faults on cell outputs."""

    total: int
    detected: int
    undetectable: int
    share: float
    """Detected, among those not shown to be undetectable."""
    opens: "CoverageCounts | None" = None
    bridges: "CoverageCounts | None" = None
    """On a board with chips, the same counts for open input pins and for bridges."""

    @classmethod
    def of(cls, graded: "Coverage") -> "CoverageCounts":
        joints = (cls.of(each) if each else None for each in (graded.opens, graded.bridges))
        return cls(graded.total, graded.detected, graded.undetectable, graded.share, *joints)


@dataclass(frozen=True)
class Effort:
    """The work of the person at the bench."""

    touches: int
    """Moves of a probe or a clip, continuity checks, and each lifting or putting back of a pin."""
    readings: int
    """Levels that the person read. A bus counts once for each of its nets."""
    flips: int
    """Inputs that the person moved."""


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    faults: tuple[Accusation, ...] = ()
    """Outputs that are wrong while their inputs are right. The cause may be a short or an open."""
    suspects: tuple[Candidate, ...] = ()
    inseparable: bool = False
    """As stuck-at faults, no vector can tell the suspects apart at the nets within reach."""
    findings: tuple[Finding, ...] = ()
    probes: int = 0
    """Touches of inner nets."""
    vectors: int = 0
    confirmations: int = 0
    """Readings that were taken again."""
    coverage: CoverageCounts | None = None
    """For a pass, and with `too_little`."""
    uncovered: tuple[str, ...] = ()
    """The parts that the test does not speak for, each with the reason."""
    error: str | None = None
    safe: bool = True
    """False if some instrument could not be made safe; `error` then says which."""
    repairs: tuple[Repair, ...] = ()
    candidates: tuple[Suspect, ...] = ()
    """The repairs that could cure what is left, likeliest first."""
    deciding_check: str | None = None
    continuity_checks: int = 0
    chips: ChipCounts | None = None
    """How many the readings speak for. None if the run was cut short."""
    untested: tuple[UntestedChip, ...] = ()
    gate_level: bool = False
    """The board is a gate netlist, so its chips are gates."""
    too_little: bool = False
    """Nothing failed, but too little was tested for a pass. The outcome is then `error`."""
    escaped: tuple[str, ...] = ()
    """The faults of a simulated board that did not fail."""
    effort: Effort | None = None
    """None in old records."""
    stopped_early: bool = False
    """The test was left unfinished once the board had failed."""
    lifts: int = 0
    """How often a pin was lifted."""
    still_lifted: Point | None = None
    """The pin that is out of its joint as the run ends."""

    @property
    def unread(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.kind == "unread"]

    @property
    def partial(self) -> bool:
        """Whether it is a pass that leaves out chips or outputs. Old records have no `chips`."""
        is_left = self.chips.tested < self.chips.total if self.chips else self.uncovered
        return self.outcome is Outcome.PASS and bool(is_left or self.unread)

    @property
    def replaced(self) -> list[Repair]:
        return [repair for repair in self.repairs if repair.part]

    def as_json(self) -> dict[str, Any]:
        candidates = [
            _repair_json(each.repair)
            | {"probability": None if each.ranked_only else each.probability}
            for each in self.candidates
            if each.repair
        ]
        return asdict(self) | {
            "repairs": list(map(_repair_json, self.repairs)),
            "candidates": candidates,
            "partial": self.partial,
            "still_lifted": _pin_json(self.still_lifted) if self.still_lifted else None,
        }


def _pin_json(point: Point) -> dict[str, str | None]:
    return {"part": point.part, "pin": point.pin}


def _repair_json(repair: Repair) -> dict[str, Any]:
    pins = list(map(_pin_json, repair.pins))
    return {key: value for key, value in (asdict(repair) | {"pins": pins}).items() if value}
