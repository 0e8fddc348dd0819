"""The stuck-at coverage of the generated sequences, beside that of random clocks."""

import time
from collections.abc import Sequence

import numpy as np

from diagnosis.atpg.sequences import detections, generate_sequences, stuck_faults
from diagnosis.faults.kinds import Fault
from diagnosis.limits import NO_DEADLINE
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.readers.flip_flops import IMPLIED_INPUTS
from diagnosis.simulation.replay import HIGH, LOW, Bytes, laid_out, predict
from station.benchmark.cases import Case, Sample, board_of

_CLOCKS, _SHORT_SEQUENCES = 4096, 16
# One long sequence is simulated step by step, which past this many gates takes many minutes.
_MOST_GATES_FOR_ONE_SEQUENCE = 2000
# Faults are graded so many at a time that their traces take about this many bytes.
_TRACE_BYTES = 300_000_000


def sequence_coverage(case: Case) -> Sample:
    """All tests are graded alike: from an unknown state, at the outputs, after every step."""
    netlist, seed = board_of(case.job).netlist, case.job.seed
    unread = {*netlist.unreachable, *netlist.sensed}
    outputs = [net for net in netlist.outputs if net not in unread]
    start = time.perf_counter()
    ours = generate_sequences(netlist, outputs, seed=seed).sequences
    sample = {"seconds": time.perf_counter() - start, "steps": sum(map(len, ours))}
    faults, rng = stuck_faults(netlist), np.random.default_rng(abs(seed))

    def share(missed: Sequence[Fault]) -> float:
        return 100 * (1 - len(missed) / max(1, len(faults)))

    sample |= {"stuck_at": len(faults), "ours_%": share(_missed(netlist, ours, outputs, faults))}
    if set(IMPLIED_INPUTS) <= set(netlist.inputs):
        clocks = _CLOCKS // _SHORT_SEQUENCES
        short = [random_clocks(netlist, clocks, rng) for _ in range(_SHORT_SEQUENCES)]
        sample["random_16x256_%"] = share(_missed(netlist, short, outputs, faults))
        if len(netlist.cells) <= _MOST_GATES_FOR_ONE_SEQUENCE:
            long = random_clocks(netlist, _CLOCKS, rng)
            # Most faults show early, and need not be carried to the end.
            left = _missed(netlist, [long[: 2 * clocks]], outputs, faults)
            sample["random_1x4096_%"] = share(_missed(netlist, [long], outputs, left))
    return sample


def random_clocks(netlist: Netlist, count: int, rng: np.random.Generator) -> Bytes:
    """A reset, and then for each clock two steps: even draws for the data, and the rising edge."""
    clock, reset = map(netlist.inputs.index, IMPLIED_INPUTS)
    data = rng.choice(np.array([LOW, HIGH], np.uint8), (count, len(netlist.inputs)))
    for net, level in netlist.held.items():
        data[:, netlist.inputs.index(net)] = (LOW, HIGH)[level]
    table = np.repeat(data, [3] + [2] * (count - 1), axis=0)
    table[:, [clock, reset]] = LOW
    table[0, reset] = table[2::2, clock] = HIGH
    return table


def _missed(
    netlist: Netlist, tables: Sequence[Bytes], outputs: Sequence[str], faults: Sequence[Fault]
) -> list[Fault]:
    replay = laid_out(netlist, tables)
    healthy = predict(replay, list(map(Point, outputs)), NO_DEADLINE)
    size = max(1, _TRACE_BYTES // (replay.positions.size * len(outputs) * 5 // 8))
    missed = []
    for some in (faults[at : at + size] for at in range(0, len(faults), size)):
        found = detections(replay, some, healthy, NO_DEADLINE).any(axis=1)
        missed += [some[at] for at in np.flatnonzero(~found).tolist()]
    return missed
