"""From a top module to a netlist: its inputs and outputs, and what cannot be predicted."""

from collections import defaultdict
from collections.abc import Sequence

from diagnosis.errors import suggest
from diagnosis.model.elements import Cell, Fight, Hazard, Part, Pin
from diagnosis.model.function import ONE
from diagnosis.model.graph import reachable
from diagnosis.model.logic import FALSE, TRUE, Logic, build_bus
from diagnosis.model.netlist import Netlist
from diagnosis.readers.draft import NetlistDraft
from diagnosis.readers.flip_flops import FlipFlop
from diagnosis.readers.structural.job import listing
from diagnosis.readers.structural.module import Module


class FlatDesign:
    """A design with no hierarchy. A net keeps its outermost name, as in `u1.u2.carry`."""

    def __init__(self, top: Module) -> None:
        self._job = top.job
        self._taken: dict[str, int] = {}
        self.drivers: dict[str, list[Cell]] = defaultdict(list)
        self.rails: dict[str, int] = {}
        self.pulls: dict[str, int] = {}
        self.unknowns: list[str] = []
        self.flip_flops: list[FlipFlop[str]] = []
        self.opaque_instances: list[tuple[Part, list[str] | None, int]] = []
        """Each opaque part, its outputs if they are declared, and its line."""
        self.top_nets = [self._unique(name) for name in top.names]
        self._add(top, self.top_nets, "")

    def _unique(self, name: str) -> str:
        """Number a repeated name: an escaped one may equal that of a bus bit or an inner net."""
        wanted = name
        while name in self._taken:
            self._taken[wanted] += 1
            name = f"{wanted}~{self._taken[wanted]}"
        self._taken[name] = 1
        return name

    def _add(self, module: Module, nets: Sequence[str], prefix: str) -> None:
        for net, function, pins, enable, line in module.drivers:
            inputs = tuple([nets[pin] for pin in pins])
            cell = Cell(nets[net], function, inputs, driven=enable, line=line)
            self.drivers[cell.name].append(cell)
        for levels, tied in ((self.rails, module.rails), (self.pulls, module.pulls)):
            for net, level in tied.items():
                if levels.setdefault(nets[net], level) != level:
                    message = f"net '{nets[net]}' is tied both high and low"
                    raise self._job.refusal(message, "Remove one of the ties.", module.line)
        self.unknowns += [nets[net] for net in module.unknowns]
        self.flip_flops += [flip_flop.named(nets) for flip_flop in module.flip_flops]
        for opaque in module.opaque_instances:
            reference = self._unique(prefix + opaque.name)
            wired = tuple(Pin(reference, pin, nets[net]) for pin, net in opaque.pins)
            declared = None if opaque.outputs is None else [nets[net] for net in opaque.outputs]
            part = Part(reference, opaque.kind, wired, opaque=opaque.reason)
            self.opaque_instances.append((part, declared, opaque.line))
        for instance in module.instances:
            joined = {inner: nets[outer] for inner, outer in instance.joins}
            names, path = enumerate(instance.module.names), f"{prefix}{instance.name}."
            inside = [joined.get(net) or self._unique(path + name) for net, name in names]
            self._add(instance.module, inside, path)


def assemble(top: Module) -> Netlist:
    return _Assembly(top).netlist()


