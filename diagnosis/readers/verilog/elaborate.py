"""From a definition and its parameters to a module of single bits."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from diagnosis.errors import InputError, plural, suggest
from diagnosis.model.function import GATES, ZERO, fold, invert, is_constant
from diagnosis.readers.structural.cells import is_flip_flop
from diagnosis.readers.structural.job import ReadJob
from diagnosis.readers.structural.module import (
    FLOATING,
    UNKNOWN,
    Instance,
    Module,
    ModulePort,
    Signal,
    ThreeState,
    as_input,
)
from diagnosis.readers.structural.place import STATE_PINS, CellUse, override_for, place
from diagnosis.readers.verilog import syntax
from diagnosis.readers.verilog.always import place_always
from diagnosis.readers.verilog.evaluate import INTEGER_WIDTH, Scope, Value, Vector, number_of
from diagnosis.readers.verilog.syntax import (
    Declaration,
    Expression,
    Instantiation,
    ModuleDefinition,
)

Constant = tuple[tuple[Signal, ...], bool]
"""A parameter's bits, and whether it is signed."""


class Design:
    """Builds each module once for each set of parameters."""

    def __init__(self, job: ReadJob, definitions: Mapping[str, ModuleDefinition]) -> None:
        self.job = job
        self.definitions = definitions
        self.used: set[str] = set()
        self._built: dict[object, Module] = {}

    def module(
        self,
        definition: ModuleDefinition,
        given: Mapping[str, Constant],
        line: int,
        body: bool = True,
    ) -> Module:
        """Without `body`, the module has only its ports."""
        if body and definition.error:
            raise definition.error
        self.used.add(definition.name)
        key = definition.name, tuple(given.items()), body
        if key not in self._built:
            self.job.spend(2 * definition.tokens if given else 0, line)
            scope = _Body(self, Module(self.job, definition.name, definition.line))
            with self.job.inside(definition.name, line):
                declare(scope, definition, given)
                if body:
                    scope.build(definition.items)
                    scope.ignore_initial_values(definition.initialised)
            self._built[key] = scope.module
        return self._built[key]


