"""Bad solder joints on a board with chips: open input pins and bridges, and what shows them."""

from collections.abc import Mapping, Sequence

import numpy as np

from diagnosis import physics
from diagnosis.faults.kinds import Fault, OpenPin, Short, pin_of
from diagnosis.limits import NO_DEADLINE, Deadline
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, pack
from diagnosis.simulation.regions import Regions
from diagnosis.simulation.replay import Bytes, Replay, Traces, Trial, step_codes

# Most faults show under the first few vectors, and need not meet the rest.
_FIRST_VECTORS, _MOST_VECTORS = 32, 1024


def has_joints(netlist: Netlist) -> bool:
    """Whether a test of single vectors is made for these faults, and graded by them."""
    return netlist.has_pins and not netlist.clocked


def open_inputs(netlist: Netlist) -> list[Fault]:
    """Each input pin that is connected to something, twice: floating low, and floating high."""
    assembly = netlist.assembly
    assert assembly
    given = {*netlist.inputs, *netlist.rails}
    return [
        way
        for socket in assembly.sockets.values()
        for pin, net in socket.nets.items()
        if pin in socket.chip.inputs and (net in given or assembly.pads.get(net, [])[1:])
        for way in physics.definite_ways(OpenPin(*pin_of(socket, pin)), assembly)
    ]


def bridges(netlist: Netlist) -> list[Fault]:
    """Each two neighbouring nets twice: low wins, and high wins. A supply always wins."""
    assembly = netlist.assembly
    assert assembly
    shorts = (Short(one.net, other.net) for one, other in assembly.neighbours)
    return [way for short in shorts for way in physics.definite_ways(short, assembly)]


def joint_faults(netlist: Netlist) -> list[Fault]:
    return open_inputs(netlist) + bridges(netlist)


def detections(
    netlist: Netlist,
    vectors: Sequence[Vector],
    observed: Mapping[str, int],
    faults: Sequence[Fault],
    deadline: Deadline = NO_DEADLINE,
) -> dict[Fault, int]:
    """For each fault, the vectors that surely show it. The arguments are those of `coverage`.

    On a large board, those that show it far away count only if there are no others.
    """
    replay = Replay(
        netlist, step_codes(netlist, vectors), [range(at, at + 1) for at in range(len(vectors))]
    )
    given = pack(netlist, vectors)[len(netlist.inputs) :]
    for net, (low, high) in zip(netlist.sensed, given, strict=False):
        replay.given[net] = low, high, 0
    nets, found = [net for net in observed if net not in netlist.sensed], dict.fromkeys(faults, 0)
    healthy = replay.run([()], list(map(Point, nets)), deadline)
    for near, some in Regions(netlist, nets).shares(faults, lambda fault: found[fault] > 0):
        points = list(map(Point, near))
        for batch in replay.batches([(fault,) for fault in some]):
            traces = replay.run(batch, points, deadline)
            read = np.array(
                [replay.as_bytes(observed[net] & replay.ones) for net in near], np.uint8
            )
            wrong = wrong_levels(traces, healthy, batch, points)
            shown = np.bitwise_or.reduce(wrong & read.reshape(wrong.shape[1:]), axis=1)
            for (fault,), row in zip(batch, shown, strict=True):
                found[fault] = int.from_bytes(row.tobytes(), "little")
    return found


def wrong_levels(
    traces: Traces, healthy: Traces, trials: Sequence[Trial], points: Sequence[Point]
) -> Bytes:
    """By trial, point and byte of the trace: where the level is surely not the healthy one."""
    as_low, as_high = (
        np.array([[255 if fault.floats_to == level else 0] for (fault,) in trials], np.uint8)
        for level in (0, 1)
    )
    wrong = np.zeros((len(trials), len(points), traces.size), np.uint8)
    for at, point in enumerate(points):
        (low, high, off), (good_low, good_high, _) = traces.rows(point), healthy.rows(point)
        wrong[:, at] = good_high & (low | off & as_low) | good_low & (high | off & as_high)
    return wrong


def unseen(
    netlist: Netlist,
    vectors: Sequence[Vector],
    observed: Mapping[str, int],
    faults: Sequence[Fault],
    deadline: Deadline = NO_DEADLINE,
) -> list[Fault]:
    """The faults that none of the vectors surely shows."""
    left, start, size = list(faults), 0, _FIRST_VECTORS
    while left and (some := vectors[start : start + size]):
        read = {net: word >> start for net, word in observed.items()}
        found = detections(netlist, some, read, left, deadline)
        left = [fault for fault in left if not found[fault]]
        start, size = start + size, min(4 * size, _MOST_VECTORS)
    return left
