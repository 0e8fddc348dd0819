"""Verilog's built-in gates."""

from collections.abc import Sequence

from diagnosis.model.function import GATES
from diagnosis.readers.structural.logic import UNKNOWN, Signal, Switched, as_input, combine, invert
from diagnosis.readers.structural.module import Module

_SWITCHED = ("bufif0", "bufif1", "notif0", "notif1")
_PULLS = {"pulldown": 0, "pullup": 1}
PRIMITIVES = {*GATES, *_SWITCHED, *_PULLS}


def place_primitive(module: Module, kind: str, terminals: Sequence[Signal], line: int) -> None:
    count = len(terminals)
    if count != 3 if kind in _SWITCHED else count < (1 if kind in _PULLS else 2):
        message = f"'{kind}' cannot have {count} terminal{'s' * (count != 1)}"
        raise module.job.refusal(message, "List its output, then its inputs.", line)
    split = count if kind in _PULLS else count - 1 if kind in ("buf", "not") else 1
    inputs = [as_input(terminal) for terminal in terminals[split:]]
    for net in terminals[:split]:
        if not isinstance(net, int) or net == UNKNOWN:
            message = f"an output of this '{kind}' is not a net"
            raise module.job.refusal(message, "List its output, then its inputs.", line)
        if kind in _PULLS:
            module.pull(net, _PULLS[kind], line)
        elif kind in _SWITCHED:
            level = invert(inputs[0]) if kind.startswith("not") else inputs[0]
            enable = invert(inputs[1]) if kind.endswith("0") else inputs[1]
            module.drive(net, Switched(enable, level), line)
        else:
            op, inverted = GATES[kind]
            module.drive(net, combine(op, inputs, inverted), line)
