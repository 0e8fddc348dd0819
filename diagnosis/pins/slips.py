"""The captures that must not be built on: the probe was one pin off, or the fault was away."""

from collections.abc import Iterable, Iterator

from diagnosis import physics
from diagnosis.model.elements import Point
from diagnosis.model.reading import Sensor
from diagnosis.model.trace import Trace, driven_steps, floating_steps, known_steps
from diagnosis.model.vectors import union
from diagnosis.pins.checks import Probe
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.ranking import Ranking

Taken = tuple[Point, int]
"""A point, and the number of one of its captures."""

# A contact that comes and goes is waited for through so many captures at one touch.
_MOST_IDLE_CAPTURES = 4
_LEADING_TRIALS = 8
# Under fewer steps, two pins read alike by chance.
_FEWEST_ALIKE = 12


def set_doubtful_aside(excerpt: Excerpt, ranking: Ranking) -> None:
    excerpt.set_aside(frozenset())
    readings = excerpt.readings
    if excerpt.policy.by_hand or not (readings.repeats and excerpt.assembly.has_pins):
        return
    doubtful = frozenset(_idle_captures(excerpt))
    excerpt.set_aside(doubtful)
    trials = [None, *(each.trial for each in ranking.weighed if each.is_modelled)][:_LEADING_TRIALS]
    alike = {
        (pad, capture)
        for pad in filter(lambda point: may_slip(excerpt, point), readings.points)
        for capture in readings.captures_of(pad)
        if not _is_confirmed(excerpt, pad, capture)
        if readings.at(pad, capture).against(excerpt.reference.healthy(pad.net))
        if pin_alike(excerpt, ranking, pad, readings.at(pad, capture), trials)
    }
    # One that a fault explains stands until it is contradicted, or a repair would rest on it.
    if alike and not ranking.is_explained():
        doubtful |= alike
        excerpt.set_aside(doubtful)
    excerpt.set_aside(doubtful | frozenset(_outvoted(excerpt)))


def _outvoted(excerpt: Excerpt) -> Iterator[Taken]:
    """If two touches of one pin disagree while the wired nets repeat, one of them was not there."""
    readings, witnesses = excerpt.readings, excerpt.policy.witnesses
    unsteady = readings.unsteady()
    if not witnesses or any(point.pin is None for point in unsteady):
        return
    for pad in filter(lambda point: may_slip(excerpt, point), unsteady):
        captures = readings.captures_of(pad)
        if len({readings.log.captures[pad][each].touch for each in captures}) > 1:
            doubted = (c for c in captures if not _is_confirmed(excerpt, pad, c))
            yield from ((pad, c) for c in doubted if not _shows_its_signal(excerpt, pad, c))


def _shows_its_signal(excerpt: Excerpt, pad: Point, capture: int) -> bool:
    """No other pin would read just as this one should, so no number of touches outvotes that."""
    healthy = excerpt.reference.healthy(pad.net)
    read = excerpt.readings.at(pad, capture).within(driven_steps(healthy))
    is_telling = read.low and read.high and read.steps.bit_count() >= _FEWEST_ALIKE
    return bool(is_telling) and not read.against(healthy)


def may_slip(excerpt: Excerpt, point: Point) -> bool:
    log, is_on_a_chip = excerpt.readings.log, point.part in excerpt.assembly.sockets
    is_held = log.was_taken_by(point, Sensor.PROBE) or log.was_taken_by(point, Sensor.PERSON)
    return is_on_a_chip and is_held and not excerpt.policy.by_hand


def _is_confirmed(excerpt: Excerpt, pad: Point, capture: int) -> bool:
    """Whether another touch there has found the same."""
    readings, captures = excerpt.readings, excerpt.readings.log.captures[pad]
    known = driven_steps(excerpt.reference.healthy(pad.net))
    return any(
        captures[other].touch != captures[capture].touch
        and not readings.at(pad, other).differences(readings.at(pad, capture)) & known
        for other in readings.captures_of(pad)
    )


def touches_at(excerpt: Excerpt, pad: Point, steps: int) -> int:
    """How often the probe was brought there, and read at any of these steps."""
    readings, captures = excerpt.readings, excerpt.readings.log.captures[pad]
    numbers = (each for each in readings.captures_of(pad) if readings.at(pad, each).steps & steps)
    return len({captures[number].touch for number in numbers})


def pin_alike(
    excerpt: Excerpt, ranking: Ranking, pad: Point, read: Trace, trials: Iterable[int | None]
) -> str | None:
    """A pin beside this one that would read just so, on one of these trial boards."""
    socket, trials = excerpt.assembly.sockets[pad.part or ""], list(trials)
    for pin in physics.pins_beside(socket, pad.pin or ""):
        for trial in trials:
            predicted = 0, 0, read.steps
            if pin in socket.nets:
                predicted = ranking.predicted(trial, excerpt.assembly.point(socket, pin))
            # A pin that nothing drives shows no valid level, or rests at one.
            floating = read.within(floating_steps(predicted))
            is_telling = (
                2 * (read.steps & known_steps(predicted)).bit_count() >= read.steps.bit_count()
            )
            if (
                is_telling
                and read.steps.bit_count() >= _FEWEST_ALIKE
                and not (read.against(predicted) or (floating.low and floating.high))
            ):
                return pin
    return None


def _idle_captures(excerpt: Excerpt) -> Iterator[Taken]:
    readings = excerpt.readings
    for pad in (point for point in readings.points if point.pin):
        captures = readings.captures_of(pad)[:_MOST_IDLE_CAPTURES]
        yield from ((pad, capture) for capture in captures if _is_idle(excerpt, pad, capture))


def _is_idle(excerpt: Excerpt, pad: Point, capture: int) -> bool:
    """Whether the fault stayed away from the wired nets too, so that a right pin tells nothing."""
    readings, witnesses = excerpt.readings, excerpt.policy.witnesses
    read = readings.at(pad, capture)
    if readings.shows_failure(capture) or read.against(excerpt.reference.healthy(pad.net)):
        return False
    was_watched = any(readings.at(each, capture).steps for each in witnesses)
    return was_watched and bool(union(map(readings.wrong, witnesses)) & read.steps)


def second_looks(excerpt: Excerpt) -> Iterator[Probe]:
    """For each pin of which no capture counts."""
    readings, replayed = excerpt.readings, excerpt.policy.replayed
    for pad in sorted({pad for pad, _ in readings.set_aside}, key=str):
        if readings.captures_of(pad) or len(readings.log.captures[pad]) > _MOST_IDLE_CAPTURES:
            continue
        if not _is_idle(excerpt, pad, max(readings.log.captures[pad])):
            reason = "the probe may have been one pin off, so count the pins again"
            yield Probe(pad, replayed, reason, again=True, anew=True)
        else:
            reason = "the fault did not show while it was read, so it comes and goes"
            yield Probe(pad, replayed, reason, again=True)
