"""What a user has seen go wrong, as in "with A=5 and B=3, F reads 0".

It only says where to look first. No part of it is ever taken for a reading.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from diagnosis import Netlist
from diagnosis.errors import InputError, listing, refusal, suggest
from diagnosis.model.vectors import Vector, unpack
from diagnosis.places import leds_of
from station.setup.buses import number_levels
from station.setup.vectors.cells import EITHER, NumberError, level_of
from station.setup.vectors.headings import Headings
from station.setup.vectors.typed import MOST_NAMED, fillings, unsafe_reasons

EXAMPLE = "with A=5 and B=3, F reads 0"
_CLAUSE = re.compile(
    r"""(?P<name>"[^"]+"|[^\s,;="]+)
    (?:(?:\s*(?P<sets>=)=?\s*|\s+(?:(?:reads?|is|are|shows?|gives?|stays?|always|stuck|at)\s+)+)
    (?P<value>[^\s,;:=]+):?)?""",
    re.IGNORECASE | re.VERBOSE,
)
# The station knows what an output should read, so that part of a complaint is dropped.
_WISH = re.compile(
    r"\s\(?(?:should\s+(?:be|read)|instead\s+of|expected|(?:is\s+)?not)\s+[^\s,;]+", re.IGNORECASE
)
_FILLERS = {"with", "when", "while", "if", "and", "but", "then", "the", "input", "output"}
_WRONG = {"wrong", "bad", "stuck", "dead", "z", "floating", *EITHER}
_LIT = {"lit": 1, "on": 1, "dark": 0, "off": 0}
# The ways that are tried to set the inputs which were left out.
_MOST_FILLINGS = 256


@dataclass(frozen=True)
class Symptom:
    outputs: tuple[str, ...]
    """Those that were named. The ones said to be at a wrong level come first."""
    vector: Vector | None = None
    """Under which to look. None if only outputs were named, or the board is clocked."""
    remark: str = ""


def parse_symptom(text: str, netlist: Netlist) -> Symptom:
    """Raises `InputError`, also if it cannot be brought about safely."""
    try:
        return _parsed(text, netlist)
    except InputError as error:
        error.field = "symptom"
        raise


def _parsed(text: str, netlist: Netlist) -> Symptom:
    inputs, outputs = _levels(text, netlist)
    if netlist.clocked:
        if not outputs:
            raise refusal("the symptom names no output", "On a clocked board, name what is wrong.")
        remark = f"the test reads {listing(list(outputs), MOST_NAMED)} first"
        if inputs:
            remark += (
                ". The symptom's input levels are not applied, since a clocked board's outputs "
                "also depend on earlier steps"
            )
        return Symptom(tuple(outputs), remark=remark)
    said = {net: level for net, level in outputs.items() if level is not None}
    if not (inputs or said):
        return Symptom(tuple(outputs))
    named = list(outputs or netlist.outputs)
    vector, healthy = _likeliest_vector(netlist, inputs, said, named)
    wrong = [net for net in said if healthy[net] == 1 - said[net]]
    symptom = Symptom(tuple(dict.fromkeys((*wrong, *named))), vector)
    if wrong or any(healthy[net] is not None for net in named if net not in said):
        return symptom
    levels = [f"{n} {'with no sure level' if x is None else f'at {x}'}" for n, x in healthy.items()]
    remark = (
        f"the symptom is not a fault: with those inputs a good board has "
        f"{listing(levels, MOST_NAMED)}. Check how you typed it. The board is tested anyway"
    )
    return replace(symptom, remark=remark)


def _likeliest_vector(
    netlist: Netlist, inputs: Vector, said: Vector, named: Sequence[str]
) -> tuple[Vector, dict[str, int | None]]:
    """A safe one under which the symptom is a fault, with few switches up; and the right levels."""
    from diagnosis.simulation.stuck import FaultSimulator

    levels = {**netlist.held, **inputs}
    free = [net for net in netlist.inputs if net not in levels]
    tried, best = fillings(levels, netlist, _MOST_FILLINGS), None
    tried += ({**tried[0], net: 1} for net in free[:_MOST_FILLINGS])
    while True:
        unsafe = unsafe_reasons(netlist, tried)
        if len(unsafe) == len(tried):
            raise refusal(f"the symptom is not safe to apply: {unsafe[0]}", "Choose other levels.")
        safe = [{n: v[n] for n in netlist.inputs} for at, v in enumerate(tried) if at not in unsafe]
        bounds, index = FaultSimulator(netlist, safe).healthy, netlist.circuit.index
        rows = zip(*(unpack(bounds[index[net]], len(safe)) for net in named), strict=True)
        healthy = [dict(zip(named, row, strict=True)) for row in rows]
        found = max(
            zip(safe, healthy, strict=True), key=lambda pair: _merit(pair[0], pair[1], said)
        )
        if found == best:
            return found
        best = found
        tried = [best[0], *({**best[0], net: 0} for net in free if best[0][net])]


def _merit(vector: Vector, healthy: Mapping[str, int | None], said: Vector) -> tuple[int, ...]:
    is_fault = any(healthy[net] == 1 - level for net, level in said.items())
    return is_fault, any(level is not None for level in healthy.values()), -sum(vector.values())


def _levels(text: str, netlist: Netlist) -> tuple[dict[str, int], dict[str, int | None]]:
    """Those of the inputs, and of the outputs. An output that is just called wrong has None."""
    inputs: dict[str, int] = {}
    outputs: dict[str, int | None] = {}
    headings = Headings(netlist)
    for clause in _CLAUSE.finditer(_WISH.sub("", text).strip().removesuffix(".")):
        name, value = clause["name"].strip('"'), clause["value"]
        if value is None and name.lower() in _FILLERS:
            continue
        for net, level in _meaning(name, (value or "wrong").lower(), headings):
            is_output = net in netlist.outputs and not (clause["sets"] and net in netlist.inputs)
            if not (is_output or net in netlist.inputs):
                raise _unknown(net, netlist)
            if not is_output and level is None:
                if (value or "").lower() in EITHER:
                    continue
                raise refusal(f"the symptom gives the input {name} no level", f"Write {name}=0.")
            if (outputs if is_output else inputs).get(net, level) != level:
                raise refusal(f"the symptom gives {net} two levels", "Keep one.")
            if is_output:
                outputs[net] = level
            else:
                inputs[net] = level or 0
    if not (inputs or outputs):
        raise refusal("the symptom names no net", f'Write it like this: "{EXAMPLE}".')
    return inputs, outputs


def _meaning(name: str, value: str, headings: Headings) -> Iterator[tuple[str, int | None]]:
    netlist = headings.netlist
    # KiCad starts the name of a local label with a slash, which nobody says.
    net = headings.net(name) or headings.net(f"/{name}")
    bus = None if net else headings.bus(name) or headings.bus(f"/{name}")
    leds = {(pad.part or "").lower(): (pad.net, on) for pad, on in leds_of(netlist).values()}
    if (led := leds.get(name.lower())) and (value in _LIT or not (net or bus)):
        if value not in (*_LIT, *_WRONG):
            raise refusal(f"the symptom has the LED {name} at '{value}'", "Say lit or dark.")
        yield led[0], int(_LIT[value] == led[1]) if value in _LIT else None
    elif not (nets := [net] if net else bus.nets if bus else []):
        raise _unknown(name, netlist)
    elif value in _WRONG:
        yield from dict.fromkeys(nets).items()
    elif net:
        if (level := level_of(value)) is None:
            raise refusal(f"the symptom has {name} at '{value}'", f"Write {name} reads 0, or 1.")
        yield net, level
    else:
        try:
            yield from zip(nets, number_levels(value, len(nets)), strict=True)
        except NumberError as error:
            cure = f"Give all {len(nets)} binary digits, or a number as in 10, 0xA or 0b1010."
            raise refusal(f"the symptom has {name} at {error.args[0]}", cure) from None


def _unknown(name: str, netlist: Netlist) -> InputError:
    cure = (
        f"{suggest(name, (*netlist.inputs, *netlist.outputs))}"
        f"The inputs are {listing(netlist.inputs, MOST_NAMED)}, and the outputs "
        f'{listing(netlist.outputs, MOST_NAMED)}. Write it like this: "{EXAMPLE}".'
    )
    return refusal(f"the symptom names '{name}', which is not an input or an output", cure)