class _Assembly(NetlistDraft):
    def __init__(self, top: Module) -> None:
        self.top = top
        self.job = top.job
        self.flat = FlatDesign(top)
        super().__init__(
            self.job.path, self.job.notes, self.job.overrides.clocked, self.flat.drivers
        )
        self.hazards: list[Hazard] = []
        self.rails = {**self.flat.rails, **self.job.overrides.rails}
        self.sensed: dict[str, None] = {}
        self.read = {net for c in self.flat.drivers.values() for d in c for net in d.inputs}
        self.sampled = [n for f in self.flat.flip_flops if self.clocked for n in f.inputs()]
        """What the flip-flops read, unless they are cut."""
        self.read.update(self.sampled)

    def netlist(self) -> Netlist:
        self._join_drivers()
        self._take_ports()
        self.take_flip_flops(self.flat.flip_flops)
        parts = self._sense_opaque_instances()
        self._apply_overrides()
        unknowns = self._sense_unknowns()
        self._drop_dead_ends()
        self._check_outputs()
        return self.build(
            sensed=tuple(self.sensed),
            rails={n: v for n, v in self.rails.items() if n in self.read or n in self.outputs},
            hazards=tuple(self.hazards),
            parts=parts,
            unreachable=frozenset(unknowns - self.outputs.keys()),
        )

    def has_source(self, net: str) -> bool:
        return super().has_source(net) or net in self.rails or net in self.sensed

    def _join_drivers(self) -> None:
        for net, drivers in self.flat.drivers.items():
            if net in self.rails:
                self.claim(net, {}, drivers[0].line)
            elif all(d.driven for d in drivers) and (drivers[1:] or net in self.flat.pulls):
                self._add_bus(net, drivers, self.flat.pulls.get(net))
            else:
                self.cells += drivers

    def _add_bus(self, net: str, drivers: list[Cell], pull: int | None) -> None:
        """Make one cell of a net's three-state drivers, whose `driven` is their enable."""
        pairs = [(Logic(d.function, d.inputs), Logic(d.driven or ONE, d.inputs)) for d in drivers]
        bus = build_bus(pairs, pull, folded=False)
        level, inputs = bus.level.function, bus.level.nets
        driven = None if bus.driven == TRUE else bus.driven.function
        self.cells.append(Cell(net, level, inputs, driven=driven, line=drivers[0].line))
        if bus.fight != FALSE:
            fight = Fight((), net)
            self.hazards.append(Hazard(str(fight), bus.fight.function, inputs, fight))

    def _take_ports(self) -> None:
        from_inside = {*self.flat.drivers, *(n for f in self.flat.flip_flops for n in f.outputs)}
        for name, (direction, numbers, line, _) in self.top.ports.items():
            nets = [self.flat.top_nets[number] for number in reversed(numbers)]
            for net in nets:
                if direction == "output" or (direction == "inout" and net in from_inside):
                    self.outputs[net] = line
                elif net not in self.rails and (direction == "input" or net in self.read):
                    self.inputs[net] = None
            if direction == "inout" and not from_inside.isdisjoint(nets):
                message = f"inout '{name}' is taken as an output, and never driven from outside"
                self.job.note(message, "", line)

    def _sense_opaque_instances(self) -> dict[str, Part]:
        for _, outputs, line in self.flat.opaque_instances:
            for net in outputs or ():
                self.claim(net, self.sensed, line)
        inferred: dict[str, None] = {}
        alike: dict[tuple[str, str | None], list[tuple[str, int]]] = defaultdict(list)
        for part, outputs, line in self.flat.opaque_instances:
            alike[part.value, part.opaque].append((part.reference, line))
            self.observe(pin.net for pin in part.pins)
            if outputs is None and part.pins:
                inferred |= dict.fromkeys(self._infer_outputs(part, line))
        self.sensed |= inferred
        for (kind, reason), uses in alike.items():
            names = listing(name for name, _ in uses)
            message = f"these cells are not tested: {names}, because {reason}"
            cure = f"Define '{kind}' in the file, or name a known cell for it under 'parts'."
            self.job.note(message, cure, uses[0][1])
        return {part.reference: part for part, _, _ in self.flat.opaque_instances}

    def _infer_outputs(self, part: Part, line: int) -> list[str]:
        """With no declaration, a part's outputs are those of its nets that nothing else drives."""
        outputs = [pin.net for pin in part.pins if pin.net and not self.has_source(pin.net)]
        if not outputs:
            message = (
                f"'{part.reference}' is an unknown cell '{part.value}' whose outputs are not known"
            )
            cure = f"Declare it in the file, or override it with parts: {{{part.value}: ignore}}."
            self.complain(message, cure, line)
        return outputs

    def _apply_overrides(self) -> None:
        overrides = self.job.overrides
        nets = {*self.flat.top_nets, *self.flat.drivers, *self.read, *self.sensed, *self.inputs}
        nets.update(self.stored)
        for net in (*overrides.inputs, *overrides.outputs, *overrides.rails):
            if net not in nets:
                cure = f"{suggest(net, nets)}Spell it as the netlist does."
                raise self.job.refusal(f"there is no net '{net}' to override", cure, None)
        for net in overrides.inputs:
            self.sensed.pop(net, None)
            if net not in self.inputs:
                self.claim(net, self.inputs, None)
        for net in overrides.outputs:
            self.outputs.setdefault(net, None)
        for net, level in self.flat.pulls.items():
            if not self.has_source(net):
                self.rails[net] = level

    def _sense_unknowns(self) -> set[str]:
        used = [net for net in self.flat.unknowns if net in self.read or net in self.outputs]
        for net in used:
            self.claim(net, self.sensed, None)
        if used:
            self.job.note(f"what depends on an x is not predicted: {listing(used)}")
        return set(used)

    def _drop_dead_ends(self) -> None:
        """Drop cells that read an undriven net and reach no output. Synthesis leaves such."""
        undriven = [net for net in self.read if not self.has_source(net)]
        if not undriven:
            return
        feeders, loads = defaultdict(list), defaultdict(list)
        for cell in self.cells:
            for net in cell.inputs:
                feeders[cell.name].append(net)
                loads[net].append(cell.name)
        watched = [*self.outputs, *self.sampled, *(n for each in self.hazards for n in each.nets)]
        dead = reachable(undriven, loads.__getitem__) - reachable(watched, feeders.__getitem__)
        if dropped := [cell for cell in self.cells if cell.name in dead]:
            self.cells = [cell for cell in self.cells if cell.name not in dead]
            names = listing(cell.name for cell in dropped)
            message = (
                f"these cells are left out, as they read undriven nets and reach no output: {names}"
            )
            self.job.note(message, "", dropped[0].line)

    def _check_outputs(self) -> None:
        if not self.outputs and not self.problems:
            self.complain(f"'{self.top.name}' has no outputs", "Declare them.", self.top.line)
        for net in [net for net in self.outputs if not self.has_source(net)]:
            cure = "Add the gate that drives it."
            self.complain(f"output '{net}' is undriven", cure, self.outputs.pop(net))
