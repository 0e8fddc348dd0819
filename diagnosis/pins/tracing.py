"""Follow a wrong reading back, pin by pin.

It needs no fault model, so it serves where none fits.
"""

from collections.abc import Collection, Iterator

from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.elements import Point
from diagnosis.model.vectors import lowest_lane
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.ranking import Ranking


class Tracer:
    def __init__(self, excerpt: Excerpt, ranking: Ranking, accused: Collection[Point]) -> None:
        """`accused` are the outputs that a proof shows wrong."""
        self._readings, self._assembly = excerpt.readings, excerpt.assembly
        self._reference, self._ranking, self._accused = excerpt.reference, ranking, accused
        self._seen: set[Point] = set()
        self._ends: set[str] = set()
        """The nets at which a trail has ended."""

    def checks(self) -> Iterator[Check]:
        """Some have been made already, or cannot be. The caller takes the first that is left."""
        wrong = {point: word for point in self._readings.points if (word := self._wrong(point))}
        for point in sorted(wrong, key=lambda point: self._first_time(wrong[point])):
            if self._ends.isdisjoint(self._assembly.behind([point.net])):
                trail = [self._follow(point)]
                while trail:
                    if (step := next(trail[-1], None)) is None:
                        trail.pop()
                    elif isinstance(step, Point):
                        trail.append(self._follow(step))
                    else:
                        yield step

    def _wrong(self, point: Point) -> int:
        return self._readings.wrong(point, self._ranking.predicted(None, point))

    def _first_time(self, steps: int) -> int:
        return lowest_lane(steps) // self._reference.replay.width

    def _follow(self, point: Point) -> Iterator[Check | Point]:
        """Yields the checks to make, and a point wherever the trail goes on from there."""
        assembly, net, steps = self._assembly, point.net, self._wrong(point)
        self._seen.add(point)
        sources = assembly.sources(net)
        if point not in sources:
            yield from filter(None, self._along_the_track(point, steps))
        for (socket, output), source in zip(assembly.drivers.get(net, ()), sources, strict=True):
            if point in sources and source != point:
                continue
            yield Probe(source, steps, f"it drives {net}, which reads wrong")
            for pin in _in_probing_order(socket, output):
                cause = assembly.point(socket, pin)
                yield Probe(cause, steps, f"it feeds {source}, which reads wrong")
                if cause not in self._seen and self._goes_wrong_first(cause, steps):
                    yield cause
                    return
                if source in self._accused:
                    break
        self._ends.add(net)

    def _along_the_track(self, point: Point, steps: int) -> Iterator[Check | None]:
        """What could be wrong between a point and whatever drives its net."""
        assembly, net, read = self._assembly, point.net, self._readings.at(point)
        pad = point if point.pin else assembly.port(net)
        if sources := assembly.sources(net):
            yield Probe(sources[0], steps, f"it drives {point}, which reads wrong")
            at_source = self._readings.at(sources[0]).steady()
            differs = read.steady().against(at_source) | at_source.invalid & ~read.invalid
            if pad and differs & steps:
                yield open_check(assembly, pad, sources[0])
        elif pad:
            yield open_check(assembly, pad)
            if net not in assembly.supplies:
                levels = (level for level in (0, 1) if not read[1 - level])
                supplies = [supply for level in levels for supply in assembly.chip_supplies(level)]
                yield from (
                    short_check(assembly, net, x) for x in (*supplies, *assembly.beside(net))
                )

    def _goes_wrong_first(self, cause: Point, steps: int) -> bool:
        wrong = self._wrong(cause)
        if not self._reference.netlist.clocked:
            wrong &= steps
        return bool(wrong) and self._first_time(wrong) <= self._first_time(steps)


def _in_probing_order(socket: Socket, output: ChipOutput) -> list[str]:
    """The pins behind an output: its enables, then its clocks and clears, and then its data."""
    chip, behind = socket.chip, socket.chip.pins_behind(output)
    pins = dict.fromkeys((*chip.pins_of([output.enable]), *chip.control_pins, *behind))
    return [pin for pin in pins if pin in socket.nets and pin in behind]