class _Body(Scope):
    def __init__(self, design: Design, module: Module) -> None:
        super().__init__(module)
        self.design = design

    def build(self, items: Iterable[syntax.Item]) -> None:
        for item in items:
            self.line = item.line
            if isinstance(item, syntax.Assignment):
                nets = self.nets(self.value(item.target).bits(), "the left side")
                bits = self.value(item.value).bits(len(nets))
                for net, bit in zip(nets, bits, strict=False):
                    self.module.drive(net, bit, item.line)
            elif isinstance(item, syntax.Always):
                place_always(self, item)
            elif item.is_primitive:
                self._primitive(item)
            elif definition := self.design.definitions.get(item.kind):
                self._defined(item, definition)
            else:
                self._undefined(item)

    def ignore_initial_values(self, targets: Iterable[tuple[Expression, int]]) -> None:
        """A real flip-flop powers up at any level. Any other initial value would be a constant."""
        stored = {net for flip_flop in self.module.flip_flops for net in flip_flop.outputs}
        for target, line in targets:
            self.line = line
            if not stored.issuperset(self.value(target).bits()):
                what = "an initial value outside a flip-flop or a latch"
                raise self.job.needs_synthesis(what, line)

    def _names(self, item: Instantiation) -> list[str]:
        """One name, or those of an array of instances."""
        if item.range is None:
            return [item.name]
        bounds = indices(self, item.range)
        self.job.spend(len(bounds) * (4 + len(item.connections)), item.line)
        return [f"{item.name}[{index}]" for index in bounds]

    def _shares(self, value: Value, width: int, count: int) -> list[Sequence[Signal]]:
        """What each of `count` instances gets on a port: all of the value, or its own slice."""
        bits = value.bits()
        if len(bits) == width * count:
            return [bits[start : start + width] for start in range(0, len(bits), width)]
        if len(bits) != width and number_of(bits, False) is None:
            message = f"a connection has {len(bits)} bits, where the terminal has {width}"
            raise self.job.refusal(message, "Select the bits to connect.", self.line)
        return [[*bits, *[ZERO] * width][:width]] * count

    def _primitive(self, item: Instantiation) -> None:
        count, columns = len(self._names(item)), []
        for port, expression in item.connections:
            if port or expression is None:
                message = f"a terminal of this '{item.kind}' is named or left open"
                raise self.job.refusal(message, "List its output, then its inputs.", item.line)
            columns.append(self._shares(self.value(expression), 1, count))
        for number in range(count):
            terminals = [column[number][0] for column in columns]
            _place_primitive(self.module, item.kind, terminals, item.line)

    def _by_name(
        self, item: Instantiation, given: syntax.Arguments, names: Collection[str], what: str
    ) -> dict[str, Expression | None]:
        self.job.spend(len(names), item.line)
        ordered = [name for name, _ in given if name is not None]
        if not ordered:
            ordered = list(names)[: len(given)]
        if len(set(ordered)) != len(given):
            message = f"'{item.name}' has too many {what}s for '{item.kind}', or one twice"
            raise self.job.refusal(message, "Give each once, all by name or in order.", item.line)
        for name in ordered:
            if name not in names:
                cure = f"{suggest(name, names)}Spell it as the module does."
                raise self.job.refusal(f"'{item.kind}' has no {what} '{name}'", cure, item.line)
        return {name: expression for name, (_, expression) in zip(ordered, given, strict=True)}

    def _parameters(
        self, given: Iterable[tuple[str | None, Expression | None]]
    ) -> dict[str, Constant]:
        constants = {}
        for name, expression in given:
            if name and expression and not isinstance(expression, syntax.Unreadable):
                value = self.value(expression)
                constants[name] = constant(self, name, value.bits(), value.signed)
        return constants

    def _defined(self, item: Instantiation, definition: ModuleDefinition) -> None:
        public = {p.name: None for p in definition.parameters if "localparam" not in p.kinds}
        # On a primitive, `#` starts a delay.
        written = [] if definition.is_primitive else item.parameters
        given = self._parameters(self._by_name(item, written, public, "parameter").items())
        override = override_for(self.module, item.name, item.kind)
        replaced = override or _is_flip_flop(definition)
        if replaced and not override and self.job.overrides.clocked:
            raise _unread_flip_flop(definition)
        inner = self.design.module(definition, given, item.line, body=not replaced)
        names = self._names(item)
        shares = {}
        for pin, expression in self._by_name(item, item.connections, inner.ports, "port").items():
            if expression is not None:
                value, port = self.value(expression), inner.ports[pin]
                shares[pin] = self._port_shares(value, port, len(names))
        for number, name in enumerate(names):
            use = {pin: share[number] for pin, share in shares.items()}
            if inner.is_empty:
                outputs = {p: use[p] for p in use if inner.ports[p].direction == "output"}
                pins = _single_pins({pin: use.get(pin, ()) for pin in inner.ports})
                cell = CellUse(
                    name, item.kind, pins, item.line, _numbers(given), _single_pins(outputs)
                )
                place(self.module, cell)
            else:
                joins = [j for p in use for j in self._join(f"{name}.", inner, p, use[p])]
                self.module.add_instance(Instance(name, inner, joins, item.line))

    def _port_shares(self, value: Value, port: ModulePort, count: int) -> list[Sequence[Signal]]:
        width = len(port.nets)
        if count > 1:
            return self._shares(value, width, count)
        return [value.bits(width)[:width] if port.direction == "input" else value.bits()]

    def _join(
        self, prefix: str, inner: Module, pin: str, bits: Sequence[Signal]
    ) -> list[tuple[int, int]]:
        port, line = inner.ports[pin], self.line
        if port.direction == "output":
            nets = self.nets(bits, f"what is connected to output '{prefix}{pin}'")
            if len(nets) > len(port.nets) and port.signed:
                raise self.job.needs_synthesis(f"widening the signed port '{prefix}{pin}'", line)
            for net in nets[len(port.nets) :]:
                self.module.drive(net, ZERO, line)
        pairs = zip(port.nets, bits, strict=False)
        return [(n, self.module.net_for(bit, prefix + inner.names[n], line)) for n, bit in pairs]

    def _undefined(self, item: Instantiation) -> None:
        names = self._names(item)
        labels = {pin or str(place): None for place, (pin, _) in enumerate(item.connections, 1)}
        shares: dict[str, list[Sequence[Signal]]] = {pin: [()] * len(names) for pin in labels}
        for pin, expression in self._by_name(item, item.connections, labels, "port").items():
            if expression is not None:
                value = self.value(expression)
                unsized = isinstance(expression, syntax.Number) and not expression.width
                one_bit = unsized or len(names) > 1
                shares[pin] = self._shares(value, 1, len(names)) if one_bit else [value.bits()]
        numbers = _numbers(self._parameters(item.parameters))
        for number, name in enumerate(names):
            pins = _single_pins({pin: share[number] for pin, share in shares.items()})
            place(self.module, CellUse(name, item.kind, pins, item.line, numbers))


