"""The repairs that need no reasoning about chips: an open or a short that was measured."""

from collections.abc import Iterator
from itertools import permutations

from diagnosis.faults.repair import Repair
from diagnosis.model.elements import Point
from diagnosis.pins.checks import Probe
from diagnosis.pins.evidence import contradicted, read_steps, steady
from diagnosis.pins.window import Window


def measured_repairs(window: Window) -> list[Repair]:
    """At most one for each net, or pair of nets."""
    found: dict[frozenset[str], Repair] = {}
    for repair in (*_by_continuity(window), *_by_levels(window)):
        found.setdefault(frozenset(pad.net for pad in repair.pins), repair)
    return list(found.values())


def second_readings(window: Window) -> Iterator[Probe]:
    """Those that an open joint still needs where there is no meter."""
    reason = "read it once more, to be sure that the joint is open"
    settled = {pad.net for repair in measured_repairs(window) for pad in repair.pins}
    for pad, _ in _differing_pads(window):
        if pad.net not in settled and not _is_read_twice(window, pad):
            yield Probe(pad, window.replayed, reason, again=True)


def _by_continuity(window: Window) -> Iterator[Repair]:
    assembly, copper = window.assembly, window.assembly.copper

    def order(pad: Point) -> tuple[bool, bool, str]:
        return pad.net in assembly.supplies, pad.part in assembly.connectors, str(pad)

    for pair, joined in window.evidence.joins.items():
        first, second = sorted(pair, key=order)
        if first.net != second.net and joined:
            why = f"With the power off, there is continuity between {first} and {second}."
            nets = copper[first], copper[second]
            yield Repair("separate", pins=(first, second), nets=nets, why=why)
        elif first.net == second.net and joined is False:
            why = f"With the power off, there is no continuity between {first} and {second}."
            yield Repair("reconnect", net=copper[first], pins=(first, second), why=why)


def _by_levels(window: Window) -> Iterator[Repair]:
    for first, second in _differing_pads(window):
        if _is_read_twice(window, first) and _is_read_twice(window, second):
            why = f"{first} and {second} read differently, although one track joins them."
            net = window.assembly.copper[first]
            yield Repair("reconnect", net=net, pins=(first, second), why=why)


def _is_read_twice(window: Window, pad: Point) -> bool:
    return len(window.evidence.captures_of(pad)) > 1


def _differing_pads(window: Window) -> Iterator[tuple[Point, Point]]:
    """With no meter: two pads of one track that read differently on a steady board, both ways."""
    copper = window.assembly.copper
    if window.can_check_joins or window.unsteady():
        return
    for first, second in permutations((p for p in window.evidence.points if p in copper), 2):
        if copper[first] == copper[second]:
            one, other = steady(window.read(first)), steady(window.read(second))
            differ = contradicted(one, other) | contradicted(other, one)
            if differ & read_steps(window.healthy(first.net)):
                yield first, second
