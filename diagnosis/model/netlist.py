"""The netlist: a checked, immutable description of a board's logic, in signal order."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

from diagnosis.errors import InputError, Problem, refusal, suggest
from diagnosis.model.assembly import Assembly, Socket
from diagnosis.model.circuit import Circuit
from diagnosis.model.design import Design
from diagnosis.model.elements import Cell, Hazard, Part, Pin, Preparation
from diagnosis.model.function import Function, Op
from diagnosis.model.spelling import Spellings

_OPS = {Op.AND: "<Op.AND: 'and'>", Op.OR: "<Op.OR: 'or'>", Op.XOR: "<Op.XOR: 'xor'>"}


def function_text(function: Function | int | None) -> str:
    """Stored files depend on every character, so it is spelt out and not taken from `repr`."""
    if not isinstance(function, Function):
        return str(function)
    operands = ", ".join(map(function_text, function.operands))
    if len(function.operands) == 1:
        operands += ","
    return f"Function(op={_OPS[function.op]}, operands=({operands}), inverted={function.inverted})"


def _socket_text(socket: Socket) -> str:
    chip, memory = socket.chip, socket.chip.memory
    functions = [f for output in chip.outputs for f in (output.value, output.enable)]
    functions += [f for b in chip.bits for group in ((b.clock, b.next), *b.loads) for f in group]
    image = hashlib.sha256(memory.image).hexdigest() if memory and memory.image else ""
    # A library chip goes by its name, so that its equations can be rewritten.
    does = (
        chip.name
        if socket.reference != socket.nets.get(chip.outputs[0].pin)
        else "".join(map(function_text, functions))
    )
    return f"{socket.reference!r}{does}{sorted(socket.nets.items())}{image}"


MAX_CELLS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class Netlist:
    """Building one checks the wiring, and raises `InputError` with every problem found."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    cells: tuple[Cell, ...]
    """Given in any order, kept in signal order."""
    sensed: tuple[str, ...] = ()
    """Nets that are read but never predicted: outputs of opaque parts, floating inputs."""
    rails: Mapping[str, int] = field(default_factory=dict)
    """Nets tied to a level."""
    held: Mapping[str, int] = field(default_factory=dict)
    """Inputs that keep one level in every vector."""
    hazards: tuple[Hazard, ...] = ()
    parts: Mapping[str, Part] = field(default_factory=dict)
    """By reference. Empty without package data: each cell is then its own part."""
    unreachable: frozenset[str] = frozenset()
    costs: Mapping[str, float] = field(default_factory=dict)
    """The cost of a probe, where it is not 1."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """From the file's name for a net that was joined to another, to the name that it has here."""
    notes: tuple[Problem, ...] = ()
    """What the user should know about how the file was understood."""
    path: Path | None = None
    assembly: Assembly | None = None
    """The board pin by pin, if it has chips or its state is modelled."""
    stored: tuple[str, ...] = ()
    """Nets that no cell drives, since their level hangs on the past. The assembly predicts them."""
    cut: tuple[str, ...] = ()
    """The flip-flops and latches that were cut out of a gate netlist, each by its output."""
    clocked: bool = False
    """Whether the board is tested by sequences of steps, and not by single vectors."""
    preparation: Preparation = field(default_factory=Preparation)
    design: Design | None = None
    """What it was interpreted from, if that was a file."""

    def __post_init__(self) -> None:
        if len(self.cells) > MAX_CELLS:
            message = f"{len(self.cells):,} cells are over the limit of {MAX_CELLS:,}"
            raise refusal(message, "Split the design.", self.path)
        ordered, loops = signal_order(self.cells, self.path)
        given = {*self.inputs, *self.sensed, *self.stored, *self.rails}
        wiring = wiring_problems(self.cells, given, self.path)
        if problems := [*wiring, *loops, *self._other_problems(given)]:
            raise InputError(*problems)
        object.__setattr__(self, "cells", tuple(ordered))

    def _other_problems(self, given: set[str]) -> Iterator[Problem]:
        if len(given) != len(self.inputs) + len(self.sensed) + len(self.stored) + len(self.rails):
            yield Problem("an input is listed twice", "List each net once.", self.path)
        nets = given | {cell.name for cell in self.cells}
        for net in self.outputs:
            if net not in nets:
                yield Problem(f"output '{net}' is undriven", "Add its gate.", self.path)
        for cell in self.cells:
            if not (0 < cell.prior < 1 and 0 <= cell.high_when_broken <= 1):
                message = f"the prior or fault model of '{cell.name}' is not a probability"
                yield Problem(message, "Give a number between 0 and 1.", self.path)
        for net, cost in self.costs.items():
            if not 0 < cost < inf:
                yield Problem(f"'{net}' costs {cost}", "Give a cost above 0.", self.path)

    def __repr__(self) -> str:
        return f"<Netlist {self.name}: {len(self.inputs)} inputs, {len(self.cells)} cells>"

    def __getstate__(self) -> dict[str, Any]:
        # The cached circuit holds closures, which cannot go to another process.
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def name(self) -> str:
        return self.path.stem if self.path else "netlist"

    @property
    def has_pins(self) -> bool:
        return self.assembly is not None and self.assembly.has_pins

    @cached_property
    def nets(self) -> tuple[str, ...]:
        """Every net, in signal order. A net's position here is its index in `circuit`."""
        cells = (cell.name for cell in self.cells)
        return (*self.inputs, *self.sensed, *self.stored, *self.rails, *cells)

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit(self.nets, self.cells)

    @cached_property
    def spellings(self) -> Spellings:
        pin_nets = self.assembly.nets if self.assembly else ()
        return Spellings((*self.nets, *self.aliases, *pin_nets))

    @cached_property
    def other_names(self) -> tuple[str, ...]:
        """The design's nets that are none here, since they are joined to another or left out."""
        nets = set(self.nets)
        return tuple(net for net in self.design.nets if net not in nets) if self.design else ()

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the logic and its parts. Comments, encoding, priors and costs do not count."""
        logic = sorted(
            f"{cell.name!r}{function_text(cell.function)}{cell.inputs}{function_text(cell.driven)}"
            f"{[(source.part, source.pin) for source in cell.sources]}"
            for cell in self.cells
        )
        ports = self.inputs, self.outputs, self.sensed, sorted(self.rails.items())
        if self.clocked and self.assembly:
            logic += sorted(map(_socket_text, self.assembly.sockets.values()))
        return hashlib.sha256(repr((ports, logic)).encode()).hexdigest()

    @cached_property
    def digest(self) -> str | None:
        """A hash of the design and its ROMs' contents, which no change in their reading moves."""
        if not self.design:
            return None
        digest = hashlib.sha256(self.design.text.encode())
        for _, socket in sorted(self.assembly.sockets.items()) if self.assembly else ():
            if socket.chip.memory and socket.chip.memory.image:
                digest.update(socket.chip.memory.image)
        return digest.hexdigest()

    @cached_property
    def hazard_cone(self) -> list[int]:
        """The nets that decide whether a hazard arises, by index and in signal order."""
        index = self.circuit.index
        return self.circuit.fan_in(index[net] for hazard in self.hazards for net in hazard.nets)

    def cell(self, net: str) -> Cell | None:
        return self.circuit.cells[self.circuit.index[net]]

    def cost(self, net: str) -> float:
        return self.costs.get(net, 1.0)

    def pins_on(self, net: str) -> tuple[Pin, ...]:
        """The pins that the net joins, those that drive it first."""
        cell = self.cell(net)
        driving = {(source.part, source.pin) for source in cell.sources} if cell else set()
        pins = self._pins_by_net.get(net, ())
        return tuple(sorted(pins, key=lambda pin: (pin.part, pin.number) not in driving))

    @cached_property
    def _pins_by_net(self) -> dict[str | None, list[Pin]]:
        pins: dict[str | None, list[Pin]] = {}
        for part in self.parts.values():
            for pin in part.pins:
                pins.setdefault(pin.net, []).append(pin)
        return pins

    def require(self, net: str) -> int:
        """The net's index, or an `InputError` that suggests the nearest name."""
        if net in self.aliases:
            message = f"net '{net}' is joined to '{self.aliases[net]}', and goes by that name"
            raise refusal(message, f"Write '{self.aliases[net]}'.", self.path)
        if net not in self.circuit.index:
            cure = f"{suggest(str(net), self.nets)}Spell it as the netlist does."
            raise refusal(f"there is no net '{net}'", cure, self.path)
        return self.circuit.index[net]

    def refuse_if_clocked(self, what: str, instead: str) -> None:
        """For all that takes a vector to decide every level."""
        if self.clocked:
            message = f"{what} works on vectors, and this board is clocked"
            raise refusal(message, f"Use {instead}, or load it without `clocked`.", self.path)

    def check_vector(self, vector: Mapping[str, int | None]) -> None:
        """Raise `InputError` unless all names are nets and every input is 0 or 1."""
        for net, level in vector.items():
            self.require(net)
            if level not in (0, 1, None):
                raise refusal(f"net '{net}' is given the level {level!r}", "Use 0 or 1.")
        if missing := [net for net in self.inputs if vector.get(net) is None]:
            shown = ", ".join(missing[:10]) + (", ..." if len(missing) > 10 else "")
            raise refusal(f"these inputs have no level: {shown}", "Give each input 0 or 1.")

    def simulate(self, vector: Mapping[str, int]) -> dict[str, int | None]:
        """The level of every net on a healthy board.

        None marks a net that floats or depends on a sensed net which `vector` leaves out.
        """
        self.refuse_if_clocked("simulate", "diagnosis.simulate_sequence")
        given = {**self.held, **vector, **self.rails}
        self.check_vector(given)
        free = self.nets[: self.circuit.first_cell]
        start = [(int(given.get(net) == 0), int(given.get(net) == 1)) for net in free]
        bounds = zip(self.nets, self.circuit.bounds(start, 1), strict=True)
        return {net: high if low | high else None for net, (low, high) in bounds}

    def adjusted(
        self,
        *,
        priors: Mapping[str, float] | None = None,
        costs: Mapping[str, float] | None = None,
        unreachable: Collection[str] = (),
    ) -> "Netlist":
        """A copy with other priors for cells, other costs for nets, or more unreachable nets."""
        priors, costs = priors or {}, costs or {}
        for net in (*priors, *costs, *unreachable):
            self.require(net)
        cells = (replace(c, prior=priors[c.name]) if c.name in priors else c for c in self.cells)
        return replace(
            self,
            cells=tuple(cells),
            costs={**self.costs, **costs},
            unreachable=self.unreachable.union(unreachable),
        )


