"""Which readings of a chip's pins belong together, and whether they prove it wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from diagnosis.faults.kinds import BadMemory, Erratic, Fault
from diagnosis.faults.repair import Repair
from diagnosis.model.assembly import ChipOutput, Socket
from diagnosis.model.elements import Point
from diagnosis.model.vectors import union
from diagnosis.pins.evidence import contradicted, masked, read_steps, steady
from diagnosis.pins.ranking import Ranking, Weighed
from diagnosis.pins.window import Window
from diagnosis.simulation.board import Drive
from diagnosis.simulation.chips import Level

# Under fewer steps than this, a fault model can fit by chance, so it stands in for no reading.
_FEWEST_FOR_A_FIT = 64


@dataclass(frozen=True)
class ChipProof:
    """No good chip could show the levels that were read at these pins."""

    socket: Socket
    pin: str
    """The output that is wrong."""
    wrong: Level
    """The steps at which it should be (0, 1), and is not."""
    traces: Mapping[str, Drive]
    """By pin, the readings that it takes."""
    borrowed: frozenset[str] = frozenset()
    """Pins that are taken to be at their net's level, since no open there could be the cause."""
    fault: Fault | None = None
    """A fault of this chip that fits every reading of the board."""
    capture: int | None = None
    """The one that holds all its readings, unless they come from several."""
    floats: bool = False
    """No valid level counts as wrong, even where the right one is unknown."""

    @property
    def steps(self) -> int:
        return self.wrong[0] | self.wrong[1]


def is_thorough(window: Window) -> bool:
    return window.replayed.bit_count() >= _FEWEST_FOR_A_FIT and not window.is_sparing


def used_outputs(window: Window, socket: Socket) -> list[ChipOutput]:
    """A pin that leads nowhere cannot be why the board fails, unless its own chip reads it."""
    live, nets = window.assembly.live_outputs(socket), window.netlist.circuit.index
    return [o for o in live if socket.nets[o.pin] in nets or o.pin in socket.chip.pulled_up]


def borrowable(window: Window, socket: Socket) -> dict[str, Drive]:
    """By input pin: the level of its net, where a supply, the tester or a wire gives that."""
    found, ones = {}, window.replay.ones
    constants = {**window.assembly.supplies, **window.assembly.tied}
    for pin, net in socket.nets.items():
        if pin in (*socket.chip.supplies, *(o.pin for o in window.assembly.live_outputs(socket))):
            continue
        if net in constants:
            found[pin] = (0, ones, 0) if constants[net] else (ones, 0, 0)
        elif window.reach.is_wired(Point(net)) and read_steps(read := window.read(Point(net))):
            found[pin] = steady(read)
        elif net in window.netlist.inputs and net not in window.assembly.drivers:
            # On a gate netlist, nothing but a reading shows that a person's wire is loose.
            is_doubted = not window.assembly.has_pins and window.reach.is_set_by_hand(net)
            if not (is_doubted and window.can_probe(Point(net))):
                found[pin] = masked(window.replay.given[net], ones)
    return found


def wrong_steps(
    window: Window, socket: Socket, traces: Mapping[str, Drive], pin: str, floats: bool
) -> Level:
    """Where `pin` is wrong. The chip's other outputs among the traces show its state."""
    net = socket.nets[pin]
    if net in window.netlist.sensed:
        return 0, 0
    found = window.judge.contradictions(socket, traces, pin, floats)
    # While the tester drives the net, the two may just be fighting.
    free = window.replay.given[net][2] if net in window.replay.given else -1
    return found[0] & free, found[1] & free


