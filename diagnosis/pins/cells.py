"""A memory has too many cells to weigh them all, so the wrong readings say which ones to weigh."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from diagnosis.faults.kinds import FEW_WORDS, BadBit, BadMemory, Fault, stuck_word
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.vectors import union
from diagnosis.pins.evidence import contradicted, read_steps
from diagnosis.pins.ranking import Weighed
from diagnosis.pins.window import Window

# Below that of any fault of a pin, which could look the same in a short test.
_PRIOR = 1e-5
_MOST_SINGLE_CELLS = 16


def suspected_cells(test: Window, failing: Mapping[Point, int]) -> dict[Fault, float]:
    """The bits that would show where the test read wrong: each alone, and all together."""
    found, behind = [], test.assembly.behind(point.net for point in failing)
    for part, socket in test.assembly.sockets.items():
        chip = socket.chip
        is_behind = any(socket.nets.get(output.pin) in behind for output in chip.outputs)
        if not (chip.memory and chip.is_predicted and is_behind):
            continue
        # A bad word may go on into a register, and make good ones seem bad. So one guess takes
        # only each sequence's first failure, and another each cell's last reading, since the
        # sequences that test cells come last.
        seen = sorted(_cells_seen(test, socket, failing))
        wrong = set(test.replay.steps(union(failing.values())))
        starts = {next((n for n in each if n in wrong), None) for each in test.replay.sequences}
        first = {cell for step, cell, is_bad in seen if is_bad and step in starts}
        last = {cell: is_bad for _, cell, is_bad in seen}
        for cells in (sorted(first), sorted(cell for cell in last if last[cell])):
            if cells and (len(cells) <= FEW_WORDS or not chip.memory.volatile):
                found.append(BadMemory(part, tuple(cells)))
            if len(cells) <= _MOST_SINGLE_CELLS:
                found += [BadMemory(part, (cell,)) for cell in cells]
    return dict.fromkeys(found, _PRIOR)


def _cells_seen(
    test: Window, socket: Socket, failing: Mapping[Point, int]
) -> Iterator[tuple[int, BadBit, bool]]:
    """Each step at which a stuck cell would show here, that cell, and whether it does."""
    assert socket.chip.memory
    replay, nets = test.replay, [socket.nets.get(pin, "") for pin in socket.chip.memory.address]
    if not all(nets):
        return
    test.predict(nets)
    steps = replay.steps(replay.ones)
    pins = zip(*(replay.levels(test.healthy(net), steps) for net in nets), strict=True)
    addresses = {
        step: sum(x << n for n, x in enumerate(levels))
        for step, levels in zip(steps, pins, strict=True)
        if None not in levels
    }
    trials = [(level, *each) for level in (0, 1) for each in enumerate(stuck_word(socket, level))]
    points = list(dict.fromkeys((*failing, *map(Point, nets))))
    traces = replay.run([[fault] for _, _, fault in trials], points, test.deadline)
    for number, (level, bit, _) in enumerate(trials):
        moved = {p: contradicted(traces.of(number, p), test.healthy(p.net)) for p in points}
        # A trial's bit is stuck in every word, and that too may go on into the address.
        elsewhere = union(moved[Point(net)] for net in nets)
        for point, wrong in failing.items():
            shows = moved[point] & ~elsewhere & read_steps(test.read(point))
            for is_bad, word in ((False, shows & ~wrong), (True, shows & wrong)):
                for step in addresses.keys() & replay.steps(word):
                    yield step, BadBit(addresses[step], bit, level), is_bad


def doubting_cells(weighed: Sequence[Weighed]) -> list[Weighed]:
    """Cells were chosen to fit, so that means nothing while a likelier fault elsewhere fits too."""
    found: list[Weighed] = []
    for each in weighed:
        rivals = (other for other in found if other.fits and other.repair != each.repair)
        is_doubted = isinstance(each.fault, BadMemory) and any(rivals)
        found.append(replace(each, fits=False) if is_doubted else each)
    return found
