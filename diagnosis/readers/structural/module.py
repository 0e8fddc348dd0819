"""A module of single bits: what each reader builds, and `assemble` takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from diagnosis.model.assembly import StateBit
from diagnosis.model.function import (
    ONE,
    ZERO,
    Function,
    Op,
    Operand,
    fold,
    gate,
    invert,
    is_constant,
    rewire,
)
from diagnosis.model.netlist import MAX_CELLS
from diagnosis.readers.flip_flops import FlipFlop, storage_chip
from diagnosis.readers.structural.job import ReadJob

Bit = Operand
"""A net's number, or a tree over such numbers. A constant is `ZERO` or `ONE` itself."""

UNKNOWN = -1
"""Stands for a net whose level cannot be predicted: Verilog's `x`."""
HELD = -2
"""In a `Storage`, stands for the level that it holds."""


class Storage(NamedTuple):
    """A `StateBit` over a module's nets."""

    clock: Bit | None
    next: Bit | None
    loads: Sequence[tuple[Bit, Bit]]


@dataclass(frozen=True, slots=True)
class ThreeState:
    """A tri-state output: `level` while `enable` is 1, else floating."""

    enable: Bit
    level: Bit


Signal = Bit | ThreeState
FLOATING = ThreeState(ZERO, ZERO)


def all_of(*bits: Bit) -> Bit:
    return fold(Op.AND, bits)


def any_of(*bits: Bit) -> Bit:
    return fold(Op.OR, bits)


def parity(*bits: Bit) -> Bit:
    return fold(Op.XOR, bits)


def mux(select: Bit, low: Bit, high: Bit) -> Bit:
    """`high` while `select` is 1, else `low`."""
    if low is high:
        return low
    return any_of(all_of(invert(select), low), all_of(select, high))


def choose(select: Bit, low: Signal, high: Signal) -> Signal:
    """`mux`, where either side may float."""
    if not isinstance(low, ThreeState) and not isinstance(high, ThreeState):
        return mux(select, low, high)
    off, on = (s if isinstance(s, ThreeState) else ThreeState(ONE, s) for s in (low, high))
    enable = mux(select, off.enable, on.enable)
    if low is FLOATING or high is FLOATING:
        return ThreeState(enable, on.level if low is FLOATING else off.level)
    return ThreeState(enable, mux(select, off.level, on.level))


def pick(selects: Sequence[Bit], choices: Sequence[Bit]) -> Bit:
    """The choice whose number is `selects`, lowest bit first."""
    for select in selects:
        pairs = zip(choices[::2], choices[1::2], strict=True)
        choices = [mux(select, low, high) for low, high in pairs]
    return choices[0]


def as_input(signal: Signal) -> Bit:
    """What a gate sees: a floating level is unknown."""
    return mux(signal.enable, UNKNOWN, signal.level) if isinstance(signal, ThreeState) else signal


def bits_of(number: int, width: int) -> list[Bit]:
    """Two's complement, lowest bit first."""
    digits = format(number & ((1 << width) - 1), f"0{width}b")
    return [ONE if digit == "1" else ZERO for digit in reversed(digits)]


# Levels in one cell's function, which is evaluated, printed and pickled by recursion. It stays
# under Python's recursion limit.
MAX_DEPTH = 100

# Long names take memory, so they count towards `MAX_STEPS`, at this rate.
_CHARACTERS_PER_STEP = 32


class ModulePort(NamedTuple):
    direction: str
    """`input`, `output` or `inout`."""
    nets: Sequence[int]
    """Lowest bit first."""
    line: int
    signed: bool = False


class NetDriver(NamedTuple):
    net: int
    function: Function
    inputs: tuple[int, ...]
    enable: Function | None
    line: int


class Instance(NamedTuple):
    name: str
    module: "Module"
    joins: Sequence[tuple[int, int]]
    """Pairs of a net inside and the net outside."""
    line: int


@dataclass(frozen=True)
class OpaqueInstance:
    """An instance whose function is not known."""

    name: str
    kind: str
    pins: Sequence[tuple[str, int]]
    outputs: Sequence[int] | None
    """None if the file does not declare them."""
    reason: str
    line: int


