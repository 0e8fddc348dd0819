"""What still holds of an unfinished run, when its design or the reading of it may have changed.

A reading is a fact about the board, whatever model asked for it. So it can be judged afresh, if
the board is prepared and driven as it was, and its net is still the same piece of copper.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from diagnosis import InputError, Netlist
from diagnosis.model.design import PlacedPart
from diagnosis.model.elements import Part
from diagnosis.model.graph import reachable
from diagnosis.model.vectors import step_from_bits, unsafe_lanes
from diagnosis.readers.overrides import WHY_UNPLUGGED
from station.records.record import Record
from station.run import events
from station.run.events import Event, Started


def is_same_design(started: Started, netlist: Netlist) -> bool:
    if started.fingerprint == netlist.fingerprint:
        return True
    if started.digest:
        return started.digest == netlist.digest
    return _has_same_wiring(started.parts, netlist)


def _has_same_wiring(recorded: Sequence[Part], netlist: Netlist) -> bool:
    """For a record with no digest. Its pins name their nets as joined, or not at all if unused."""
    placed = [part for part in netlist.design.parts if part.pads] if netlist.design else []
    if not (placed and netlist.assembly and len(placed) == len(recorded)):
        return False
    then: dict[str, str | None] = {}
    links: dict[str, set[str]] = defaultdict(set)
    pairs = zip(sorted(placed, key=_reference), sorted(recorded, key=_reference), strict=True)
    for part, earlier in pairs:
        pins = {pin.number: pin.net for pin in earlier.pins}
        if (_reference(part), part.value) != (_reference(earlier), earlier.value):
            return False
        nets = [(pad.net, pins.pop(pad.number, None)) for pad in part.pads if pad.net]
        if any(then.setdefault(net, name) != name for net, name in nets):
            return False
        # A chip's pin that is on no net is given one of its own.
        lone = f"unconnected-({earlier.reference} pin "
        if any(name and not name.startswith(lone) for name in pins.values()):
            return False
        if earlier.reference not in netlist.assembly.sockets:
            for net, name in nets:
                links[net].update(other for other, its_name in nets if name and its_name == name)
    # Nets that went by one name must still be joined, by parts other than chips, to its owner.
    owners = [net for net, name in then.items() if net == name]
    return reachable(owners, links.__getitem__) == {net for net, name in then.items() if name}


def _reference(part: Part | PlacedPart) -> str:
    """Without the number that tells apart the parts which share it."""
    return re.sub(r"#\d+$", "", part.reference)


def usable_events(record: Record, netlist: Netlist) -> list[Event] | None:
    """The history to go on from. None if the test must begin again."""
    attempts: list[tuple[Started, list[Event]]] = []
    for event in record.events:
        if isinstance(event, Started):
            attempts.append((event, []))
        attempts[-1][1].append(event)
    if all(started.fingerprint == netlist.fingerprint for started, _ in attempts):
        return record.events
    if record.header.simulated:
        return None  # Its readings came from the earlier model, and not from a board.
    if not (_is_prepared_alike(record, netlist) and _can_play(record, netlist)):
        return None
    usable = []
    for started, told in attempts:
        if started.fingerprint == netlist.fingerprint:
            usable += told
            continue
        intact = _intact_nets(started, netlist)
        if not intact.issuperset((*started.inputs, *_probed_nets(told))):
            return None
        usable += _about(intact, told)
    return usable


def _is_prepared_alike(record: Record, netlist: Netlist) -> bool:
    """Where a record does not say how the board was prepared, nothing may hint at a change."""
    started = record.started
    if started.preparation or not started.job.prepared:
        return True

    def state(parts: Iterable[Part]) -> list[object]:
        return [(part.opaque == WHY_UNPLUGGED, [pin.net for pin in part.pins]) for part in parts]

    # A net that was not predicted may have floated, for want of a part that is now left in.
    unpredicted = {
        entry.event.net
        for entry in record.entries
        if isinstance(entry.event, events.Measured) and None in entry.healthy
    }
    is_alike = state(started.parts) == state(netlist.parts.values())
    return is_alike and unpredicted.issubset(netlist.sensed)


def _can_play(record: Record, netlist: Netlist) -> bool:
    """Whether the recorded vectors fit the inputs, and are safe by all that is known today."""
    if record.started.inputs != netlist.inputs:
        return False
    added = [event for event in record.events if isinstance(event, events.VectorsAdded)]
    if any(bool(event.lengths) != netlist.clocked for event in added):
        return False
    steps = tuple(step_from_bits(netlist, bits) for bits in record.vectors)
    if not (steps and netlist.clocked):
        return not unsafe_lanes(netlist, steps)
    from diagnosis.atpg.written import WrittenTest

    left = iter(steps)
    sequences = [list(islice(left, length)) for event in added for length in event.lengths]
    try:
        test = WrittenTest(netlist, sequences)
        test.make_safe()
    except InputError:
        return False
    return test.steps == steps


def _intact_nets(started: Started, netlist: Netlist) -> set[str]:
    """Those that keep their name, and all of their pins."""
    now = {(pin.part, pin.number): pin.net for part in netlist.parts.values() for pin in part.pins}
    pins = [pin for part in started.parts for pin in part.pins]
    broken = {pin.net for pin in pins if now.get((pin.part, pin.number)) != pin.net}
    return {pin.net for pin in pins if pin.net and pin.net not in broken}


def _probed_nets(told: Iterable[Event]) -> Iterator[str]:
    """The readings of one touch are judged together, so none of them can be left out."""
    for event in told:
        if isinstance(event, events.Touched):
            yield from (event.net, *event.witnesses, *(point.net for point in event.points))
        elif isinstance(event, events.Checked):
            yield from (event.first.net, event.second.net)
        elif isinstance(event, events.Lifted):
            yield event.point.net


def _about(nets: set[str], told: Iterable[Event]) -> Iterator[Event]:
    """What was done and read on these nets, without what the earlier model made of it."""
    for event in told:
        match event:
            case events.Measured() | events.Undone() | events.Unstable():
                if event.net in nets:
                    yield event
            case events.Outdated():
                yield replace(event, nets=tuple(net for net in event.nets if net in nets))
            case events.VectorsAdded():
                yield replace(event, reads=())
            case events.Proposed() | events.CheckProposed() | events.LiftProposed():
                pass
            case events.Reread() | events.Finished():
                pass
            case _:
                yield event
