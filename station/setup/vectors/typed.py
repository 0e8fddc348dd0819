"""One vector as a person types it, and the safety check for every vector that a user brings."""

import random
import re
from collections.abc import Mapping, Sequence

from diagnosis.errors import InputError, Problem, listing, plural, refusal, suggest
from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, lanes, unsafe_lanes
from station.setup.vectors.cells import EITHER, NumberError, bus_bits, level_of
from station.setup.vectors.headings import Headings

MOST_NAMED = 10
# Every choice for up to four inputs that may have either level.
MOST_FILLINGS = 16
# Only a level ends a pair, so that a name may hold commas, spaces and equals signs.
_PAIR_END = re.compile(r"=\s*([^\s,;=]*)\s*(?:[,;\s]+|$)")


def parse_vector(text: str, netlist: Netlist) -> dict[str, int]:
    """Levels for all inputs, or an `InputError`. Inputs that are held may be left out."""
    if netlist.clocked:
        cure = "Write a sequence in a CSV file, and give it with --vectors."
        raise refusal("one vector cannot test a clocked board, whose state is unknown", cure)
    given = _pairs(text, netlist) if "=" in text else _bits(text, netlist)
    netlist.check_vector({**netlist.held, **{net: level or 0 for net, level in given.items()}})
    levels = {**netlist.held, **{net: level for net, level in given.items() if level is not None}}
    choices = fillings(levels, netlist, MOST_FILLINGS)
    reasons = unsafe_reasons(netlist, choices)
    for at, choice in enumerate(choices):
        if at not in reasons:
            return {net: choice[net] for net in netlist.inputs}
    raise refusal(f"the vector is not safe to apply: {reasons[0]}", "Choose other levels.")


def named_nets(text: str, netlist: Netlist) -> list[str]:
    """The design's nets that a vector with names sets, whether the netlist has them or not."""
    own, every = Headings(netlist), Headings(netlist, netlist.other_names)
    names = map(str.strip, _PAIR_END.split(text)[:-1:2])
    return [net for name in names for net in own.nets(name) or every.nets(name)]


def fillings(levels: Mapping[str, int], netlist: Netlist, most: int) -> list[Mapping[str, int]]:
    """Up to `most` ways to give a level to the inputs that have none, all low first."""
    free = [net for net in netlist.inputs if net not in levels]
    if not free:
        return [levels]
    words: Sequence[int] = range(1 << min(len(free), most))
    if len(words) > most:
        rng = random.Random(0)
        words = [0, -1, *(rng.getrandbits(len(free)) for _ in range(most - 2))]
    return [{**levels, **{net: word >> at & 1 for at, net in enumerate(free)}} for word in words]


def _bits(text: str, netlist: Netlist) -> dict[str, int | None]:
    bits = re.sub(r"[\s,_]", "", text)
    free = [net for net in netlist.inputs if net not in netlist.held]
    if wrong := re.search("[^01xX]", bits):
        message = f"the vector holds '{wrong[0]}', which is not 0 or 1"
        raise refusal(message, "Write it as a=1,b=0, or as 0s and 1s in input order.")
    for nets in netlist.inputs, free:
        if len(bits) == len(nets):
            return dict(zip(nets, map(level_of, bits), strict=True))
    given, wanted = plural(len(bits), "bit"), plural(len(netlist.inputs), "input")
    message = f"the vector has {given}, but the board has {wanted}"
    raise refusal(message, f"Give one for each of {listing(netlist.inputs, MOST_NAMED)}.")


def _pairs(text: str, netlist: Netlist) -> dict[str, int | None]:
    """None stands for either level."""
    *pieces, rest = _PAIR_END.split(text)
    inputs, headings = set(netlist.inputs), Headings(netlist)
    levels: dict[str, int | None] = {}
    problems, pairs = [], []
    for name, cell in zip(map(str.strip, pieces[::2]), pieces[1::2], strict=True):
        if not (bus := headings.bus(name)):
            pairs.append((netlist.spellings.stored(name), cell))
            continue
        try:
            pairs += zip(bus.nets, bus_bits([cell], len(bus.nets), bus.base)[0], strict=True)
        except NumberError as error:
            problems.append(Problem(f"the vector sets {name} to {error.args[0]}", error.args[1]))
    for net, cell in pairs:
        level = level_of(cell)
        if net not in inputs:
            cure = f"{suggest(net, inputs)}The inputs are {listing(netlist.inputs, MOST_NAMED)}."
            problems.append(Problem(f"the vector names '{net}', which is not an input", cure))
        elif level is None and cell.lower() not in EITHER:
            problems.append(Problem(f"the vector sets {net} to '{cell}'", "Use 0 or 1."))
        elif levels.get(net) is None:
            levels[net] = level
        elif level not in (None, levels[net]):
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
