"""The paper's random circuits: built to a size and a share of cones, or cut from a larger one."""

import random
from string import ascii_lowercase

from diagnosis.errors import refusal
from diagnosis.generate import Builder, check_size
from diagnosis.model.circuit import Circuit
from diagnosis.model.function import Op
from diagnosis.model.netlist import Netlist

# Eight cones of ten gates each. A gate is its kind and its pins. A letter is an input of the cone,
# and a digit is an earlier gate, counted from 0. The last gate is the root.
_CONES = {
    "four-way selector": (
        "not e; not f; and a 0; and b e; or 2 3; and c 0 f; and d e f; and 4 1; nor 5 6 7; not 8"
    ),
    "parity of three": (
        "nand a b; nand a 0; nand b 0; nand 1 2; buf c; nand 3 4; nand 3 5; nand 4 5; nand 6 7; "
        "not 8"
    ),
    "two-bit greater": (
        "not c; not d; and b 1; nor b 1; not 3; and a 0; and 4 5; nor 2 6; not 7; buf 8"
    ),
    "two-bit equal": (
        "and a c; nor a c; or 0 1; nand b d; or b d; nand 3 4; not e; nand 2 5; nor 6 7; buf 8"
    ),
    "carry lookahead": (
        "nand a b; nor a b; nand c d; nor c d; not e; or 1 3 4; or 0 3; and 5 6; nand 2 7; buf 8"
    ),
    "vote of three": (
        "nand a b; nand b c; nand a c; nand 0 1 2; not d; and 3 4; nor a b c; not 6; and 7 d; "
        "or 5 8"
    ),
    "priority grant": (
        "not a; not b; nand 0 c; nand 1 d; and 2 3; nor a b; nand 5 e; not 4; nand 6 7; nand 8 e"
    ),
    "segment decoder": (
        "not a; not b; not c; nand 0 2; nand a c; nand b 2; nand 0 1 d; and 3 4; and 5 6; nand 7 8"
    ),
}

Gate = tuple[str, list[str]]

CONE_SIZE = 10
CONES: list[list[Gate]] = [
    [(words[0], words[1:]) for words in map(str.split, text.split(";"))] for text in _CONES.values()
]


MOST_GATE_INPUTS = len(ascii_lowercase)

_KINDS = ("or", "nor", "and", "nand", "not", "buf")


def random_circuit(components: int, cone_percent: float, most_inputs: int, seed: int) -> Netlist:
    """Appendix C's (N, P, I) circuit. Every component that feeds no other is an output."""
    if components < 1:
        raise refusal(f"a circuit cannot have {components} components", "Give 1 or more.")
    if not 0 <= cone_percent <= 100:
        raise refusal(f"{cone_percent:g} is no percentage of cones", "Give 0 to 100.")
    if not 2 <= most_inputs <= MOST_GATE_INPUTS:
        message = f"the widest gate cannot have {most_inputs} inputs"
        raise refusal(message, f"Give 2 to {MOST_GATE_INPUTS}.")
    check_size(components)
    cones = round(components * cone_percent / 100)
    check_size(components + cones * (CONE_SIZE - 1))
    rng = random.Random(seed)
    blocks = rng.choices(CONES, k=cones)
    blocks += [[_random_gate(rng, most_inputs)] for _ in range(components - cones)]
    rng.shuffle(blocks)

    build, inputs = Builder(), 0
    roots: list[str] = []
    used: set[str] = set()
    for number, block in enumerate(blocks):
        letters = sorted({pin for _, pins in block for pin in pins if pin.isalpha()})
        feeders = rng.sample(roots, min(len(letters), len(roots)))
        used.update(feeders)
        while len(feeders) < len(letters):
            feeders.append(build.input(f"i{inputs}"))
            inputs += 1
        nets = dict(zip(letters, feeders, strict=True))
        for step, (kind, pins) in enumerate(block):
            name = f"n{number}" if step == len(block) - 1 else f"n{number}_{step}"
            nets[str(step)] = build.gate(name, kind, *(nets[pin] for pin in pins))
        roots.append(f"n{number}")
    return build.finish(root for root in roots if root not in used)


def _random_gate(rng: random.Random, most_inputs: int) -> Gate:
    kind = rng.choice(_KINDS)
    width = 1 if kind in ("not", "buf") else rng.randint(2, most_inputs)
    return kind, list(ascii_lowercase[:width])


def subcircuit(netlist: Netlist, gates: int, rng: random.Random) -> Netlist:
    """Section 7.1.1: a random gate, and so many in all of those that feed it. It has one output.

    A pure parity tree is passed over, since two faults in it always cancel.
    """
    circuit = netlist.circuit
    for root in rng.sample(circuit.cell_nets, len(circuit.cell_nets)):
        inside = {root}
        while True:
            inputs = sorted({pin for gate in inside for pin in circuit.pins[gate]} - inside)
            if len(inside) == gates:
                if not any(_can_mask(circuit, gate, inside) for gate in inside):
                    break
                cells = tuple(circuit.cell(gate) for gate in sorted(inside))
                return Netlist(tuple(circuit.nets[n] for n in inputs), (circuit.nets[root],), cells)
            if not (feeding := [net for net in inputs if net >= circuit.first_cell]):
                break
            inside.add(rng.choice(feeding))
    message = f"no gate is fed by {gates - 1} others, apart from parity trees"
    raise refusal(message, "Give a larger circuit.", netlist.path)


def _can_mask(circuit: Circuit, gate: int, inside: set[int]) -> bool:
    pins = circuit.pins[gate]
    is_linear = len(pins) == 1 or circuit.cell(gate).function.op is Op.XOR
    return not is_linear and not inside.isdisjoint(pins)
