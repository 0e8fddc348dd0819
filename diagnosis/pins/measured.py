"""The repairs that need no reasoning about chips: an open or a short that was measured."""

from collections.abc import Iterator
from itertools import permutations

from diagnosis.faults.repair import Repair
from diagnosis.model.elements import Point
from diagnosis.model.trace import known_steps
from diagnosis.pins.checks import Probe
from diagnosis.pins.excerpt import Excerpt


def measured_repairs(excerpt: Excerpt) -> list[Repair]:
    """At most one for each net, or pair of nets."""
    found: dict[frozenset[str], Repair] = {}
    for repair in (*_by_continuity(excerpt), *_by_levels(excerpt)):
        found.setdefault(frozenset(pad.net for pad in repair.pins), repair)
    return list(found.values())


def second_readings(excerpt: Excerpt) -> Iterator[Probe]:
    """Those that an open joint still needs where there is no meter."""
    reason = "read it once more, to be sure that the joint is open"
    settled = {pad.net for repair in measured_repairs(excerpt) for pad in repair.pins}
    for pad, _ in _differing_pads(excerpt):
        if pad.net not in settled and not _is_read_twice(excerpt, pad):
            yield Probe(pad, excerpt.policy.replayed, reason, again=True)


def _by_continuity(excerpt: Excerpt) -> Iterator[Repair]:
    assembly, copper = excerpt.assembly, excerpt.assembly.copper

    def order(pad: Point) -> tuple[bool, bool, str]:
        return pad.net in assembly.supplies, pad.part in assembly.connectors, str(pad)

    for pair, joined in excerpt.readings.log.continuity.items():
        first, second = sorted(pair, key=order)
        if first.net != second.net and joined:
            why = f"With the power off, there is continuity between {first} and {second}."
            nets = copper[first], copper[second]
            yield Repair("separate", pins=(first, second), nets=nets, why=why)
        elif first.net == second.net and joined is False:
            why = f"With the power off, there is no continuity between {first} and {second}."
            yield Repair("reconnect", net=copper[first], pins=(first, second), why=why)


def _by_levels(excerpt: Excerpt) -> Iterator[Repair]:
    for first, second in _differing_pads(excerpt):
        if _is_read_twice(excerpt, first) and _is_read_twice(excerpt, second):
            why = f"{first} and {second} read differently, although one track joins them."
            net = excerpt.assembly.copper[first]
            yield Repair("reconnect", net=net, pins=(first, second), why=why)


def _is_read_twice(excerpt: Excerpt, pad: Point) -> bool:
    return len(excerpt.readings.captures_of(pad)) > 1


def _differing_pads(excerpt: Excerpt) -> Iterator[tuple[Point, Point]]:
    """With no meter: two pads of one track that read differently on a steady board, both ways."""
    readings, copper = excerpt.readings, excerpt.assembly.copper
    if excerpt.policy.has_meter or readings.unsteady():
        return
    for first, second in permutations((p for p in readings.points if p in copper), 2):
        if copper[first] == copper[second]:
            differences = readings.at(first).steady().differences(readings.at(second).steady())
            if differences & known_steps(excerpt.reference.healthy(first.net)):
                yield first, second
