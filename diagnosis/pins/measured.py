"""The repairs that need no reasoning about chips: an open or a short that was measured."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations

from diagnosis import physics
from diagnosis.checks import Continuity
from diagnosis.faults.kinds import Fault, OpenPin, Short, SwappedWires, pin_of
from diagnosis.faults.repair import Repair, repair_for
from diagnosis.logbook import Pair
from diagnosis.model.assembly import Assembly
from diagnosis.model.elements import Point
from diagnosis.model.trace import known_steps
from diagnosis.pins.checks import Probe, breaks, is_one_net, swap_checks
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.slips import may_slip, touches_at

# A hand can miss a pin twice in a row, and nothing else would show that here.
_TOUCHES_WITHOUT_A_METER = 3


def measured_repairs(excerpt: Excerpt) -> list[Repair]:
    """At most one for each net, or pair of nets."""
    found: dict[frozenset[str], Repair] = {}
    rewired = list(_by_exchanged_wires(excerpt))
    moved = {pad for repair in rewired for pad in repair.pins}
    for repair in (*_by_continuity(excerpt), *_by_levels(excerpt)):
        if moved.isdisjoint(repair.pins):
            found.setdefault(frozenset(pad.net for pad in repair.pins), repair)
    return [*rewired, *found.values()]


def checks_for_exchanged_wires(excerpt: Excerpt) -> Iterator[Continuity]:
    """Such wires measure as an open and as a short. They are looked for if they fit better."""
    netlist, swaps = excerpt.netlist, list(_possible_swaps(excerpt))
    broken = _broken_pairs(excerpt)
    left = excerpt.trials.unrefuted([(swap,) for swap in swaps])
    for swap in sorted((s for s in swaps if (s,) in left), key=lambda swap: left[swap,]):
        plain: list[Fault] = [Short(swap.net, swap.second_net)]
        plain += [OpenPin(pad.net, swap.part, pad.pin or "") for pad in (swap.pad, swap.second_pad)]
        plain = [fault for fault in plain if any(breaks(fault, pair) for pair in broken)]
        others = excerpt.trials.unrefuted(
            [(way,) for f in plain for way in physics.ways(f, netlist)]
        )
        if all(left[swap,] < unpredicted for unpredicted in others.values()):
            yield from swap_checks(excerpt.assembly, swap)
    # Two bad joints at one chip are rare, whatever the levels say.
    for swap in swaps:
        if _pairs_explained(swap, broken) > 1:
            yield from swap_checks(excerpt.assembly, swap)


def checks_for_crossed_neighbours(excerpt: Excerpt) -> Iterator[Continuity]:
    """For a joint that leaves readings unexplained. Exchanged wires fight, and may fit no model."""
    for swap in _possible_swaps(excerpt):
        if swap.second_pin in physics.pins_beside(excerpt.assembly.sockets[swap.part], swap.pin):
            yield from swap_checks(excerpt.assembly, swap)


def _broken_pairs(excerpt: Excerpt) -> list[Pair]:
    """Those at which the meter found what a good board would not give."""
    answers = excerpt.readings.log.continuity.items()
    return [pair for pair, joined in answers if joined is not None and joined != is_one_net(pair)]


def _pairs_explained(swap: SwappedWires, broken: Iterable[Pair]) -> int:
    return sum(breaks(swap, pair) for pair in broken)


def _possible_swaps(excerpt: Excerpt) -> Iterator[SwappedWires]:
    """Those that would give all of the meter's answers, one of which a good board would not."""
    answers = {
        p: joined for p, joined in excerpt.readings.log.continuity.items() if joined is not None
    }
    broken = _broken_pairs(excerpt)
    for swap in _swaps_at(excerpt.assembly, (pad for pair in broken for pad in pair)):
        turned = [pair for pair in answers if breaks(swap, pair)]
        if turned and all(pair in broken for pair in turned):
            yield swap


def _swaps_at(assembly: Assembly, pads: Iterable[Point]) -> list[SwappedWires]:
    """Of each of these pins with any other signal of its chip."""
    found = []
    for pad in pads:
        if (socket := assembly.sockets.get(pad.part or "")) and pad.net not in assembly.supplies:
            others = (
                p for p, net in socket.nets.items() if net not in (pad.net, *assembly.supplies)
            )
            for other in others:
                first, second = sorted((pad.pin or "", other), key=lambda pin: (len(pin), pin))
                found.append(SwappedWires(*pin_of(socket, first), socket.nets[second], second))
    return sorted(set(found), key=str)


def _by_exchanged_wires(excerpt: Excerpt) -> Iterator[Repair]:
    answers = excerpt.readings.log.continuity

    def is_measured(swap: SwappedWires) -> bool:
        checks = swap_checks(excerpt.assembly, swap)
        return bool(checks) and all(answers.get(c.pair) is wanted for c, wanted in checks.items())

    # Where two nets each come to a chip twice, either pair of pins can give the same answers.
    swaps = list(filter(is_measured, _possible_swaps(excerpt)))
    broken = _broken_pairs(excerpt)
    explained = {swap: _pairs_explained(swap, broken) for swap in swaps}
    for swap in swaps:
        rivals = (each for each in swaps if each != swap and {*each.nets} == {*swap.nets})
        if all(explained[swap] > explained[rival] for rival in rivals):
            checks = swap_checks(excerpt.assembly, swap)
            crossed = (f"{check.first} to {check.second}" for check in checks if checks[check])
            why = f"With the power off, there is continuity from {', and from '.join(crossed)}."
            yield replace(repair_for(swap), why=why)


def second_readings(excerpt: Excerpt) -> Iterator[Probe]:
    """Those that an open joint still needs where there is no meter."""
    reason = "read it once more, to be sure that the joint is open"
    settled = {pad.net for repair in measured_repairs(excerpt) for pad in repair.pins}
    for pad, _ in _differing_pads(excerpt):
        if pad.net not in settled and not _is_read_enough(excerpt, pad):
            anew = may_slip(excerpt, pad)
            yield Probe(pad, excerpt.policy.replayed, reason, again=True, anew=anew)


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
        if _is_read_enough(excerpt, first) and _is_read_enough(excerpt, second):
            why = f"{first} and {second} read differently, although one track joins them."
            net = excerpt.assembly.copper[first]
            yield Repair("reconnect", net=net, pins=(first, second), why=why)


def _is_read_enough(excerpt: Excerpt, pad: Point) -> bool:
    if not may_slip(excerpt, pad):
        return len(excerpt.readings.captures_of(pad)) > 1
    return touches_at(excerpt, pad, -1) >= _TOUCHES_WITHOUT_A_METER


def _differing_pads(excerpt: Excerpt) -> Iterator[tuple[Point, Point]]:
    """With no meter: two pads of one track that read differently on a steady board, both ways."""
    readings, copper = excerpt.readings, excerpt.assembly.copper
    if excerpt.policy.has_meter or readings.unsteady():
        return
    for first, second in permutations((p for p in readings.points if p in copper), 2):
        if copper[first] == copper[second]:
            differences = readings.at(first).steady().differences(readings.at(second).steady())
            differences &= known_steps(excerpt.reference.healthy(first.net))
            if differences and not _ever_agreed(excerpt, first, second, differences):
                yield first, second


def _ever_agreed(excerpt: Excerpt, first: Point, second: Point, steps: int) -> bool:
    """Here a capture counts even if it was outvoted, since the others may all have been slips."""
    readings = excerpt.readings
    at_first, at_second = (
        [readings.at(pad, number).within(steps) for number in readings.log.captures[pad]]
        for pad in (first, second)
    )
    return any(trace.steps and trace in at_second for trace in at_first)