_MOST_SUGGESTIONS = 10
_LONGEST_LOOP_SHOWN = 40


def wiring_problems(
    cells: Sequence[Cell], given: Collection[str], path: Path | None
) -> Iterator[Problem]:
    """Nets with two drivers or none. `given` are the nets that need no cell."""
    drivers: dict[str, Cell] = {}
    for cell in cells:
        if cell.name in given:
            message = f"net '{cell.name}' is driven twice: it is an input and a gate's output"
            yield Problem(message, "Rename one of them.", path, cell.line)
        elif first := drivers.get(cell.name):
            where = f" (first on line {first.line})" if first.line else ""
            message = f"net '{cell.name}' is driven twice{where}"
            yield Problem(message, "Remove or rename one of its drivers.", path, cell.line)
        drivers.setdefault(cell.name, cell)
    undriven: set[str] = set()
    for cell in cells:
        for net in cell.inputs:
            if net not in drivers and net not in given and net not in undriven:
                undriven.add(net)
                few = len(undriven) <= _MOST_SUGGESTIONS
                hint = suggest(net, (drivers.keys() | given) - {cell.name}) if few else ""
                message = f"net '{net}' is undriven, but '{cell.name}' reads it"
                cure = f"{hint}Declare it as an input, or add the gate that drives it."
                yield Problem(message, cure, path, cell.line)


