"""The parts of a large board, so that a fault is simulated with the logic around it alone.

Every fault on the whole board would take as long as the square of the board's size.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from weakref import WeakKeyDictionary

from diagnosis.faults.kinds import Fault
from diagnosis.model.assembly import Chip, ChipOutput, Socket
from diagnosis.model.graph import feeders_first, reachable
from diagnosis.model.netlist import Netlist

# A board with up to this many driven nets is one region. That is 100 to 200 chips.
LARGE_BOARD = 750
# A region grows to this many nets.
_REGION_SIZE = 160
# Regions are given up once they hold the board this many times over.
_MOST_OVERLAP = 4


def sockets_of(netlist: Netlist) -> Iterator[Socket]:
    """The chips, and each three-state pin of an opaque part as a chip of unknown level."""
    assert netlist.assembly
    yield from netlist.assembly.sockets.values()
    for number, (net, enable) in enumerate(netlist.assembly.opaque_drivers):
        nets = {str(pin): each for pin, each in enumerate((*enable.nets, net))}
        output = ChipOutput(str(len(enable.nets)), None, enable.function)
        yield Socket(f"\0{number}", Chip("", "", dict.fromkeys(nets, ""), (output,)), nets)


class Wiring:
    """What feeds what. Unlike `Assembly.drivers`, it counts outputs that only a fault turns on."""

    def __init__(self, netlist: Netlist) -> None:
        assembly = netlist.assembly
        assert assembly

        def prompt(net: str) -> Iterable[str]:
            for socket, output in assembly.drivers.get(net, ()):
                pins = socket.chip.pins_of((output.enable, output.value))
                yield from (socket.nets[pin] for pin in pins if pin in socket.nets)

        order = feeders_first((*netlist.nets, *assembly.nets), prompt)
        self.position = {net: number for number, net in enumerate(order)}
        """Each net comes after those that it follows at once, as far as loops allow."""
        self.sockets = {socket: number for number, socket in enumerate(sockets_of(netlist))}
        self.sources: dict[str, list[Socket]] = {net: [] for net in order}
        self.feeders: dict[str, list[str]] = {net: [] for net in order}
        """The nets that can change each net through one chip, at once or after some clocks."""
        for socket in self.sockets:
            for output in (each for each in socket.chip.outputs if each.pin in socket.nets):
                net, pins = socket.nets[output.pin], socket.chip.pins_behind(output)
                self.sources[net].append(socket)
                self.feeders[net] += [socket.nets[pin] for pin in pins if pin in socket.nets]
        self.is_large = len(assembly.drivers) > LARGE_BOARD

    def behind(self, nets: Iterable[str], more: Callable[[str], Iterable[str]]) -> list[str]:
        """These nets and all that feed them, in order. `more` gives the feeders that faults add."""
        found = reachable(nets, lambda net: (*self.feeders[net], *more(net)))
        return sorted(found, key=self.position.__getitem__)


_wirings: WeakKeyDictionary[Netlist, Wiring] = WeakKeyDictionary()


def wiring_of(netlist: Netlist) -> Wiring:
    if netlist not in _wirings:
        _wirings[netlist] = Wiring(netlist)
    return _wirings[netlist]


def sites(netlist: Netlist, fault: Fault) -> list[str]:
    """The nets at which a fault can first change a level."""
    assembly = netlist.assembly
    assert assembly
    if socket := assembly.sockets.get(fault.part):
        return [socket.nets[o.pin] for o in socket.chip.outputs if o.pin in socket.nets]
    return [net for net in fault.nets if net not in assembly.supplies]


class Regions:
    """Groups of observed nets, each with all that feeds it."""

    def __init__(self, netlist: Netlist, observed: Sequence[str]) -> None:
        self._netlist, self._observed = netlist, list(observed)
        self._groups: list[list[str]] = []
        self._holding: dict[str, list[int]] = {}
        """For each net, the groups that it feeds."""
        wiring = wiring_of(netlist)
        if wiring.is_large and not self._divide(wiring):
            self._groups = []
        self.count = max(1, len(self._groups))

    def _divide(self, wiring: Wiring) -> bool:
        left, size = _MOST_OVERLAP * len(wiring.position), 0
        for net in self._observed:
            if not self._groups or (size >= _REGION_SIZE and not self._is_near(wiring, net)):
                self._groups.append([])
                size = 0
            self._groups[-1].append(net)
            number, stack = len(self._groups) - 1, [net]
            while stack:
                holding = self._holding.setdefault(each := stack.pop(), [])
                if number not in holding[-1:]:
                    holding.append(number)
                    stack += wiring.feeders[each]
                    size, left = size + 1, left - 1
            if left < 0:
                return False
        return True

    def _is_near(self, wiring: Wiring, net: str) -> bool:
        """Whether the last group holds the net already, or another output of its chip."""
        nets = (n for socket in wiring.sources[net] for n in socket.nets.values())
        last = [len(self._groups) - 1]
        return any(self._holding.get(n) == last and wiring.feeders[n] for n in (net, *nets))

    def shares(
        self, faults: Sequence[Fault], is_settled: Callable[[Fault], bool]
    ) -> Iterator[tuple[list[str], list[Fault]]]:
        """Observed nets, and the faults to try on them.

        Each fault comes first with its own region. Unless it `is_settled` by then, it comes again
        with the whole board, if it reaches other regions too.
        """
        if len(self._groups) < 2:
            yield from [(self._observed, list(faults))] if faults else ()
            return
        homes: dict[int, list[Fault]] = {}
        for fault in faults:
            homes.setdefault(self._home(fault), []).append(fault)
        yield from ((self._groups[home], some) for home, some in homes.items())
        if left := [fault for fault in faults if not is_settled(fault) and self.exits(fault)]:
            yield self._observed, left

    def exits(self, fault: Fault) -> list[str]:
        """The nets through which a fault can leave its own region."""
        home, nets = [self._home(fault)], sites(self._netlist, fault) if self._groups[1:] else ()
        return [net for net in nets if self._holding.get(net, home) != home]

    def _home(self, fault: Fault) -> int:
        """Any will do for a fault that reaches none."""
        reached = filter(None, map(self._holding.get, sites(self._netlist, fault)))
        return min(reached, key=len, default=[0])[0]