def fewest_pins(
    window: Window,
    socket: Socket,
    traces: Mapping[str, Drive],
    free: Mapping[str, Drive],
    fault: Fault,
) -> tuple[list[str], int]:
    """The pins to read for a proof, the output first, and the steps at which they give one.

    `traces` are those that `fault` predicts, and `free` those that may be borrowed.
    """
    chip = socket.chip
    used = used_outputs(window, socket)
    outputs = [o for o in used if o.pin in traces and fault.pin in ("", o.pin)]

    def effort(pin: str) -> tuple[bool, float]:
        point = window.assembly.point(socket, pin)
        return not window.is_read(point), window.reach.cost(point) or 0

    def order(output: ChipOutput) -> tuple[object, ...]:
        net = socket.nets[output.pin]
        # For a person, the output that has failed tells the most, whatever the fault is.
        has_failed = window.is_sparing and bool(window.wrong(Point(net)))
        drivers = window.assembly.drivers[net]
        return *effort(output.pin), not has_failed, len(drivers) > 1, len(chip.pins_behind(output))

    for output in sorted(outputs, key=order):
        kept = {p: traces[p] for p in (output.pin, *chip.pins_behind(output)) if p in traces}
        if not any(wrong_steps(window, socket, kept, output.pin, True)):
            continue
        for pin in sorted(kept.keys() - {output.pin}, key=lambda p: (p not in free, *effort(p), p))[
            ::-1
        ]:
            rest = {p: trace for p, trace in kept.items() if p != pin}
            kept = rest if any(wrong_steps(window, socket, rest, output.pin, True)) else kept
        borrowed = {
            p for p in kept if p in free and _no_open_explains(window, socket, kept, output.pin, p)
        }
        steps = union(wrong_steps(window, socket, kept, output.pin, True))
        return [pin for pin in kept if pin not in borrowed], steps
    return [], 0


def _no_open_explains(
    window: Window, socket: Socket, traces: Mapping[str, Drive], output: str, pin: str
) -> bool:
    """A loose wire or a cracked track can cut off all of the chip's pins on that net at once."""
    ones, net = window.replay.ones, socket.nets[pin]
    together = tuple(p for p in traces if socket.nets[p] == net and p != output)
    opened = (
        {**traces, **dict.fromkeys(pins, level)}
        for pins in {(pin,), together}
        for level in ((ones, 0, 0), (0, ones, 0))
    )
    return not window.assembly.has_pins or all(
        any(wrong_steps(window, socket, each, output, True)) for each in opened
    )


