"""A memory has too many bits to weigh them all, so the wrong readings say which ones to weigh."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from diagnosis.faults.kinds import FEW_WORDS, BadBit, BadMemory, Fault, stuck_word
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.trace import as_read
from diagnosis.model.vectors import union
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.ranking import Weighed

# Below that of any fault of a pin, which could look the same in a short test.
_PRIOR = 1e-5
_MOST_SINGLE_BITS = 16


def suspected_bits(test: Excerpt, failing: Mapping[Point, int]) -> dict[Fault, float]:
    """The bits that would show where the test read wrong: each alone, and all together."""
    replay, behind = test.reference.replay, test.assembly.behind(point.net for point in failing)
    found = []
    for part, socket in test.assembly.sockets.items():
        chip = socket.chip
        is_behind = any(socket.nets.get(output.pin) in behind for output in chip.outputs)
        if not (chip.memory and chip.is_predicted and is_behind):
            continue
        # A bad word may go on into a register, and make good ones seem bad. So one guess takes
        # only each sequence's first failure, and another each bit's last reading, since the
        # sequences that test the words come last.
        seen = sorted(_bits_seen(test, socket, failing))
        wrong = set(replay.steps(union(failing.values())))
        starts = {next((n for n in each if n in wrong), None) for each in replay.sequences}
        first = {bit for step, bit, is_bad in seen if is_bad and step in starts}
        last = {bit: is_bad for _, bit, is_bad in seen}
        for bits in (sorted(first), sorted(bit for bit in last if last[bit])):
            if bits and (len(bits) <= FEW_WORDS or not chip.memory.volatile):
                found.append(BadMemory(part, tuple(bits)))
            if len(bits) <= _MOST_SINGLE_BITS:
                found += [BadMemory(part, (bit,)) for bit in bits]
    return dict.fromkeys(found, _PRIOR)


def _bits_seen(
    test: Excerpt, socket: Socket, failing: Mapping[Point, int]
) -> Iterator[tuple[int, BadBit, bool]]:
    """Each step at which a stuck bit would show here, that bit, and whether it does."""
    assert socket.chip.memory
    reference, replay = test.reference, test.reference.replay
    nets = [socket.nets.get(pin, "") for pin in socket.chip.memory.address]
    if not all(nets):
        return
    reference.predict(nets)
    steps = replay.steps(replay.ones)
    pins = zip(*(replay.levels(reference.healthy(net), steps) for net in nets), strict=True)
    addresses = {
        step: sum(x << n for n, x in enumerate(levels))
        for step, levels in zip(steps, pins, strict=True)
        if None not in levels
    }
    trials = [(level, *each) for level in (0, 1) for each in enumerate(stuck_word(socket, level))]
    points = list(dict.fromkeys((*failing, *map(Point, nets))))
    traces = replay.run([[fault] for _, _, fault in trials], points, reference.deadline)
    for number, (level, bit, _) in enumerate(trials):
        moved = {p: as_read(traces.of(number, p)).against(reference.healthy(p.net)) for p in points}
        # A trial's bit is stuck in every word, and that too may go on into the address.
        elsewhere = union(moved[Point(net)] for net in nets)
        for point, wrong in failing.items():
            shows = moved[point] & ~elsewhere & test.readings.at(point).steps
            for is_bad, word in ((False, shows & ~wrong), (True, shows & wrong)):
                for step in addresses.keys() & replay.steps(word):
                    yield step, BadBit(addresses[step], bit, level), is_bad


def doubting_bits(weighed: Sequence[Weighed]) -> list[Weighed]:
    """Bits were chosen to fit, so that means nothing while a likelier fault elsewhere fits too."""
    found: list[Weighed] = []
    for each in weighed:
        rivals = (other for other in found if other.fits and other.repair != each.repair)
        is_doubted = isinstance(each.fault, BadMemory) and any(rivals)
        found.append(replace(each, fits=False) if is_doubted else each)
    return found