def _place_primitive(module: Module, kind: str, terminals: Sequence[Signal], line: int) -> None:
    count = len(terminals)
    fewest = 1 if kind in syntax.PULLS else 2
    if count < fewest or (kind in syntax.THREE_STATE_GATES and count != 3):
        message = f"'{kind}' cannot have {plural(count, 'terminal')}"
        raise module.job.refusal(message, "List its output, then its inputs.", line)
    split = count if kind in syntax.PULLS else count - 1 if kind in ("buf", "not") else 1
    inputs = [as_input(terminal) for terminal in terminals[split:]]
    for net in terminals[:split]:
        if not isinstance(net, int) or net == UNKNOWN:
            message = f"an output of this '{kind}' is not a net"
            raise module.job.refusal(message, "List its output, then its inputs.", line)
        if kind in syntax.PULLS:
            module.pull(net, syntax.PULLS[kind], line)
        elif kind in syntax.THREE_STATE_GATES:
            level = invert(inputs[0]) if kind.startswith("not") else inputs[0]
            enable = invert(inputs[1]) if kind.endswith("0") else inputs[1]
            module.drive(net, ThreeState(enable, level), line)
        else:
            op, inverted = GATES[kind]
            module.drive(net, fold(op, inputs, inverted), line)


def _is_flip_flop(definition: ModuleDefinition) -> bool:
    """Benchmarks such as ISCAS-89 bring a behavioural or switch-level model of their one cell."""
    if not definition.error or not is_flip_flop(definition.name):
        return False
    outputs = [net for net in definition.nets if "output" in net.kinds]
    return bool(outputs) and all(n.name.upper() in STATE_PINS and not n.range for n in outputs)


def _unread_flip_flop(definition: ModuleDefinition) -> InputError:
    """Its name is enough to cut it, but does not say on which edge it acts."""
    assert definition.error
    problem = definition.error.problems[0]
    cure = (
        f"Name a library cell that acts the same, as in parts: {{{definition.name}: DFF_X1}}, "
        "or write the model as always @(posedge CK) Q <= D."
    )
    return InputError(replace(problem, cure=cure))


def _numbers(constants: Mapping[str, Constant]) -> dict[str, int]:
    numbers = {name: number_of(bits, False) for name, (bits, _) in constants.items()}
    return {name: number for name, number in numbers.items() if number is not None}


def _single_pins(ports: Mapping[str, Sequence[Signal]]) -> dict[str, Signal | None]:
    pins: dict[str, Signal | None] = {}
    for name, bits in ports.items():
        if len(bits) > 1:
            pins |= {f"{name}[{index}]": bit for index, bit in enumerate(bits)}
        else:
            pins[name] = bits[0] if bits else None
    return pins


def declare(scope: Scope, definition: ModuleDefinition, given: Mapping[str, Constant]) -> None:
    for parameter in definition.parameters:
        if not isinstance(parameter.value, syntax.Unreadable):
            _parameter(scope, parameter, given.get(parameter.name))
    buses = {net.name for net in definition.nets if net.range}
    seen: dict[str, tuple[range | None, Sequence[int]]] = {}
    ports: dict[str, ModulePort] = {}
    for net in definition.nets:
        scope.line = net.line
        bounds = indices(scope, net.range) if net.range else None
        if net.name not in scope.vectors:
            seen[net.name] = bounds, _add_nets(scope, net, bounds, buses)
        elif net.name not in seen or (bounds is not None and bounds != seen[net.name][0]):
            message = f"'{net.name}' is declared twice, in different ways"
            raise scope.job.refusal(message, "Give both the same range, or remove one.", net.line)
        nets = seen[net.name][1]
        _apply_keywords(scope, net, nets)
        for direction in net.kinds.intersection(syntax.DIRECTIONS):
            port = ports.setdefault(net.name, ModulePort(direction, nets, net.line))
            if port.direction != direction:
                message = f"port '{net.name}' has two directions"
                raise scope.job.refusal(message, "Remove one of them.", net.line)
    _order_ports(scope, definition, ports)


def indices(scope: Scope, bounds: syntax.Range) -> range:
    """From the lowest bit, which is on the right."""
    left, right = scope.integer(bounds[0]), scope.integer(bounds[1])
    scope.check_width(abs(left - right) + 1)
    step = 1 if left >= right else -1
    return range(right, left + step, step)