class Prover:
    """The case against one chip, as the readings stand."""

    def __init__(self, window: Window, ranking: Ranking, socket: Socket) -> None:
        self._window, self._ranking, self._socket = window, ranking, socket
        self._assembly = assembly = window.assembly
        self._points = {pin: assembly.point(socket, pin) for pin in socket.nets}
        own = Repair("replace", part=socket.reference)
        fitting = (
            w for w in ranking.weighed if w.repair == own and not isinstance(w.fault, Erratic)
        )
        self._fitting: Weighed | None = next(filter(self._reproduces, fitting), None)
        """With one, the board's simulation may stand in for readings round the chip."""
        self._is_sure = self._fitting is not None and is_thorough(window)
        self._is_sure &= not (
            self._fitting
            and isinstance(self._fitting.fault, BadMemory)
            and self._fitting.fault.has_many_bad_words
        )

    def _reproduces(self, weighed: Weighed) -> bool:
        """Whether it fits the board, and gives just what was read at this chip's outputs.

        Elsewhere a floating net may read as anything, so a dead chip fits nearly any board.
        """
        window = self._window
        for output in self._assembly.live_outputs(self._socket) if weighed.fits else ():
            point = self._points[output.pin]
            (low, high, invalid), healthy = window.read(point), window.healthy(point.net)
            is_low, is_high, is_off = self._ranking.trace(weighed.trial, point)
            if is_off & (low | high) & (healthy[0] | healthy[1]):
                return False
            wrong = contradicted((low, high, invalid), healthy)
            if wrong and not wrong & (is_low | is_high | is_off):
                return False
        return weighed.fits

    def proofs(self) -> Iterator[ChipProof]:
        """One for each output that is wrong. The plainest come first."""
        window, socket = self._window, self._socket
        outputs = used_outputs(window, socket)
        outputs.sort(key=self._doubtfulness)
        fault = self._fitting.fault if self._fitting else None
        own = {socket.nets[output.pin] for output in outputs}
        for capture, read in self._readings():
            may_borrow = self._is_sure or not self._assembly.has_pins
            free = borrowable(window, socket) if may_borrow else {}
            for output in (output for output in outputs if output.pin in read):
                pins = (output.pin, *socket.chip.pins_behind(output))
                traces = {p: t for p, t in (free | read).items() if p in pins}
                for pin in sorted(traces.keys() - read.keys()):
                    if not _no_open_explains(window, socket, traces, output.pin, pin):
                        del traces[pin]
                # An input with no valid level can make a good output oscillate.
                fed = (
                    p for p in pins[1:] if p in socket.chip.inputs and socket.nets.get(p) not in own
                )
                is_fed = all(pin in read and not read[pin][2] for pin in fed)
                floats = self._is_sure or (capture is not None and is_fed)
                wrong = wrong_steps(window, socket, traces, output.pin, floats)
                if not any(wrong) and socket.chip.bits:
                    traces = dict(read)
                    wrong = wrong_steps(window, socket, traces, output.pin, floats)
                if any(wrong):
                    borrowed = frozenset(traces.keys() - read.keys())
                    grounds = traces, borrowed, fault, capture, floats
                    yield self._trimmed(ChipProof(socket, output.pin, wrong, *grounds))

    def _doubtfulness(self, output: ChipOutput) -> tuple[int, bool]:
        """An output that shares its net, or still moves, has more that could be pulling it."""
        moves = sum(map(bool, self._window.read(self._points[output.pin]))) > 1
        drivers = self._assembly.drivers[self._socket.nets[output.pin]]
        return len(drivers), moves and not self._fitting

    def _trimmed(self, proof: ChipProof) -> ChipProof:
        """Without the pins that it does not need."""
        window, socket, traces, wrong = self._window, self._socket, dict(proof.traces), proof.wrong
        for pin in sorted(
            traces.keys() - {proof.pin},
            key=lambda p: (p in socket.chip.inputs, p not in proof.borrowed, p),
        ):
            rest = {p: trace for p, trace in traces.items() if p != pin}
            found = wrong_steps(window, socket, rest, proof.pin, proof.floats)
            borrowed = proof.borrowed & rest.keys()
            if any(found) and all(
                _no_open_explains(window, socket, rest, proof.pin, p) for p in borrowed
            ):
                traces, wrong = rest, found
        return replace(proof, traces=traces, wrong=wrong, borrowed=proof.borrowed & traces.keys())

    def _readings(self) -> Iterator[tuple[int | None, dict[str, Drive]]]:
        """Sets of traces that belong together: those of all replays, or else those
        of one capture.
        """
        window, evidence, netlist = self._window, self._window.evidence, self._window.netlist
        read = {pin: steady(window.read(point)) for pin, point in self._points.items()}
        read = {pin: trace for pin, trace in read.items() if read_steps(trace)}
        if not netlist.clocked and (window.reach.stateless or not netlist.sensed):
            yield None, read
            return
        # Replays agree only where the state is known. A control pin that is off may be pulsing too.
        repeating = {}
        for pin, trace in read.items():
            point = self._points[pin]
            if self._fitting:
                predicted = self._ranking.trace(self._fitting.trial, point)
            else:
                predicted = self._ranking.trace(None, point)
            if not (pin in self._socket.chip.control_pins and contradicted(trace, predicted)):
                repeating[pin] = masked(trace, read_steps(predicted))
        if window.repeats:
            yield None, repeating
        usable = repeating.keys() if window.repeats else self._points.keys()
        for capture in sorted({c for p in usable for c in evidence.captures_of(self._points[p])}):
            pins = [pin for pin in usable if capture in evidence.captures_of(self._points[pin])]
            if len(pins) > 1 and self._assembly.has_pins:
                yield capture, {pin: window.read(self._points[pin], capture) for pin in pins}
