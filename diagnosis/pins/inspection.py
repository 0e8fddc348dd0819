"""Look at chip after chip, for a board that has no reset and so never repeats itself.

No fault can be simulated against such readings. Each capture is judged by itself.
"""

from collections.abc import Collection, Iterator

from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.function import ONE
from diagnosis.pins.checks import Check, Continuity, Probe, open_check, short_check
from diagnosis.pins.evidence import contradicted, masked, read_steps
from diagnosis.pins.proving import used_outputs
from diagnosis.pins.window import Window
from diagnosis.simulation.board import Drive


class Inspector:
    def __init__(self, window: Window, failing: Collection[str], lively: Collection[str]) -> None:
        """`failing` are the nets that read wrong. The `lively` ones should show both levels."""
        self._window, self._assembly, self._lively = window, window.assembly, lively
        self._seen: set[Socket] = set()
        assembly = window.assembly
        cones = {point.net: assembly.behind([point.net]) for point in window.tested}

        def rank(socket: Socket) -> tuple[int, ...]:
            nets = {socket.nets[output.pin] for output in used_outputs(window, socket)}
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
        window, assembly, chip = self._window, self._assembly, socket.chip
        outputs = used_outputs(window, socket)
        inputs = (pin for output in outputs for pin in chip.pins_behind(output))
        for pin in dict.fromkeys((*chip.supplies, *inputs, *(output.pin for output in outputs))):
            if pin not in socket.nets:
                continue
            point = assembly.point(socket, pin)
            yield Probe(point, window.replayed, f"{socket.reference} feeds a net that reads wrong")
            for capture in window.evidence.captures_of(point)[:1]:
                yield from filter(None, self._oddities(point, capture))
                read = window.read(point, capture)
                if self._floats(point, read) or self._still_level(point, read) is not None:
                    for driver, _ in assembly.drivers.get(point.net, ()):
                        yield from self._inspect(driver)

    def _oddities(self, point: Point, capture: int) -> Iterator[Continuity | None]:
        """The continuity checks that one pin's readings call for."""
        window, assembly, net = self._window, self._assembly, point.net
        read, healthy = window.read(point, capture), window.healthy(net)
        is_driver = any(assembly.point(s, o.pin) == point for s, o in assembly.drivers.get(net, ()))
        is_given = net not in assembly.drivers and bool(contradicted(read, healthy))
        wire = window.read(Point(net), capture)
        if contradicted(read, wire) or contradicted(wire, read):
            yield open_check(assembly, point, assembly.port(net))
        if is_given or (self._floats(point, read) and not is_driver):
            yield open_check(assembly, point)
        if net in assembly.supplies:
            return
        if (level := self._still_level(point, read)) is not None:
            yield from (short_check(assembly, net, x, point) for x in assembly.chip_supplies(level))
        for other in sorted(assembly.beside(net).keys() - assembly.supplies.keys()):
            if is_given or self._reads_alike(read, other, capture):
                yield short_check(assembly, net, other)

    def _floats(self, point: Point, read: Drive) -> bool:
        drivers = self._assembly.drivers.get(point.net, ())
        is_driven = any(output.enable == ONE for _, output in drivers)
        return bool(read[2] & (-1 if is_driven else sum(self._window.healthy(point.net)[:2])))

    def _still_level(self, point: Point, read: Drive) -> int | None:
        """The one level that a pin keeps, if it should not."""
        shown = [level for level in (0, 1) if read[level]]
        return shown[0] if point.net in self._lively and len(shown) == 1 and not read[2] else None

    def _reads_alike(self, read: Drive, net: str, capture: int) -> bool:
        window = self._window
        others = (window.read(p, capture) for p in window.evidence.points if p.net == net)
        is_telling = sum(map(bool, read)) > 1 or net in self._lively
        return is_telling and any(
            read_steps(other) and masked(read, read_steps(other)) == other for other in others
        )
