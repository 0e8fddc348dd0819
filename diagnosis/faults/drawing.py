"""Every fault of a kind that a board can have, and random ones."""

import random
from collections.abc import Iterator
from itertools import combinations

from diagnosis.errors import refusal
from diagnosis.faults.kinds import (
    CutInput,
    DeadChip,
    Fault,
    InvertedNet,
    LooseContact,
    OpenInput,
    OpenPin,
    Short,
    StuckBit,
    StuckEnable,
    StuckNet,
    StuckOutput,
    SwappedWires,
    WeakOutput,
    WrongChip,
    WrongGate,
    pin_of,
)
from diagnosis.model.assembly import Assembly, Socket
from diagnosis.model.elements import Cell
from diagnosis.model.function import ONE, gate_name, gates_of_width
from diagnosis.model.netlist import Netlist

NET_KINDS = ("stuck", "short", "open", "gate")
PIN_KINDS = ("stuck", "dead", "inside", "open", "unpowered", "bridge", "short")
"""What is drawn at random on a gate netlist, and on a board with chips."""
HARD_KINDS = ("blind", "weak", "flaky", "stray", "swapped")
"""Rarer ones of a board with chips. They are drawn only when asked for."""


def pin_faults(assembly: Assembly, kind: str) -> Iterator[Fault]:
    """Every fault of one of `PIN_KINDS` or `HARD_KINDS`, or of the kind `enabled`."""
    if kind == "bridge":
        for one, other in assembly.neighbours:
            if one.net not in assembly.supplies and other.net not in assembly.supplies:
                yield Short(one.net, other.net)
    elif kind == "short":
        signals = [net for net in assembly.chip_nets if net not in assembly.supplies]
        supplies = [net for net in assembly.chip_nets if net in assembly.supplies]
        yield from (Short(net, supply) for net in signals for supply in supplies)
    elif kind == "stray":
        signals = [net for net in assembly.chip_nets if net not in assembly.supplies]
        yield from (Short(*pair) for pair in combinations(signals, 2))
    else:
        for socket in assembly.sockets.values():
            yield from _chip_faults(assembly, socket, kind)


def _chip_faults(assembly: Assembly, socket: Socket, kind: str) -> Iterator[Fault]:
    chip, part = socket.chip, socket.reference
    outputs = assembly.live_outputs(socket)
    signals = [pin for pin, net in socket.nets.items() if net not in assembly.supplies]
    if kind == "stuck":
        yield from (StuckOutput(*pin_of(socket, o.pin), x) for o in outputs for x in (0, 1))
    elif kind == "dead":
        yield DeadChip(part)
    elif kind == "inside":
        others = assembly.library.lookalikes(chip) if assembly.library else ()
        yield from (WrongChip(part, other.name) for other in others)
        bits = (bit for bit in chip.bits if bit.can_be_known)
        yield from (StuckBit(part, bit.name, level) for bit in bits for level in (0, 1))
    elif kind == "enabled":
        yield from (StuckEnable(*pin_of(socket, o.pin)) for o in outputs if o.enable != ONE)
    elif kind == "weak":
        yield from (WeakOutput(*pin_of(socket, o.pin), x) for o in outputs for x in (0, 1))
    elif kind == "blind":
        read = {pin for output in outputs for pin in chip.pins_behind(output)}
        inputs = (pin for pin in signals if pin in read)
        yield from (CutInput(*pin_of(socket, pin), x) for pin in inputs for x in (0, 1))
    elif kind == "flaky":
        pins = (pin for pin in socket.nets if pin not in chip.supplies)
        yield from (LooseContact(*pin_of(socket, pin)) for pin in pins)
    elif kind == "swapped":
        for pin in signals:
            following = str(int(pin) + 1) if pin.isdecimal() else ""
            if following in signals and socket.nets[following] != socket.nets[pin]:
                yield SwappedWires(*pin_of(socket, pin), socket.nets[following], following)
    else:
        pins = (pin for pin in socket.nets if (pin in chip.supplies) == (kind == "unpowered"))
        yield from (OpenPin(*pin_of(socket, pin)) for pin in pins)


def random_faults(netlist: Netlist, count: int, kind: str, rng: random.Random) -> list[Fault]:
    """Faults of one of the board's kinds, or `flip`, each at another place. `any` draws a kind."""
    if not (netlist.assembly and netlist.has_pins) or kind in ("flip", "gate"):
        return _random_net_faults(netlist, count, "stuck" if kind == "any" else kind, rng)
    kinds = PIN_KINDS if kind == "any" else (kind,)
    pools = [list(pin_faults(netlist.assembly, each)) for each in kinds]
    if count > sum(map(len, pools)):
        raise refusal("the board has too few places for such faults", "Ask for fewer faults.")
    drawn: list[Fault] = []
    while len(drawn) < count:
        pool = rng.choice([pool for pool in pools if pool])
        drawn.append(pool.pop(rng.randrange(len(pool))))
    return drawn


def _random_net_faults(netlist: Netlist, count: int, kind: str, rng: random.Random) -> list[Fault]:
    cells = [cell for cell in netlist.cells if cell.inputs or kind in ("stuck", "flip")]
    needed = 2 if kind == "short" and count == 1 else count
    if needed > len(cells):
        raise refusal(f"the board has only {len(cells)} gates to break", "Ask for fewer faults.")
    return [_random_net_fault(cell, cells, kind, rng) for cell in rng.sample(cells, count)]


def _random_net_fault(cell: Cell, cells: list[Cell], kind: str, rng: random.Random) -> Fault:
    if kind == "stuck":
        return StuckNet(cell.name, rng.choice((0, 1)))
    if kind == "short":
        return Short(cell.name, rng.choice([other.name for other in cells if other is not cell]))
    if kind == "open":
        return OpenInput(cell.name, rng.choice(cell.inputs), floats_to=1)
    if kind == "gate":
        own = gate_name(cell.function)
        others = [gate for gate in gates_of_width(len(cell.inputs)) if gate != own]
        return WrongGate(cell.name, rng.choice(others))
    return InvertedNet(cell.name)