class Module:
    def __init__(self, job: ReadJob, name: str, line: int) -> None:
        self.job = job
        self.name = name
        self.line = line
        self.names: list[str] = []
        self.ports: dict[str, ModulePort] = {}
        self.drivers: list[NetDriver] = []
        self.instances: list[Instance] = []
        self.flip_flops: list[FlipFlop[int]] = []
        self.opaque_instances: list[OpaqueInstance] = []
        self.rails: dict[int, int] = {}
        self.pulls: dict[int, int] = {}
        self.unknowns: list[int] = []
        # Sizes once flattened, so that an exponential hierarchy is refused before it is built.
        self._cells = self._nets = self._steps = 0

    @property
    def is_empty(self) -> bool:
        """Whether it only declares the ports of a cell that is defined elsewhere."""
        driving = self.drivers, self.instances, self.flip_flops, self.opaque_instances
        return not any((*driving, self.rails, self.pulls, self.unknowns))

    def add_net(self, name: str, line: int) -> int:
        self._nets += 1
        self.spend(1 + len(name) // _CHARACTERS_PER_STEP, line)
        self.names.append(name)
        return len(self.names) - 1

    def spend(self, steps: int, line: int) -> None:
        """Count work that is done now, and again for each instance of this module."""
        self._steps += steps
        self.job.spend(steps, line)

    def net_for(self, signal: Signal, name: str, line: int) -> int:
        """The net that carries the signal. If there is none yet, it gets this name."""
        if isinstance(signal, int) and signal != UNKNOWN:
            return signal
        net = self.add_net(name, line)
        if is_constant(signal):
            self.rails[net] = int(signal is ONE)
        else:
            self.drive(net, signal, line)
        return net

    def drive(self, net: int, signal: Signal, line: int) -> None:
        if signal == UNKNOWN:
            self.unknowns.append(net)
            return
        pins = _Pins(self, net, line)
        function = pins.function(signal.level if isinstance(signal, ThreeState) else signal)
        enable = pins.function(signal.enable) if isinstance(signal, ThreeState) else None
        self.drivers.append(NetDriver(net, function, tuple(pins.positions), enable, line))
        self._cells += 1
        self.spend(pins.operands, line)
        self._check_size(line)

    def store(self, outputs: Mapping[int, bool], storage: Storage, line: int) -> None:
        """Add a flip-flop or a latch. `outputs` says of each net whether it is inverted."""
        pins = _Pins(self, next(iter(outputs)), line)
        clocked = [pins.function(bit) for bit in (storage.clock, storage.next) if bit is not None]
        loads = [(pins.function(when), pins.function(level)) for when, level in storage.loads]
        inputs = [net for net in pins.positions if net != HELD]
        places = {net: at for at, net in enumerate(inputs)} | {HELD: len(inputs) + len(outputs)}
        moved = [places[net] for net in pins.positions]
        clock, taken = [rewire(function, moved) for function in clocked] or (None, None)
        bit = StateBit(
            "Q", clock, taken, tuple((rewire(a, moved), rewire(b, moved)) for a, b in loads)
        )
        chip = storage_chip(bit, len(inputs), tuple(outputs.values()))
        self.flip_flops.append(FlipFlop(list(outputs), (), inputs, line, chip))
        self._cells += 1
        self.spend(pins.operands, line)
        self._check_size(line)

    def pull(self, net: int, level: int, line: int) -> None:
        if self.pulls.setdefault(net, level) != level:
            message = f"net '{self.names[net]}' is pulled both up and down"
            raise self.job.refusal(message, "Remove one of the pulls.", line)

    def add_instance(self, instance: Instance) -> None:
        inner = instance.module
        self.instances.append(instance)
        self.spend(1 + len(instance.joins), instance.line)
        self._cells += inner._cells
        self._nets += inner._nets
        self._steps += inner._steps + inner._nets * len(instance.name) // _CHARACTERS_PER_STEP
        self._check_size(instance.line)

    def _check_size(self, line: int) -> None:
        if self._cells > MAX_CELLS:
            message = f"module '{self.name}' is over the limit of {MAX_CELLS:,} cells"
            raise self.job.refusal(message, "Split the design.", line)
        # Copying a module is cheaper than building it, so copies get four times the limit.
        if self._steps > 4 * self.job.most_steps:
            raise self.job.too_large(line)


class _Pins:
    """Renumbers a tree from nets to one cell's pins, and refuses one too deep or too large."""

    def __init__(self, module: Module, net: int, line: int) -> None:
        self.module = module
        self.name = module.names[net]
        self.line = line
        self.positions: dict[int, int] = {}
        self.operands = 1

    def function(self, bit: Bit) -> Function:
        tree = self._renumber(bit, 0)
        if isinstance(tree, Function):
            return tree
        return Function(Op.AND, (tree,)) if tree else gate("buf")

    def _renumber(self, bit: Bit, depth: int) -> Bit:
        if isinstance(bit, int):
            if bit == UNKNOWN:
                bit = self.module.add_net(f"{self.name}.x{len(self.positions)}", self.line)
                self.module.unknowns.append(bit)
            return self.positions.setdefault(bit, len(self.positions))
        self.operands += len(bit.operands)
        if depth >= MAX_DEPTH or self.operands > self.module.job.most_operands:
            message = f"the expression for '{self.name}' is over the limit of nesting or size"
            raise self.module.job.refusal(message, "Split it with more wires.", self.line)
        operands = [self._renumber(operand, depth + 1) for operand in bit.operands]
        return Function(bit.op, tuple(operands), bit.inverted)
