"""Files that other people's tools wrote."""

import itertools
import re

import pytest

from diagnosis import load_netlist
from tests.diagnosis.readers.hdl.oracles import assert_agrees_with_abc, assert_agrees_with_icarus
from tests.support import shared

PRIMITIVE = re.compile(r"(?i)(xnor|xor|nand|nor|and|or|inv|buf)")
EQUATIONS = {
    "AOI21X1": "~(A & B | C)",
    "OAI21X1": "~((A | B) & C)",
    "AOI22X1": "~(A & B | C & D)",
    "MUX2X1": "~(S ? A : B)",
}


def models(source):
    """A module for each library cell in the source, made of the primitive in its name."""
    text = ""
    uses = re.findall(r"(?m)^\s*(\w+[X_]\d+) \w+ \(([^;]*)\);", source)
    for kind, joins in dict(uses).items():
        pins = re.findall(r"\.(\w+)\(", joins)
        (output,) = {"X", "Y", "Z", "ZN"}.intersection(pins)
        inputs = ", ".join(pin for pin in pins if pin != output)
        if kind in EQUATIONS:
            body = f"assign Y = {EQUATIONS[kind]};"
        else:
            gate = PRIMITIVE.search(kind)[0].lower().replace("inv", "not")
            body = f"{gate} ({output}, {inputs});"
        text += f"\nmodule {kind}(output {output}, input {inputs}); {body} endmodule"
    return text


@pytest.mark.parametrize(
    "name",
    [
        *("c17", "c432", "c880", "c6288", "epfl_ctrl", "opentimer_c432_nangate"),
        *("yosys_mul4x4_assign", "yosys_mul4x4_cells", "yosys_sky130_hier_attrs"),
    ],
)
def test_verilog_agrees_with_icarus(name, tmp_path):
    path = shared(f"data/verilog/{name}.v")
    source = path.read_text()
    top = re.search(r"(?m)^module (\w+)", source)[1]
    assert_agrees_with_icarus(load_netlist(path), source + models(source), top, tmp_path)


@pytest.mark.parametrize(
    "name",
    ["epfl_adder", "epfl_cavlc", "epfl_ctrl", "mcnc_C432", "mcnc_dekoder", "mcnc_i3", "mcnc_o64"],
)
def test_blif_agrees_with_abc(name, tmp_path):
    path = shared(f"data/blif/{name}.blif")
    assert_agrees_with_abc(load_netlist(path), path.read_text(), tmp_path)


def test_a_multiplier_of_library_cells_multiplies():
    netlist = load_netlist(shared("data/verilog/yosys_mul4x4_cells.v"))
    for a, b in itertools.product(range(16), repeat=2):
        vector = {f"{bus}[{n}]": x >> n & 1 for bus, x in (("a", a), ("b", b)) for n in range(4)}
        levels = netlist.simulate(vector)
        assert sum(levels[f"c[{n}]"] << n for n in range(8)) == a * b
