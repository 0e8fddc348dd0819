"""The test or a part of it, with all that the search at pins needs to work there."""

from collections.abc import Collection, Iterable, Sequence

from diagnosis.checks import Reach
from diagnosis.logbook import Logbook
from diagnosis.model.elements import Point
from diagnosis.pins.policy import HandPolicy, Policy
from diagnosis.pins.readings import PinReadings
from diagnosis.pins.reference import Reference
from diagnosis.pins.trials import Trials

# A replay of this many steps takes 0.15 s on a probe board, and still holds several failures.
_MOST_REPLAYED = 1500
_MOST_VECTORS, _MOST_SEQUENCES = 1024, 32
# A board with pins and state has far more faults to weigh, on far fewer steps than a large circuit.
_MOST_REPLAYED_AT_PINS, _MOST_SEQUENCES_AT_PINS = 512, 8
# Sequences are simulated side by side, so one that is far longer than the others slows them all.
_SHORT_SEQUENCE = 128


class Excerpt:
    def __init__(
        self,
        reference: Reference,
        log: Logbook,
        reach: Reach,
        repeats: bool = True,
        replayed: Iterable[int] | None = None,
        whole: "Excerpt | None" = None,
    ) -> None:
        """`replayed` are the steps that a touch plays, if not all. `whole` is the whole test."""
        self.reference, self.whole = reference, whole
        self.netlist, self.assembly = reference.netlist, reference.assembly
        self.readings = PinReadings(
            log, reference, repeats, reach.tells_floating, reach.supply_volts
        )
        self.trials = Trials(self.readings)
        # A clocked board cannot go straight to one step, so a person's way does not suit it.
        policy = HandPolicy if reach.by_hand and not self.netlist.clocked else Policy
        steps = reference.replay.ones if replayed is None else reference.replay.word(replayed)
        self.policy = policy(reach, self.readings, steps)

    def set_aside(self, captures: frozenset[tuple[Point, int]]) -> None:
        """Go on as if these had not been taken."""
        if captures != self.readings.set_aside:
            self.readings.set_aside = captures
            self.trials.forget_refutations()
        if self.whole:
            self.whole.set_aside(captures)

    def narrowed(
        self,
        sequences: Sequence[range],
        replayed: Iterable[int] | None = None,
        repeats: bool | None = None,
    ) -> "Excerpt":
        is_all = list(sequences) == list(self.reference.replay.sequences)
        return Excerpt(
            self.reference if is_all else self.reference.narrowed(sequences),
            self.readings.log,
            self.policy.reach,
            self.readings.repeats if repeats is None else repeats,
            replayed,
            None if is_all else self,
        )

    def round_failures(self, failed: Collection[int], repeats: bool) -> "Excerpt":
        """The failing sequences, shortest first, and then passing ones, which clear suspects."""
        most, most_steps = _MOST_VECTORS, _MOST_REPLAYED
        if self.netlist.clocked and self.netlist.has_pins and repeats:
            most, most_steps = _MOST_SEQUENCES_AT_PINS, _MOST_REPLAYED_AT_PINS
        elif self.netlist.clocked:
            most = _MOST_SEQUENCES
        by_length, failed = sorted(self.reference.replay.sequences, key=len), set(failed)
        failing = [each for each in by_length if not failed.isdisjoint(each)]
        passing = [each for each in by_length if failed.isdisjoint(each)]
        order = failing[: max(most // 2, most - len(passing))] + passing
        longest = max(2 * len(order[0]), _SHORT_SEQUENCE)
        chosen = [each for each in order if len(each) <= longest][:most]
        replayed: list[int] = []
        for each in chosen:
            if not replayed or len(replayed) + len(each) <= most_steps:
                replayed += each
        return self.narrowed(sorted(chosen, key=lambda each: each.start), replayed, repeats)
