"""Icarus Verilog and ABC as independent readers, and small helpers for these tests."""

import itertools
import random
import re
import subprocess
from pathlib import Path

import pytest

from diagnosis import load_netlist
from diagnosis.errors import InputError
from diagnosis.readers import blif, verilog
from diagnosis.readers.overrides import Overrides
from tests.support import tool


def read_verilog(text, **overrides):
    return verilog.parse(text, Path("test.v"), Overrides(**overrides))


def read_blif(text, **overrides):
    """`;` also ends a line."""
    return blif.parse(text.replace(";", "\n"), Path("test.blif"), Overrides(**overrides))


def refused(read, text, **overrides):
    with pytest.raises(InputError) as caught:
        read(text, **overrides)
    return str(caught.value)


def notes(netlist):
    return "\n".join(map(str, netlist.notes))


def table(netlist, net):
    """The net's level for each vector, counting up with the first input highest."""
    rows = itertools.product((0, 1), repeat=len(netlist.inputs))
    levels = (netlist.simulate(dict(zip(netlist.inputs, row, strict=True)))[net] for row in rows)
    return "".join("x" if level is None else str(level) for level in levels)


def run(*words, folder):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def yosys_models(name):
    return (Path(tool("yosys")).resolve().parent.parent / "share/yosys" / name).read_text()


def vectors_for(netlist, count):
    """Half of them lean to 0 or to 1, as wide gates hardly ever switch otherwise."""
    rng = random.Random(1)
    odds = [rng.choice([0.5, 0.5, 0.1, 0.9]) for _ in range(count)]
    return [[int(rng.random() < odd) for _ in netlist.inputs] for odd in odds]


def outputs_for(netlist, vectors):
    rows = (netlist.simulate(dict(zip(netlist.inputs, bits, strict=True))) for bits in vectors)
    return [
        "".join("x" if r[net] is None else str(r[net]) for net in netlist.outputs) for r in rows
    ]


def assert_agrees_with_icarus(netlist, source, top, folder, count=48):
    vectors = vectors_for(netlist, count)
    assert outputs_for(netlist, vectors) == icarus_outputs(netlist, source, top, folder, vectors)


def icarus_outputs(netlist, source, top, folder, vectors):
    """Ports are joined by the names that the netlist gives them, which tests those too."""
    ports = {}
    for bus, nets in (("i", netlist.inputs), ("o", netlist.outputs)):
        for place, net in enumerate(nets):
            port = net if f"\\{net} " in source else re.sub(r"\[-?\d+\]$", "", net)
            ports.setdefault(port, []).append(f"{bus}[{place}]")
    if netlist.path.suffix == ".blif":
        # Yosys lists a bus from bit 0 there.
        ports = {port: bits[::-1] for port, bits in ports.items()}
    joins = ", ".join(f".\\{port} ({{{', '.join(bits)}}})" for port, bits in ports.items())
    steps = [f'i = {len(v)}\'b{"".join(map(str, v))}; #1000 $display("%b", o);' for v in vectors]
    (folder / "oracle.v").write_text(
        f"{source}\nmodule oracle; reg [0:{len(netlist.inputs) - 1}] i;\n"
        f"wire [0:{len(netlist.outputs) - 1}] o; {top} dut({joins});\n"
        f"initial begin #1 {' '.join(steps)} end endmodule\n"
    )
    options = "-g2005", "-gstrict-expr-width", "-s", "oracle", "-o", "oracle.vvp"
    run(tool("iverilog"), *options, "oracle.v", folder=folder)
    return run(tool("vvp"), "-n", "oracle.vvp", folder=folder).replace("z", "x").split()


def assert_agrees_with_abc(netlist, text, folder, count=48):
    """ABC turns the file into plain AND and NOT gates, with the ports in their order."""
    (folder / "given.blif").write_text(text)
    script = "read_blif given.blif; strash; short_names; write_bench -l abc.bench"
    run(tool("berkeley-abc"), "-c", script, folder=folder)
    vectors = vectors_for(netlist, count)
    assert outputs_for(netlist, vectors) == outputs_for(load_netlist(folder / "abc.bench"), vectors)
