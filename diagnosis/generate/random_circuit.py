"""Appendix C: random circuits whose size and share of cones can be controlled."""

import random
from string import ascii_lowercase

from diagnosis.generate.builder import Builder, check_size
from diagnosis.generate.cone_pool import CONE_SIZE, CONES, Gate
from diagnosis.netlist.errors import refusal
from diagnosis.netlist.model import Netlist

MOST_GATE_INPUTS = len(ascii_lowercase)

_KINDS = ("or", "nor", "and", "nand", "not", "buf")


def random_circuit(components: int, cone_percent: float, most_inputs: int, seed: int) -> Netlist:
    """The paper's (N, P, I) circuit. Every component that feeds no other is an output."""
    _check(components, cone_percent, most_inputs)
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


def _check(components: int, cone_percent: float, most_inputs: int) -> None:
    if components < 1:
        raise refusal(f"a circuit cannot have {components} components", "Give 1 or more.")
    if not 0 <= cone_percent <= 100:
        raise refusal(f"{cone_percent:g} is no percentage of cones", "Give 0 to 100.")
    if not 2 <= most_inputs <= MOST_GATE_INPUTS:
        message = f"the widest gate cannot have {most_inputs} inputs"
        raise refusal(message, f"Give 2 to {MOST_GATE_INPUTS}.")
