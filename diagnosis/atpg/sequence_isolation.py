"""How well a clocked board's test tells stuck-at faults apart, with no probe."""

import hashlib
from collections import Counter
from collections.abc import Sequence

from diagnosis.atpg.grading import Isolation
from diagnosis.atpg.sequences import stuck_faults
from diagnosis.faults.kinds import Fault
from diagnosis.limits import Deadline
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.simulation.replay import Bytes, has_races, laid_out, predict

# Past this many steps times outputs on the board, only the first sequences count.
_MOST_OUTPUT_STEPS = 400_000
# Where delays must be tried, only this much of each sequence counts.
_MOST_IF_TIMED, _FEWEST_STEPS = 25_000, 64


def sequence_isolation(
    netlist: Netlist, tables: Sequence[Bytes], observed: Sequence[str], deadline: Deadline
) -> Isolation:
    """Faults form a group if they surely show at the same nets and steps. No points are chosen."""
    assert netlist.assembly
    drivers, used = netlist.assembly.drivers, list(tables)
    while used[1:] and max(map(len, used)) * -(-len(used) // 8) * len(drivers) > _MOST_OUTPUT_STEPS:
        used.pop()
    if has_races(netlist):
        used = [table[: max(_FEWEST_STEPS, _MOST_IF_TIMED // len(drivers))] for table in used]
    replay, faults = laid_out(netlist, used), stuck_faults(netlist)
    healthy = predict(replay, list(map(Point, observed)), deadline)
    known = {*observed, *netlist.inputs, *netlist.rails}

    def is_surrounded(fault: Fault) -> bool:
        socket, output = next(
            pair for pair in drivers[fault.net] if fault.part in ("", pair[0].reference)
        )
        pins = socket.chip.pins_behind(output)
        return all(socket.nets[pin] in known for pin in pins if pin in socket.nets)

    groups: dict[bytes, list[Fault]] = {}
    done = provable = 0
    for batch in replay.batches([[fault] for fault in faults]):
        deadline.report("Comparing the symptoms of faults", done / len(faults))
        traces, done = replay.run(batch, list(healthy), deadline), done + len(batch)
        for number, (fault,) in enumerate(batch):
            wrong = {}
            for point, (low, high, _) in healthy.items():
                is_low, is_high, _ = traces.of(number, point)
                wrong[point.net] = is_low & high | is_high & low
            if any(wrong.values()):
                symptom = hashlib.sha256(" ".join(map(hex, wrong.values())).encode()).digest()
                groups.setdefault(symptom, []).append(fault)
                provable += bool(wrong.get(fault.net)) and is_surrounded(fault)
    detected = sum(map(len, groups.values()))
    outputs, parts = Counter[int](), Counter[int]()
    for group in groups.values():
        outputs[len({(fault.net, fault.part) for fault in group})] += len(group)
        parts[len({fault.part or fault.net for fault in group})] += len(group)
    share = 1 / max(1, detected)
    return Isolation(
        detected=detected,
        mean_group=share * sum(outputs.elements()),
        largest_group=max(outputs, default=0),
        mean_parts=share * sum(parts.elements()),
        alone=share * parts[1],
        provable=share * provable,
        test_points=(),
        sampled=sum(map(len, used)) < sum(map(len, tables)),
    )
