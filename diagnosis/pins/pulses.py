"""Where a net could pulse between two readings, so that no probe would see it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.function import ONE
from diagnosis.model.vectors import union
from diagnosis.simulation.chips import UNKNOWN, Level, compiled_output
from diagnosis.simulation.replay import Replay


@dataclass(frozen=True)
class Activity:
    """What can happen on a board between two readings, whatever state it is in."""

    may_pulse: Mapping[str, int]
    """By net: the steps in which it may change more than once."""
    alone: Mapping[str, int]
    """By input: the steps in which no other input changes."""


def activity(replay: Replay, quiet: Mapping[str, Level]) -> Activity:
    """An output can pulse only if two of its causes change, or one pulses.

    `quiet` has, for some nets, the steps through which they are known to stay at (0, 1).
    """
    netlist, first = replay.netlist, replay.at_time(replay.ones, 0)
    assembly = netlist.assembly
    assert assembly
    changes = {net: replay.changed(replay.given[net]) for net in netlist.inputs}
    _, several = once_and_twice(changes.values())
    alone = {net: word & ~several for net, word in changes.items()}
    changes |= dict.fromkeys(netlist.sensed, replay.ones)
    pulses = dict.fromkeys(netlist.sensed, replay.ones)
    if not assembly.drives_controls:
        return Activity(pulses, alone)
    held = _held_levels(replay, quiet)
    causes: dict[str, dict[str, int]] = {net: {} for net in assembly.drivers}
    for net, drivers in assembly.drivers.items():
        for socket, output in drivers:
            for cause, steps in _causes(socket, output, held, replay.ones):
                causes[net][cause] = causes[net].get(cause, 0) | steps & ~union(quiet.get(net, ()))
    inputs, moving = dict(changes), True
    while moving:
        moving = False
        for net, nets in causes.items():
            felt = (changes.get(cause, 0) & steps for cause, steps in nets.items())
            once, twice = once_and_twice([inputs.get(net, 0), *felt])
            for cause, steps in nets.items():
                twice |= pulses.get(cause, 0) & steps
            moving |= (once, twice | first) != (changes.get(net), pulses.get(net))
            changes[net], pulses[net] = once, twice | first
    return Activity(pulses, alone)


def once_and_twice(words: Collection[int]) -> tuple[int, int]:
    once = twice = 0
    for word in words:
        once, twice = once | word, twice | once & word
    return once, twice


def _held_levels(replay: Replay, quiet: Mapping[str, Level]) -> dict[str, Level]:
    """The steps through which the supplies and the inputs that do not move hold a net at (0, 1)."""
    assembly, ones = replay.netlist.assembly, replay.ones
    assert assembly
    held = {
        n: (0, ones) if x else (ones, 0) for n, x in {**assembly.supplies, **assembly.tied}.items()
    }
    for net in set(replay.netlist.inputs) - assembly.drivers.keys():
        (low, high, _), still = replay.given[net], ~replay.changed(replay.given[net])
        held[net] = low & still, high & still
    plain = {
        n: on[0] for n, on in assembly.drivers.items() if not on[1:] and on[0][1].enable == ONE
    }
    plain = {net: driver for net, driver in plain.items() if net not in quiet}
    held |= quiet
    before = None
    while held != before:
        before = dict(held)
        for net, (socket, output) in plain.items():
            levels = _levels(socket, held)
            low, high, _, _ = compiled_output(output)(levels, range(len(levels)), ones)
            held[net] = low, high
    return held


def _levels(socket: Socket, held: Mapping[str, Level]) -> list[Level]:
    pins = [held.get(socket.nets.get(pin, ""), UNKNOWN) for pin in socket.chip.pins]
    return pins + [UNKNOWN] * len(socket.chip.bits)


def _causes(
    socket: Socket, output: ChipOutput, held: Mapping[str, Level], ones: int
) -> Iterator[tuple[str, int]]:
    """Each net that can move the output within a step, with the steps in which it can."""
    chip, levels = socket.chip, _levels(socket, held)
    low, high, off, on = compiled_output(output)(levels, range(len(levels)), ones)
    free, bits = ones & ~off & ~(on & (low | high)), chip.bits_behind(output)
    clocks = (bit.clock for bit in bits)
    direct = chip.pins_of([output.value, output.enable, *clocks])
    groups = [(chip.prompt_pins(output) if chip.memory else direct, free)]
    for when, value in (load for bit in bits for load in bit.loads):
        groups.append((chip.pins_of([when, value]), free & ~when.bounds(levels, ones)[0]))
    for pins, steps in groups:
        yield from ((socket.nets[pin], steps) for pin in pins if pin in socket.nets)