def constant(scope: Scope, name: str, bits: Sequence[Signal], signed: bool) -> Constant:
    if not bits or not all(is_constant(b) or b is FLOATING or b == UNKNOWN for b in bits):
        message = f"parameter '{name}' is not a constant"
        raise scope.job.refusal(message, "Use numbers and earlier parameters.", scope.line)
    return tuple(bits), signed


def _parameter(scope: Scope, parameter: Declaration, given: Constant | None) -> None:
    scope.line = parameter.line
    if given:
        value = scope.fixed(*given)
    elif parameter.value is not None:
        value = scope.value(parameter.value)
    else:
        message = f"parameter '{parameter.name}' has no value"
        raise scope.job.refusal(message, "Give it one.", parameter.line)
    if parameter.range:
        bounds, signed = indices(scope, parameter.range), False
    elif parameter.kinds & {"integer", "int"}:
        bounds, signed = range(INTEGER_WIDTH), True
    else:
        bounds, signed = range(value.width), value.signed
    bits = value.bits(len(bounds))[: len(bounds)]
    fixed = constant(scope, parameter.name, bits, signed or "signed" in parameter.kinds)
    scope.vectors[parameter.name] = Vector(*fixed, bounds.start, bounds.step)


def _add_nets(scope: Scope, net: Declaration, bounds: range | None, buses: set[str]) -> list[int]:
    if net.kinds & {"integer", "int"}:
        raise scope.job.needs_synthesis(f"the integer '{net.name}'", net.line)
    if bounds is None:
        # `\a[3] ` is not bit 3 of a bus `a`, so beside one it keeps its backslash.
        lookalike = re.fullmatch(r"(.+)\[\d+\]", net.name)
        names = ["\\" + net.name if lookalike and lookalike[1] in buses else net.name]
        bounds = range(1)
    else:
        names = [f"{net.name}[{index}]" for index in bounds]
    nets = [scope.module.add_net(name, net.line) for name in names]
    scope.vectors[net.name] = Vector(nets, False, bounds.start, bounds.step)
    return nets


def _apply_keywords(scope: Scope, net: Declaration, nets: Sequence[int]) -> None:
    scope.job.spend(len(nets), net.line)
    if "signed" in net.kinds:
        scope.vectors[net.name] = scope.vectors[net.name]._replace(signed=True)
    for level in (0, 1):
        if f"supply{level}" in net.kinds:
            scope.module.rails |= dict.fromkeys(nets, level)
        if f"tri{level}" in net.kinds:
            for number in nets:
                scope.module.pull(number, level, net.line)


def _order_ports(scope: Scope, definition: ModuleDefinition, ports: dict[str, ModulePort]) -> None:
    directions = {net: port.direction for port in ports.values() for net in port.nets}
    for name in definition.ports:
        if name in definition.port_expressions and name not in scope.module.ports:
            scope.module.ports[name] = _composed_port(scope, definition, name, directions)
            continue
        if name not in ports or ports[name].nets[0] not in directions:
            message = f"port '{name}' of '{definition.name}' is listed twice or has no direction"
            cure = "List it once, and declare it as an input or an output."
            raise scope.job.refusal(message, cure, definition.line)
        scope.module.ports[name] = ports[name]._replace(signed=scope.vectors[name].signed)
        for net in ports[name].nets:
            directions.pop(net, None)
    for name, port in ports.items():
        if all(net in directions for net in port.nets):
            message = f"{port.direction} '{name}' is not in the port list of '{definition.name}'"
            raise scope.job.refusal(message, "Add it there.", port.line)


def _composed_port(
    scope: Scope, definition: ModuleDefinition, name: str, directions: dict[int, str]
) -> ModulePort:
    """Its nets are taken out of `directions`, so that none is in two ports."""
    scope.line, expression = definition.line, definition.port_expressions[name]
    nets = (
        [] if expression is None else scope.nets(scope.value(expression).bits(), f"port '{name}'")
    )
    found = {directions.pop(net, "") for net in nets} or {"input"}
    if len(found) > 1 or "" in found:
        message = f"the nets in port '{name}' of '{definition.name}' do not have one direction"
        cure = "List each net once, and declare them all as inputs or all as outputs."
        raise scope.job.refusal(message, cure, definition.line)
    return ModulePort(found.pop(), nets, definition.line)
