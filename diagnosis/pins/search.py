"""One board's way from a failed test to its repairs: what has failed, and what to check next."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from diagnosis.checks import Continuity, NewVectors
from diagnosis.model.elements import Point
from diagnosis.model.reading import Sensor
from diagnosis.model.vectors import union
from diagnosis.pins.checks import Check, Probe, open_check
from diagnosis.pins.choosing import Chooser
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.inspection import Inspector
from diagnosis.pins.measured import second_readings
from diagnosis.pins.ranking import Ranking, Weighed
from diagnosis.pins.reference import Reference
from diagnosis.pins.sparing import cheapest_check
from diagnosis.pins.state import DiagnosisState, Reasoner
from diagnosis.pins.tracing import Tracer

# While no fault fits, its guesses get this many checks before the wrong readings are traced back.
_MOST_GUESSES = 6
_MOST_CHECKS = 80


class PinSearch:
    """It serves for as long as the test's readings stay, and nothing is taken back."""

    def __init__(self, test: Excerpt) -> None:
        self.test, self._assembly, self._log = test, test.assembly, test.readings.log
        test.trials.forget_refutations()

    @cached_property
    def failing(self) -> dict[Point, int]:
        """The points at which the test read wrong, each with those steps of the whole test."""
        return self._sure_failures if self._repeats else self._from_read_state[0]

    @cached_property
    def _repeats(self) -> bool:
        """Whether some failure shows alike in each playing, since no unknown state feeds it."""
        assembly, unreset = self._assembly, self.test.reference.unreset_parts
        sockets = (assembly.sockets[part] for part in unreset)
        unknown = {
            each.nets[output.pin] for each in sockets for output in assembly.live_outputs(each)
        }
        return not unreset or any(
            unknown.isdisjoint(assembly.behind([point.net])) for point in self._sure_failures
        )

    @cached_property
    def _sure_failures(self) -> dict[Point, int]:
        """Those that no state at power-up could excuse."""
        readings = self.test.readings
        self.test.reference.predict([point.net for point in readings.tested])
        return {point: word for point in readings.tested if (word := readings.wrong(point))}

    @cached_property
    def _from_read_state(self) -> tuple[dict[Point, int], set[str]]:
        tested, is_swept = self.test.readings.tested, self.test.policy.reach.is_swept
        together = [point for point in tested if not is_swept(point)]
        playings = [together, *([point] for point in tested if is_swept(point))]
        wrong, should_toggle = self.test.readings.from_read_state([*filter(None, playings)])
        return {point: word for point, word in wrong.items() if word}, should_toggle

    @cached_property
    def reasoner(self) -> Reasoner:
        failed = self.test.reference.replay.steps(union(self.failing.values()))
        return Reasoner(self.test, self.test.round_failures(failed, self._repeats), self.failing)

    @property
    def excerpt(self) -> Excerpt:
        return self.reasoner.excerpt

    def smallest_holding(self, steps: Sequence[int]) -> Reference:
        """The excerpt's reference if that is at hand and has these steps, or else the test's."""
        if "reasoner" in vars(self) and self.excerpt.reference.replay.holds(steps):
            return self.excerpt.reference
        return self.test.reference

    def inspector(self) -> Inspector:
        """For a board that does not repeat itself."""
        counts = {point.net: word.bit_count() for point, word in self.failing.items()}
        # A fault also misleads the search for the state, which makes other nets wrong at times.
        worst = {net for net, count in counts.items() if 4 * count >= max(counts.values())}
        return Inspector(self.excerpt, worst, self._from_read_state[1])

    def next_check(self) -> Check | NewVectors | None:
        if not self.failing:
            return None
        excerpt, state, made = self.excerpt, self.reasoner.state(), self._checks_made()
        if state.ranking is None or made >= _MOST_CHECKS:
            return None
        if check := self._first_left(second_readings(excerpt)) or self._against_rivals(state):
            return check
        if not excerpt.readings.repeats:
            return self._first_left(self.inspector().checks())
        fits = bool(state.explaining)
        if excerpt.policy.by_hand and not fits and self._has_wrong_input():
            return None  # No fault of the board explains that, so it is in the wires to it.
        if pads := self.right_on_the_board():
            return self._first_left(self._tracks_from(pads))
        may_guess = fits or made < _MOST_GUESSES * (1 + len(state.repairs))
        if may_guess and (guess := self._guess(state.ranking, state.explaining)):
            return guess
        if fits and state.rivals:
            return None  # The fault is located. Only checks that this bench cannot make are left.
        if not fits and not excerpt.netlist.clocked and excerpt.readings.unsteady():
            return None  # Tracing back needs readings that repeat, and these change.
        return self._first_left(Tracer(excerpt, state.ranking, self.reasoner.accused).checks())

    def _first_left(self, checks: Iterable[Check | None]) -> Check | None:
        return next(filter(self.excerpt.policy.is_left, filter(None, checks)), None)

    def _checks_made(self) -> int:
        pads = (point for point in self.excerpt.readings.points if point.pin)
        touched = {pad.part if self._log.was_taken_by(pad, Sensor.CLIP) else pad for pad in pads}
        return len(touched) + len(self._log.continuity)

    def _against_rivals(self, state: DiagnosisState) -> Check | NewVectors | None:
        excerpt, ranking = self.excerpt, state.ranking
        checks = [c for rival in state.rivals for c in filter(excerpt.policy.is_left, rival.checks)]
        if not (checks and ranking):
            return None
        checks.sort(key=Chooser(excerpt, ranking, ranking.weighed).need, reverse=True)
        if excerpt.policy.by_hand:
            return cheapest_check(excerpt, ranking, checks, state.proofs, state.rivals)
        return min(checks, key=lambda check: isinstance(check, Probe) and check.again)

    def _has_wrong_input(self) -> bool:
        readings = self.excerpt.readings
        inputs = set(self.test.netlist.inputs).difference(self._assembly.drivers)
        return any(readings.wrong(point) for point in readings.points if point.net in inputs)

    def right_on_the_board(self) -> list[Point]:
        """If all that a person has read wrong is right at a chip's pin: one such pin for each net.

        Only the way to the connector or the LED is then left, or a slip.
        """
        readings, by_hand = self.excerpt.readings, self.excerpt.policy.by_hand
        if not (by_hand and self._assembly.has_pins) or self.reasoner.state().repairs:
            return []
        found = []
        for point in filter(readings.wrong, readings.points):
            pads = (pad for pad in readings.on_net(point.net) if pad.pin)
            right = next((p for p in pads if readings.is_read(p, readings.wrong(point))), None)
            if point.pin or not right:
                return []
            found.append(right)
        return found

    def _tracks_from(self, pads: Iterable[Point]) -> Iterator[Check | None]:
        for pad in pads:
            if port := self._assembly.port(pad.net):
                yield open_check(self._assembly, port, pad)

    def _guess(self, ranking: Ranking, explaining: Sequence[Weighed]) -> Check | None:
        """A person stays under one failing vector for as long as that tells anything."""
        excerpt, readings = self.excerpt, self.excerpt.readings
        unexplained = union(readings.wrong(p, ranking.predicted(None, p)) for p in readings.points)
        for steps in excerpt.policy.steps_in_turn(unexplained):
            for weighed in ranking.weighed, explaining:
                chooser = Chooser(excerpt, ranking, weighed, steps)
                guess = chooser.best()
                if isinstance(guess, Continuity) and chooser.cost(guess) != 1:
                    return self._first_left(self._at_the_source()) or guess
                if guess:
                    return guess
        return None

    def _at_the_source(self) -> Iterator[Probe]:
        """The first wrong output at its chip, which tells a bad LED or a slip from a real fault."""
        readings = self.excerpt.readings
        wrong = list(filter(readings.wrong, readings.points))
        if wrong and not any(point.pin for point in wrong):
            reason = f"it drives {wrong[0].net}, which reads wrong"
            for source in self._assembly.sources(wrong[0].net)[:1]:
                yield Probe(source, readings.wrong(wrong[0]), reason)