def signal_order(cells: Sequence[Cell], path: Path | None) -> tuple[list[Cell], list[Problem]]:
    """Each cell after those that feed it, otherwise in the given order; and any loops."""
    waiting = {cell.name: cell for cell in cells}
    ordered: list[Cell] = []
    loops: list[Problem] = []
    looped: set[str] = set()
    for root in cells:
        if waiting.pop(root.name, None) is None:
            continue
        stack, depth = [(root, iter(root.inputs))], {root.name: 0}
        while stack:
            cell, pins = stack[-1]
            for net in pins:
                if feeder := waiting.pop(net, None):
                    depth[net] = len(stack)
                    stack.append((feeder, iter(feeder.inputs)))
                    break
                if net in depth and not {net, cell.name} & looped and len(loops) < 20:
                    members = [member for member, _ in reversed(stack[depth[net] :])]
                    looped.update(member.name for member in members)
                    loops.append(_loop_problem(members, path))
            else:
                stack.pop()
                del depth[cell.name]
                ordered.append(cell)
    return ordered, loops


def _loop_problem(members: list[Cell], path: Path | None) -> Problem:
    names = [members[-1].name, *(cell.name for cell in members)]
    if len(names) > _LONGEST_LOOP_SHOWN:
        names[_LONGEST_LOOP_SHOWN - 1 : -1] = [f"({len(names) - _LONGEST_LOOP_SHOWN} more)"]
    cure = "Cut the loop with a flip-flop, or make one of these nets an input."
    return Problem(f"combinational loop: {' -> '.join(names)}", cure, path, members[-1].line)
