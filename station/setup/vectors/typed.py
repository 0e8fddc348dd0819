"""One vector as a person types it, and the safety check for every vector that a user brings."""

import re
from collections.abc import Sequence

from diagnosis.errors import InputError, Problem, listing, refusal, suggest
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, unsafe_lanes

MOST_NAMED = 10
# Only a level ends a pair, so that a name may hold commas, spaces and equals signs.
_PAIR_END = re.compile(r"=\s*([^\s,;=]*)\s*(?:[,;\s]+|$)")


def parse_vector(text: str, netlist: Netlist) -> dict[str, int]:
    """Levels for all inputs, or an `InputError`. Inputs that are held may be left out."""
    if netlist.clocked:
        cure = "Write a sequence in a CSV file, and give it with --vectors."
        raise refusal("one vector cannot test a clocked board, whose state is unknown", cure)
    given = _pairs(text, netlist) if "=" in text else _bits(text, netlist)
    levels = {**netlist.held, **given}
    netlist.check_vector(levels)
    vector = {net: levels[net] for net in netlist.inputs}
    if reasons := unsafe_reasons(netlist, [vector]):
        raise refusal(f"the vector is not safe to apply: {reasons[0]}", "Choose other levels.")
    return vector


def _bits(text: str, netlist: Netlist) -> dict[str, int]:
    bits = re.sub(r"[\s,_]", "", text)
    free = [net for net in netlist.inputs if net not in netlist.held]
    if wrong := re.search("[^01]", bits):
        message = f"the vector holds '{wrong[0]}', which is no bit"
        raise refusal(message, "Write it as a=1,b=0, or as 0s and 1s in input order.")
    for nets in netlist.inputs, free:
        if len(bits) == len(nets):
            return dict(zip(nets, map(int, bits), strict=True))
    message = f"the vector has {len(bits)} bits, but the board has {len(netlist.inputs)} inputs"
    raise refusal(message, f"Give one for each of {listing(netlist.inputs, MOST_NAMED)}.")


def _pairs(text: str, netlist: Netlist) -> dict[str, int]:
    *pieces, rest = _PAIR_END.split(text)
    inputs = set(netlist.inputs)
    levels: dict[str, int] = {}
    problems = []
    for name, level in zip(pieces[::2], pieces[1::2], strict=True):
        net = name.strip()
        if net not in inputs:
            cure = f"{suggest(net, inputs)}The inputs are {listing(netlist.inputs, MOST_NAMED)}."
            problems.append(Problem(f"the vector names '{net}', which is no input", cure))
        elif level not in ("0", "1"):
            problems.append(Problem(f"the vector sets {net} to '{level}'", "Use 0 or 1."))
        elif levels.setdefault(net, int(level)) != int(level):
            problems.append(Problem(f"the vector sets {net} to both 0 and 1", "Keep one."))
    if rest:
        problems.append(Problem(f"the vector gives '{rest}' no level", f"Write {rest}=0 or =1."))
    if problems:
        raise InputError(*problems)
    return levels


def unsafe_reasons(netlist: Netlist, vectors: Sequence[Vector]) -> dict[int, str]:
    """Why each unsafe vector must not be applied, by its position."""
    reasons: dict[int, list[str]] = {}
    for reason, word in unsafe_lanes(netlist, vectors).items():
        for position in lanes(word):
            reasons.setdefault(position, []).append(reason)
    return {position: "; ".join(reasons[position]) for position in sorted(reasons)}
