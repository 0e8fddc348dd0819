"""Helpers for every test: outside data, small netlists, and an oracle of their own."""

import io
import json
import os
import random
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from diagnosis.readers import bench
from diagnosis.readers.overrides import Overrides
from station.cli import main

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "fixtures"
SHARED = ROOT.parent / "shared"
THOROUGH = bool(os.environ.get("GATESLEUTH_THOROUGH"))

_GATES = {
    "AND": all,
    "OR": any,
    "XOR": lambda pins: sum(pins) % 2,
    "NAND": lambda pins: not all(pins),
    "NOR": lambda pins: not any(pins),
    "XNOR": lambda pins: not sum(pins) % 2,
    "BUF": all,
    "NOT": lambda pins: not all(pins),
}


def shared(relative):
    """A file of the outside test data. The test is skipped where that is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the outside test data is absent: ../shared/{relative}")
    return path


def missing(what):
    """Skip for want of a tool, except in CI, which installs them all."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def thorough(cases, usually):
    """The first few cases, or all of them if GATESLEUTH_THOROUGH is set."""
    return list(cases)[: None if THOROUGH else usually]


def tool(name):
    return shutil.which(name) or missing(name)


def netlist_of(text):
    """A netlist from .bench text, in which `;` also ends a line."""
    return bench.parse(text.replace(";", "\n"), Path("test.bench"), Overrides())


def station(*words, stdin="", own_process=False, **options):
    """Run the command, as `subprocess.run` would.

    A start costs half a second, so it gets a process of its own only if that is asked for, with
    `options` for the process, or if GATESLEUTH_THOROUGH is set.
    """
    words = list(map(str, words))
    if own_process or options or THOROUGH:
        command = [sys.executable, "-m", "station", *words]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, **options)
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2))
    with patch("sys.stdin", io.StringIO(stdin)), redirect_stdout(out), redirect_stderr(err):
        try:
            code = main(words)
        except SystemExit as exited:
            code = exited.code
    out.seek(0)
    err.seek(0)
    return subprocess.CompletedProcess(words, code, out.read(), err.read())


def station_json(*words, **options):
    done = station(*words, "--json", **options)
    return done.returncode, json.loads(done.stdout)


class RandomCircuit:
    """A seeded circuit, with a simulator that shares no code with the product's."""

    def __init__(self, seed, inputs=5, gates=20):
        self.rng = rng = random.Random(seed)
        self.inputs = [f"i{number}" for number in range(inputs)]
        self.gates = {}
        for number in range(gates):
            kind = rng.choice(list(_GATES))
            nets = [*self.inputs, *self.gates]
            width = 1 if kind in ("BUF", "NOT") else rng.randint(2, 3)
            self.gates[f"g{number}"] = kind, rng.choices(nets[-12:], k=width)
        used = {pin for _, pins in self.gates.values() for pin in pins}
        self.outputs = [net for net in self.gates if net not in used or rng.random() < 0.1]
        self.text = "\n".join(
            [f"INPUT({net})" for net in self.inputs]
            + [f"OUTPUT({net})" for net in self.outputs]
            + [f"{net} = {kind}({', '.join(pins)})" for net, (kind, pins) in self.gates.items()]
        )
        self.netlist = netlist_of(self.text)

    def vector(self):
        return {net: self.rng.getrandbits(1) for net in self.inputs}

    def levels(self, vector, flipped=(), stuck=None):
        levels = dict(vector)
        for net, (kind, pins) in self.gates.items():
            healthy = int(_GATES[kind]([levels[pin] for pin in pins]))
            levels[net] = (stuck or {}).get(net, healthy ^ (net in flipped))
        return levels

    def observe(self, levels):
        return {net: levels[net] for net in self.inputs + self.outputs}
