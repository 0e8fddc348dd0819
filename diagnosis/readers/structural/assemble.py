"""From a top module to a netlist: its inputs and outputs, and what cannot be predicted."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from diagnosis.errors import InputError, Problem, suggest
from diagnosis.model.elements import Cell, Hazard, Part
from diagnosis.model.netlist import Netlist
from diagnosis.readers.cutting import cut_note
from diagnosis.readers.structural import buses
from diagnosis.readers.structural.flatten import Flat
from diagnosis.readers.structural.job import listing
from diagnosis.readers.structural.module import Module


def assemble(top: Module) -> Netlist:
    return _Assembly(top).netlist()


class _Assembly:
    def __init__(self, top: Module) -> None:
        self.top = top
        self.job = top.job
        self.flat = Flat(top)
        self.cells: list[Cell] = []
        self.hazards: list[Hazard] = []
        self.rails = {**self.flat.rails, **self.job.overrides.rails}
        self.inputs: dict[str, None] = {}
        self.outputs: dict[str, int | None] = {}
        """With the line that makes each an output."""
        self.sensed: dict[str, None] = {}
        self.problems: list[Problem] = []
        self.read = {net for c in self.flat.drivers.values() for d in c for net in d.inputs}

    def netlist(self) -> Netlist:
        self._join_drivers()
        self._take_ports()
        self._cut_flip_flops()
        parts = self._open_boxes()
        self._apply_overrides()
        unknowns = self._sense_unknowns()
        self._drop_dead_ends()
        self._check_outputs()
        try:
            netlist = Netlist(
                tuple(self.inputs),
                tuple(self.outputs),
                tuple(self.cells),
                sensed=tuple(self.sensed),
                rails={n: v for n, v in self.rails.items() if n in self.read or n in self.outputs},
                hazards=tuple(self.hazards),
                parts=parts,
                unreachable=frozenset(unknowns - self.outputs.keys()),
                notes=tuple(self.job.notes),
                path=self.job.path,
            )
        except InputError as error:
            self.problems += error.problems
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))
        return netlist

    def _complain(self, message: str, cure: str, line: int | None) -> None:
        self.problems.append(Problem(message, cure, self.job.path, line))

    def _has_source(self, net: str) -> bool:
        return any(
            net in nets for nets in (self.flat.drivers, self.inputs, self.rails, self.sensed)
        )

    def _claim(self, net: str, nets: dict[str, None], line: int | None) -> None:
        if self._has_source(net):
            cure = "Remove or rename one of its drivers."
            self._complain(f"net '{net}' is driven twice", cure, line)
        else:
            nets[net] = None

    def _observe(self, nets: Iterable[str | None]) -> None:
        """Logic that ends in a part which is not predicted is tested at that part's pins."""
        for net in nets:
            if net and net in self.flat.drivers:
                self.outputs.setdefault(net, None)

    def _join_drivers(self) -> None:
        for net, drivers in self.flat.drivers.items():
            if net in self.rails:
                self._claim(net, {}, drivers[0].line)
            elif all(driver.driven for driver in drivers):
                cell, hazard = buses.merge(drivers, self.flat.pulls.get(net))
                self.cells.append(cell)
                self.hazards += [hazard] if hazard else []
            else:
                self.cells += drivers

    def _take_ports(self) -> None:
        from_inside = {*self.flat.drivers, *(net for net, _ in self.flat.states)}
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

    def _cut_flip_flops(self) -> None:
        for net, line in self.flat.states:
            self._claim(net, self.inputs, line)
        for net, line in self.flat.next_states:
            self.outputs.setdefault(net, line)
        self._observe(self.flat.controls)
        if lines := self.flat.flip_flop_lines:
            self.job.notes.append(cut_note(len(lines), self.job.path, lines[0]))

    def _open_boxes(self) -> dict[str, Part]:
        for _, outputs, line in self.flat.boxes:
            for net in outputs or ():
                self._claim(net, self.sensed, line)
        inferred: dict[str, None] = {}
        alike: dict[tuple[str, str | None], list[tuple[str, int]]] = defaultdict(list)
        for part, outputs, line in self.flat.boxes:
            alike[part.value, part.opaque].append((part.reference, line))
            self._observe(pin.net for pin in part.pins)
            if outputs is None and part.pins:
                inferred |= dict.fromkeys(self._infer_outputs(part, line))
        self.sensed |= inferred
        for (kind, reason), uses in alike.items():
            names = listing(name for name, _ in uses)
            message = f"not tested, and outputs only sensed: {names}, because {reason}"
            cure = f"Define '{kind}' in the file, or name a known cell for it under 'parts'."
            self.job.note(message, cure, uses[0][1])
        return {part.reference: part for part, _, _ in self.flat.boxes}

    def _infer_outputs(self, part: Part, line: int) -> list[str]:
        """With no declaration, a part's outputs are those of its nets that nothing else drives."""
        outputs = [pin.net for pin in part.pins if pin.net and not self._has_source(pin.net)]
        if not outputs:
            message = f"'{part.reference}' is an unknown cell '{part.value}' with no evident output"
            cure = f"Declare it in the file, or override it with parts: {{{part.value}: ignore}}."
            self._complain(message, cure, line)
        return outputs

    def _apply_overrides(self) -> None:
        overrides = self.job.overrides
        nets = {*self.flat.top_nets, *self.flat.drivers, *self.read, *self.sensed, *self.inputs}
        for net in (*overrides.inputs, *overrides.outputs, *overrides.rails):
            if net not in nets:
                cure = f"{suggest(net, nets)}Spell it as the netlist does."
                raise self.job.refusal(f"there is no net '{net}' to override", cure, None)
        for net in overrides.inputs:
            self.sensed.pop(net, None)
            if net not in self.inputs:
                self._claim(net, self.inputs, None)
        for net in overrides.outputs:
            self.outputs.setdefault(net, None)
        for net, level in self.flat.pulls.items():
            if not self._has_source(net):
                self.rails[net] = level

    def _sense_unknowns(self) -> set[str]:
        used = [net for net in self.flat.unknowns if net in self.read or net in self.outputs]
        for net in used:
            self._claim(net, self.sensed, None)
        if used:
            self.job.note(f"what depends on an x is not predicted: {listing(used)}")
        return set(used)

    def _drop_dead_ends(self) -> None:
        """Synthesis leaves wires that come from nowhere and lead nowhere."""
        undriven = [net for net in self.read if not self._has_source(net)]
        if not undriven:
            return
        feeders, loads = defaultdict(list), defaultdict(list)
        for cell in self.cells:
            for net in cell.inputs:
                feeders[cell.name].append(net)
                loads[net].append(cell.name)
        watched = [*self.outputs, *(net for hazard in self.hazards for net in hazard.nets)]
        dead = _reach(undriven, loads) - _reach(watched, feeders)
        if dropped := [cell for cell in self.cells if cell.name in dead]:
            self.cells = [cell for cell in self.cells if cell.name not in dead]
            names = listing(cell.name for cell in dropped)
            message = f"left out, as they read undriven nets and reach no output: {names}"
            self.job.note(message, "", dropped[0].line)

    def _check_outputs(self) -> None:
        if not self.outputs and not self.problems:
            self._complain(f"'{self.top.name}' has no outputs", "Declare them.", self.top.line)
        for net in [net for net in self.outputs if not self._has_source(net)]:
            cure = "Add the gate that drives it."
            self._complain(f"output '{net}' is undriven", cure, self.outputs.pop(net))


def _reach(starts: Collection[str], edges: Mapping[str, list[str]]) -> set[str]:
    seen, stack = set(starts), list(starts)
    while stack:
        fresh = set(edges.get(stack.pop(), ())) - seen
        seen |= fresh
        stack += fresh
    return seen
