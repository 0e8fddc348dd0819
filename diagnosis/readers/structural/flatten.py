"""Dissolve a hierarchy of modules. A net keeps its outermost name, as in `u1.u2.carry`."""

from collections import defaultdict
from collections.abc import Sequence

from diagnosis.model.elements import Cell, Part, Pin
from diagnosis.readers.structural.module import Box, Instance, Module


class Flat:
    """Everything in a design, by the names of its nets."""

    def __init__(self, top: Module) -> None:
        self._job = top.job
        self._taken: dict[str, int] = {}
        self.drivers: dict[str, list[Cell]] = defaultdict(list)
        self.rails: dict[str, int] = {}
        self.pulls: dict[str, int] = {}
        self.unknowns: list[str] = []
        self.flip_flop_lines: list[int] = []
        self.states: list[tuple[str, int]] = []
        """The flip-flops' outputs, with their lines."""
        self.next_states: list[tuple[str, int]] = []
        self.controls: list[str] = []
        self.boxes: list[tuple[Part, list[str] | None, int]] = []
        """Each opaque part, its outputs if they are declared, and its line."""
        self.top_nets = [self._unique(name) for name in top.names]
        self._add(top, self.top_nets, "")

    def _unique(self, name: str) -> str:
        """An escaped name may spell the same as a bus's bit or a net inside an instance."""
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
        for flip_flop in module.flip_flops:
            self.flip_flop_lines.append(flip_flop.line)
            self.states += [(nets[net], flip_flop.line) for net in flip_flop.outputs]
            self.next_states += [(nets[net], flip_flop.line) for net in flip_flop.data]
            self.controls += [nets[net] for net in flip_flop.controls]
        for box in module.boxes:
            self._add_box(box, nets, prefix)
        for instance in module.instances:
            self._add_instance(instance, nets, f"{prefix}{instance.name}.")

    def _add_box(self, box: Box, nets: Sequence[str], prefix: str) -> None:
        reference = self._unique(prefix + box.name)
        pins = tuple(Pin(reference, pin, nets[net]) for pin, net in box.pins)
        outputs = None if box.outputs is None else [nets[net] for net in box.outputs]
        self.boxes.append((Part(reference, box.kind, pins, opaque=box.reason), outputs, box.line))

    def _add_instance(self, instance: Instance, nets: Sequence[str], prefix: str) -> None:
        joined = {inner: nets[outer] for inner, outer in instance.joins}
        names = enumerate(instance.module.names)
        inside = [joined.get(net) or self._unique(prefix + name) for net, name in names]
        self._add(instance.module, inside, prefix)
