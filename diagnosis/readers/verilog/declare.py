"""Give a module's scope its parameters, nets and ports."""

import re
from collections.abc import Mapping, Sequence

from diagnosis.readers.structural.logic import FLOATING, UNKNOWN, Signal, is_constant
from diagnosis.readers.structural.module import Port
from diagnosis.readers.verilog.evaluate import INTEGER_WIDTH, Scope, Vector
from diagnosis.readers.verilog.syntax import DIRECTIONS, Declaration, Definition, Range, Unreadable

Constant = tuple[tuple[Signal, ...], bool]
"""A parameter's bits, and whether it is signed."""


def declare(scope: Scope, definition: Definition, given: Mapping[str, Constant]) -> None:
    for parameter in definition.parameters:
        if not isinstance(parameter.value, Unreadable):
            _parameter(scope, parameter, given.get(parameter.name))
    buses = {net.name for net in definition.nets if net.range}
    seen: dict[str, tuple[range | None, Sequence[int]]] = {}
    ports: dict[str, Port] = {}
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
        for direction in net.kinds.intersection(DIRECTIONS):
            if ports.setdefault(net.name, Port(direction, nets, net.line)).direction != direction:
                message = f"port '{net.name}' has two directions"
                raise scope.job.refusal(message, "Remove one of them.", net.line)
    _order_ports(scope, definition, ports)


def indices(scope: Scope, bounds: Range) -> range:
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


def _order_ports(scope: Scope, definition: Definition, ports: dict[str, Port]) -> None:
    for name in definition.ports:
        if name not in ports:
            message = f"port '{name}' of '{definition.name}' is listed twice or has no direction"
            cure = "List it once, and declare it as an input or an output."
            raise scope.job.refusal(message, cure, definition.line)
        scope.module.ports[name] = ports.pop(name)._replace(signed=scope.vectors[name].signed)
    for name, port in ports.items():
        message = f"{port.direction} '{name}' is not in the port list of '{definition.name}'"
        raise scope.job.refusal(message, "Add it there.", port.line)
