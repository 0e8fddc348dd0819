"""Follow a wrong reading back, pin by pin.

It needs no fault model, so it serves where none fits.
"""

from collections.abc import Iterator

from diagnosis.model.elements import Point
from diagnosis.model.vectors import lowest_lane
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.pins.evidence import contradicted, steady
from diagnosis.pins.ranking import Ranking
from diagnosis.pins.window import Window


class Tracer:
    def __init__(self, window: Window, ranking: Ranking) -> None:
        self._window, self._ranking, self._assembly = window, ranking, window.assembly
        self._seen: set[Point] = set()
        self._ends: set[str] = set()
        """The nets at which a trail has ended."""

    def checks(self) -> Iterator[Check]:
        """Some have been made already, or cannot be. The caller takes the first that is left."""
        wrong = {p: word for p in self._window.evidence.points if (word := self._wrong(p))}
        for point in sorted(wrong, key=lambda point: self._first_time(wrong[point])):
            if self._ends.isdisjoint(self._assembly.behind([point.net])):
                trail: list[Iterator[Check | Point]] = [self._follow(point)]
                while trail:
                    if (step := next(trail[-1], None)) is None:
                        trail.pop()
                    elif isinstance(step, Point):
                        trail.append(self._follow(step))
                    else:
                        yield step

    def _wrong(self, point: Point) -> int:
        return self._window.wrong(point, self._ranking.trace(None, point))

    def _first_time(self, steps: int) -> int:
        return lowest_lane(steps) // self._window.replay.width

    def _follow(self, point: Point) -> Iterator[Check | Point]:
        """Yields the checks to make, and a point wherever the trail goes on from there."""
        window, assembly, net = self._window, self._assembly, point.net
        self._seen.add(point)
        steps = self._wrong(point)
        sources = [
            (s, output, assembly.point(s, output.pin))
            for s, output in assembly.drivers.get(net, ())
        ]
        own = [source for source in sources if source[2] == point]
        pad = point if point.pin else assembly.port(net)
        for _, _, source in () if own else sources[:1]:
            yield Probe(source, steps, f"it drives {point}, which reads wrong")
            read = steady(window.read(source))
            if (
                pad
                and (
                    contradicted(steady(window.read(point)), read)
                    | read[2] & ~window.read(point)[2]
                )
                & steps
            ):
                yield from filter(None, [open_check(assembly, pad, source)])
        if pad and not sources:
            yield from filter(None, [open_check(assembly, pad)])
            read = window.read(point)
            stuck = [
                supply for x in (0, 1) if not read[1 - x] for supply in assembly.chip_supplies(x)
            ]
            for other in (*stuck, *assembly.beside(net)) if net not in assembly.supplies else ():
                yield from filter(None, [short_check(assembly, net, other)])
        for socket, output, source in own or sources:
            chip = socket.chip
            enables = chip.pins_of([output.enable])
            yield Probe(source, steps, f"it drives {net}, which reads wrong")
            behind = dict.fromkeys((*enables, *chip.control_pins, *chip.pins_behind(output)))
            for pin in (p for p in behind if p in socket.nets and p in chip.pins_behind(output)):
                cause = assembly.point(socket, pin)
                yield Probe(cause, steps, f"it feeds {source}, which reads wrong")
                earlier = (
                    self._wrong(cause) if window.netlist.clocked else self._wrong(cause) & steps
                )
                if (
                    earlier
                    and cause not in self._seen
                    and self._first_time(earlier) <= self._first_time(steps)
                ):
                    yield cause
                    return
                if source in window.contradicted:
                    break
        self._ends.add(net)
