"""One board's way from a failed test to its repairs: what has failed, and what to check next."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from diagnosis import physics
from diagnosis.checks import Continuity, Lift, NewVectors
from diagnosis.faults.kinds import WeakOutput
from diagnosis.faults.repair import replacing
from diagnosis.model.elements import Point
from diagnosis.model.reading import Sensor
from diagnosis.model.vectors import union
from diagnosis.pins.checks import Check, Probe, open_check
from diagnosis.pins.choosing import Chooser
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.inspection import Inspector
from diagnosis.pins.measured import (
    checks_for_crossed_neighbours,
    checks_for_exchanged_wires,
    second_readings,
)
from diagnosis.pins.ranking import Ranking, Weighed
from diagnosis.pins.reference import Reference
from diagnosis.pins.slips import second_looks
from diagnosis.pins.sparing import cheapest_check
from diagnosis.pins.state import DiagnosisState, Reasoner
from diagnosis.pins.tracing import Tracer

# While no fault fits, its guesses get this many checks before the wrong readings are traced back.
_MOST_GUESSES = 6
_MOST_CHECKS = 80
# In touches: a pin is unsoldered, read and soldered again.
_LIFTING_COST = 6
_LIKELY = 0.2


class PinSearch:
    """It serves for as long as the test's readings stay, and nothing is taken back."""

    def __init__(self, test: Excerpt) -> None:
        self.test, self._assembly, self._log = test, test.assembly, test.readings.log
        test.set_aside(frozenset())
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
        if not (lifted := self._log.lifted):
            return self._next_check()
        policy = self.excerpt.policy
        if lifted not in self._log.while_lifted and policy.can_probe(lifted):
            steps = self.excerpt.readings.wrong(lifted) or policy.telling_steps()
            return Probe(
                lifted, steps, "it is lifted, so nothing on its net can pull it", again=True
            )
        state = self.reasoner.state()
        is_done = state.ranking is None and replacing(lifted.part or "") in state.repairs
        if is_done or lifted in self._log.not_lifted:
            return None
        return Lift(lifted, False, "it has been read")

    def _next_check(self) -> Check | NewVectors | None:
        excerpt, state, made = self.excerpt, self.reasoner.state(), self._checks_made()
        if made >= _MOST_CHECKS:
            return None
        if check := self._first_left(checks_for_exchanged_wires(excerpt)):
            return check
        if state.ranking is None:
            return None
        if check := self._first_left(checks_for_crossed_neighbours(excerpt)):
            return check
        repeats = [*second_readings(excerpt), *second_looks(excerpt)]
        if check := self._first_left(repeats):
            return check
        return (
            self._against_rivals(state)
            or self._search(state, state.ranking, made)
            or self._move_on(repeats)
        )

    def _search(self, state: DiagnosisState, ranking: Ranking, made: int) -> Check | None:
        excerpt, fits = self.excerpt, bool(state.explaining)
        if not excerpt.readings.repeats:
            return self._first_left(self.inspector().checks())
        if state.repairs and excerpt.policy.is_thorough and not ranking.has_a_clear_fit:
            return None  # What is left shows more clearly once these repairs are made.
        if pads := self.right_on_the_board():
            return self._first_left(self._tracks_from(pads))
        # One check decides a joint, so that is worth a try even if the fit is not perfect.
        is_a_joint = any(e.weight > _LIKELY and e.repair.action != "replace" for e in state.weighed)
        may_guess = fits or is_a_joint or made < _MOST_GUESSES * (1 + len(state.repairs))
        if may_guess and (guess := self._guess(ranking, state.explaining)):
            return guess
        if fits and state.rivals:
            return None  # The fault is located. Only checks that this bench cannot make are left.
        return self._first_left(Tracer(excerpt, ranking, self.reasoner.accused).checks())

    def _move_on(self, checks: Iterable[Check]) -> Probe | None:
        """If all that is left is to probe the same pin anew: a look at the one beside it."""
        policy, pad = self.excerpt.policy, self._log.last_touched
        waits = any(isinstance(each, Probe) and policy.must_move_first(each) for each in checks)
        if not (waits and pad and (socket := self._assembly.sockets.get(pad.part or ""))):
            return None
        pins = (pin for pin in physics.pins_beside(socket, pad.pin or "") if pin in socket.nets)
        beside = filter(policy.can_probe, (self._assembly.point(socket, pin) for pin in pins))
        reason = f"it shows whether the probe was really on {pad}"
        return next((Probe(point, policy.replayed, reason) for point in beside), None)

    def _first_left(self, checks: Iterable[Check | None]) -> Check | None:
        return next(filter(self.excerpt.policy.is_left, filter(None, checks)), None)

    def _checks_made(self) -> int:
        pads = (point for point, captures in self._log.captures.items() if point.pin and captures)
        touched = {pad.part if self._log.was_taken_by(pad, Sensor.CLIP) else pad for pad in pads}
        return len(touched) + self._log.continuity_tries.total()

    def _against_rivals(self, state: DiagnosisState) -> Check | NewVectors | None:
        excerpt, ranking = self.excerpt, state.ranking
        wanted = [check for rival in state.rivals for check in rival.checks]
        checks = list(filter(excerpt.policy.is_left, dict.fromkeys(wanted)))
        if not (checks and ranking):
            return self._move_on(wanted)
        chooser = Chooser(excerpt, ranking, ranking.weighed)
        lift = next((check for check in checks if isinstance(check, Lift)), None)
        checks = [check for check in checks if not isinstance(check, Lift)]
        checks.sort(key=chooser.need, reverse=True)
        if (
            checks
            and chooser.need(checks[0]) < _LIKELY
            and lift
            and self._lifting_pays(state, lift)
        ):
            return lift
        if not checks:
            return self._move_on(wanted) or self._before_lifting(state, ranking) or lift
        if excerpt.policy.by_hand:
            return cheapest_check(excerpt, ranking, checks, state.proofs, state.rivals)
        return min(checks, key=lambda check: isinstance(check, Probe) and check.again)

    def _lifting_pays(self, state: DiagnosisState, lift: Lift) -> bool:
        """Whether it will be needed anyway, or saves more checks than it costs."""
        is_left = self.excerpt.policy.is_left
        rivals = [rival for rival in state.rivals if lift in rival.checks]
        others = [sum(map(is_left, rival.checks)) - 1 for rival in rivals]
        is_weak = any(isinstance(proof.fault, WeakOutput) for proof in state.proofs)
        return (is_weak and 0 in others) or sum(map(bool, others)) > _LIFTING_COST

    def _before_lifting(self, state: DiagnosisState, ranking: Ranking) -> Check | None:
        """While a fault elsewhere explains the readings, that is checked first."""
        accused = {replacing(proof.socket.reference) for proof in state.proofs}
        if others := [
            each
            for each in state.explaining
            if each.repair not in accused and each.weight > _LIKELY
        ]:
            return Chooser(self.excerpt, ranking, others).best()
        return None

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
