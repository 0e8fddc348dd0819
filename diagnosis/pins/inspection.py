"""Look at chip after chip, for a board that has no reset and so never repeats itself.

No fault can be simulated against such readings. Each capture is judged by itself.
"""

from collections.abc import Collection, Iterator

from diagnosis import physics
from diagnosis.checks import Continuity
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.function import ONE
from diagnosis.model.trace import Trace, driven_steps
from diagnosis.pins.checks import Check, Probe, open_check, short_check
from diagnosis.pins.excerpt import Excerpt
from diagnosis.pins.proving import used_outputs


class Inspector:
    def __init__(
        self, excerpt: Excerpt, failing: Collection[str], should_toggle: Collection[str]
    ) -> None:
        """`failing` are the nets that read wrong."""
        self._excerpt, self._readings = excerpt, excerpt.readings
        self._assembly = assembly = excerpt.assembly
        self._should_toggle = should_toggle
        self._seen: set[Socket] = set()
        cones = {point.net: assembly.behind([point.net]) for point in self._readings.tested}

        def rank(socket: Socket) -> tuple[int, ...]:
            nets = {socket.nets[output.pin] for output in used_outputs(excerpt.netlist, socket)}
            reached = {net for net, cone in cones.items() if cone & nets}
            explained = len(reached.intersection(failing))
            return -explained, len(reached), -len(assembly.behind(nets))

        ranks = {socket: rank(socket) for socket in assembly.sockets.values()}
        self.suspects = sorted((s for s in ranks if ranks[s][0]), key=ranks.__getitem__)
        """First those that reach all the wrong nets and few others."""

    def checks(self) -> Iterator[Check]:
        """Some have been made already, or cannot be. The caller takes the first that is left."""
        for socket in self.suspects:
            yield from self._inspect(socket)

    def _inspect(self, socket: Socket) -> Iterator[Check]:
        if socket in self._seen:
            return
        self._seen.add(socket)
        assembly, chip = self._assembly, socket.chip
        outputs = used_outputs(self._excerpt.netlist, socket)
        inputs = (pin for output in outputs for pin in chip.pins_behind(output))
        reason = f"{socket.reference} feeds a net that reads wrong"
        for pin in dict.fromkeys((*chip.supplies, *inputs, *(output.pin for output in outputs))):
            if pin not in socket.nets:
                continue
            point = assembly.point(socket, pin)
            yield Probe(point, self._excerpt.policy.replayed, reason)
            for capture in self._readings.captures_of(point)[:1]:
                yield from filter(None, self._oddities(point, capture))
                read = self._readings.at(point, capture)
                if self._floats(point, read) or self._still_level(point, read) is not None:
                    for driver, _ in assembly.drivers.get(point.net, ()):
                        yield from self._inspect(driver)

    def _oddities(self, point: Point, capture: int) -> Iterator[Continuity | None]:
        """The continuity checks that one pin's readings call for."""
        assembly, net = self._assembly, point.net
        read, healthy = self._readings.at(point, capture), self._excerpt.reference.healthy(net)
        is_wrong_input = net not in assembly.drivers and bool(read.against(healthy))
        if read.differences(self._readings.at(Point(net), capture)):
            yield open_check(assembly, point, assembly.port(net))
        if is_wrong_input or (self._floats(point, read) and point not in assembly.sources(net)):
            yield open_check(assembly, point)
        if net in assembly.supplies:
            return
        if (level := self._still_level(point, read)) is not None:
            yield from (short_check(assembly, net, x, point) for x in assembly.chip_supplies(level))
        for other in sorted(physics.neighbours(assembly, net)):
            if is_wrong_input or self._reads_alike(read, other, capture):
                yield short_check(assembly, net, other)

    def _floats(self, point: Point, read: Trace) -> bool:
        if any(output.enable == ONE for _, output in self._assembly.drivers.get(point.net, ())):
            return bool(read.invalid)
        return bool(read.invalid & driven_steps(self._excerpt.reference.healthy(point.net)))

    def _still_level(self, point: Point, read: Trace) -> int | None:
        """The one level that a pin keeps, if it should not."""
        if point.net not in self._should_toggle:
            return None
        return next(filter(read.is_always, (0, 1)), None)

    def _reads_alike(self, read: Trace, net: str, capture: int) -> bool:
        others = (self._readings.at(point, capture) for point in self._readings.on_net(net))
        is_telling = read.moves or net in self._should_toggle
        return is_telling and any(each.steps and read.within(each.steps) == each for each in others)
